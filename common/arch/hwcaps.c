#include "arch/hwcaps.h"

#include "util/util.h"

/* EDX of CPUID's leaf 1, in the words of /proc/cpuinfo. */
static const char x86[] = "fpu vme de pse tsc msr pae mce cx8 apic - sep mtrr pge mca cmov pat "
                          "pse36 pn clflush - dts acpi mmx fxsr sse sse2 ss ht tm ia64 pbe";
static const char x86_second[] = "ring3mwait fsgsbase";

static const char aarch64[] =
    "fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm jscvt fcma "
    "lrcpc dcpop sha3 sm3 sm4 asimddp sha512 sve asimdfhm dit uscat ilrcpc flagm ssbs sb paca "
    "pacg gcs";
static const char aarch64_second[] =
    "dcpodp sve2 sveaes svepmull svebitperm svesha3 svesm4 flagm2 frint svei8mm svef32mm svef64mm "
    "svebf16 i8mm bf16 dgh rng bti mte ecv afp rpres mte3 sme smei16i64 smef64f64 smei8i32 "
    "smef16f32 smeb16f32 smef32f32 smefa64 wfxt ebf16 sveebf16 cssc rprfm sve2p1 sme2 sme2p1 "
    "smei16i32 smebi32i32 smeb16b16 smef16f16 mops hbc";

static const char illumos_x86[] =
    "fpu tsc cx8 sep amd_sysc cmov mmx amd_mmx amd_3dnow amd_3dnowx fxsr sse sse2 - sse3 - cx16 "
    "ahf tscp amd_sse4a popcnt amd_lzcnt ssse3 sse4.1 sse4.2 movbe aes pclmulqdq xsave avx vmx "
    "amd_svm";
static const char illumos_x86_second[] =
    "f16c rdrand bmi1 bmi2 fma avx2 adx rdseed avx512f avx512dq avx512ifma avx512pf avx512er "
    "avx512cd avx512bw avx512vl avx512vbmi avx512vpopcntdq avx512_4nniw avx512_4fmaps sha fsgsbase "
    "clflushopt clwb monitorx clzero avx512_vnni vpclmulqdq vaes";
static const char illumos_flags[] = "AF_SUN_SETUGID AF_SUN_HWCAPVERIFY AF_SUN_NOPLM";

const char *hwcap_names(const char *system, const char *arch, const char *entry)
{
    static const struct {
        const char *system, *arch, *entry, *names; /* an `arch` of NULL is any */
    } known[] = {
        {"Linux", "x86_64", "AT_HWCAP", x86},
        {"Linux", "i386", "AT_HWCAP", x86},
        {"Linux", "x86_64", "AT_HWCAP2", x86_second},
        {"Linux", "i386", "AT_HWCAP2", x86_second},
        {"Linux", "aarch64", "AT_HWCAP", aarch64},
        {"Linux", "aarch64", "AT_HWCAP2", aarch64_second},
        {"FreeBSD", "aarch64", "AT_HWCAP", aarch64},
        {"FreeBSD", "aarch64", "AT_HWCAP2", aarch64_second},
        {"illumos", "x86_64", "AT_SUN_HWCAP", illumos_x86},
        {"illumos", "i386", "AT_SUN_HWCAP", illumos_x86},
        {"illumos", "x86_64", "AT_SUN_HWCAP2", illumos_x86_second},
        {"illumos", "i386", "AT_SUN_HWCAP2", illumos_x86_second},
        {"illumos", NULL, "AT_SUN_AUXFLAGS", illumos_flags},
    };

    FOR_EACH(row, known)
        if (equal(row->system, system) && equal(row->entry, entry) &&
            (!row->arch || (arch && equal(row->arch, arch))))
            return row->names;
    return NULL;
}
