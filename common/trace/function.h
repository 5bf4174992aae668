/* A function with a breakpoint at its start. It is shared by all processes, and lasts for ever. */
#pragma once

#include "trace/engine.h"

enum convention { CONVENTION_C, CONVENTION_GO, CONVENTION_GO_STACK };

/* What a function shows of calls that end without a return. */
enum unwind_role {
    ROLE_NONE,
    ROLE_SETS_JUMP,
    ROLE_PANICS,
    ROLE_ENDS_GOROUTINE,
};

/* When a function that has not been chosen gets a breakpoint. */
enum planting { PLANT_ALWAYS, PLANT_WITH_GO, PLANT_AT_PANIC, PLANT_NEVER };

struct function {
    uint64_t key; /* its address in its module */
    struct module *module;
    const char *library, *name;
    unsigned choice; /* 0 for one that is watched only to see stacks unwind */
    enum convention convention;
    enum unwind_role role;
    enum planting planting;
    /* It only picks an implementation, and the function that it returns is this one. */
    const struct function *resolves_to;
};

/* A call that a thread or a goroutine is in. */
struct activation {
    const struct function *function;
    uint64_t return_address, caller_sp, began;
    bool reported;
    bool may_restart; /* it may come to its first instruction again */
    size_t depth;     /* how many were reported, of it and those that it is within */
};

void plant_function(struct proc *proc, uint64_t address, const struct function *function);
/* For a goroutine that has begun to panic at `pc`: makes sure that its recovery will be seen. */
void plant_recovery(struct proc *proc, uint64_t pc, const struct function *panics);

/* nesting.c: at a stop that is not a breakpoint's, counts the calls that the thread is in. */
void update_depth(const struct trace_stop *stop);
