/* Opening a live process, keeping hold of it, and telling when it has changed under us. */
#include "sources/live/live.h"

/* No thread has that id. To kill(), 0 and -1 would stand for many. */
static const struct live no_process = {
    .dir = -1, .alive_dir = -1, .alive_tid = INT32_MAX, .memory = -1};

struct live *live_of(const struct proc *proc)
{
    static __thread struct live stand_in;

    if (proc->source == &live_source)
        return proc->state;
    stand_in = no_process;
    return &stand_in;
}

int live_read(struct proc *proc, struct arena *arena, const char *file, char **out)
{
    const int error = read_file(arena, live_of(proc)->alive_dir, file, out, NULL);
    return error ? live_failure(proc, error, file) : 0;
}

int live_read_status(struct proc *proc, struct arena *arena, char **out)
{
    const int error = read_one_piece(arena, live_of(proc)->alive_dir, "status", out);
    return error ? live_failure(proc, error, "status") : 0;
}

int live_stat(struct proc *proc, int directory, struct task_stat *out)
{
    const int error = read_task_stat(directory, "stat", out);
    return error ? live_failure(proc, error, "stat") : 0;
}

static int fail_hidden_threads(void)
{
    return fail(ENOTSUP, "its main thread has exited, and this kernel does not list the others");
}

int live_walk_tids(struct proc *proc, int (*visit)(int tid, const char *name, void *),
                   void *context)
{
    AUTO_CLOSE const int tasks =
        openat(live_of(proc)->dir, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (tasks < 0)
        return live_failure(proc, last_errno(), "task");
    const int error = walk_numbered(tasks, visit, context);
    if (error == ENOENT && live_hides_threads(live_of(proc)))
        return fail_hidden_threads();
    if (error == ENOENT && !is_still_there(live_of(proc)->dir))
        return live_failure(proc, ESRCH, "task");
    return error;
}

int live_thread_failure(struct proc *proc, int error)
{
    return has_vanished(error) ? 0 : live_failure(proc, error, "threads");
}

struct task_walk {
    struct proc *proc;
    int (*visit)(pid_t tid, int directory, void *);
    void *context;
};

static int open_task(int tid, const char *name, void *context)
{
    const struct task_walk *walk = context;
    char path[32] = "task/";

    strlcat(path, name, sizeof(path));
    AUTO_CLOSE const int directory =
        openat(live_of(walk->proc)->dir, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return live_thread_failure(walk->proc, last_errno());
    return walk->visit(tid, directory, walk->context);
}

int live_walk_tasks(struct proc *proc, int (*visit)(pid_t tid, int directory, void *),
                    void *context)
{
    struct task_walk walk = {proc, visit, context};
    return live_walk_tids(proc, open_task, &walk);
}

/* Where stat lacks the start of the code, the addresses in the auxiliary vector tell of an exec. */
static uint64_t program_fingerprint(const struct live *live, const struct task_stat *stat)
{
    AUTO_ARENA struct arena arena = {0};
    uint64_t mark = 0;
    char *vector;
    size_t length;

    if (!stat->has_placeholders ||
        read_file(&arena, live->alive_dir, "auxv", &vector, &length) != 0)
        return stat->field[STAT_CODE_START];
    for (size_t i = 0; i < length; i++)
        mark = mark * 257 + (uint8_t)vector[i];
    return mark;
}

static void note_program(struct live *live, const struct task_stat *stat)
{
    live->stack_start = stat->field[STAT_STACK_START];
    live->fingerprint = program_fingerprint(live, stat);
    live->never_execed = stat->field[STAT_FLAGS] & TASK_FORKNOEXEC;
}

/* A thread that calls exec takes the leader's place before its addresses change. In between, only
 * the flag TASK_FORKNOEXEC shows the exec. */
static bool runs_noted_program(const struct live *live, const struct task_stat *stat)
{
    return live->stack_start == stat->field[STAT_STACK_START] &&
           live->fingerprint == program_fingerprint(live, stat) &&
           live->never_execed == ((stat->field[STAT_FLAGS] & TASK_FORKNOEXEC) != 0);
}

enum { FOUND = -1 };

static int adopt_if_alive(pid_t tid, int directory, void *context)
{
    struct live *live = context;
    struct task_stat stat;
    /* /proc/TID, unlike task/TID, has map_files. The stat that follows proves it the same thread.
     */
    const int whole = open_proc_dir(tid);

    if (whole < 0 || read_task_stat(directory, "stat", &stat) != 0 || task_is_leaving(&stat)) {
        cleanup_close(&whole);
        return 0;
    }
    live->alive_dir = whole;
    live->alive_tid = tid;
    note_program(live, &stat);
    return FOUND;
}

static void forget_thread(struct proc *proc)
{
    struct live *live = live_of(proc);

    if (live->alive_dir != live->dir)
        cleanup_close(&live->alive_dir);
    cleanup_close(&live->memory);
    live->memory = -1;
    live->alive_dir = live->dir;
    live->alive_tid = proc->pid;
}

int live_refresh(struct proc *proc)
{
    enum { MOST_TRIES = 4 };
    struct live *live = live_of(proc);
    struct task_stat *stat = &live->stat;
    int tries = 0;

    forget_thread(proc);
    /* The walk misses a thread that calls exec and takes the leader's id meanwhile. */
    do {
        TRY(read_task_stat(live->dir, "stat", stat));
        note_program(live, stat);
        live->system = stat->field[STAT_FLAGS] & TASK_KTHREAD;
        live->zombie =
            task_is_leaving(stat) && live_walk_tasks(proc, adopt_if_alive, live) != FOUND;
    } while (live->zombie && stat->field[STAT_THREADS] > 1 && ++tries < MOST_TRIES);
    return 0;
}

int refresh_handle(struct proc *proc)
{
    TRY(require_live(proc, "can be watched"));
    const int error = live_refresh(proc);
    if (error && !has_vanished(error))
        return fail(error, "cannot read its stat: %s", strerror(error));
    if (error)
        return fail(ESRCH, "the process has exited");
    return live_of(proc)->zombie ? fail(ESRCH, "it has exited, and is a zombie") : 0;
}

int live_verify(struct proc *proc)
{
    const struct live *live = live_of(proc);
    struct task_stat stat;
    const int error = read_task_stat(live->alive_dir, "stat", &stat);

    /* Running out of descriptors says nothing about the process. */
    if (error && !has_vanished(error))
        return fail(error, "cannot read its stat: %s", strerror(error));
    if (!error && live->zombie && task_is_leaving(&stat))
        return 0;
    if (!error && !task_is_leaving(&stat)) {
        /* When another thread calls exec, the leader looks dead until that thread replaces it. */
        if (!live->zombie && runs_noted_program(live, &stat))
            return 0;
        return fail_exec();
    }
    if (read_task_stat(live->dir, "stat", &stat) == 0 &&
        (!task_is_leaving(&stat) || stat.field[STAT_THREADS] > 1))
        return fail_thread_exit();
    return fail(ESRCH, "the process exited while it was being examined");
}

int live_require_user(struct proc *proc, const char *what)
{
    const struct live *live = live_of(proc);
    struct task_stat stat;

    if (live->system)
        return fail(EINVAL, "it is a kernel thread, which has no %s", what);
    if (!live->zombie)
        return 0;
    if (live_hides_threads(live))
        return fail_hidden_threads();
    TRY(live_stat(proc, live->dir, &stat));
    if (stat.field[STAT_PPID] == 0)
        return fail(ESRCH,
                    "it is a zombie, which has no %s; its parent, outside this pid namespace, has "
                    "yet to wait for it",
                    what);
    return fail(ESRCH,
                "it is a zombie, which has no %s; its parent, pid %d, has yet to wait for it", what,
                (int)stat.field[STAT_PPID]);
}

int live_pidfd(struct proc *proc)
{
    const int pidfd = procfs_is_ours() ? pidfd_open(proc->pid, 0) : -1;

    if (pidfd >= 0 && !is_still_there(live_of(proc)->dir)) {
        close(pidfd);
        return -1;
    }
    return pidfd;
}

static void live_close(struct proc *proc)
{
    forget_thread(proc);
    cleanup_close(&live_of(proc)->dir);
}

static int open_id(struct proc *proc, pid_t id)
{
    struct live *live = live_of(proc);

    live_close(proc);
    live->alive_tid = proc->pid = id;
    live->alive_dir = live->dir = open_proc_dir(id);
    if (live->dir < 0)
        return last_errno();
    return live_refresh(proc);
}

/* Opens the process that `id` is, or is a thread of. */
static int open_group(struct proc *proc, pid_t id)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    TRY(open_id(proc, id));
    if ((int64_t)live_of(proc)->stat.field[STAT_EXIT_SIGNAL] >= 0)
        return 0;
    TRY(read_file(&arena, live_of(proc)->dir, "status", &status, NULL));
    const pid_t leader = known_int(key_number(status, "Tgid:", 10));
    return leader == id ? 0 : open_id(proc, leader);
}

struct proc *live_create(unsigned flags)
{
    struct proc *proc = handle_create(&live_source, sizeof(struct live), flags);

    if (proc)
        *live_of(proc) = no_process;
    return proc;
}

static int open_pid(pid_t pid, unsigned flags, struct proc **out)
{
    AUTO_PROC struct proc *proc = live_create(flags);

    if (!proc)
        return fail_memory();
    const int error = UNLESS_SHORT(open_group(proc, pid));
    if (error)
        return explain_open_failure(pid, error);
    if (proc->pid != pid) {
        const struct tid_range only = {pid, pid};
        TRY(VECTOR_ADD(&proc->selection, only));
    }
    *out = proc;
    proc = NULL;
    return 0;
}

int proc_open_pid(pid_t pid, unsigned flags, struct proc **out)
{
    return BLAME_SHORTAGE(open_pid(pid, flags, out));
}

static void amend_facts(const struct proc *proc, struct source_facts *facts)
{
    facts->argc_address = live_of(proc)->stack_start;
}

const struct source live_source = {
    .name = "live",
    .is_live = true,
    .psinfo = live_psinfo,
    .status = live_status,
    .cred = live_cred,
    .priv = live_priv,
    .secflags = live_secflags,
    .auxv = live_auxv,
    .usage = live_usage,
    .fs = live_fs,
    .namespaces = live_namespaces,
    .cwd = live_cwd,
    .limit = live_limit,
    .pread = live_pread,
    .walk_limits = live_walk_limits,
    .walk_lwps = live_walk_lwps,
    .walk_sharing = live_walk_sharing,
    .walk_lusage = live_walk_lusage,
    .walk_maps = live_walk_maps,
    .walk_pages = live_walk_pages,
    .walk_fds = live_walk_fds,
    .close = live_close,
    .verify = live_verify,
    .amend_facts = amend_facts,
    .word_size = live_word_size,
    .require_user = live_require_user,
    .shares_ids = live_shares_accounts,
    .initial_environ = live_initial_environ,
    .signal_status = live_signal_status,
    .walk_signal_masks = live_walk_signal_masks,
    .open_object = live_open_object,
    .is_replaced = live_is_replaced,
};
