/* The lines of /proc/PID/mountinfo. */
#pragma once

#include "util/arena.h"

struct mount_line {
    uint64_t id, device, parent;
    const char *top;   /* the directory of the file system that is mounted */
    const char *point; /* where, from the process's root */
    const char *type;
    const char *source; /* or NULL */
    const char *upper;  /* the directory in which an overlay keeps what is written, or NULL */
    const char *server; /* the address that NFS or SMB talks to, or NULL */
    bool propagates;    /* it is shared, or a slave */
};

/* False if it is malformed, or memory is out. The strings are in `arena`. */
bool parse_mount_line(struct arena *arena, const char *line, struct mount_line *out);
/* Copies the next word, here or in /proc/swaps, and undoes its escapes. NULL if there is none. */
char *scan_escaped_word(struct arena *arena, const char **cursor);
