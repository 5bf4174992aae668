/* The layouts of the debug registers. */
#pragma once

#include "arch/access.h"

enum { MOST_SLOTS = 4, LONGEST_SLOT = 8 };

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
