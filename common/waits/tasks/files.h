/* Which file a thread is stuck on, and on which mount. That mount is asked nothing. */
#pragma once

#include "kernel/mountinfo.h"
#include "waits/tasks/tasks.h"

struct stuck_file {
    const char *path;        /* or NULL */
    struct mount_line mount; /* what is not known is NULL, and the device 0 */
    bool only_read;
    bool is_guess;
};

/* ---- mounts.c ---- */

/* The struct mount_line of a thread, which last until the next call. */
const struct vector *mounts_of(const struct waiter *waiter);
/* A copy in the waiter's arena. With NULL, a mount of which nothing is known. */
struct mount_line keep_mount(const struct waiter *waiter, const struct mount_line *mount);
/* It has only the device if the thread has no such mount. */
struct mount_line mount_of_device(const struct waiter *waiter, uint64_t device);
bool is_fuse(const struct mount_line *mount);
/* Whether a daemon or a server answers for it. */
bool is_served(const struct mount_line *mount);
/* `path` is absolute, within the thread's root. Appends a struct stuck_file for each served mount
 * on its way, the last first; or if there is none, one for the mount that it ends on. */
int add_file_by_path(const struct waiter *waiter, const char *path, struct vector *out);
/* `link` is in /proc/TID, and `mount_id` may be PROC_UNKNOWN. */
struct stuck_file file_of_link(const struct waiter *waiter, const char *link, uint64_t mount_id);

/* ---- files.c ---- */

/* Appends a struct stuck_file for each file that its call names, or whose page it may wait for. */
int list_stuck_files(const struct waiter *waiter, const char *stack, struct vector *out);
void add_file_detail(const struct stuck_file *file, struct wait *out);

/* ---- faults.c ---- */

int add_faulted_files(const struct waiter *waiter, struct vector *out);
