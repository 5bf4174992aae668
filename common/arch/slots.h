/* The layouts of the debug registers. */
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
/* Adds what an area needs. False if that is more than there is, or than they can do. */
bool add_slots(const struct cpu *cpu, const struct proc_watch *area, struct slots *slots);
struct slot_image slot_image(const struct cpu *cpu, enum proc_regset set,
                             const struct slots *slots);
/* Where traps come late: the word of the user area that has a bit for each slot that fired. */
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

/* Works out which instruction it was and what that touched. If its address cannot be worked out
 * any more, it gives false, and has the instruction touch the whole of each slot that fired. */
bool study_late_trap(const struct late_trap *trap, struct effect *out);
/* A bit for each slot that one of the touches overlaps. */
unsigned touched_slots(const struct slots *slots, const struct touch *touches, size_t count);
/* What must have been done to a slot that has fired, for all that the slot alone tells. */
unsigned likely_access(const struct touch *slot, bool changed);
