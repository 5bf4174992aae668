/* Where the files of a control group are. Private to this folder. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

/* A mount of one hierarchy. */
struct cgroup_mount {
    const char *options; /* which name a v1 hierarchy's controllers; "" for v2 */
    const char *top;     /* the group that is mounted, as /proc/PID/cgroup would name it */
    const char *point;
    /* Where in the mount the root of our cgroup namespace is, if below the top; or NULL. */
    const char *namespace_root;
};

/* Whether a list such as "cpu,cpuacct" has this item. The empty list has the item "". */
bool lists_controller(const char *list, const char *controller);
bool share_controller(struct arena *arena, const char *list, const char *other);
/* Appends the struct cgroup_mount that we can reach. */
int cgroup_mounts(struct arena *arena, struct vector *out);

const char *cgroup_find_namespace_root(struct arena *arena, const struct cgroup_mount *mount);
/* Where a group is in a mount: "/a/b", or "" for its top. NULL if it is not to be found there. */
const char *cgroup_path_in_mount(struct arena *arena, const struct cgroup_mount *mount,
                                 const char *group);
/* The reverse. NULL when memory is out. */
const char *cgroup_at_path(struct arena *arena, const struct cgroup_mount *mount, const char *path);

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
/* Whether it is the root of the whole hierarchy, and not only of a mount or a namespace. */
bool cgroup_is_root(struct arena *arena, const struct cgroup_place *place);
/* Visits the directory of each child, until the visitor returns false. */
void cgroup_walk_children(const char *directory, bool (*visit)(const char *child, void *context),
                          void *context);
/* The path of one of the group's files; "" when memory is out. */
const char *cgroup_file_path(struct arena *arena, const struct cgroup_place *place,
                             const char *name);
/* Its text, or NULL. */
const char *cgroup_read(struct arena *arena, const struct cgroup_place *place, const char *name);

/* One line of a file of pressure, by its first word. `text` may be NULL. */
struct stall parse_stall(const char *text, const char *kind);
