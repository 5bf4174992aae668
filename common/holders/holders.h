/* The engine of pwho: who holds a file, a directory, a mount or an address, across all namespaces.
 */
#pragma once

#include "sources/live/cgroup/cgroup.h"
#include "sources/live/host/scan.h"

/* Which of the holdings in the places are wanted, and in what order. */
enum holder_question {
    ASK_HOLDERS, /* all, by pid */
    ASK_DELETED, /* of deleted files that take space, the largest first */
    ASK_STALE,   /* of programs and libraries that have been replaced, by service */
    ASK_LOCKS,   /* those with a lock, by file; then those that wait for one */
};

struct holder_process {
    pid_t pid;
    const char *comm;
    uint64_t uid, euid;
    struct cgroup_owner owner;
};

struct holder_lock {
    struct proc_lock lock; /* its pid is that of the process that took it */
    bool waiting;
};

/* One way in which one process holds one thing. */
struct holder {
    const struct holder_process *process;
    pid_t tid;
    enum hold_role role;
    int fd;     /* -1 in the other roles, and for a lock whose descriptor is not known */
    int access; /* O_RDONLY, O_WRONLY, O_RDWR or O_PATH; or -1 */
    const char *type, *path;
    struct file_id file;
    uint64_t size, allocated;
    const struct proc_socket *socket;
    const struct holder_lock *lock;
    int standing; /* of a socket: the lowest, such as a listener, come first */
    bool deleted;
    bool by_other_mount; /* of the file system, so it does not keep the given mount busy */
    int replaced;        /* for ASK_STALE: whether another file has the name now; or -1 */
};

/* What holds a place without any process. */
struct kernel_holder {
    enum { HELD_BY_SUBMOUNT, HELD_BY_MOUNT, HELD_BY_LOOP, HELD_BY_SWAP } kind;
    const char *path;   /* of the mount point, or of the file that is held */
    const char *device; /* the loop device, or the one that is mounted */
    pid_t pid;          /* one in the mount's namespace, if that is not ours; or 0 */
};

struct holder_answer {
    struct vector holders;        /* of struct holder */
    struct vector kernel_holders; /* of struct kernel_holder */
    struct vector notes;          /* of const char *: sentences on what is held by no process */
    struct scan_coverage coverage;
};

struct holder_search;

/* `pids` is of pid_t, and must last as long as the search. NULL means every process. */
int holders_begin(enum holder_question question, const struct vector *pids,
                  struct holder_search **out);
void holders_end(struct holder_search *search);

/* "tcp:80", "10.0.0.5:5432" or "@name", be it well formed or not. A file of that name comes first.
 */
bool operand_is_address(const char *operand);

/* These add a place to look in. With none, the search is of the whole host. */
/* EINVAL if it is malformed. */
int holders_add_address(struct holder_search *search, const char *address);
/* A file, or a directory with all below it. For ASK_DELETED, its file system. */
int holders_add_path(struct holder_search *search, const char *path);
/* The mount that a path lies on, whose mount point is given back if the path is not that itself. */
int holders_add_mount(struct holder_search *search, const char *path, const char **mount_point);
/* Whatever has or had this name, or one below it. Nothing need be there now. */
int holders_add_name(struct holder_search *search, const char *path);

/* Call it once. The answer lasts as long as the search. */
int holders_find(struct holder_search *search, const struct holder_answer **out);

/* The space that the files of an answer to ASK_DELETED take, with each counted once. */
struct deleted_total {
    size_t files, unmeasured;
    uint64_t allocated;
};
struct deleted_total holders_deleted_total(const struct holder_answer *answer);
