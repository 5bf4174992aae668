/* Stops that an operation makes for itself. The controller sees no event of them. */
#include "control/internal.h"
#include "control/spare.h"

/* A thread that can stop does so as soon as it gets a CPU. */
enum { PAUSE_MS = 2000, VISIT_MS = 1000 };

bool report_await(pid_t tid, struct report *out, bool (*meanwhile)(pid_t tid, void *),
                  void *context)
{
    enum { SPINS = 200, LONGEST_DELAY_US = 2000 };

    for (unsigned polls = 0; !report_peek(tid, out); polls++) {
        if (polls < SPINS)
            sched_yield();
        else if (task_has_ended(tid) || (meanwhile && !meanwhile(tid, context)))
            return false;
        else
            usleep(MIN((polls - SPINS + 1) * 20, LONGEST_DELAY_US));
    }
    return true;
}

static bool could_run(const struct thread *thread)
{
    return thread->stop == STOP_NONE && !thread_is_exiting(thread) && !thread->spare.is_spared &&
           !(thread->syscall.in_progress && thread_stops_at_calls(thread));
}

bool task_is_running(pid_t tid)
{
    return live_task_state(tid) == 'R';
}

static bool still_runs(pid_t tid, void *unused)
{
    (void)unused;
    return task_is_running(tid);
}

/* A thread that is in a call which we follow will stop at its exit by itself. The others are
 * interrupted in a first pass, and waited for in a second. */
void halt_threads(struct control *const *controls, size_t count)
{
    struct thread *thread;
    struct report report;

    for (int waiting = 0; waiting < 2; waiting++)
        for (size_t i = 0; i < count; i++)
            TAILQ_FOREACH(thread, &controls[i]->threads, siblings) {
                if (!could_run(thread))
                    continue;
                if (waiting)
                    report_await(thread->tid, &report, still_runs, NULL);
                else if (!thread->run.interrupted && !report_peek(thread->tid, &report))
                    thread_interrupt(thread);
                report_expect_soon(thread->tid);
            }
}

bool thread_is_paused(const struct thread *thread)
{
    return thread->control->pausing == EVERY_THREAD || thread->control->pausing == thread->tid;
}

static bool is_in_transfer(const struct thread *thread)
{
    return (thread->spare.is_spared && thread->spare.harm == HARM_SHORT_COUNT) ||
           (thread->remainder.state != REMAINDER_NONE && thread->control->finishes_first);
}

static bool has_no_transfer(void *context)
{
    const struct control *control = context;
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (is_in_transfer(thread))
            return false;
    return true;
}

int control_await_transfers(struct control *control, uint64_t deadline)
{
    struct thread *thread;
    struct thread *next;

    TAILQ_FOREACH_SAFE(thread, &control->threads, siblings, next)
        if (thread->held && is_in_transfer(thread))
            thread_carry_on(thread);
        else
            spare_if_in_transfer(thread);
    const int error = reports_pump_until(has_no_transfer, control, deadline, true);
    if (error != ETIMEDOUT)
        return error;
    TAILQ_FOREACH(thread, &control->threads, siblings)
        spare_if_in_transfer(thread);
    return spare_explain_failure(control, error);
}

static void end_own_pause(struct thread *thread)
{
    if (thread->held && thread->status.why == PROC_WHY_SUSPENDED && !thread->wanted.suspension)
        thread_carry_on(thread);
}

void control_end_pause(struct control *control)
{
    control->pausing = 0;
    control->finishes_first = false;
    control_act_on_threads(control, end_own_pause);
}

struct pause {
    struct control *control;
    struct pause_request request;
};

static bool has_paused(void *context)
{
    const struct pause *pause = context;
    const struct control *control = pause->control;
    const pid_t needed = pause->request.needed;

    if (needed == EVERY_THREAD)
        return control->held == control->active;
    const struct thread *thread = needed ? thread_find(needed) : NULL;
    return (!thread || thread->held || thread_is_exiting(thread)) &&
           (pause->request.is_alone || control->held + control->spared >= control->active);
}

static int pause_threads(struct pause *pause)
{
    struct control *control = pause->control;
    const struct pause_request *request = &pause->request;
    uint64_t deadline = deadline_after(PAUSE_MS);
    struct thread *thread;

    control->pausing = request->is_alone ? request->needed : EVERY_THREAD;
    /* Transfers are waited for first, so that the other threads run on meanwhile. */
    if (request->needed == EVERY_THREAD)
        TRY(control_await_transfers(control, deadline));
    /* Stopping thousands takes a while. The idle ones go first, so that the busy ones stand still
     * for as short a time as possible. */
    if (!request->is_alone && control->active > MANY_THREADS) {
        control_act_on_threads(control, thread_stop_if_idle);
        deadline = deadline_after(PAUSE_MS);
    }
    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (request->needed == EVERY_THREAD || request->needed == thread->tid)
            thread_ask_to_stop(thread, NEEDED_STOP);
        else if (thread_is_paused(thread))
            thread_ask_to_stop(thread, request->tolerated);
    const int error = reports_pump_until(has_paused, pause, deadline, true);
    if (error != ETIMEDOUT)
        return error;
    TRY(request->needed ? spare_explain_failure(control, error) : 0);
    return fail(error, "it does not stop; a thread may be in state D, or frozen");
}

int control_while_paused(struct control *control, struct pause_request request,
                         int (*work)(struct control *, void *), void *context)
{
    struct thread *thread;
    int error = pause_threads(&(struct pause){control, request});

    if (!error)
        error = thread_of(control->proc, MAX(request.needed, 0), &thread);
    if (!error)
        error = work(control, context);
    else if (error == ETIMEDOUT)
        error = EBUSY;
    control_end_pause(control);
    return event_update_fd(error);
}

struct thread_visit {
    int (*inspect)(pid_t tid, void *);
    void *context;
    pid_t tid;
};

static int run_visit(struct control *control, void *context)
{
    const struct thread_visit *visit = context;

    (void)control;
    return visit->inspect(visit->tid, visit->context);
}

int await_interruptible(struct proc *proc, pid_t tid)
{
    enum { POLLS = 10, INTERVAL_US = 2000 };
    const struct proc_path path = proc_path(proc->pid, "task/%d/stat", tid);
    struct task_stat stat;

    for (int polls = 0; polls < POLLS; polls++, usleep(INTERVAL_US))
        if (read_task_stat(AT_FDCWD, path.text, &stat) != 0 || stat.state != 'D')
            return 0;
    return fail(EBUSY, "it is in state D, where it cannot be stopped");
}

int visit_stopped(struct proc *proc, pid_t tid, int (*inspect)(pid_t tid, void *), void *context)
{
    struct thread *thread;

    if (proc->control) {
        TRY(thread_of(proc, tid, &thread));
        struct thread_visit visit = {inspect, context, thread->tid};
        const struct pause_request request = {.needed = thread->tid, .is_alone = true};
        return thread->held ? inspect(thread->tid, context)
                            : control_while_paused(proc->control, request, run_visit, &visit);
    }
    if (tid == 0) {
        const struct proc_status *status;
        TRY(proc_status(proc, &status));
        tid = status->representative;
    }
    TRY(await_interruptible(proc, tid));
    return attach_and_visit(proc, tid, inspect, context);
}

int attach_and_visit(struct proc *proc, pid_t tid, int (*inspect)(pid_t tid, void *), void *context)
{
    TRY(check_harmless_stop(proc, tid));
    TRY(attach_and_interrupt(proc, tid));
    int error = proc_wait_stop(proc, tid, VISIT_MS);
    if (!error)
        error = inspect(tid, context);
    return release_keeping_error(proc, error == ETIMEDOUT ? EBUSY : error);
}
