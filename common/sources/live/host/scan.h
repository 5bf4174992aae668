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

/* One way in which one process holds one file. All mappings of a file are one holding. */
struct holding {
    pid_t pid;
    pid_t tid; /* a living thread that has it, for /proc/TID; mostly the same as the pid */
    enum hold_role role;
    int fd;          /* -1 in the other roles */
    int open_flags;  /* of a descriptor, or -1 */
    unsigned format; /* the S_IFMT bits; 0 for the kinds that have none, or if it is not known */
    struct file_id file;
    uint64_t rdev, mount_id;
    uint64_t size, allocated; /* in bytes */
    bool deleted;
    bool executable; /* the program, or a mapping that may be run */
    /* As /proc shows it to us, less " (deleted)": "/var/log/x", "pipe:[81]". NULL if not asked. */
    const char *path;
};

/* A holding is reported if it passes every test that is set. */
struct scan_request {
    unsigned roles;    /* of HOLD_BIT() */
    const pid_t *pids; /* only these processes, if there are any */
    size_t npids;
    const struct file_id *files; /* only these, if there are any, in any order */
    size_t nfiles;
    const uint64_t *sockets; /* only the sockets with these inodes, if there are any */
    size_t nsockets;
    unsigned formats; /* of FORMAT_BIT(); 0 for all */
    bool only_deleted;
    bool wants_paths;
    bool wants_attributes; /* without it, /proc may leave the flags, mount and sizes unknown */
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

/*
 * Visits the holdings of each process together, by ascending pid and descriptor. Ids are those of
 * our /proc. We and our helpers are left out. A process that ends meanwhile is no error.
 */
int scan_host(const struct scan_request *request, holding_visitor *visit, void *context,
              struct scan_coverage *out);
