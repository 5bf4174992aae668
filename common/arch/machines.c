/* The CPUs that an ELF header can name, also those of which we know nothing more. */
#include <elf.h>

#include "arch/cpu.h"

const char *machine_name(unsigned machine, int word_size)
{
    static const struct {
        unsigned machine;
        const char *narrow, *wide;
    } machines[] = {
        {EM_X86_64, "x32", "x86_64"},
        {EM_386, "i386", NULL},
        {EM_AARCH64, NULL, "aarch64"},
        {EM_ARM, "arm", NULL},
        {EM_S390, "s390", "s390x"},
        {EM_SPARC, "sparc", NULL},
        {EM_SPARC32PLUS, "sparc", NULL},
        {EM_SPARCV9, NULL, "sparcv9"},
        {EM_PPC, "ppc", NULL},
        {EM_PPC64, NULL, "ppc64"},
        {EM_RISCV, "riscv32", "riscv64"},
        {EM_MIPS, "mips", "mips64"},
        {EM_LOONGARCH, NULL, "loongarch64"},
        {EM_68K, "m68k", NULL},
        {EM_SH, "sh", NULL},
        {EM_ALPHA, NULL, "alpha"},
        {EM_PARISC, "parisc", "parisc64"},
    };

    FOR_EACH(known, machines)
        if (known->machine == machine)
            return word_size == 8 ? known->wide : known->narrow;
    return NULL;
}

const struct cpu *cpu_named(const char *name)
{
    for (enum arch_id id = 0; name && id <= ARCH_AARCH64; id++) {
        const struct cpu *cpu = cpu_of(&(struct arch){.id = id});

        if (equal(cpu->arch->name, name))
            return cpu;
    }
    return NULL;
}
