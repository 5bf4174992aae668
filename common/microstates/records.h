/* What microstates.bpf.c and its loader exchange. */
#pragma once

#include <linux/types.h>

#include "probes/names.h"

enum microstate_sum {
    /* The states. A thread is in exactly one. */
    IN_CPU,
    IN_QUEUE,
    IN_TEXT_FAULT,
    IN_DATA_FAULT,
    IN_KERNEL_FAULT,
    IN_UNSEEN_FAULT, /* one that began before the measurement */
    IN_LOCK,
    IN_SLEEP,
    IN_STOP,
    IN_IO,
    STATES,

    SUM_TRAP = STATES, /* a part of IN_CPU */
    SUM_CALLS,
    SUM_SIGNALS,
    /* The kernel's own counts. */
    SUM_USER_TICKS,
    SUM_SYS_TICKS,
    SUM_VOLUNTARY,
    SUM_INVOLUNTARY,
    SUMS
};

/* What is not asked for is zero, so that ended threads that agree in the rest share a row. */
struct microstate_owner {
    __u32 pid, tid;
    char name[16], program[16];
};

/* What has been spent since the last reading. */
struct microstate_row {
    struct microstate_owner owner;
    __u64 processes;
    __u64 sums[SUMS];
};

struct microstate_plan {
    __u8 follow;                /* child processes too */
    __u8 by_thread, by_program; /* how ended threads are told apart */
};

struct microstate_tally {
    __u64 exiting; /* threads that have begun to exit, and are not yet summed */
    __u64 lost;    /* threads that the kernel had no memory to follow */
};

enum { MOST_ENDED_ROWS = 8192 };

/* What the loader finds by name. */
#define MICROSTATE_NAMES(MAP, PROGRAM, VARIABLE)                                                   \
    MAP(ended)                                                                                     \
    MAP(overflow)                                                                                  \
    MAP(wanted)                                                                                    \
    PROGRAM(add_existing)                                                                          \
    PROGRAM(begin)                                                                                 \
    PROGRAM(count_call)                                                                            \
    PROGRAM(count_signal)                                                                          \
    PROGRAM(on_birth)                                                                              \
    PROGRAM(on_exiting)                                                                            \
    PROGRAM(on_fault)                                                                              \
    PROGRAM(on_fault_end)                                                                          \
    PROGRAM(on_switch)                                                                             \
    PROGRAM(on_wakeup)                                                                             \
    PROGRAM(read_sums)                                                                             \
    VARIABLE(plan, ".rodata.plan")                                                                 \
    VARIABLE(tally, ".data.tally")
