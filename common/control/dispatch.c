/* What each of ptrace's stops means. */
#include "control/internal.h"

#include "control/call_stop.h"
#include "control/restart.h"
#include "control/seccomp.h"
#include "control/signals.h"
#include "syscall/calls.h"

/* SYS_SECCOMP, which not every glibc has. */
enum { SENT_BY_SECCOMP = 1 };

static void on_entry(struct thread *thread, const struct call_stop *stop)
{
    const struct arch *arch = stop->arch;
    struct proc_call call;

    if (!arch) {
        thread_carry_on(thread);
        return;
    }
    /* The call for the remainder of a transfer is hidden from the controller, which takes it for a
     * part of the call that it has seen begin. */
    if (thread->remainder.state == REMAINDER_REWRITTEN) {
        thread->remainder.state = REMAINDER_RUNNING;
        thread_carry_on(thread);
        return;
    }
    describe_call(arch, stop->number, stop->args, &call);
    /* restart_syscall is the kernel's way to carry on with a timed wait, and is shown as that. */
    const bool was_broken = thread_call_is_broken(thread);
    const bool continued = was_broken && call_of(arch, call.number) == CALL_restart_syscall;
    const bool resumed = continued || (was_broken && call.id == thread->call.id);
    const bool is_hidden = resumed && thread->syscall.restart == RESTART_HIDDEN;

    if (continued && thread->syscall.avoids_restart)
        restart_as_original_call(thread);
    thread->syscall.in_progress = true;
    thread->syscall.restart = RESTART_NONE;
    thread->syscall.aborted = thread->syscall.avoids_restart = false;
    thread->syscall.rewound_pc = 0;
    thread->syscall.child = 0;
    thread->call.error = 0;
    if (!resumed)
        time_limit_forget(thread);
    if (!thread->syscall.began)
        thread->syscall.began = thread->status.stopped_at;
    if (!is_hidden && !continued)
        thread->call = call;
    thread->status.call = &thread->call;
    if (!is_hidden && proc_set_has(&thread->control->entries, thread->call.id))
        thread_hold(thread, PROC_WHY_SYSENTRY, thread->call.id);
    else
        thread_carry_on(thread);
}

/* Works out the call's result, and repairs what our stops have done to it. */
static void take_result(struct thread *thread, int64_t raw, bool interrupted)
{
    struct proc_call *call = &thread->call;

    call->result = call_result(arch_named(call->arch), raw);
    call->error = call->result < 0 && call->result >= -LARGEST_ERRNO ? (int)-call->result : 0;
    if (thread->remainder.state == REMAINDER_RUNNING) {
        call->result = remainder_end_call(thread, call->result, interrupted);
        call->error = 0;
    } else if (thread->syscall.postponed) {
        thread_end_postponement(thread);
    } else if (call->error || !remainder_begin(thread, call, interrupted)) {
        restart_repair_at_exit(thread, interrupted);
    }
}

static void on_exit_from_call(struct thread *thread, int64_t result, bool interrupted)
{
    struct proc_call *call = &thread->call;
    const bool was_finishing = thread->remainder.state != REMAINDER_NONE;

    if (!thread->syscall.in_progress) {
        restart_repair_outside_call(thread);
        thread_carry_on(thread);
        return;
    }
    thread->status.call = call;
    take_result(thread, result, interrupted);
    thread->syscall.in_progress = thread->remainder.state != REMAINDER_NONE;
    if (thread->syscall.in_progress) {
        thread_carry_on(thread);
        return;
    }
    thread->status.other = thread->syscall.child;
    if (is_restart_error(call->error))
        thread->syscall.restart = interrupted ? RESTART_HIDDEN : RESTART_REPORTED;
    else
        thread->syscall.restart = RESTART_NONE;
    /* The thread is followed to its next call. Otherwise a later stop with these same registers
     * would be taken for another transfer that was cut short. */
    thread->syscall.followed =
        was_finishing || (thread->syscall.followed && thread_call_is_broken(thread));
    if (!thread_call_is_broken(thread))
        time_limit_forget(thread);
    breakpoints_note_sigaction(thread);
    if (thread->control->watching && thread->control->watching->takes_exit(thread))
        return;
    if (thread->syscall.restart != RESTART_HIDDEN &&
        (proc_set_has(&thread->control->exits, call->id) ||
         (thread->control->stops_on_denial && seccomp_denied_call(thread))))
        thread_hold(thread, PROC_WHY_SYSEXIT, call->id);
    else
        thread_carry_on(thread);
}

static void on_call(struct thread *thread, bool interrupted)
{
    const struct call_stop stop = read_call_stop(thread);
    const bool filtered = stop.phase == CALL_PHASE_FILTER;

    thread->status.pc = stop.pc;
    thread->status.sp = stop.sp;
    thread->stop = stop.phase == CALL_PHASE_ENTRY || filtered ? STOP_ENTRY : STOP_EXIT;
    /* An interrupt that was asked for while the thread stood at an entry is still to come, and will
     * break into the call. */
    thread->run.interrupted = interrupted && thread->stop == STOP_ENTRY;
    if (thread->stop == STOP_ENTRY && !(filtered && thread->syscall.in_progress)) {
        on_entry(thread, &stop);
    } else if (stop.phase == CALL_PHASE_EXIT) {
        on_exit_from_call(thread, stop.result, interrupted);
    } else {
        thread_carry_on(thread);
    }
}

static void on_trap(struct thread *thread)
{
    struct control *control = thread->control;
    const int signal = thread->report & 0xff;
    const unsigned birth = thread->birth & control->events;

    if (signal != SIGTRAP && !thread->job_signal && (control->events & PROC_EVENT_JOB_STOPPED))
        event_post_new(
            (struct proc_event){PROC_NOTICE_JOB_STOPPED, control->proc, thread->tid, signal, NULL});
    if (signal == SIGTRAP && thread->job_signal && control->held > 0)
        control_end_job_stop(control);
    thread->job_signal = signal == SIGTRAP ? 0 : signal;
    thread->birth = 0;
    if (thread->step.trap_due && !own_trap_is_pending(thread))
        thread_end_step(thread);
    signal_finish_reblock(thread);
    restart_repair_outside_call(thread);
    spare_report_taken(thread);
    if (birth)
        thread_hold(thread, PROC_WHY_EVENT, (int)birth);
    else
        thread_carry_on(thread);
}

void thread_hold_or_deliver(struct thread *thread, int fault)
{
    const struct control *control = thread->control;
    const int signal = thread->status.cursig;

    if (fault && proc_set_has(&control->faults, fault)) {
        thread->status.cursig = 0;
        thread->signal.of_fault = signal;
        thread_hold(thread, PROC_WHY_FAULTED, fault);
    } else if (proc_set_has(&control->signals, signal) ||
               (control->stops_on_denial && signal == SIGSYS &&
                thread->signal.info.si_code == SENT_BY_SECCOMP)) {
        thread_hold(thread, PROC_WHY_SIGNALLED, signal);
    } else {
        thread_carry_on(thread);
    }
}

static void on_signal(struct thread *thread)
{
    const int signal = thread->report;

    /* A real signal has now broken into the call too, so the controller is to see the restart. */
    if (thread->syscall.restart == RESTART_HIDDEN)
        thread->syscall.restart = RESTART_REPORTED;
    thread->syscall.retried = false;

    restart_repair_outside_call(thread);
    spare_report_taken(thread);
    thread->status.cursig = signal;
    thread->status.siginfo = &thread->signal.info;
    if (signal_take_owed(thread)) {
        thread_carry_on(thread);
        return;
    }
    /* On failure the siginfo is cleared, or that of an earlier signal could pass for ours. */
    if (ptrace_request(PTRACE_GETSIGINFO, thread->tid, 0, (uintptr_t)&thread->signal.info) != 0)
        thread->signal.info = (siginfo_t){.si_signo = signal};
    if (is_return_signal(thread)) {
        thread->status.cursig = 0;
        thread->status.siginfo = NULL;
        thread_carry_on(thread);
        return;
    }
    if (thread->control->watching && thread->control->watching->takes_signal(thread))
        return;

    const int fault = thread_current_fault(thread);
    thread->signal.own_fault =
        is_own_trap(thread, fault) || (fault == PROC_FAULT_BPT && breakpoint_claim_trap(thread));
    if (fault == PROC_FAULT_TRACE)
        thread_end_step(thread);
    if (signal == SIGTRAP)
        breakpoints_note_trap(thread);
    thread_hold_or_deliver(thread, fault);
}

/* 0 for a thread that has been killed. */
static pid_t event_message(pid_t tid)
{
    unsigned long message = 0;

    return ptrace_request(PTRACE_GETEVENTMSG, tid, 0, (uintptr_t)&message) == 0 ? (pid_t)message
                                                                                : 0;
}

static void on_event(struct thread *thread)
{
    static const unsigned events[] = {[PTRACE_EVENT_FORK] = PROC_EVENT_FORK,
                                      [PTRACE_EVENT_VFORK] = PROC_EVENT_VFORK,
                                      [PTRACE_EVENT_CLONE] = PROC_EVENT_FORK,
                                      [PTRACE_EVENT_EXEC] = PROC_EVENT_EXEC,
                                      [PTRACE_EVENT_VFORK_DONE] = PROC_EVENT_VFORK_DONE,
                                      [PTRACE_EVENT_EXIT] = PROC_EVENT_THREAD_EXIT};
    struct control *control = thread->control;
    const size_t kind = (size_t)thread->report >> 8;
    unsigned event = kind < COUNT(events) ? events[kind] & control->events : 0;

    spare_report_taken(thread);
    if (kind == PTRACE_EVENT_EXIT) {
        thread->remainder.state = REMAINDER_NONE;
        /* As on FreeBSD, the last thread's exit is the process's. */
        event = event && control->active > 1 && thread_exits_alone(thread) ? event : 0;
    } else {
        thread->status.other = event_message(thread->tid);
    }
    if (kind == PTRACE_EVENT_EXEC) {
        live_refresh(control->proc);
        control->proc->execs++;
        control_forget_address_space(control);
        thread->debug_regsets = 0;
    } else if (kind <= PTRACE_EVENT_CLONE) {
        thread->syscall.child = thread->status.other;
        thread_adopt_child(thread, thread->syscall.child);
        const struct thread *child = thread_find(thread->status.other);
        event = child && child->control == control ? 0 : event;
    }
    if (event)
        thread_hold(thread, PROC_WHY_EVENT, (int)event);
    else
        thread_carry_on(thread);
}

static enum stop_kind kind_of(int report)
{
    if (report == CALL_STOP || report >> 8 == PTRACE_EVENT_SECCOMP)
        return STOP_ENTRY;
    if (report >> 8 == PTRACE_EVENT_STOP)
        return STOP_TRAP;
    return report >> 8 ? STOP_EVENT : STOP_SIGNAL;
}

void thread_dispatch_stop(struct thread *thread)
{
    struct proc_lwpstatus *status = &thread->status;
    const bool interrupted = thread->run.interrupted;

    /* A thread that is held reports again only when it is killed. */
    thread_set_held(thread, false);
    thread_settle(thread);
    spare_end(thread);
    thread->run.interrupted = false;
    thread->signal.own_fault = false;
    status->flags = 0;
    status->call = thread->syscall.in_progress ? &thread->call : NULL;
    status->siginfo = NULL;
    status->hit = NULL;
    status->other = status->cursig = 0;
    status->pc = status->sp = PROC_UNKNOWN;
    status->stopped_at = monotonic_ns();
    if (thread->signal.owed.si_signo && thread->stop != STOP_SIGNAL) {
        thread->signal.info = thread->signal.owed;
        status->siginfo = &thread->signal.info;
        status->cursig = thread->signal.owed.si_signo;
    }

    signals_block_again(thread);
    if (thread->control->watching)
        thread->control->watching->at_stop(thread);
    if (kind_of(thread->report) == STOP_ENTRY)
        on_call(thread, interrupted);
    else if (thread->stop == STOP_TRAP)
        on_trap(thread);
    else if (thread->stop == STOP_SIGNAL)
        on_signal(thread);
    else
        on_event(thread);
}

static void on_unowned(struct thread *thread)
{
    const int kind = thread->report >> 8;

    if (thread->ownership == OWNERSHIP_UNCLAIMED) {
        thread->unclaimed_since = monotonic_ns();
        return;
    }
    if (kind >= PTRACE_EVENT_FORK && kind <= PTRACE_EVENT_CLONE)
        thread_adopt_child(thread, event_message(thread->tid));
    thread->status.cursig = thread->stop == STOP_SIGNAL ? thread->report : 0;
    thread->status.stopped_at = monotonic_ns();
    if (thread->remainder.state == REMAINDER_RUNNING && thread->stop != STOP_EVENT)
        remainder_end_unowned(thread);
    else if (thread->stop != STOP_EVENT)
        restart_repair_outside_call(thread);
    thread_detach(thread);
}

uint64_t dispatched_reports;

void report_dispatch(const struct report *report, bool consumed)
{
    struct thread *thread = thread_find(report->tid);

    dispatched_reports++;

    if (report->ended) {
        if (thread)
            thread_ended(thread, report->status);
        return;
    }
    if (report->status >> 8 == PTRACE_EVENT_EXEC) {
        /* ptrace refuses a thread that has taken the leader's id until this report is consumed. */
        if (!consumed)
            report_consume(report->tid);
        consumed = true;
        thread = thread_replace_leader(thread, report->tid, event_message(report->tid));
    }
    /* A new task may report before its parent has told us of it. */
    if (!thread)
        thread = thread_create(report->tid);
    if (!thread) {
        ptrace_send(PTRACE_DETACH, report->tid, 0, 0);
        return;
    }
    thread->report = report->status;
    thread->stop = kind_of(report->status);
    thread->unconsumed = !consumed;
    /* A new task that is killed at birth has no parent left to wait for. */
    if (!thread->control && report->status >> 8 == PTRACE_EVENT_EXIT)
        thread->ownership = OWNERSHIP_UNWANTED;
    if (thread->control)
        thread_dispatch_stop(thread);
    else
        on_unowned(thread);
}
