/* One process of a watch. */
#pragma once

#include "util/cache.h"
#include "watch/watch.h"

struct subject {
    struct watched_process seen;
    const struct watch_settings *settings;
    struct proc *proc;    /* NULL once it has ended or been let go */
    struct proc *operand; /* selects the threads whose hits count; NULL for all */
    struct arena arena;
    struct cache armed; /* of struct watched_area */
    bool is_command;
    bool starting;    /* the run-time linker has yet to load what the program needs */
    bool has_started; /* code of its own may have run */
    pid_t loading;    /* the thread that has mapped code from a file which it still has open */
};

/* areas.c. Each reports what it refuses, and returns whether it refused nothing. */
bool place_areas(struct subject *subject);
bool arm_areas(struct subject *subject);
/* At a command's first instruction, or after an exec. */
bool begin_program(struct subject *subject);
/* At the exit from a call that loads or unloads libraries. */
bool follow_loading(struct subject *subject, pid_t tid, const struct proc_call *call);
/* Returns whether any was armed. */
bool cancel_areas(struct subject *subject);
bool has_area(const struct subject *subject, enum area_state state);
int disarm_areas(struct subject *subject);
