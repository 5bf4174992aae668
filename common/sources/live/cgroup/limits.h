/* The limits that a process's control groups put on it. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

enum cgroup_resource {
    CGROUP_MEMORY,
    CGROUP_MEMORY_HIGH,     /* v2: above it the group is slowed, and not killed */
    CGROUP_SWAP,            /* v2 */
    CGROUP_MEMORY_AND_SWAP, /* v1 */
    CGROUP_CPU,
    CGROUP_CPUSET,
    CGROUP_PIDS,
    CGROUP_RESOURCES
};

/* Amounts are bytes, CPUs, tasks or for CGROUP_CPU those of cgroup_cpu_share(), and are of the
 * whole group. What is not known is PROC_UNKNOWN or NULL. */
struct cgroup_limit {
    enum cgroup_resource resource;
    const char *group; /* the one that sets the limit, or else the one whose use this is */
    const char *file;  /* the path of the file that sets it */
    /* PROC_UNLIMITED only if we see all ancestors: one that is hidden might have a limit. */
    uint64_t limit;
    uint64_t used;
    uint64_t hits;  /* how often the limit was reached; for CGROUP_CPU, in how many periods */
    uint64_t cache; /* how much of the memory in use is page cache, which can be given up */
    struct cgroup_throttle throttle; /* of CGROUP_CPU; its period is 0 if there is no quota */
    const char *cpus;                /* of CGROUP_CPUSET: "0-3,8" */
};

struct cgroup_oom_kills {
    const char *group;
    uint64_t count; /* in it and below it */
};

struct cgroup_limits {
    /*
     * In the order of the resources. For each there is the limit with the least room left, and
     * after it the lowest limit, if that is another.
     */
    struct cgroup_limit rows[2 * CGROUP_RESOURCES];
    size_t count;
    /* Of the process's own group; then, if it has more, of the one whose memory limit binds. */
    struct cgroup_oom_kills oom_kills[2];
    size_t noom_kills;
};

/* Remembers each group's use of CPUs, which takes one period of its quota to measure. */
struct cgroup_meter {
    struct arena arena;
    struct vector rates;
};

/* `cgroup_file` may be NULL, and then all is unknown. */
int cgroup_read_limits(struct arena *arena, const char *cgroup_file, struct cgroup_meter *meter,
                       struct cgroup_limits *out);
