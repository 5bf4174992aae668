/*
 * Who holds the locks on a file. /proc/locks names the process that took a lock, but a flock, an
 * OFD lock and a lease belong to an open file, and so to whoever has that now. Their fdinfo tells.
 */
#pragma once

#include "sources/live/host/locks.h"
#include "waits/descriptors/descriptors.h"

struct held_lock {
    struct proc_lock lock;
    struct opener opener;
    size_t number; /* the same for all that share this one lock, which follow each other */
};

/* These lists last until forget_held_locks(). This is of struct held_lock. */
int find_held_locks(struct file_id file, const struct vector **out);
/* The pid_t of each process that has the file mapped. */
int find_mappers(struct file_id file, const struct vector **out);
/* /proc/locks, as struct file_lock. It is empty if that cannot be read. */
int find_listed_locks(const struct vector **out);
void forget_held_locks(void);
