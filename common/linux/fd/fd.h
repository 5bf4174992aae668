/* The parts of a walk over /proc/PID/fd. */
#pragma once

#include <sys/stat.h>

#include "linux/live.h"
#include "util/errand.h"
#include "util/value.h"

#define MQUEUE_FS_MAGIC 0x19800202 /* in no header */

/* What the mounts of the target are, and which of them have stopped answering. */
struct mounts {
    struct vector known; /* of struct mount, by id */
    bool any_remote;
};

/* One descriptor while it is being described. */
struct descriptor {
    struct fd_walk *walk;
    char entry[12]; /* its number, as a file name */
    char *link;
    const char *fdinfo;
    uint64_t open_flags;
    uint64_t links;             /* st_nlink */
    uint64_t fs_magic;          /* where the kind of file depends on it */
    const char *namespace_kind; /* of a namespace that is mounted on a file */
    bool remote;
    bool needs_gauge;
    struct proc_fdinfo info;
    struct builder misc;
};

/* Descriptors are described a batch at a time, and then handed over. */
enum { BATCH_SIZE = 128 };

struct fd_walk {
    struct proc *proc;
    unsigned options;
    int fd_dir, fdinfo_dir;
    struct arena arena; /* lasts for one batch */
    struct mounts mounts;
    uint64_t plain_device; /* the last one found to hold ordinary files */
    struct errand_runner runner;
    struct sockets *sockets;
    struct holders *holders;
    fd_visitor *visit;
    void *context;
    size_t batched;
    struct descriptor *batch;
};

/* stat.c */
int mounts_load(struct mounts *mounts, struct proc *proc);
/* Fills in the attributes from the kernel's cache. Only for what cannot be on a remote mount. */
int stat_quickly(struct descriptor *descriptor);
/* Whether stat_carefully() needs `fdinfo` to learn which mount the file is on. */
bool may_be_mounted(const struct descriptor *descriptor);
/* Fills in what can be had without hanging. Needs `link`. */
int stat_carefully(struct descriptor *descriptor);
/* Opens the file of a descriptor anew, unless the number has passed to another file; or -1. */
int reopen(int fd_dir, int fd, unsigned format, uint64_t inode, int access);

/* kinds.c: sets the type, and with PROC_FDS_DETAIL adds what that type has to tell. */
int describe_kind(struct descriptor *descriptor);
/* The type that the S_IFMT bits alone give, or NULL. */
const char *format_name(int64_t format);

/* anonymous.c: false if the link is not that of an anonymous inode. */
bool describe_anonymous(struct descriptor *descriptor);

/* locks.c */
void describe_locks(struct descriptor *descriptor);

/* pipe.c */
int describe_pipe(struct descriptor *descriptor);
/* Adds how full each pipe of the batch is. */
void gauge_pipes(struct fd_walk *walk);

/* ../socket/describe.c */
int describe_socket(struct descriptor *descriptor);
void sockets_destroy(struct sockets *sockets);

/* peers.c: lists who else has open what `link` names; with `access` >= 0, not in that mode. */
int find_peers(struct descriptor *descriptor, const char *link, int access);
void holders_destroy(struct holders *holders);
