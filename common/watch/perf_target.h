/* What the files of the perf engine share. */
#pragma once

#include "control/watchpoints/matching.h"
#include "probes/breakpoint_events.h"
#include "watch/perf.h"
#include "watch/perf_records.h"

struct perf_target {
    struct watch watch; /* only its cpu, memory, areas and slots are used */
    void *owner;
    struct shared_process *shared;
    struct breakpoint_events events;
    bool has_inert_events; /* the kernel counts their firings, but they run no program */
    int exit_fd;
    uint64_t reported_lost;
    uint64_t recheck_at; /* when its threads are to be checked once more; or FOREVER */
    uint64_t over_at;    /* when it was seen to have ended or called exec; or FOREVER */
};

struct perf_sample {
    const struct perf_target *target;
    const struct hit_record *record;
};

/* perf_hits.c: the hits are in the arena. */
struct proc_watch_hit *hits_of_sample(const struct perf_sample *sample, struct arena *arena);

/* perf_arming.c */
struct perf_arming {
    struct shared_state *shared;
    int trap_program, list_slots_link;
};
/* Whether a breakpoint of this kind runs the program, exactly once for each access. */
bool perf_breakpoints_fire(const struct perf_arming *arming, bool of_code);
int perf_arm_target(const struct perf_arming *arming, struct perf_target *target);
/* Arms the threads that lack a slot, and says how many did. */
int perf_arm_missing_slots(const struct perf_arming *arming, struct perf_target *target,
                           size_t *count);

/* Index 0 of the shared processes is for the self-test. */
enum { FIRST_TARGET = 1 };
