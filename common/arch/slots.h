/* The layouts of the debug registers. A slot is one hardware breakpoint or watchpoint. */
#pragma once

#include "arch/access.h"
#include "arch/slot_sizes.h"

/* Each is aligned to its size, which is a power of two. */
struct slots {
    size_t count;
    struct touch slot[MOST_SLOTS];
};

/* A register set, as PROC_REGSET_DEBUG and PROC_REGSET_BREAKPOINTS have it. */
struct slot_image {
    size_t size;
    uint64_t words[1 + 2 * MOST_SLOTS];
};

/* Whether the trap of a load or store comes only once that is done. */
bool slots_trap_late(const struct cpu *cpu);
/* Adds the slots that an area needs. False if there are too few, or they cannot watch it. */
bool add_slots(const struct cpu *cpu, const struct proc_watch *area, struct slots *slots);
struct slot_image slot_image(const struct cpu *cpu, enum proc_regset set,
                             const struct slots *slots);
/* On a CPU whose traps come late: the offset in ptrace's user area of the word that has a bit for
 * each slot that fired. */
size_t fired_slots_offset(const struct cpu *cpu);
/* The length that perf_event_open() wants for a breakpoint on code. */
size_t code_breakpoint_length(const struct cpu *cpu);

/* A trap that has come after its load or store. */
struct late_trap {
    struct machine machine; /* as the trap found the thread */
    const uint8_t *before;  /* the code that ends at its pc */
    size_t before_size;
    const struct slots *slots;
    unsigned fired, changed; /* bit n: slot n has fired; its bytes are not what they were */
};

/* Works out which instruction trapped and what it accessed. If the address can no longer be worked
 * out, it returns false, and reports an access to the whole of each slot that fired. */
bool analyze_late_trap(const struct late_trap *trap, struct effect *out);
/* A bit for each slot that one of the touches overlaps. */
unsigned touched_slots(const struct slots *slots, const struct touch *touches, size_t count);
/* Whether a slot that has fired was read or written, judged only by what it watches and whether its
 * bytes have changed. */
unsigned likely_access(const struct touch *slot, bool changed);
