/* Holding a thread, and letting it go on. */
#include "control/internal.h"
#include "control/restart.h"
#include "control/signals.h"

#include "syscall/calls.h"

void thread_interrupt(struct thread *thread)
{
    thread->run.interrupted = true;
    thread->syscall.retried = false;
    spare_end(thread);
    restart_note_sleeping_call(thread);
    ptrace_send(PTRACE_INTERRUPT, thread->tid, 0, 0);
}

void thread_direct_stop(struct thread *thread)
{
    if (thread_is_exiting(thread) || (thread->held && thread->status.why != PROC_WHY_SUSPENDED))
        return;
    thread->wanted.stop = true;
    thread_ask_to_stop(thread, NEEDED_STOP);
}

unsigned control_ptrace_options(const struct control *control, pid_t tid)
{
    /* The leader always stops at its exit, since the kernel would otherwise report nothing until
     * the other threads have ended too. */
    const bool exits = (control->events & PROC_EVENT_THREAD_EXIT) ||
                       (control->settled && tid == control->proc->pid);
    const bool forks =
        (control->modes & PROC_FORK) || (control->events & (PROC_EVENT_FORK | PROC_EVENT_VFORK));

    return PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC | (exits ? PTRACE_O_TRACEEXIT : 0) |
           (control->whole || forks ? PTRACE_O_TRACECLONE : 0) |
           (forks ? PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK : 0) |
           (control->events & PROC_EVENT_VFORK_DONE ? PTRACE_O_TRACEVFORKDONE : 0) |
           (control->filtered ? PTRACE_O_TRACESECCOMP : 0) |
           (control->modes & PROC_KLC ? PTRACE_O_EXITKILL : 0);
}

void thread_apply_options(struct thread *thread)
{
    const unsigned options = control_ptrace_options(thread->control, thread->tid);

    if (thread->options != options &&
        ptrace_request(PTRACE_SETOPTIONS, thread->tid, 0, options) == 0)
        thread->options = options;
}

static void locate(struct thread *thread)
{
    struct registers registers;

    if (thread->status.pc == PROC_UNKNOWN && get_registers(thread->tid, &registers) == 0) {
        thread->status.pc = registers.value[registers.cpu->pc];
        thread->status.sp = registers.value[registers.cpu->sp];
    }
}

void thread_hold(struct thread *thread, enum proc_why why, int what)
{
    struct control *control = thread->control;
    const bool of_interest = why != PROC_WHY_SUSPENDED && why != PROC_WHY_JOBCONTROL;
    const bool asked_for = why == PROC_WHY_REQUESTED || why == PROC_WHY_JOBCONTROL;
    struct thread *sibling;

    if (control->releasing) {
        thread_carry_on(thread);
        return;
    }
    /* A report that is left unconsumed is given again by every sweep of wait.c, so that of a stop
     * which is likely to last is consumed now. Stops at calls seldom last. */
    if (thread->unconsumed && (thread->stop == STOP_TRAP || thread->stop == STOP_EVENT)) {
        report_consume(thread->tid);
        thread->unconsumed = false;
    }
    thread_apply_options(thread);
    locate(thread);
    thread_set_held(thread, true);
    thread->wanted.stop &= !of_interest;
    thread->wanted.step = false;
    thread->status.why = why;
    thread->status.what = what;
    thread->status.flags = (thread->status.flags & PROC_ASLEEP) | PROC_STOPPED |
                           (of_interest ? PROC_ISTOP : 0) | (thread->wanted.stop ? PROC_DSTOP : 0);
    if (asked_for ? thread->wanted.notice : of_interest)
        event_post(&thread->notice, (struct proc_event){PROC_NOTICE_STOPPED, control->proc,
                                                        thread->tid, 0, &thread->status});
    thread->wanted.notice = false;
    if (of_interest && !asked_for && !(control->modes & PROC_ASYNC) &&
        control->held < control->active)
        TAILQ_FOREACH(sibling, &control->threads, siblings)
            thread_direct_stop(sibling);
}

void control_end_job_stop(struct control *control)
{
    struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings) {
        if (thread->held && thread->status.why == PROC_WHY_JOBCONTROL) {
            thread->job_signal = 0;
            thread_hold(thread, PROC_WHY_REQUESTED, 0);
        }
    }
}

static bool at_exit_event(const struct thread *thread)
{
    return thread->report >> 8 == PTRACE_EVENT_EXIT;
}

static bool own_signal_is_pending(const struct thread *thread)
{
    return own_trap_is_pending(thread) ||
           (thread->control->watching && thread->control->watching->signal_is_pending(thread));
}

/* A trap that is on its way breaks into the call that the thread is entering. */
static void prepare_entry(struct thread *thread)
{
    if (thread->stop != STOP_ENTRY || !thread->syscall.in_progress)
        return;
    if (thread->time_limit.expires)
        timers_schedule(TIMER_EXPIRY, thread->time_limit.expires);
    if (!thread->run.interrupted || thread->syscall.aborted || thread->wanted.step)
        return;
    /* Follow the call to its exit: on some CPUs only that stop shows what the trap has done. */
    thread->syscall.followed = true;
    if (thread->remainder.state == REMAINDER_NONE)
        thread_postpone_call(thread);
}

static enum resume_mode choose_resume_mode(const struct thread *thread)
{
    const struct control *control = thread->control;
    const bool unfiltered =
        !control->filtered || thread->syscall.in_progress || thread_call_is_broken(thread);

    /* Our trap is taken even in a job-control stop, to which the detach returns the thread. */
    if (thread->job_signal && thread->stop == STOP_TRAP &&
        !(control->releasing && own_signal_is_pending(thread)))
        return RESUME_LISTEN;
    if (thread->wanted.step)
        return RESUME_STEP;
    if ((control->wants_calls && unfiltered) || thread->syscall.aborted ||
        thread->syscall.followed || (control->watching && control->watching->has_areas(control)))
        return RESUME_TO_CALL;
    return RESUME_CONTINUE;
}

static void resume(struct thread *thread)
{
    static const int requests[] = {[RESUME_CONTINUE] = PTRACE_CONT,
                                   [RESUME_TO_CALL] = PTRACE_SYSCALL,
                                   [RESUME_STEP] = PTRACE_SINGLESTEP,
                                   [RESUME_LISTEN] = PTRACE_LISTEN};
    const struct watch_hooks *watching = thread->control->watching;
    const enum pace pace = watching ? watching->before_run(thread) : PACE_FREE;

    if (pace == PACE_STOPPED)
        return;
    breakpoints_unblock_trap(thread);
    const int signal = signal_prepare_delivery(thread);
    prepare_entry(thread);
    if (thread->remainder.state == REMAINDER_DUE && !thread->run.interrupted)
        remainder_set_registers(thread);
    thread_apply_options(thread);

    const enum resume_mode mode = choose_resume_mode(thread);

    if (mode == RESUME_STEP)
        thread_begin_step(thread, signal);
    thread->run.mode = pace == PACE_STEP ? RESUME_STEP : mode;
    thread->syscall.in_progress &= thread_stops_at_calls(thread);
    if (!thread_stops_at_calls(thread)) {
        time_limit_forget(thread);
        timers_schedule(TIMER_SCAN, thread->status.stopped_at + SCAN_NS);
    }
    if (at_exit_event(thread))
        thread_set_exiting(thread);
    if (!ptrace_resume(thread, requests[thread->run.mode], signal))
        ptrace_note_refusal(requests[thread->run.mode], thread->tid);
    thread_clear_stop(thread);
    report_expect_soon(thread->tid);
    if (pace == PACE_STEP)
        watching->await_step(thread);
}

/* Whether the thread can be detached at this stop. A signal that we are delivering has to arrive
 * first. And detaching wakes a thread as a signal would, so it is not done at the entry to a call
 * that this would change. */
static bool may_detach(const struct thread *thread)
{
    const struct arch *arch = thread->syscall.in_progress ? arch_named(thread->call.arch) : NULL;

    if (at_exit_event(thread))
        return true;
    if (thread->signal.carrier || thread->signal.reblock ||
        (thread->status.cursig && (thread->stop != STOP_SIGNAL || thread->signal.info_changed)))
        return thread->job_signal != 0;
    if (thread->remainder.state != REMAINDER_NONE)
        return false;
    return thread->stop != STOP_ENTRY || !arch ||
           call_rows[call_of(arch, thread->call.number)].at_stop <= AT_STOP_RESTARTS;
}

void thread_carry_on(struct thread *thread)
{
    const bool releasing = thread->control->releasing;

    thread_set_held(thread, false);
    if (thread->signal.of_fault)
        thread->status.cursig = thread->signal.of_fault;
    thread->signal.of_fault = 0;
    if (releasing && thread->signal.own_fault && thread->status.cursig == SIGTRAP)
        thread->status.cursig = 0;
    remainder_review(thread);
    /* Any other signal ends the call as it would have without us. */
    if (thread->time_limit.expires && thread->status.cursig &&
        !signal_is_ignored(thread->tid, thread->status.cursig))
        time_limit_forget(thread);
    if (releasing && thread->stop != STOP_SIGNAL && own_signal_is_pending(thread)) {
        resume(thread);
        return;
    }
    if (releasing && thread->control->watching && !thread->control->watching->lets_go(thread)) {
        if (!thread->signal.carrier)
            thread_interrupt(thread);
        resume(thread);
        return;
    }
    if (!at_exit_event(thread) && !thread->job_signal &&
        (thread_must_finish_call(thread) || (releasing && thread->syscall.avoids_restart))) {
        resume(thread);
        return;
    }
    if (releasing && may_detach(thread)) {
        thread_detach(thread);
        return;
    }
    if (at_exit_event(thread) && thread_detach_leader(thread))
        return;
    const bool must_stop =
        releasing || thread->wanted.stop || thread->wanted.suspension || thread_is_paused(thread);
    const bool delivering =
        (thread->status.cursig || thread->signal.carrier) && !thread->job_signal;

    if (thread->wanted.suspension && !releasing && !at_exit_event(thread)) {
        thread_hold(thread, PROC_WHY_SUSPENDED, 0);
    } else if (must_stop && !releasing && thread->stop == STOP_TRAP && !delivering) {
        const enum proc_why asked = thread->job_signal ? PROC_WHY_JOBCONTROL : PROC_WHY_REQUESTED;
        thread_hold(thread, thread->wanted.stop ? asked : PROC_WHY_SUSPENDED,
                    thread->wanted.stop ? thread->job_signal : 0);
    } else {
        /* Any stop cancels a pending interrupt, so the thread is interrupted again. But not while a
         * signal is yet to be delivered, since the interrupt would stop it before that. */
        if (must_stop && (thread->stop == STOP_SIGNAL || !delivering) && !thread->signal.carrier)
            thread_interrupt(thread);
        resume(thread);
    }
}
