/* Telling which threads have one table of descriptors. */
#pragma once

#include "sources/live/live.h"

struct fd_tables {
    struct proc *proc;
    struct vector owners; /* of pid_t: a thread for each table but the main one, in kcmp's order */
    size_t links_read;
};

/* The value of proc_sharing.like for the descriptors of a thread that is not the main one. */
int find_table_owner(struct fd_tables *tables, pid_t tid, int directory, pid_t *out);
