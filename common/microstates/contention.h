/*
 * Why a process waits for a CPU. The scheduler counts two things as one latency: its cgroup has
 * used up its quota, or other work has the CPUs.
 */
#pragma once

#include "process/account.h"
#include "sources/live/cgroup/cgroup.h"

/* Where a process runs. What is not known is NULL. */
struct whereabouts {
    const char *cgroup_file;
    const char *allowed_cpus; /* as in "0-3,8" */
};

/* From a directory of /proc. */
struct whereabouts whereabouts_of(struct arena *arena, int directory);

/* The counters at one moment. Zero it to start. */
struct contention_reading {
    struct arena arena;
    struct vector throttles; /* of struct cgroup_throttle */
    bool sees_all_quotas;
    struct pressure pressure;
    struct whereabouts whereabouts;
};

/* What cannot be read, as of a core, is unknown. */
void contention_read(struct proc *proc, struct contention_reading *out);
void contention_read_at(struct whereabouts whereabouts, struct contention_reading *out);
void contention_reading_deinit(struct contention_reading *reading);
#define AUTO_READING __attribute__((cleanup(contention_reading_deinit)))

enum cpu_wait {
    CPU_WAIT_UNKNOWN,
    CPU_WAIT_NONE, /* too little to speak of */
    CPU_WAIT_QUOTA,
    CPU_WAIT_FULL,
    CPU_WAIT_BOTH,
};

/* Shares are in parts of WHOLE_SHARE. The strings are those of the later reading. */
struct contention {
    enum cpu_wait cause;
    bool is_span; /* and not the past of a process that was running already */
    /* The quota that has throttled longest. Its group is NULL if none is seen. */
    struct cgroup_throttle throttle;
    bool is_unlimited;
    uint64_t cpus;          /* how many it may run on */
    uint64_t busy, busiest; /* their mean share of time in use, and the greatest */
    bool has_pressure;
    const char *pressure_group; /* NULL for the host */
    uint64_t some[PRESSURE_RESOURCES], full[PRESSURE_RESOURCES];
};

/* What passed between two readings. The vectors are of read_cpu_ticks(). */
struct contention_span {
    const struct contention_reading *before;
    const struct vector *ticks_before, *ticks_after;
    uint64_t length;
};

/*
 * `spent` is what the process has spent in the span. With no span it is that of its whole life,
 * throttling is counted from the making of the group, and pressure is that of the last ten seconds.
 */
struct contention contention_of(const struct contention_reading *now,
                                const struct contention_span *span, const struct account *spent);
