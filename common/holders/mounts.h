/* The mounts of every namespace. A table is read when a process that sees it is first asked about.
 */
#pragma once

#include "sources/live/host/scan.h"
#include "util/arena.h"
#include "util/cache.h"

struct host_mount {
    uint64_t id, parent, device;
    const char *root;  /* the directory of its file system that it shows */
    const char *point; /* as /proc shows the paths of that namespace to us */
    const char *type, *source;
    const char *upper; /* the directory in which an overlay keeps what is written, or NULL */
    bool propagates;   /* it is shared, or a slave */
    const struct mount_table *table;
    const struct host_mount *previous; /* in its table */
};

/* What the processes see that have one mount namespace and one root. */
struct mount_table {
    uint64_t name_space; /* its inode */
    const char *root;
    pid_t tid; /* one that sees it; 0 for our own */
    const struct host_mount *last;
    struct mount_table *next; /* of the same namespace */
};

struct host_mounts {
    struct arena arena;
    struct cache by_id, by_namespace;
    struct vector tables; /* of const struct mount_table * */
    const struct mount_table *own;
    const struct mount_table *recent; /* that of `recent_tid` */
    pid_t recent_tid;
    bool has_all;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `mount` is a name to declare */
#define FOR_EACH_MOUNT(mount, table)                                                               \
    for (const struct host_mount *mount = (table) ? (table)->last : NULL; mount;                   \
         mount = mount->previous)
/* NOLINTEND(bugprone-macro-parentheses) */

void host_mounts_deinit(struct host_mounts *mounts);
/* These give NULL for what cannot be read, or is in no table. */
const struct mount_table *own_mount_table(struct host_mounts *mounts);
void read_all_mount_tables(struct host_mounts *mounts);
const struct host_mount *mount_with_id(struct host_mounts *mounts, uint64_t id, pid_t tid);
/* By the names alone. `device` may be PROC_UNKNOWN. */
const struct host_mount *mount_at_path(const struct mount_table *table, const char *path,
                                       uint64_t device);
const struct host_mount *mount_held_through(struct host_mounts *mounts,
                                            const struct holding *holding);
bool mount_descends_from(struct host_mounts *mounts, const struct host_mount *mount,
                         uint64_t ancestor);

/* Writes what a path on a mount is called within its file system. False if it is not on it. */
bool path_in_file_system(const struct host_mount *mount, const char *path, char *out, size_t size);
/* Whether it is memory that only looks like a deleted file: a memfd, System V's, and so on. */
bool is_nameless_memory(struct host_mounts *mounts, const struct holding *holding);
