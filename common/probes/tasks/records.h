/* What the task iterators write. Ids are those of the loader's pid namespace. */
#pragma once

#include <linux/types.h>

#include "probes/names.h"

enum { TASK_REGISTERS = 34, TASK_SIGNALS = 64 };

struct task_record {
    __u64 tid; /* first and this wide, as the key of a sorted vector */
    __u32 pid;
    __s32 call; /* negative outside a system call */
    __u64 runtime, runs, switches;
    __u32 asleep;
    __u32 still; /* it had no CPU while this was written, so the registers are of one moment */
    __u64 registers[TASK_REGISTERS]; /* as NT_PRSTATUS has them for a 64-bit thread */
};

struct action_record {
    __u64 handler, flags, mask;
};

struct handlers_record {
    __u64 pid;
    struct action_record actions[TASK_SIGNALS];
};

/* What the loader finds by name. */
#define TASK_NAMES(MAP, PROGRAM, VARIABLE)                                                         \
    PROGRAM(list_handlers)                                                                         \
    PROGRAM(list_threads)
