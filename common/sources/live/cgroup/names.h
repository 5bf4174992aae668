/* The units and containers that a group's path names. Private to this folder. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

/* One component of a path. Zero it and set `rest` to the path to start. */
struct cgroup_step {
    const char *rest;
    const char *name;
    const char *unit;      /* as systemctl wants it, with its escapes; a slice too; or NULL */
    const char *container; /* or NULL */
    bool is_slice;
    bool has_id; /* the container goes by an id, not by a name */
};

bool cgroup_next_step(struct arena *arena, struct cgroup_step *step);
/* With each \xNN as the byte that it stands for. NULL when memory is out. */
const char *unescape_unit(struct arena *arena, const char *name, size_t length);
