/* Control groups, of v1 and v2: what a group is called, and what it does to its processes. */
#pragma once

#include "util/arena.h"

/* The service or container that a process belongs to. A name that is not known is NULL. */
struct cgroup_owner {
    const char *path;      /* of the group that tells most */
    const char *unit;      /* of systemd: "nginx.service" */
    const char *container; /* its whole id */
};

/* `cgroup_file` is the text of /proc/PID/cgroup, here and below. */
struct cgroup_owner cgroup_owner_of(struct arena *arena, const char *cgroup_file);

struct cgroup_freeze {
    const char *group; /* the one that was told to freeze, which may be an ancestor */
    const char *file;  /* the path of the file that thaws it */
    const char *thaw;  /* what to write there */
};

bool cgroup_find_freeze(struct arena *arena, const char *cgroup_file, struct cgroup_freeze *out);

/* The tightest limit on CPU time, of the group or an ancestor. Times are in nanoseconds. */
struct cgroup_throttle {
    const char *group;
    const char *file; /* the path of the file that sets the quota */
    uint64_t quota, period;
    uint64_t periods, throttled_periods, throttled_time; /* since the group was made */
};

/* False if there is no such limit, or it cannot be seen. */
bool cgroup_find_throttle(struct arena *arena, const char *cgroup_file,
                          struct cgroup_throttle *out);
