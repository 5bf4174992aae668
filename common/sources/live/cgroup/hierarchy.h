/* Where the files of a control group are. Private to this folder. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

/* A mount of one hierarchy. */
struct cgroup_mount {
    const char *options; /* which name a v1 hierarchy's controllers; "" for v2 */
    const char *top;     /* the group that is mounted, as /proc/PID/cgroup would name it */
    const char *point;
};

/* Whether a list such as "cpu,cpuacct" has this item. The empty list has the item "". */
bool lists_controller(const char *list, const char *controller);
/* False unless this line of mountinfo is about a hierarchy. */
bool parse_cgroup_mount(struct arena *arena, const char *line, struct cgroup_mount *out);
/* Appends the struct cgroup_mount that we can reach. */
int cgroup_mounts(struct arena *arena, struct vector *out);

/* A group whose files we can see. */
struct cgroup_place {
    int version;
    const char *group, *directory;
    size_t point_length; /* so much of `directory` is the mount point */
};

/* In the v1 hierarchy that has the controller, or else in v2. With "" it is always v2. */
bool cgroup_locate(struct arena *arena, const char *cgroup_file, const char *controller,
                   struct cgroup_place *out);
/* Moves to the parent. False at the top of the mount. */
bool cgroup_ascend(struct arena *arena, struct cgroup_place *place);
/* The path of one of the group's files; "" when memory is out. */
const char *cgroup_file_path(struct arena *arena, const struct cgroup_place *place,
                             const char *name);
/* Its text, or NULL. */
const char *cgroup_read(struct arena *arena, const struct cgroup_place *place, const char *name);
