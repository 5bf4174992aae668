/*
 * The parts of scan_host(). The BPF iterators, where they can be used, sift the processes and
 * describe most descriptors. Whatever is left is read from /proc by workers, which are helper
 * processes: one that gets stuck is replaced by another that knows what to avoid.
 */
#pragma once

#include <stdatomic.h>
#include <sys/stat.h>

#include "kernel/mountinfo.h"
#include "kernel/procfs.h"
#include "sources/live/host/scan.h"

/* A process to look at. */
struct candidate {
    uint64_t pid;   /* first and this wide, as the key of a sorted vector */
    unsigned roles; /* that have to be read from /proc */
    bool is_alike;  /* it is known that the thread `pid` has all that the process has */
    size_t first_record, end_of_records; /* its descriptors, as offsets in pass.records */
};

/* What a worker may get stuck in. */
enum step {
    STEP_LINKS,   /* anything of the process, whose exec may not end */
    STEP_THREADS, /* comparing its threads, likewise */
    STEP_MAPS,    /* the lock of its address space */
    STEP_FILE,    /* a file system's cache of attributes */
    STEP_NAME,    /* a look-up in a file system, which hangs far more readily */
};

/* The place of the last two tells the file system. Finding that out costs more than a STEP_FILE, so
 * there it is NO_PLACE until some worker has got stuck in one. */
struct position {
    pid_t pid;
    enum step step;
    uint64_t place;
};
#define NO_PLACE UINT64_C(0)

struct pass {
    struct scan_request request;
    struct vector files;      /* of struct wanted_file, sorted */
    struct vector sockets;    /* of uint64_t, sorted */
    struct vector candidates; /* by pid */
    char *records;            /* from the iterator */
    struct vector stalls;     /* of struct position */
    uint64_t time_lost;
    struct scan_coverage coverage;
};

struct wanted_file {
    uint64_t inode, device;
};

/* In memory that a worker shares with us. */
struct progress {
    _Atomic uint64_t steps;
    struct position position;
    _Atomic pid_t id; /* its own in /proc: 0 until it has run, and -1 if it has none */
    atomic_bool has_finished;
};

/* The state of a worker. */
struct reader {
    const struct pass *pass;
    struct progress *progress;
    struct arena arena;     /* of the paths in `holdings` */
    struct vector holdings; /* that have not been sent */
    struct scan_coverage coverage;
    /* The thread that is being read. */
    pid_t pid, tid;
    int directory;
    bool was_refused;
    struct vector mounts; /* of the thread `mounts_of` */
    pid_t mounts_of;
    struct arena mounts_arena;
    /* What has been learnt of mapped files. */
    void *mapped_files;
    struct arena lasting;
};

/* filter.c */
int prepare_filter(struct pass *pass);
bool passes_filter(const struct pass *pass, const struct holding *holding);
bool is_wanted_socket(const struct pass *pass, uint64_t inode);
static inline bool needs_paths(const struct scan_request *request)
{
    return request->wants_paths || request->wants_attributes || request->only_deleted;
}

/* ../scan.c: `sift`, which may be NULL, can narrow the candidates before they are read. */
int run_pass(const struct scan_request *request, int (*sift)(struct pass *), holding_visitor *visit,
             void *context, struct scan_coverage *out);

/* records.c: adds the holdings in a candidate's records. */
int take_records(struct reader *reader, const struct candidate *candidate);

/* workers.c */
int run_workers(struct pass *pass, holding_visitor *visit, void *context);
/* Says what the worker does next. False if that is known to get it stuck. */
bool enter_step(struct reader *reader, enum step step, uint64_t place);
bool has_stalled(const struct pass *pass, enum step step);
/* Whether so much time is lost that a step of this kind which is likely to stall is left out. */
bool is_impatient(const struct pass *pass, enum step step);

/* process.c: appends the holdings of a process, in order. */
int read_process(struct reader *reader, const struct candidate *candidate);

/* holding.c */
/* Without the times: asking NFS for those would flush the target's writes. */
enum { HELD_STATUS = STATX_TYPE | STATX_NLINK | STATX_INO | STATX_SIZE | STATX_BLOCKS };
struct holding new_holding(const struct reader *reader, enum hold_role role, int fd);
void take_status(struct holding *holding, const struct statx *status);
/* Sets the flags and the mount. Returns the inode, which is there from Linux 5.14, or PROC_UNKNOWN.
 */
uint64_t read_held_fdinfo(const struct reader *reader, struct holding *holding);
/* The text of a link; NULL, with errno set, on failure. */
const char *shown_path(int directory, const char *name, char text[static PATH_MAX]);
/* Asks about the file of a link in /proc, from the kernel's cache. ETIMEDOUT if that would hang. */
int stat_link(struct reader *reader, int directory, const char *name, struct holding *holding);
/* Sets the path, which lasts as long as `reader->arena`, and whether it is deleted. */
int take_path(struct reader *reader, struct holding *holding, const char *shown);
/* Appends it if it passes the filter, without what was not asked for. */
int add_holding(struct reader *reader, struct holding *holding);

/* links.c: describes and adds the file of a link. */
int read_held_link(struct reader *reader, int directory, const char *name, struct holding holding);

/* mappings.c */
int read_mappings(struct reader *reader);

/* mounts.c: the thread's mount that a holding is on, by its id, device or path; or NULL. */
const struct mount_line *mount_of_holding(struct reader *reader, const struct holding *holding,
                                          const char *path);
bool is_local_mount(const struct mount_line *mount);
/* enter_step() for a call on the file system of a holding. */
bool enter_file_system(struct reader *reader, enum step step, const struct holding *holding,
                       const char *path);
