/* How illumos lays registers out. */
#pragma once

#include "arch/cpu.h"
#include "util/reader.h"

struct gregset {
    const char *arch;
    size_t count;
    const char (*names)[8];
    uint8_t pc, sp;
    uint16_t stack_bias; /* what must be added to sp */
};

/* For the word size and byte order of a file: illumos runs only on x86 and SPARC. */
const struct gregset *illumos_gregset(struct reader file);
/* From a prgregset_t to Linux's order. False if it is cut, or holds no registers of that CPU. */
bool illumos_registers(struct reader gregs, const struct cpu *cpu, struct registers *out);

/* Room for the floating-point and vector registers as Linux lays them out. */
struct vector_image {
    uint8_t bytes[2688];
};

/* From a prfpregset_t and from a prxregset_t. The state is empty if they cannot be read. */
struct vector_state illumos_floats(struct reader fpregs, struct vector_image *room);
struct vector_state illumos_vectors(struct reader xregs, struct vector_image *room);
