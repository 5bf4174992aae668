/*
 * Following the descendants of a process while they fork, exit and are adopted. The kernel's lists
 * of children are not a snapshot, so the tree is swept until a sweep finds it unchanged.
 */
#pragma once

#include "kernel/procfs.h"

struct relative {
    pid_t pid, ppid, subtree;
    /* These tell it from a later process with its id. Pidfds have inodes of their own from
     * Linux 6.9. */
    uint64_t start, pidfd_inode;
    bool zombie, gone;
    bool hidden; /* by hidepid: only its id is known */
    bool signalled;
};

struct family {
    /* What the caller chooses. */
    int signal;                    /* for each live member, once; or 0 */
    uint64_t time_limit;           /* for adding those that are born meanwhile, in ns */
    bool children_only;            /* and only those that it has at the start */
    pid_t subtree;                 /* only this child and its descendants; or 0 */
    const struct vector *excluded; /* the ids of children to pass over; or NULL */
    pid_t spared;                  /* is not signalled, and nor is the caller */

    struct vector members; /* of struct relative, each after its parent */
    struct proc_reap_kill tally;

    uint32_t *position_by_pid; /* its index in `members` plus 1, or 0 */
    uint64_t began, deadline;
    bool changed;
};

/* Finds the members below `root`, whose directory of /proc is given, and signals them. */
int family_follow(struct family *family, pid_t root, int directory);
void family_deinit(struct family *family);
#define AUTO_FAMILY __attribute__((cleanup(family_deinit)))

/* Whether a directory of /proc is that of this member, and not of a later process with its id. */
bool is_directory_of_member(const struct relative *member, int directory);
/* Appends the ids of the children of every thread. */
int append_child_pids(int directory, struct vector *pids);
