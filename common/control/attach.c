/* Taking control, and giving it up so that the process is as it was. */
#include <sys/stat.h>

#include "control/control.h"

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

int explain_attach_failure(struct proc *proc, pid_t tid, int error)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(tid, "status");
    const char *name;
    char *status;

    if (error != EPERM || read_file(&arena, AT_FDCWD, path.text, &status, NULL) != 0)
        return live_failure(proc, error, "state");
    const int tracer = known_int(key_number(status, "TracerPid:", 10));
    if (tracer > 0) {
        const pid_t pid = tracer_process(&arena, tracer, &name);
        return fail(EBUSY, "it is already traced by pid %d (%s), and can have only one tracer", pid,
                    name ? name : "?");
    }
    /* Where even a look is refused, the cause is not Yama. */
    if (!read_link(&arena, live_of(proc)->alive_dir, "root"))
        return live_failure(proc, error, "state");
    return explain_yama(error);
}

struct seizure {
    struct control *control;
    bool directed;
    size_t added;
};

bool task_has_ended(pid_t tid)
{
    const struct proc_path path = proc_path(tid, "stat");
    struct task_stat stat;

    return read_task_stat(AT_FDCWD, path.text, &stat) != 0 || task_is_dead(&stat);
}

/* Sets *inherited if the kernel had made it ours already, as the child of a thread that we hold. */
static int seize(struct control *control, pid_t tid, bool *inherited)
{
    *inherited = false;
    if (request(PTRACE_SEIZE, tid, 0, wanted_options(control)) == 0)
        return 0;
    const int error = last_errno();
    *inherited = error == EPERM && is_our_tracee(tid);
    if (*inherited)
        return 0;
    return error == ESRCH || task_has_ended(tid)
               ? ESRCH
               : explain_attach_failure(control->proc, tid, error);
}

static int take_thread(int tid, const char *name, void *context)
{
    struct seizure *seizure = context;
    struct control *control = seizure->control;
    struct thread *thread = thread_find(tid);
    bool inherited = true;

    if (name && !proc_selects(control->proc, tid))
        return 0;
    if (thread && thread->control)
        return thread->control == control ? 0 : fail(EBUSY, "another handle controls it");
    if (!thread) {
        if (!(thread = thread_create(tid)))
            return fail_memory();
        const int error = seize(control, tid, &inherited);
        if (error) {
            thread_destroy(thread);
            return error == ESRCH ? 0 : error;
        }
        thread->options = inherited ? 0 : wanted_options(control);
    }
    thread->unsettled = !inherited;
    thread_join(thread, control);
    seizure->added++;
    thread->directed = seizure->directed;
    if (thread->stop != STOP_NONE)
        dispatch_stop(thread);
    else if (seizure->directed || control->wants_calls)
        interrupt(thread);
    return 0;
}

static bool has_every_thread(const struct control *control)
{
    struct stat tasks;
    size_t count = 0;
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        count++;
    /* The directory has a link for each thread. Reading stat for the count would visit them all. */
    return fstatat(live_of(control->proc)->dir, "task", &tasks, 0) == 0 &&
           tasks.st_nlink == count + 2;
}

static int take_all(struct seizure *seizure)
{
    do {
        seizure->added = 0;
        TRY(live_walk_tids(seizure->control->proc, take_thread, seizure));
    } while (seizure->added > 0 && seizure->control->whole && !has_every_thread(seizure->control));
    return 0;
}

void catch_up(struct control *control, bool directed)
{
    struct seizure seizure = {.control = control, .directed = directed};

    if (control->whole && !control->releasing && !has_every_thread(control))
        take_all(&seizure);
}

static int check_attachable(struct proc *proc, pid_t tid)
{
    if (proc->source != &live_source)
        return fail(ENOTSUP, "only a live process can be controlled");
    if (proc->control)
        return fail(EBUSY, "this handle already controls it");
    if (live_of(proc)->system)
        return fail(EBUSY, "it is a kernel thread, which cannot be stopped");
    TRY(live_require_user(proc, "thread to control"));
    if (proc->pid == getpid())
        return fail(EINVAL, "a process cannot control itself");
    if (!procfs_is_ours())
        return fail(
            EINVAL,
            "/proc belongs to another pid namespace, so its ids are not ours; mount it anew");
    const struct proc_path path = proc_path(proc->pid, "task/%d", tid ? tid : proc->pid);
    return access(path.text, F_OK) == 0 ? claim_tracer() : fail(ENOENT, "no such thread");
}

int proc_attach(struct proc *proc, pid_t tid)
{
    TRY(check_attachable(proc, tid));
    struct seizure seizure = {.control =
                                  control_create(proc, tid == 0 && proc->selection.count == 0)};
    if (!seizure.control)
        return fail_memory();

    int error = tid ? take_thread(tid, NULL, &seizure) : take_all(&seizure);
    /* While our directory still answers, the id cannot have passed to another process. */
    if (!error && faccessat(live_of(proc)->dir, "stat", F_OK, 0) != 0)
        error = fail(ENOENT, "the process has ended");
    if (!error && TAILQ_EMPTY(&seizure.control->threads))
        error = fail(ENOENT, "no live thread matches");
    return error ? release_after(proc, error) : update_poll(0);
}

int release_after(struct proc *proc, int error)
{
    char cause[512] = "";

    if (error)
        strlcpy(cause, proc_error(), sizeof(cause));
    proc_release(proc);
    return error ? fail(error, "%s", cause) : 0;
}

void detach(struct thread *thread)
{
    const int signal = thread->stop == STOP_SIGNAL ? thread->status.cursig : 0;

    if (thread->armed)
        disarm_debug_registers(thread);
    if (signal)
        undo_rewind_for_handler(thread, signal);
    else if (thread->status.cursig && thread->control)
        tgkill(thread->control->proc->pid, thread->tid, thread->status.cursig);
    if (request(PTRACE_DETACH, thread->tid, 0, (uintptr_t)signal) == 0) {
        thread_destroy(thread);
        return;
    }
    /* It has been killed, and is still ours to see out. */
    thread->stop = STOP_NONE;
    thread->unconsumed = false;
    thread->unwanted = true;
}

static bool stopped_on_event(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->held && (thread->status.flags & PROC_ISTOP))
            return true;
    return false;
}

void begin_release(struct control *control)
{
    struct thread *thread;
    struct thread *next;

    if (control->releasing)
        return;
    control->releasing = true;
    /* Linux has no stop that outlives its tracer but that of job control. */
    if (!control->ended && ((control->modes & PROC_KLC) ||
                            (!(control->modes & PROC_RLC) && stopped_on_event(control))))
        kill(control->proc->pid, control->modes & PROC_KLC ? SIGKILL : SIGSTOP);
    TAILQ_FOREACH_SAFE(thread, &control->threads, siblings, next) {
        thread->stepping = false;
        if (thread->stop != STOP_NONE)
            carry_on(thread);
        else if (!thread->exiting && !thread->interrupted && !thread->sent_signal)
            interrupt(thread);
    }
}

static bool is_released(void *context)
{
    const struct control *control = context;
    const struct thread *first = TAILQ_FIRST(&control->threads);

    /* A leader that has exited before its threads can be neither detached nor waited for. */
    return !first ||
           (!TAILQ_NEXT(first, siblings) && first->exiting && first->tid == control->proc->pid &&
            !(control->modes & PROC_KLC) && !poll_thread(first->tid));
}

void finish_release(struct control *control, uint64_t deadline)
{
    poll_each(control);
    /* A thread that is still ours after this is let go when it next reports, or when we exit. */
    pump_until(is_released, control, deadline, false);
    control_destroy(control);
}

int proc_release(struct proc *proc)
{
    if (!proc->control)
        return 0;
    TRY(claim_tracer());
    begin_release(proc->control);
    finish_release(proc->control, deadline_after(RELEASE_MS));
    return update_poll(0);
}

int proc_release_all(void)
{
    TRY(claim_tracer());
    release_everything();
    return update_poll(0);
}
