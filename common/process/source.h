/* The handle, and the operations that a source of process data provides. */
#pragma once

#include "process/handle.h"
#include "process/system.h"
#include "util/arena.h"
#include "util/names.h"
#include "util/set.h"

typedef int map_visitor(const struct proc_map *, void *);
typedef int pages_visitor(const struct proc_pages *, void *);
typedef int fd_visitor(const struct proc_fdinfo *, void *);
typedef int usage_visitor(const struct proc_usage *, void *);
typedef int register_visitor(const struct proc_register *, void *);
typedef int sigact_visitor(const struct proc_sigact *, void *);
typedef int watch_visitor(const struct proc_watch *, void *);
typedef int limit_visitor(const struct proc_rlimit *, void *);
typedef int sharing_visitor(const struct proc_sharing *, void *);

/* The records that a query returns whole. */
enum record {
    RECORD_PSINFO,
    RECORD_STATUS,
    RECORD_CRED,
    RECORD_PRIV,
    RECORD_SECFLAGS,
    RECORD_AUXV,
    RECORD_USAGE,
    RECORD_FS,
    RECORD_DUMP,
    RECORD_REAPER,
    RECORD_REAP_KILL,
    RECORD_ENVIRON,
    RECORD_OBJECTS,
    RECORD_CWD,
    RECORD_NAMESPACES,
    RECORD_KINDS,
};

/* What the code above a source must know of a process, beyond its records. */
struct source_facts {
    const char *kind; /* for messages, such as "a kernel core"; by default "this source" */
    const struct system *system; /* that it ran on; by default Linux */
    const char *arch;            /* the name of its CPU, or NULL. A live process has ours. */
    bool big_endian;
    bool lacks_auxv;
    /* Where exec put the environment's vector, and the count of arguments; 0 if not known. */
    uint64_t envp_address, argc_address;
    /* Its arguments were made by splitting the start of a command line at its spaces. */
    bool has_split_argv;
    const struct proc_fatal *fatal; /* the signal that it died of, or NULL */
};

struct target_file;

/*
 * A source fills records and never prints. It gets a zeroed record, and an arena for what that
 * points to. Only `name` is required.
 */
struct source {
    const char *name;
    /*
     * The process is running on this host, so it can be controlled and signalled, and can change
     * between two reads. Only sources/live/ may set this: the engines then use live_of().
     */
    bool is_live;

    /* The queries. One that is left NULL fails with ENOTSUP. */
    int (*psinfo)(struct proc *, struct arena *, struct proc_psinfo *);
    int (*status)(struct proc *, struct arena *, struct proc_status *);
    int (*cred)(struct proc *, struct arena *, struct proc_cred *);
    int (*priv)(struct proc *, struct arena *, struct proc_priv *);
    int (*secflags)(struct proc *, struct arena *, struct proc_secflags *);
    int (*auxv)(struct proc *, struct arena *, struct proc_auxv *);
    int (*usage)(struct proc *, struct arena *, struct proc_usage *);
    int (*fs)(struct proc *, struct arena *, struct proc_fs *);
    int (*namespaces)(struct proc *, struct arena *, struct proc_namespaces *);
    int (*cwd)(struct proc *, struct arena *, const char **path, bool *deleted);
    int (*limit)(struct proc *, int resource, uint64_t *soft, uint64_t *hard);
    int (*pread)(struct proc *, uint64_t address, void *buffer, size_t size, size_t *done);
    int (*walk_limits)(struct proc *, limit_visitor *, void *);
    int (*walk_lwps)(struct proc *, proc_lwp_visitor *, void *);
    int (*walk_sharing)(struct proc *, unsigned aspects, sharing_visitor *, void *);
    int (*walk_lusage)(struct proc *, usage_visitor *, void *);
    int (*walk_maps)(struct proc *, unsigned options, map_visitor *, void *);
    int (*walk_pages)(struct proc *, uint64_t start, uint64_t end, pages_visitor *, void *);
    int (*walk_fds)(struct proc *, unsigned options, fd_visitor *, void *);
    /* A live process gives these only under control, so its source has none. */
    int (*walk_registers)(struct proc *, pid_t tid, unsigned options, register_visitor *, void *);
    int (*walk_sigact)(struct proc *, sigact_visitor *, void *);
    int (*walk_watch)(struct proc *, watch_visitor *, void *);

    /* The rest are optional. Each says what is done without it. */
    void (*close)(struct proc *);
    /* Fails if the process has exited or called exec. NULL: it cannot change. */
    int (*verify)(struct proc *);
    /* Corrects the default facts. It is called often, so it must not read anything. */
    void (*amend_facts)(const struct proc *, struct source_facts *);
    /* 4 or 8, or -1 if it is not known, as it is with NULL. */
    int (*word_size)(struct proc *);
    /* Fails if it has no user space, as a zombie has none, and so has no `what`. NULL: it has. */
    int (*require_user)(struct proc *, const char *what);
    /* Whether its user and group ids mean what ours do. NULL: they do not. */
    bool (*shares_ids)(struct proc *);
    /* The strings that exec gave it, ending with NULL. NULL: they are read from its memory. */
    int (*initial_environ)(struct proc *, struct arena *, const char *const **strings);
    /* Fills only sigcaught, sigignored and sigpend, with fewer rights. NULL: `status` is used. */
    int (*signal_status)(struct proc *, struct arena *, struct proc_status *);
    /* Gives only each thread's flags, sigmask and sigpend, for less. NULL: `walk_lwps` is used. */
    int (*walk_signal_masks)(struct proc *, proc_lwp_visitor *, void *);
    /*
     * Opens the file of the object that is loaded at `address`, if that is the very build that ran.
     * False, as with NULL, leaves the caller with the symbols that are in memory.
     */
    bool (*open_object)(struct proc *, uint64_t address, bool is_static_program,
                        struct target_file *);
    /*
     * The value of proc_object.replaced; -1, as with NULL, if it is not known. It sets *stuck when
     * a file system does not answer, and asks none while that is set.
     */
    int (*is_replaced)(struct proc *, const struct proc_object *, bool *stuck);
};

/* What the control layer adds to a handle. Hooks, so that a tool that only reads links none of it.
 */
struct control_hooks {
    void (*close)(struct proc *);
    void (*amend_status)(struct proc *, struct proc_status *);
    /* The controller's own record of a thread that it holds, or NULL. */
    const struct proc_lwpstatus *(*lwpstatus)(struct proc *, pid_t tid);
};

struct tid_range {
    pid_t first, last;
};

struct proc {
    const struct source *source;
    void *state; /* the source's own */
    pid_t pid;
    unsigned flags;
    struct vector selection; /* of struct tid_range; empty selects every thread */
    pid_t viewed;            /* from proc_view_thread() */
    struct arena records[RECORD_KINDS];
    struct vector warnings; /* of char *; unless empty, it ends with NULL */
    const struct control_hooks *hooks;
    struct control *control;
    unsigned execs; /* how many the controller has followed; proc_verify() passes after those */
    /* Its modules and symbols. They are freed through a pointer, so that a tool which needs no
     * symbols does not link that code. */
    struct space *space;
    void (*destroy_space)(struct space *);
};

/* A handle with `state_size` zeroed bytes of state; NULL when memory is out. */
struct proc *handle_create(const struct source *source, size_t state_size, unsigned flags);

struct source_facts source_facts_of(const struct proc *proc);
/* Fails for a zombie or a kernel thread, saying that it has no `what`. */
int require_user_space(struct proc *proc, const char *what);
/* Fails with ENOTSUP, saying that the source has no `what`. */
static inline int fail_unsupported(const struct proc *proc, const char *what)
{
    return fail(ENOTSUP, "a %s source has no %s", proc->source->name, what);
}

/* How strong a thread's claim is to represent its process: the highest wins, then the first. */
int representative_rank(unsigned lwp_flags, enum proc_why why);

/* A thread that has the same value of `like` in every aspect. */
static inline struct proc_sharing uniform_sharing(pid_t tid, pid_t like)
{
    struct proc_sharing row = {.tid = tid};

    for (int aspect = 0; aspect < PROC_ASPECT_SLOTS; aspect++)
        row.like[aspect] = aspect < PROC_ASPECTS ? like : -1;
    return row;
}

/* "RLIMIT_NOFILE", ... pcore's note stores these names. */
extern const struct name limit_names[];

/* The value of the first entry of this type, or 0 if there is none. */
static inline uint64_t auxv_value(const struct proc_auxv *auxv, uint64_t type)
{
    for (size_t i = 0; i < auxv->count; i++)
        if (auxv->entries[i].type == type)
            return auxv->entries[i].value;
    return 0;
}
