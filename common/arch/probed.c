#include "arch/probed.h"

#include "arch/x86.h"

#define BIT(index) (UINT64_C(1) << (index))

enum { DS = GS_BASE + 1, ES, FS, GS };
enum { AARCH64_SAMPLED = 33, AARCH64_PSTATE = 33, AARCH64_MODE_32 = 0x10, X86_CODE_32 = 0x23 };

static bool is_x86(void)
{
    return native_arch == &arch_x86_64;
}

bool registers_from_native(const uint64_t words[MOST_REGISTERS], uint64_t *known,
                           struct registers *out)
{
    static const uint8_t i386_places[] = {RBX, RCX, RDX,      RSI, RDI, RBP,    RAX, DS, ES,
                                          FS,  GS,  ORIG_RAX, RIP, CS,  EFLAGS, RSP, SS};
    const bool is_narrow =
        is_x86() ? words[CS] == X86_CODE_32 : words[AARCH64_PSTATE] & AARCH64_MODE_32;
    const uint64_t known_native = *known;

    *out = (struct registers){.cpu = cpu_of(is_narrow ? compat_arch : native_arch)};
    *known = 0;
    for (size_t i = 0; out->cpu && i < out->cpu->count; i++) {
        const size_t place = is_narrow ? i386_places[i] : i;

        out->value[i] = is_narrow ? (uint32_t)words[place] : words[place];
        *known |= (known_native >> place & 1) << i;
    }
    return out->cpu;
}

/* The bits are those of <asm/perf_regs.h>. A 64-bit x86 kernel refuses 12 to 15, the selectors of
 * the data segments, and aarch64 has none for pstate. */
uint64_t sampled_register_mask(void)
{
    return is_x86() ? 0xff0fff : BIT(AARCH64_SAMPLED) - 1;
}

uint64_t order_sampled_registers(const uint64_t *sampled, uint64_t words[MOST_REGISTERS])
{
    static const uint8_t x86_places[] = {RAX, RBX, RCX, RDX, RSI, RDI, RBP, RSP, RIP, EFLAGS,
                                         CS,  SS,  R8,  R9,  R10, R11, R12, R13, R14, R15};
    uint64_t known = 0;

    memset(words, 0, MOST_REGISTERS * sizeof(*words));
    for (size_t i = 0; i < (is_x86() ? COUNT(x86_places) : AARCH64_SAMPLED); i++) {
        const size_t place = is_x86() ? x86_places[i] : i;

        words[place] = sampled[i];
        known |= BIT(place);
    }
    return known;
}

uint64_t tls_register_mask(const struct cpu *cpu)
{
    static const uint64_t masks[] = {[ARCH_X86_64] = BIT(FS_BASE) | BIT(GS_BASE) | BIT(DS) |
                                                     BIT(ES) | BIT(FS) | BIT(GS),
                                     [ARCH_I386] = BIT(DS32) | BIT(ES32) | BIT(FS32) | BIT(GS32),
                                     [ARCH_AARCH64] = 0};
    return masks[cpu->arch->id];
}
