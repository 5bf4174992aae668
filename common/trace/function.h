/* A function with a breakpoint at its start. It is shared by all processes, and lasts for ever. */
#pragma once

#include "trace/engine.h"

struct function {
    uint64_t key; /* its address in its module */
    const struct module *module;
    const char *library, *name;
    unsigned choice; /* 0 for one that is watched only to see stacks unwind */
    bool sets_jump;
    /* It only picks an implementation, and the function that it returns is this one. */
    const struct function *resolves_to;
};

/* A call that a thread is in. */
struct activation {
    const struct function *function;
    uint64_t return_address, caller_sp, began;
    bool reported;
};

void plant_function(struct proc *proc, uint64_t address, const struct function *function);
