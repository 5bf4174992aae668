/*
 * One pass over what every process holds. With privilege it is a BPF iterator's, and otherwise it
 * goes through /proc, with the same answers. It asks nothing of a file system that could hang.
 */
#pragma once

#include "util/util.h"

enum hold_role { HOLD_FD, HOLD_CWD, HOLD_ROOT, HOLD_EXE, HOLD_MAP, HOLD_ROLES };

#define HOLD_BIT(role) (1U << (role))
enum { HOLD_ANY_ROLE = HOLD_BIT(HOLD_ROLES) - 1 };

/* The device is encoded as by makedev(). */
struct file_id {
    uint64_t device, inode;
};

/*
 * One way in which one process holds one file. All mappings of a file are one holding. A number
 * that was not asked for or cannot be told is PROC_UNKNOWN, or -1 if it is an int.
 */
struct holding {
    pid_t pid;
    pid_t tid; /* a living thread that has it, for /proc/TID; mostly the same as the pid */
    enum hold_role role;
    int fd;          /* -1 in the other roles */
    int open_flags;  /* of a descriptor, as in fdinfo */
    int access;      /* of a descriptor: O_RDONLY, O_WRONLY, O_RDWR or O_PATH */
    unsigned format; /* the S_IFMT bits; 0 for the kinds that have none, or if it is not known */
    bool deleted;    /* the name by which it was opened. Other links to the file may be left */
    bool executable; /* the program, or a mapping that may be run */
    struct file_id file; /* as stat() gives it */
    uint64_t rdev;       /* 0 unless it is a device */
    uint64_t mount_id;
    uint64_t links, size; /* of a regular file */
    uint64_t allocated;   /* in bytes, of a regular file that is deleted */
    /* As /proc shows it to us, less " (deleted)": "/var/log/x", "pipe:[81]". NULL if not asked, and
     * for a path that is longer than PATH_MAX. */
    const char *path;
};

/* A holding is reported if it passes every test that is set. */
struct scan_request {
    unsigned roles;    /* of HOLD_BIT() */
    const pid_t *pids; /* only these processes, if there are any */
    size_t npids;
    pid_t only_thread; /* in place of those: only what this thread has. `pid` is then its id too */
    const struct file_id *files; /* only these, if there are any, in any order */
    size_t nfiles;
    const uint64_t *sockets; /* only the sockets with these inodes, if there are any */
    size_t nsockets;
    unsigned formats; /* of FORMAT_BIT(); 0 for all */
    bool only_deleted;
    /* Without only_deleted and these two, `deleted` is not told. */
    bool wants_paths;
    bool wants_attributes; /* the flags, access, mount, links and sizes */
    bool wants_access;     /* that alone, which costs /proc less */
    bool only_by_bpf;      /* fails with ENOTSUP, before any visit, if there is no iterator */
};

#define FORMAT_BIT(format) (1U << ((format) >> 12))

/* How much of the host a pass has seen. */
struct scan_coverage {
    size_t seen, unseen; /* processes; the unseen ones refused us */
    size_t unanswered;   /* holdings that could not be told, as on a dead mount */
    bool hides_pids;     /* /proc has hidepid, so there may be more than `unseen` */
    bool by_bpf;
};

typedef int holding_visitor(const struct holding *holding, void *context);
typedef int host_scanner(const struct scan_request *request, holding_visitor *visit, void *context,
                         struct scan_coverage *out);

/*
 * Visits the holdings of each process together, by ascending pid, role and descriptor. Ids are
 * those of our /proc. We and our helpers are left out, unless `pids` names us. A process that ends
 * meanwhile is no error. `out` may be NULL. The cheaper route is taken, unless PROCTOOLS_SCAN is
 * "proc" or "bpf".
 */
int scan_host(const struct scan_request *request, holding_visitor *visit, void *context,
              struct scan_coverage *out);
/* The same without BPF, for code that every tool has: calling scan_host() makes one need libbpf. */
int scan_host_by_proc(const struct scan_request *request, holding_visitor *visit, void *context,
                      struct scan_coverage *out);
