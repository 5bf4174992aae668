/* Control groups, of v1 and v2: what a group is called, and what it does to its processes. */
#pragma once

#include "util/arena.h"

/*
 * The text of /proc/PID/cgroup. NULL if it is not known,
 * as for a core; and for a zombie, which v1 shows in the root.
 */
const char *cgroup_file_of(struct proc *proc, struct arena *arena);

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

/* A limit on CPU time. Times are in nanoseconds. */
struct cgroup_throttle {
    const char *group;
    const char *file; /* the path of the file that sets the quota */
    uint64_t quota, period;
    uint64_t periods, throttled_periods, throttled_time; /* since the group was made */
};

/*
 * Appends that of the group and of each ancestor, innermost first. A looser one may run out
 * first, since other groups draw on it too. ENOENT if the group cannot be seen.
 */
int cgroup_list_throttles(struct arena *arena, const char *cgroup_file, struct vector *out);
/* False if ancestors of the group are hidden from us, as in a container. They may have limits. */
bool cgroup_sees_ancestors(struct arena *arena, const char *cgroup_file, const char *controller);

enum { CGROUP_CPU_PARTS = 1000 };
/* So much CPU time in each period, in parts of one CPU. The time may be PROC_UNKNOWN. */
uint64_t cgroup_cpu_share(uint64_t time, uint64_t period);

enum { PRESSURE_CPU, PRESSURE_MEMORY, PRESSURE_IO, PRESSURE_RESOURCES };
enum { WHOLE_SHARE = 10000 };

struct stall {
    uint64_t total;  /* in nanoseconds */
    uint64_t recent; /* the share of the last ten seconds, in parts of WHOLE_SHARE */
};

struct pressure {
    bool is_known;
    const char *group; /* NULL for the host */
    /* While some task waited for the resource, and while all that were not idle did. */
    struct stall some[PRESSURE_RESOURCES], full[PRESSURE_RESOURCES];
};

/* That of the group, which only v2 keeps, or else that of the host. */
void cgroup_read_pressure(struct arena *arena, const char *cgroup_file, struct pressure *out);
