/* What is traced, and the modes. */
#include "control/internal.h"

enum {
    ALL_MODES = PROC_FORK | PROC_RLC | PROC_KLC | PROC_ASYNC | PROC_BPTADJ,
    ALL_EVENTS = (PROC_EVENT_NEW_THREAD << 1) - 1
};

static bool is_stale(const struct thread *thread)
{
    const struct control *control = thread->control;

    return thread->options != control_ptrace_options(control, thread->tid) ||
           (control->wants_calls && !control->filtered && !thread_stops_at_calls(thread));
}

/* ptrace takes new settings only from a stopped thread. So a running thread whose settings are out
 * of date is stopped once. */
static void update_thread(struct thread *thread)
{
    const bool must_hold = thread->control->modes & PROC_KLC;

    if (thread->stop != STOP_NONE)
        thread_apply_options(thread);
    else if (is_stale(thread) && (!thread->spare.is_spared || must_hold))
        thread_ask_to_stop(thread, must_hold ? NEEDED_STOP : WANTED_STOP);
}

static void update_if_idle(struct thread *thread)
{
    if (is_stale(thread) && !thread->spare.is_spared)
        thread_stop_if_idle(thread);
}

void control_reconfigure(struct control *control)
{
    control->wants_calls = control->stops_on_denial || proc_set_next(&control->entries, -1) >= 0 ||
                           proc_set_next(&control->exits, -1) >= 0;
    /* A busy thread may be held on an event as soon as it has the new settings, and would stay so
     * until this pass is over. Among many threads the idle ones therefore go first. */
    if (control->active > MANY_THREADS)
        control_act_on_threads(control, update_if_idle);
    control_act_on_threads(control, update_thread);
}

static int replace_set(struct proc *proc, size_t which, const struct proc_set *set)
{
    struct control *control;

    TRY(control_of(proc, &control));
    memcpy((char *)control + which, set, sizeof(*set));
    proc_set_remove(&control->signals, SIGKILL);
    control_reconfigure(control);
    return event_update_fd(0);
}

int proc_trace_signals(struct proc *proc, const struct proc_set *signals)
{
    return replace_set(proc, offsetof(struct control, signals), signals);
}

int proc_trace_faults(struct proc *proc, const struct proc_set *faults)
{
    /* A filled set, the only kind that has member 0, means every fault that can be traced. Any
     * other set with FLTPAGE asks for it by name, and that cannot be had. */
    if (proc_set_has(faults, PROC_FAULT_PAGE) && !proc_set_has(faults, 0))
        return fail(ENOTSUP, "Linux does not stop a thread on a page fault that it can resolve");
    return replace_set(proc, offsetof(struct control, faults), faults);
}

int proc_trace_entries(struct proc *proc, const struct proc_set *calls)
{
    return replace_set(proc, offsetof(struct control, entries), calls);
}

int proc_trace_exits(struct proc *proc, const struct proc_set *calls)
{
    return replace_set(proc, offsetof(struct control, exits), calls);
}

int proc_trace_events(struct proc *proc, unsigned events)
{
    struct control *control;

    TRY(control_of(proc, &control));
    if (events & ~(unsigned)ALL_EVENTS)
        return fail(EINVAL, "unknown events");
    control->events = events;
    control_reconfigure(control);
    return event_update_fd(0);
}

static bool options_applied(void *context)
{
    const struct control *control = context;
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (!thread_is_exiting(thread) && !thread->spare.is_spared && thread->stop == STOP_NONE &&
            !thread->job_signal && is_stale(thread))
            return false;
    return true;
}

void control_await_settings(struct proc *proc)
{
    struct control *control = proc->control;

    reports_poll_each(control);
    reports_pump_until(options_applied, control, deadline_after(RELEASE_MS), false);
}

static int change_modes(struct proc *proc, unsigned on, unsigned off)
{
    struct control *control;

    TRY(control_of(proc, &control));
    if ((on | off) & ~(unsigned)ALL_MODES)
        return fail(EINVAL, "unknown modes");
    control->modes = (control->modes | on) & ~off;
    control_reconfigure(control);
    /* PROC_KLC has to be in force even if the controller is killed before it next waits. */
    if ((on | off) & PROC_KLC)
        control_await_settings(proc);
    return event_update_fd(0);
}

int proc_set_modes(struct proc *proc, unsigned modes)
{
    return change_modes(proc, modes, 0);
}

int proc_unset_modes(struct proc *proc, unsigned modes)
{
    return change_modes(proc, 0, modes);
}
