/* The lines of /proc/PID/mountinfo. */
#pragma once

#include "util/arena.h"

struct mount_line {
    uint64_t id, device;
    const char *top;   /* the directory of the file system that is mounted */
    const char *point; /* where, from the process's root */
    const char *type;
};

/* False if it is malformed, or memory is out. The strings are in `arena`. */
bool parse_mount_line(struct arena *arena, const char *line, struct mount_line *out);
