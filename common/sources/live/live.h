/* The source that reads a live process from /proc. */
#pragma once

#include "arch/cpu.h"
#include "kernel/procfs.h"
#include "process/source.h"

struct live {
    int dir; /* /proc/PID: it stays with this process even if the id is reused */
    /* A leader that has exited has no memory or files, so those are read through another thread. */
    int alive_dir;
    pid_t alive_tid;
    int memory; /* opened when first needed */
    bool zombie, system;
    /* Exec changes these. */
    uint64_t stack_start, fingerprint;
    bool never_execed;
    struct task_stat stat; /* the leader's, as of live_refresh() */
};

/* The thread that a query is about. */
struct live_view {
    pid_t tid;
    int directory;
    bool is_other; /* than alive_tid, so the directory is the view's own */
};

/* With a `tid` of 0 it takes the thread that proc_view_thread() describes. */
int live_view_open(struct proc *proc, pid_t tid, struct live_view *out);
void live_view_close(const struct live_view *view);
#define SCOPED_VIEW(name) struct live_view name __attribute__((cleanup(live_view_close))) = {0}
/* Fails for a main thread that has exited before the others, saying that it has no `what`. */
int live_view_require_alive(struct proc *proc, const struct live_view *view, const char *what);
/* Gives `error`, unless the thread has ended, which spoils an answer and explains a failure. */
int live_view_result(const struct live_view *view, int error);
/* From a thread's directory: whether it has ended, or is about to. */
bool thread_has_left(int directory);

extern const struct source live_source;

/* For a handle that has passed require_live(). Any other gets a state that holds no process, with
 * which every read fails; its own state, which has another layout, is not touched. */
struct live *live_of(const struct proc *proc);

/* A handle that holds no process yet; NULL when memory is out. */
struct proc *live_create(unsigned flags);
/* Notes again which thread is alive and what it runs, as is needed after an exec. */
int live_refresh(struct proc *proc);
/* Fails for a zombie or a kernel thread, saying that it has no `what`. */
int live_require_user(struct proc *proc, const char *what);
/* Whether it only looks like a zombie: gVisor lists no threads once the main one has exited. */
static inline bool live_hides_threads(const struct live *live)
{
    return live->zombie && live->stat.has_placeholders && live->stat.field[STAT_THREADS] > 1;
}
/* Explains why a file of the process could not be read. */
void live_explain(struct proc *proc, int *error, const char *file);
static inline int live_failure(struct proc *proc, int error, const char *file)
{
    live_explain(proc, &error, file);
    return error ? error : EIO;
}
/* After a search: returns 0 if nothing is hidden from us, so that there is no such process. */
int explain_no_match(const char *sought);
/* Explains why /proc/PID could not be opened. */
int explain_open_failure(pid_t pid, int error);
/* Reads a file of the live thread, and explains a failure. */
int live_read(struct proc *proc, struct arena *arena, const char *file, char **out);
int live_read_status(struct proc *proc, struct arena *arena, char **out);
int live_stat(struct proc *proc, int directory, struct task_stat *out);
/* For a walk: 0 if the error only means that the thread has ended, else the error explained. */
int live_thread_failure(struct proc *proc, int error);
/* Visits the id of each thread with its open directory, passing over those that vanish. */
int live_walk_tasks(struct proc *proc, int (*visit)(pid_t tid, int directory, void *),
                    void *context);
int live_walk_tids(struct proc *proc, int (*visit)(int tid, const char *name, void *),
                   void *context);
/* A pidfd that is sure to be for this process, or -1. */
int live_pidfd(struct proc *proc);
struct family;
/* family_follow() from this process, with a warning for what is hidden. */
int live_follow_family(struct proc *proc, struct family *family);
/* 4 or 8; -1 if it is hidden from us. */
int live_word_size(struct proc *proc);
/* For a process that is not held, whose word size is unknown during an exec or an exit. */
int live_cpu(struct proc *proc, const struct cpu **out);
/* Whether the process shares one of our namespaces, such as "net"; true if it cannot be told. */
bool live_shares_namespace(struct proc *proc, const char *kind);
/* The same for the thread of a directory. */
bool thread_shares_namespace(int directory, const char *kind);
/* Whether our names for users and groups are the process's too. */
bool live_shares_accounts(struct proc *proc);
/* Such as "net:[4026531840]", or NULL. */
const char *namespace_link(struct arena *arena, int directory, const char *kind);
/* A text that is the same for threads with the same credentials; NULL when memory is out. */
const char *credentials_text(struct arena *arena, int directory, const char *status);
/* The cgroup of the viewed thread, or NULL. */
const char *live_view_cgroup(struct proc *proc, struct arena *arena);
/* Adds what /proc says of one thread's state, without reading the call that it is in. */
void lwp_state(char letter, struct proc_lwpstatus *status);
const char *lwp_state_name(char letter);
/* From a directory of /proc; or NULL. */
const char *const *read_arguments(struct arena *arena, int directory);

int live_verify(struct proc *proc);
int live_psinfo(struct proc *proc, struct arena *arena, struct proc_psinfo *out);
int live_status(struct proc *proc, struct arena *arena, struct proc_status *out);
/* As much of it as anyone may read. */
int live_public_status(struct proc *proc, struct arena *arena, struct proc_status *out);
int live_cred(struct proc *proc, struct arena *arena, struct proc_cred *out);
/* The same without the list of threads that differ, which takes a look at each. */
int live_own_cred(struct proc *proc, struct arena *arena, struct proc_cred *out);
int live_namespaces(struct proc *proc, struct arena *arena, struct proc_namespaces *out);
int live_walk_sharing(struct proc *proc, unsigned aspects, sharing_visitor *visit, void *context);
int live_priv(struct proc *proc, struct arena *arena, struct proc_priv *out);
int live_secflags(struct proc *proc, struct arena *arena, struct proc_secflags *out);
int live_auxv(struct proc *proc, struct arena *arena, struct proc_auxv *out);
int live_usage(struct proc *proc, struct arena *arena, struct proc_usage *out);
int live_fs(struct proc *proc, struct arena *arena, struct proc_fs *out);
int live_cwd(struct proc *proc, struct arena *arena, const char **path, bool *deleted);
int live_initial_environ(struct proc *proc, struct arena *arena, const char *const **strings);
int live_signal_status(struct proc *proc, struct arena *arena, struct proc_status *out);
int live_walk_signal_masks(struct proc *proc, proc_lwp_visitor *visit, void *context);
bool live_open_object(struct proc *proc, uint64_t address, bool is_static_program,
                      struct target_file *out);
int live_is_replaced(struct proc *proc, const struct proc_object *object, bool *stuck);
int live_walk_limits(struct proc *proc, limit_visitor *visit, void *context);
int live_limit(struct proc *proc, int resource, uint64_t *soft, uint64_t *hard);
int live_pread(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done);
int live_walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context);
int live_walk_lusage(struct proc *proc, usage_visitor *visit, void *context);
int live_walk_maps(struct proc *proc, unsigned options, map_visitor *visit, void *context);
int live_walk_pages(struct proc *proc, uint64_t start, uint64_t end, pages_visitor *visit,
                    void *context);
int live_walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context);
/* One descriptor of a thread, with its detail. */
int live_visit_thread_fd(struct proc *proc, pid_t tid, int fd, fd_visitor *visit, void *context);
