/* How a thread of a watched process may run on: freely, or by a step. And how it is let go. */
#include "control/signals.h"
#include "control/watchpoints/watchpoints.h"

static bool is_restarting(const struct thread *thread)
{
    return thread->remainder.state != REMAINDER_NONE ||
           (!thread->watched.step.remaining && thread_is_reentering_call(thread));
}

static bool stops_before_it_runs(const struct thread *thread)
{
    return thread->run.interrupted || thread->watched.step.trap_due || thread->control->releasing;
}

/* The kernel shows no entry of a call that is stepped over. */
static bool is_stepped_into_call(const struct thread *thread)
{
    return thread->wanted.step &&
           (thread->stop == STOP_ENTRY || is_restarting(thread) ||
            is_call_instruction(thread->tid, thread->control->watch->cpu, thread->status.pc));
}

static enum pace choose_pace(struct thread *thread)
{
    struct watch *watch = thread->control->watch;

    if (watch->opened.count > 0 && !pages_are_claimed(watch))
        close_pages(thread);
    if (watch->engine == PROC_WATCH_PAGES ? watch->opened.count == 0 || watch->suspensions
                                          : thread->watched.step.remaining == 0) {
        thread->watched.step.remaining = 0;
        watch->runs_free = true;
        return PACE_FREE;
    }
    if (watch->runs_free && watch->engine == PROC_WATCH_PAGES)
        halt_threads(&watch->control, 1);
    watch->runs_free = false;
    return watch_prepare_step(thread);
}

enum pace watch_before_run(struct thread *thread)
{
    const bool active = has_watched_areas(thread->control) && !thread->control->releasing;
    enum pace pace = PACE_FREE;

    if (thread->stop == STOP_EVENT ||
        (thread->job_signal && thread->stop == STOP_TRAP && !thread->control->releasing))
        return PACE_FREE;
    if (active && is_stepped_into_call(thread)) {
        open_pages(thread, EVERYWHERE, ANY_ACCESS);
        thread->watched.claim = CLAIM_UNTIL_STOP;
        return PACE_FREE;
    }
    if (active && thread->remainder.state == REMAINDER_DUE)
        watch_plan_remainder(thread);
    if (thread->stop == STOP_ENTRY) {
        if (active && thread->remainder.state == REMAINDER_NONE)
            watch_plan_call(thread);
        return PACE_FREE;
    }
    if (thread->status.cursig || thread->signal.carrier || thread->signal.owed.si_signo) {
        /* The trap comes once the frame is built, before the handler's first instruction. */
        if (active && thread->stop == STOP_SIGNAL && thread->status.cursig) {
            open_signal_frame_pages(thread);
            if (!thread->wanted.step)
                thread_interrupt(thread);
        }
        return PACE_FREE;
    }
    if (active && thread->remainder.state == REMAINDER_NONE)
        load_slots(thread);
    if (is_restarting(thread))
        return PACE_FREE;
    if (active && !stops_before_it_runs(thread))
        pace = choose_pace(thread);
    thread->watched.step.trap_due |= pace == PACE_STEP;
    if (pace != PACE_STOPPED && (active || thread->control->releasing))
        watch_unblock_signals(thread);
    return pace;
}

/* A page may have to come from a file system that does not answer. */
static bool is_in_time(pid_t tid, void *deadline)
{
    return monotonic_ns() < *(const uint64_t *)deadline || task_is_running(tid);
}

/* Waits for the step, so that no other thread runs before the new values have been read. Its report
 * is left unread, for the usual loop. */
void watch_await_step(struct thread *thread)
{
    uint64_t deadline = deadline_after(RELEASE_MS);
    struct report report;

    if (report_await(thread->tid, &report, is_in_time, &deadline))
        complete_hits(thread);
}

bool watch_lets_go(struct thread *thread)
{
    struct control *control = thread->control;

    if (thread->report >> 8 == PTRACE_EVENT_EXIT || (control->modes & PROC_KLC))
        return true;
    int error = control->watch->abandoned ? 0 : open_pages(thread, EVERYWHERE, ANY_ACCESS);
    if (error == EPERM || error == ENOTSUP || error == EFAULT) {
        char cause[256];

        strlcpy(cause, proc_error(), sizeof(cause));
        tracer_defer_failure(fail(EACCES, "%d cannot be given its watched pages back: %s",
                                  control->proc->pid, cause));
        control->watch->abandoned = true;
    }
    if (!error)
        error = watch_update_rseq(thread);
    return error != EBUSY && error != ETIMEDOUT;
}
