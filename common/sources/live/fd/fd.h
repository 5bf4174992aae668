/* The parts of a walk over /proc/PID/fd. */
#pragma once

#include <sys/stat.h>

#include "kernel/filesystems.h"
#include "kernel/helper_call.h"
#include "sources/live/host/scan.h"
#include "sources/live/live.h"
#include "util/value.h"

/* What the mounts of the target are, and which of them have stopped answering. */
struct mounts {
    /* Of struct mount, by id. Another thread may search the first, so it never grows. */
    struct vector listed, unlisted;
    bool any_remote;
    uint64_t namespace, time; /* of the table, if it may serve another walk; otherwise 0 */
};

/* One descriptor while it is being described. */
struct descriptor {
    struct fd_walk *walk;
    char entry[12]; /* its number, as a file name */
    char *link;
    const char *fdinfo;
    bool fdinfo_is_cut; /* there is more than SHORT_FDINFO of it */
    bool needs_stat;    /* that might hang, so it is left to stat_with_timeout() */
    uint64_t open_flags, mount_id;
    uint64_t links;             /* st_nlink */
    uint64_t fs_magic;          /* where the kind of file depends on it */
    const char *namespace_kind; /* of a namespace that is mounted on a file */
    bool remote;
    bool is_pipe_to_measure;
    bool closed; /* since it was read */
    struct proc_fdinfo info;
    struct builder misc;
};

enum { BATCH_SIZE = 128, SHORT_FDINFO = 2048 };

struct fd_batch {
    struct arena arena;
    size_t count;
    struct descriptor descriptors[BATCH_SIZE];
};

/* Reads what /proc says of descriptors. It changes nothing in the walk, so any thread may have one.
 */
struct fd_reader {
    struct fd_walk *walk;
    struct arena *arena;
    uint64_t plain_device;             /* the last one found to hold ordinary files */
    uint64_t socket_mount, pipe_mount; /* the kernel's own, once they have been met */
};

struct fd_walk {
    struct proc *proc;
    struct live_view view;
    unsigned options;
    int only;          /* one descriptor, or -1 for all */
    uint64_t expected; /* about how many descriptors it will visit */
    bool by_iterator;
    int fd_dir, fdinfo_dir;
    struct arena arena; /* lasts until the descriptors have been visited */
    struct mounts mounts;
    struct helper helper;
    struct sockets *sockets;
    bool has_used_index;
    fd_visitor *visit;
    void *context;
};

static inline bool is_outline(const struct fd_walk *walk)
{
    return walk->options & PROC_FDS_OUTLINE;
}

/* read.c */
struct fd_reader new_fd_reader(struct fd_walk *walk, struct arena *arena);
/* Fills in the link, the start of fdinfo and the attributes, of one file. ENOENT if it is closed.
 */
int read_live_descriptor(struct fd_reader *reader, int fd, struct descriptor *out);
/* The same for an outline, from what the BPF iterator has found. It has no fdinfo. */
int take_held_descriptor(struct fd_reader *reader, const struct holding *holding,
                         struct descriptor *out);
/* Whether the number still stands for what was read. */
bool descriptor_is_still_open(const struct descriptor *descriptor);
/* False if its fdinfo lacks even the offset, so that a list which is not there may not be empty. */
bool has_whole_fdinfo(const struct descriptor *descriptor);

/* batches.c: reads the descriptors in order, ahead of `take` if there are many. */
int read_fd_batches(struct fd_walk *walk, int (*take)(struct fd_walk *, struct fd_batch *));

/* series.c: gives a walk its helper and its mounts, and takes them back. */
int equip_walk(struct fd_walk *walk);
void unequip_walk(struct fd_walk *walk, bool has_failed);

/* stat.c */
int mounts_load(struct mounts *mounts, int directory);
void mounts_deinit(struct mounts *mounts);
/* Fills in the attributes from the kernel's cache. Only for what cannot be on a remote mount. */
int stat_from_cache(struct descriptor *descriptor);
/* Whether a file is on a mount that is known to be local. If not, this sets `needs_stat`. */
bool is_safe_to_stat(struct descriptor *descriptor);
/* stat_from_cache() if that is so. */
int stat_if_safe(struct descriptor *descriptor);
/* Fills in what can be had without hanging. */
int stat_with_timeout(struct descriptor *descriptor);
/* Opens the file of a descriptor anew, unless the number has passed to another file; or -1. */
int reopen_descriptor(int fd_dir, int fd, unsigned format, uint64_t inode, int access);

/* kinds.c: sets the type, and with PROC_FDS_DETAIL adds what that type has to tell. */
int describe_fd_kind(struct descriptor *descriptor);
bool descriptor_is_socket(const struct descriptor *descriptor);
bool descriptor_is_plain(const struct descriptor *descriptor);
/* The type that the S_IFMT bits alone give, or NULL. */
const char *file_format_name(int64_t format);

/* anonymous.c: false if the link is not that of an anonymous inode. */
bool describe_anonymous(struct descriptor *descriptor);

/* locks.c */
void describe_locks(struct descriptor *descriptor);

/* pipe.c */
int describe_pipe(struct descriptor *descriptor);
/* Adds how full each pipe is, among at most BATCH_SIZE descriptors. */
void measure_pipes(struct fd_walk *walk, struct descriptor *descriptors, size_t count);

/* ../socket/describe.c */
/* Describes the sockets among at most BATCH_SIZE descriptors. */
int describe_sockets(struct fd_walk *walk, struct descriptor *descriptors, size_t count);
void sockets_destroy(struct sockets *sockets);

/* peers.c: lists who else has open what `link` names; with `access` >= 0, not in that mode. */
int find_fd_peers(struct descriptor *descriptor, const char *link, int access);
void forget_fd_peers(const struct fd_walk *walk);
