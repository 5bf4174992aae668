/* PCSTOP, PCRUN and their kin, for one thread or for the process. */
#include "control/internal.h"
#include "control/restart.h"
#include "kernel/features.h"

static int direct_some(struct proc *proc, pid_t tid, bool announce)
{
    struct control *control;
    struct thread *thread;

    TRY(control_of(proc, &control));
    if (tid) {
        TRY(thread_of(proc, tid, &thread));
        thread->wanted.notice = announce;
        thread_direct_stop(thread);
        report_expect_soon(tid);
        return 0;
    }
    TAILQ_FOREACH(thread, &control->threads, siblings) {
        thread->wanted.notice = announce;
        thread_direct_stop(thread);
    }
    return 0;
}

int proc_direct_stop(struct proc *proc, pid_t tid)
{
    return event_update_fd(direct_some(proc, tid, true));
}

struct awaited {
    const struct control *control;
    pid_t tid;
};

static bool has_stopped(void *context)
{
    const struct awaited *awaited = context;
    const struct control *control = awaited->control;

    if (awaited->tid == 0)
        return control->ended || (!control->catch_up_due && control->held == control->active &&
                                  (control->active > 0 || control->passed_over.threads.count > 0));
    const struct thread *thread = thread_find(awaited->tid);
    return !thread || thread->held || thread_is_exiting(thread);
}

static pid_t first_held(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->held)
            return thread->tid;
    return control->proc->pid;
}

static int wait_stop(struct proc *proc, pid_t tid, int timeout)
{
    struct control *control;
    struct thread *thread;

    TRY(control_of(proc, &control));
    struct awaited awaited = {control, tid};
    if (tid)
        TRY(thread_of(proc, tid, &thread));
    /* A child that is not wanted must not wait for its stopped parent to be run. */
    if (tracer_has_unowned())
        reports_pump(0, false);
    /* One that is held may have been killed since. */
    if (has_stopped(&awaited))
        report_poll(tid ? tid : first_held(control));
    if (tid == 0 && !has_stopped(&awaited))
        reports_poll_each(control);

    const int error = reports_pump_until(has_stopped, &awaited, deadline_after(timeout), true);
    TRY(error == ETIMEDOUT ? spare_explain_failure(control, error) : 0);
    if (error == ETIMEDOUT)
        return fail(error, "it did not stop in time; a thread may be in state D, or frozen");
    return error ? error : tid ? thread_of(proc, tid, &thread) : control_of(proc, &control);
}

int proc_wait_stop(struct proc *proc, pid_t tid, int timeout)
{
    return event_update_fd(wait_stop(proc, tid, timeout));
}

int proc_stop(struct proc *proc, pid_t tid, int timeout)
{
    TRY(direct_some(proc, tid, false));
    return proc_wait_stop(proc, tid, timeout);
}

/* Applies the flags. Sets *again if they, or a fault that was not cleared, make a new event at
 * once. */
static int prepare_run(struct thread *thread, unsigned flags, bool *again)
{
    const struct control *control = thread->control;
    const bool exit_unseen = thread->status.flags & PROC_ASLEEP;
    const bool exit_owed = thread->watched.call.exit_owed;

    thread->watched.call.exit_owed = false;
    thread->status.hit = NULL;
    if (flags & PROC_RUN_ABORT)
        TRY(thread_abort_call(thread));
    if (flags & PROC_RUN_CLEAR_SIGNAL)
        thread->status.cursig = 0;
    if (thread->signal.of_fault && !(flags & PROC_RUN_CLEAR_FAULT))
        thread->status.cursig = thread->signal.of_fault;

    const bool posted = thread->signal.of_fault && thread->status.cursig == thread->signal.of_fault;
    thread->signal.of_fault = 0;
    *again = true;
    if (posted && proc_set_has(&control->signals, thread->status.cursig))
        thread_hold(thread, PROC_WHY_SIGNALLED, thread->status.cursig);
    else if ((exit_owed || ((flags & PROC_RUN_ABORT) && exit_unseen)) &&
             proc_set_has(&control->exits, thread->call.id))
        thread_hold(thread, PROC_WHY_SYSEXIT, thread->call.id);
    else
        *again = false;
    return 0;
}

static int run_thread(struct thread *thread, unsigned flags)
{
    bool again = false;

    if (thread->held)
        TRY(prepare_run(thread, flags, &again));
    thread->wanted.stop = thread->wanted.notice = !again && (flags & PROC_RUN_STOP);
    if (again || !thread->held)
        return 0;
    thread->wanted.step = flags & PROC_RUN_STEP;
    thread_carry_on(thread);
    return 0;
}

static int run_process(struct thread *representative, unsigned flags)
{
    struct control *control = representative->control;
    struct thread *thread;
    struct thread *next;
    bool again = false;

    if (representative->held)
        TRY(prepare_run(representative, flags, &again));
    if (again)
        return 0;
    if (representative->status.flags & PROC_ISTOP) {
        representative->status.why = PROC_WHY_REQUESTED;
        representative->status.what = 0;
        event_withdraw(&representative->notice);
    }
    /* The others stay stopped while any has an event of its own to be looked at. */
    TAILQ_FOREACH(thread, &control->threads, siblings)
        again |= thread->held && (thread->status.flags & PROC_ISTOP) &&
                 thread->status.why != PROC_WHY_REQUESTED;
    if (again)
        return 0;
    TAILQ_FOREACH_SAFE(thread, &control->threads, siblings, next) {
        thread->wanted.stop = thread->wanted.notice = false;
        if (thread->held)
            thread_carry_on(thread);
    }
    return 0;
}

int proc_run(struct proc *proc, pid_t tid, unsigned flags)
{
    struct thread *thread;

    if (flags >= PROC_RUN_STOP << 1)
        return fail(EINVAL, "unknown flags");
    TRY(thread_of(proc, tid, &thread));
    if (!thread->wanted.stop && !(thread->held && (thread->status.flags & PROC_ISTOP)))
        return fail(EBUSY, "thread %d is not stopped on an event of interest", thread->tid);
    TRY(flags & PROC_RUN_STEP ? require_visible_signals("be stepped") : 0);
    if (tid == 0 && !(flags & (PROC_RUN_STEP | PROC_RUN_STOP)))
        return event_update_fd(run_process(thread, flags));
    return event_update_fd(run_thread(thread, flags));
}

int proc_suspend(struct proc *proc, pid_t tid)
{
    struct thread *thread;

    TRY(thread_of(proc, tid, &thread));
    thread->wanted.suspension = true;
    thread_ask_to_stop(thread, NEEDED_STOP);
    return event_update_fd(0);
}

int proc_resume(struct proc *proc, pid_t tid)
{
    struct thread *thread;

    TRY(thread_of(proc, tid, &thread));
    thread->wanted.suspension = false;
    if (thread->held && thread->status.why == PROC_WHY_SUSPENDED)
        thread_carry_on(thread);
    return event_update_fd(0);
}
