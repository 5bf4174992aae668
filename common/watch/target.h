/* One process that pwatch watches, and what the files of this folder share. */
#pragma once

#include "util/cache.h"
#include "watch/perf.h"
#include "watch/watch.h"

struct watch_target {
    struct watched_process process;
    const struct watch_settings *settings;
    struct proc *proc;    /* NULL once it has ended or been let go */
    struct proc *operand; /* selects the threads whose hits count; NULL for all */
    struct arena arena;
    struct cache armed; /* of struct watched_area */
    bool is_command;
    bool starting;    /* the run-time linker has yet to load what the program needs */
    bool has_started; /* code of its own may have run */
    pid_t loading;    /* the thread that has mapped code from a file which it still has open */

    struct perf_target *perf; /* NULL unless that engine is at work */
    struct proc *view;        /* for the perf engine: see view.c */
    uint64_t view_read_at, view_due;

    uint64_t delayed_since; /* 0 unless its areas wait for a moment at which a stop is harmless */
    uint64_t retry_at;
    const char *why_delayed;
};

struct watch_state {
    const struct watch_settings *settings;
    struct watch_target *to_stop;
    pid_t thread_to_stop;
};
extern struct watch_state watch_state;

/* engines.c */
/* For a process, this attaches. */
int watch_take_control(struct watch_target *target);
/* Chooses an engine, and gives it these areas, which are in order. */
int arm_with_engine(struct watch_target *target, const struct vector *areas, bool *is_delayed);

/* events.c */
int watch_at_hit(struct watch_target *target, const struct proc_lwpstatus *status);
/* For the perf engine, whose context is the target. */
bool watch_at_sample(void *context, pid_t tid, uint64_t time, const struct proc_watch_hit *first,
                     const struct perf_sample *sample);
void watch_at_loss(void *context, uint64_t count, bool to_buffer);

/* view.c */
/* Reads the process's mappings and opens its code. If it has ended, the last view stays. */
void renew_code_view(struct watch_target *target);
/* Renews the view if it was read before `time`, and may not show the code at `pc`. */
void update_code_view(struct watch_target *target, uint64_t pc, uint64_t time);
/* Reads the symbols that hits are likely to need, so that no thread waits for that. */
void read_symbols_ahead(struct watch_target *target, bool of_every_object);

/* areas.c. Each reports what it refuses, and returns whether it refused nothing. */
bool place_areas(struct watch_target *target);
bool arm_areas(struct watch_target *target);
/* At a command's first instruction, or after an exec. */
bool watch_begin_program(struct watch_target *target);
/* At the exit from a call that loads or unloads libraries. */
bool follow_library_loading(struct watch_target *target, pid_t tid, const struct proc_call *call);
/* Returns whether any was armed, or about to be. */
bool cancel_areas(struct watch_target *target);
bool has_area(const struct watch_target *target, enum area_state state);
int disarm_areas(struct watch_target *target);
/* The process has been let go for a while, and its areas are to be armed again. */
void set_areas_aside(struct watch_target *target);
/* Counts the time for which its areas have waited. */
void end_arming_delay(struct watch_target *target);
