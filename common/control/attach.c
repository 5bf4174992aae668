/* Taking control, and saying why that cannot be done. */
#include "control/internal.h"
#include "control/spare.h"

static int explain_yama(int error)
{
    static const char *const rules[] = {
        [1] = "only a process's ancestors may attach; run as root (CAP_SYS_PTRACE), or set it to 0",
        [2] = "attaching needs CAP_SYS_PTRACE; run as root",
        [3] = "nobody may attach, until the next boot"};
    const uint64_t scope = read_number(AT_FDCWD, "/proc/sys/kernel/yama/ptrace_scope");

    if (scope >= 1 && scope < COUNT(rules))
        return fail(error, "permission denied: kernel.yama.ptrace_scope is %d, so %s", (int)scope,
                    rules[scope]);
    return fail(error, "permission denied: this needs CAP_SYS_PTRACE, or seccomp or a security "
                       "module forbids ptrace");
}

/* Opening its memory takes the same right as attaching. A seize of pid 0 then shows whether ptrace
 * itself is allowed: the kernel answers ESRCH, and a seccomp filter something else. */
static bool has_right_to_attach(pid_t tid)
{
    AUTO_CLOSE const int memory = open_kernel_file(AT_FDCWD, proc_path(tid, "mem").text);

    return memory >= 0 && ptrace_request(PTRACE_SEIZE, 0, 0, 0) != 0 && errno == ESRCH;
}

int explain_attach_failure(struct proc *proc, pid_t tid, int error)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(tid, "status");
    const char *name = NULL;
    char *status;

    if (error != EPERM || read_file(&arena, AT_FDCWD, path.text, &status, NULL) != 0)
        return live_failure(proc, error, "state");
    const int tracer = known_int(key_number(status, "TracerPid:", 10));
    const pid_t pid = tracer > 0 ? tracer_process(&arena, tracer, &name) : 0;
    if (pid > 0 && name)
        return fail(EBUSY, "it is already traced by pid %d (%s), and can have only one tracer", pid,
                    name);
    if (tracer > 0 || has_right_to_attach(tid)) {
        /* The refusal may have been of an earlier program, or an earlier owner of the id. */
        TRY(live_verify(proc));
        return fail(EBUSY, "it is already traced by a process that cannot be seen from here, or "
                           "was until a moment ago");
    }
    /* Yama restricts only attaching. If we may not even read this link, it is not the cause. */
    if (!read_link(&arena, live_of(proc)->alive_dir, "root"))
        return live_failure(proc, error, "state");
    TRY(live_verify(proc));
    return explain_yama(error);
}

static int check_attachable(struct proc *proc, pid_t tid)
{
    TRY(require_live(proc, "can be controlled"));
    if (proc->control)
        return fail(EBUSY, "this handle already controls it");
    if (live_of(proc)->system)
        return fail(EBUSY, "it is a kernel thread, which cannot be stopped");
    /* In the middle of an exec by another thread, a process can look like a zombie. */
    if (live_of(proc)->zombie)
        live_refresh(proc);
    TRY(live_require_user(proc, "thread to control"));
    if (proc->pid == getpid())
        return fail(EINVAL, "a process cannot control itself");
    TRY(require_own_procfs());
    const bool exists = tgkill(proc->pid, tid ? tid : proc->pid, 0) == 0 || errno == EPERM;
    return exists ? tracer_claim() : fail(ENOENT, tid ? "no such thread" : "the process has ended");
}

void (*before_attach)(void);

struct attachment {
    pid_t tid;
    unsigned modes, events;
    bool is_snapshot, is_own_child;
};

static int attach(struct proc *proc, struct attachment how)
{
    if (before_attach)
        before_attach();
    TRY(check_attachable(proc, how.tid));
    TRY(how.is_snapshot || how.is_own_child ? 0 : refuse_unseen_sleepers(proc, how.tid));
    TRY(keep_reserve());
    struct control *control = control_create(proc, how.tid == 0 && proc->selection.count == 0);
    if (!control)
        return fail_memory();
    control->modes |= how.modes;
    control->events = how.events;
    control->is_snapshot = how.is_snapshot;

    int error = UNLESS_SHORT(control_seize_threads(control, how.tid));
    /* While our directory still answers, the id cannot have passed to another process. */
    if (!error && !is_still_there(live_of(proc)->dir))
        error = fail(ENOENT, "the process has ended");
    if (!error && TAILQ_EMPTY(&control->threads) && control->passed_over.threads.count == 0)
        error = fail(
            ENOENT, control->whole ? "the process has ended"
                    : control->passed_over.has_workers
                        ? "no live thread matches but workers of the kernel, which run no user code"
                        : "no live thread matches");
    return error ? release_keeping_error(proc, error) : event_update_fd(0);
}

int proc_attach(struct proc *proc, pid_t tid)
{
    return attach(proc, (struct attachment){.tid = tid});
}

int attach_to_own_child(struct proc *proc)
{
    return attach(proc, (struct attachment){.is_own_child = true});
}

int attach_with_settings(struct proc *proc, unsigned modes, unsigned events)
{
    return attach(proc, (struct attachment){.modes = modes, .events = events});
}

int attach_for_snapshot(struct proc *proc)
{
    return attach(proc, (struct attachment){.is_snapshot = true});
}

int attach_and_interrupt(struct proc *proc, pid_t tid)
{
    struct thread *thread;

    TRY(proc_attach(proc, tid));
    const int error = thread_of(proc, tid, &thread);
    if (error)
        return release_keeping_error(proc, error);
    /* The thread is interrupted even if it has entered a call since it was checked. That call has
     * only just begun, and to spare it we would have to stay attached. */
    thread->wanted.stop = true;
    if (!thread->run.interrupted && thread->stop == STOP_NONE)
        thread_interrupt(thread);
    report_expect_soon(tid);
    return 0;
}
