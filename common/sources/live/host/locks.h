/* The locks and leases on files, as /proc/locks and the "lock:" lines of fdinfo have them. */
#pragma once

#include "sources/live/host/scan.h"

struct file_lock {
    struct proc_lock lock; /* its pid is that of the process that took it, or -1 */
    /* The device is as in mountinfo, which on btrfs or an overlay is not the one that stat gives.
     */
    struct file_id file;
    bool is_waiting;
};

/* A line of /proc/locks, or what follows "lock:". What it does not tell is unknown. */
struct file_lock parse_file_lock(const char *line);
/*
 * Appends struct file_lock for all of /proc/locks, where each lock is followed by those that wait
 * for it. Outside the first pid namespace, the kernel leaves out a lock whose taker has exited.
 */
int host_file_locks(struct vector *out);
