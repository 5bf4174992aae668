/* pstop and prun. On Linux the only stop that outlasts the tool that made it is that of job
 * control. */
#include "control/internal.h"
#include "control/spare.h"

enum { FIRST_DELAY_US = 100, LONGEST_DELAY_US = 20000 };

struct state_counts {
    struct proc *proc;
    int signal; /* to send to each thread that still runs */
    int stopped, running, stuck, traced;
    bool has_stop_pending;
};

static int count_thread(pid_t tid, int directory, void *context)
{
    struct state_counts *counts = context;
    struct task_stat stat;

    if (read_task_stat(directory, "stat", &stat) != 0 || task_is_dead(&stat))
        return 0;
    counts->stopped += stat.state == 'T';
    counts->traced += stat.state == 't';
    counts->stuck += stat.state == 'D';
    if (stat.state == 'T' || stat.state == 't')
        return 0;
    counts->running += stat.state != 'D';
    if (counts->signal)
        proc_kill(counts->proc, tid, counts->signal);
    else
        counts->has_stop_pending |= (status_mask(tid, "SigPnd:") & signal_bit(SIGSTOP)) != 0;
    return 0;
}

static int count_states(struct proc *proc, int signal, struct state_counts *out)
{
    *out = (struct state_counts){.proc = proc, .signal = signal};
    TRY(live_walk_tasks(proc, count_thread, out));
    return out->stopped + out->running + out->stuck + out->traced > 0
               ? 0
               : fail(ESRCH, "the process has exited");
}

static int check(struct proc *proc, const char *what, struct arena *arena,
                 struct proc_status *status)
{
    TRY(require_live(proc, what));
    TRY(live_require_user(proc, "job control"));
    if (proc->selection.count > 0)
        return fail(ENOTSUP, "Linux stops and resumes only whole processes; give its pid, %d",
                    proc->pid);
    TRY(live_public_status(proc, arena, status));
    if (status->tracer > 0)
        return fail(EBUSY, "it is traced by %s, pid %d, which decides when it runs",
                    status->tracer_name ? status->tracer_name : "another", status->tracer);
    if (status->flags & PROC_FROZEN)
        return fail(EBUSY, "its cgroup %s is frozen; thaw that",
                    status->cgroup ? status->cgroup : "");
    return 0;
}

/* A bare SIGSTOP would make epoll_wait and its kind fail. Under control they are set to restart. */
static int stop_gently(struct proc *proc, int timeout)
{
    TRY(proc_attach(proc, 0));
    const int error = leave_stopped_by(proc, 0, false, deadline_after(timeout));
    return error ? release_keeping_error(proc, error) : 0;
}

static int await_stop(struct proc *proc, int timeout, struct state_counts *counts)
{
    const uint64_t deadline = deadline_after(timeout);

    /* The kernel gives a process's signal to one thread, which may be stuck. So each gets one. */
    for (useconds_t delay = FIRST_DELAY_US;; delay = MIN(2 * delay, LONGEST_DELAY_US)) {
        TRY(count_states(proc, counts->stopped ? 0 : SIGSTOP, counts));
        if (counts->running + counts->traced == 0 &&
            (counts->stuck == 0 || delay == LONGEST_DELAY_US))
            return 0;
        if (monotonic_ns() >= deadline)
            return fail(ETIMEDOUT, "%d of its threads did not stop in time, so it runs on",
                        counts->running + counts->traced);
        usleep(delay);
    }
}

int proc_job_stop(struct proc *proc, int timeout, bool *was_stopped)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc_status status = {0};
    struct state_counts counts;

    TRY(check(proc, "can be stopped", &arena, &status));
    if (proc->pid == getpid())
        return fail(EINVAL, "a process cannot wait for its own stop");
    TRY(proc_kill(proc, 0, 0));
    TRY(count_states(proc, 0, &counts));
    *was_stopped = counts.stopped > 0;
    TRY(*was_stopped ? 0 : refuse_unseen_sleepers(proc, 0));
    const unsigned mark = shortage_count();
    const int refusal = *was_stopped ? 0 : stop_gently(proc, timeout);
    TRY(refusal ? shortage_since(mark, 0) : 0);
    if (!*was_stopped && !refusal)
        counts.stopped = 1;
    else if (refusal == ETIMEDOUT)
        return refusal;
    else if (!*was_stopped && guard_cancelled())
        return fail(ECANCELED, "asked to finish");
    else if (!*was_stopped)
        add_warning(proc,
                    "stopped by a bare SIGSTOP, so a call such as epoll_wait may fail with "
                    "EINTR, or end short: %s",
                    proc_error());
    const int error = await_stop(proc, timeout, &counts);
    if (error == ETIMEDOUT && !*was_stopped)
        proc_kill(proc, 0, SIGCONT);
    if (!error && counts.stuck > 0)
        add_warning(proc, "%d of its threads %s in state D, and will stop on leaving the kernel",
                    counts.stuck, counts.stuck == 1 ? "is" : "are");
    return error;
}

/* SIGCONT wakes every thread before the call that sends it returns. */
int proc_job_continue(struct proc *proc, bool *was_stopped)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc_status status = {0};
    struct state_counts counts;

    TRY(check(proc, "can be resumed", &arena, &status));
    TRY(count_states(proc, 0, &counts));
    *was_stopped =
        counts.stopped > 0 || counts.has_stop_pending || proc_set_has(&status.sigpend, SIGSTOP);
    return proc_kill(proc, 0, *was_stopped ? SIGCONT : 0);
}
