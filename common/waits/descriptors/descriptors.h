/* What the kinds of wait on a descriptor share. */
#pragma once

#include <sys/stat.h>

#include "kernel/helper_call.h"
#include "kernel/procfs.h"
#include "sources/live/host/index.h"
#include "waits/edge.h"

enum direction { READING, WRITING };

enum manner {
    BLOCKING, /* in a read, a write or the like */
    POLLED,   /* by poll or select, which are given what is wanted just now */
    EPOLLED,  /* by an epoll, which also has what is seldom wanted */
};

/* One descriptor that a thread waits on. */
struct awaited {
    const struct waiter *waiter;
    int fd;
    enum direction direction;
    enum manner manner;
    bool is_only_hope; /* it is polled alone, and without a time limit */
    bool name_only;    /* the kind and the object suffice, which spares the search for holders */

    /* From identify_awaited(). */
    const char *link;
    unsigned format;
    struct file_id file;
    uint64_t rdev;

    /* Set by its kind if it is only a loop's means to be woken, which tells nothing of the loop. */
    bool only_wakes;
};

/* Each fills in a wait on a descriptor of its kind, and leaves any other alone. */
typedef int awaited_explainer(struct awaited *awaited, struct wait *out);
awaited_explainer explain_pipe, explain_terminal, explain_socket, explain_event;

/* awaited.c */
/* False if the descriptor is closed or hidden, or its file system does not answer. */
bool identify_awaited(struct awaited *awaited);
/* Identifies it, and asks each kind. */
awaited_explainer explain_awaited;
/* For calls on the file systems of targets. It lasts until end_descriptor_helper(). */
struct helper *descriptor_helper(void);
/* What a link of /proc leads to. False if that cannot be had without hanging. */
bool stat_proc_link(struct proc_path path, struct statx *out);
struct file_id file_id_of(const struct statx *attributes);
/* NULL if it cannot be read. */
const char *read_fdinfo_of(struct arena *arena, pid_t tid, int fd);
/*
 * Calls `ask` on a copy of a thread's descriptor, which unlike a new open does nothing to the file.
 * Gives its answer, or -1 if no copy can be had.
 */
int ask_descriptor_copy(const struct opener *owner, uint64_t inode, int (*ask)(int copy));
bool read_waiter_memory(const struct waiter *waiter, uint64_t address, void *buffer, size_t size);
bool is_single_threaded(const struct waiter *waiter);
bool sleeps_in(const struct waiter *waiter, const char *part_of_function);
const char *direction_name(enum direction direction);

/* ends.c */
/* Makes holders of the openers, of struct opener, of the other end of a pipe or a socket. */
int add_other_ends(struct awaited *awaited, const struct vector *openers, struct wait *out);
/* Puts the holders in order, and keeps each process once. */
void sort_wait_holders(struct wait *wait);

/* locks.c */
wait_finder find_flock_wait, find_fcntl_wait;
/* From /proc/locks alone. `files` are the waiter's descriptors, as struct awaited. */
int find_listed_lock_wait(const struct waiter *waiter, const struct vector *files,
                          struct wait *out);
/* Leaves `out` alone unless the file has a lease that stands in the way. */
int explain_lease(const struct waiter *waiter, struct file_id file, const char *path,
                  enum direction direction, struct wait *out);

/* opens.c */
struct named_file {
    const char *path; /* absolute within the thread's root, or NULL */
    unsigned format;  /* 0, like the file, if it was not found */
    struct file_id file;
};

/* Finds a path as the thread would, starting at one of its descriptors or at AT_FDCWD. */
struct named_file look_up_named_file(const struct waiter *waiter, int directory, const char *given);
/* An open, or a truncate, of the path at that address. */
int explain_open(const struct waiter *waiter, int directory, uint64_t address, uint64_t flags,
                 struct wait *out);

/* hidden_calls.c: for a thread whose call we may not read. */
wait_finder guess_descriptor_wait;

/* terminals.c */
void forget_terminals(void);

/* polls.c */
struct poll_set;
int explain_poll_set(const struct waiter *waiter, const struct poll_set *set, struct wait *out);
