/* Control groups, of v1 and v2: what a group is called, and what it does to its processes. */
#pragma once

#include "util/arena.h"

/* One line of /proc/PID/cgroup. */
struct cgroup_membership {
    const char *controllers; /* "cpu,cpuacct" or "name=systemd" in v1; "" in v2 */
    const char *path;
};

/* Takes the next line from a cursor that starts at the text of that file, which may be NULL. */
bool cgroup_next_membership(struct arena *arena, const char **cursor,
                            struct cgroup_membership *out);
/*
 * The path of one v1 controller's line, or with "" of the v2 line; NULL if there is none.
 * `cgroup_file` is the text of /proc/PID/cgroup, here and below.
 */
const char *cgroup_path(struct arena *arena, const char *cgroup_file, const char *controller);
/* The v2 path, unless only a v1 hierarchy says where the process is. */
const char *main_cgroup_path(struct arena *arena, const char *cgroup_file);

/* The service or container that a process belongs to. A name that is not known is NULL. */
struct cgroup_owner {
    const char *path;      /* of the group that tells most */
    const char *unit;      /* of systemd: "nginx.service" */
    const char *container; /* its whole id, or for LXC and nspawn its name */
};

struct cgroup_owner cgroup_owner_of(struct arena *arena, const char *cgroup_file);

struct cgroup_freeze {
    const char *group; /* the one that was told to freeze, which may be an ancestor */
    const char *file;  /* the path of the file that thaws it; NULL if that is above our mount */
    const char *thaw;  /* what to write there */
};

/* Whether every task of the group has come to a halt. */
bool cgroup_is_frozen(const char *cgroup_file);
/* Also true while some of its tasks have yet to freeze. */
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
/*
 * Appends every such limit, innermost first. A looser one of an ancestor may be the one that runs
 * out, since other groups draw on it too. ENOENT if the group cannot be seen.
 */
int cgroup_list_throttles(struct arena *arena, const char *cgroup_file, struct vector *out);
