/*
 * /proc does not give a path as a process in a chroot names it. The path starts at our root, or at
 * that of the process's mount namespace if ours is not above it.
 */
#pragma once

#include <limits.h>
#include <sys/types.h>

struct root_path {
    char text[PATH_MAX];
};

/*
 * `root` is a path of ours that leads to a process's root, such as /proc/PID/root. This leads to
 * where the paths that /proc gives for that process start.
 */
struct root_path start_of_shown_paths(const char *root);
struct root_path start_of_thread_paths(pid_t tid);
/* The process's own name for such a path. NULL if it is outside its root. */
const char *own_name_of_path(const char *root, const char *path);
