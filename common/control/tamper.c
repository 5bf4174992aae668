/* Making a call fail, and leaving a process stopped for another tool. */
#include "control/borrow.h"
#include "control/seccomp.h"

enum { STOP_MS = 500, PARK_MS = 2000 };

static int skip_call(struct thread *thread, struct registers *registers)
{
    /* A filter sees a skipped call as number -1. */
    TRY(check_seccomp(thread->tid, arch_named(thread->call.arch), -1, thread->call.args,
                      thread->status.pc));
    return set_registers_and_call(thread->tid, registers, -1);
}

int control_fail_call(pid_t tid, int error)
{
    struct thread *thread = thread_find(tid);
    struct registers registers;

    TRY(get_registers(thread->tid, &registers));
    registers.value[registers.cpu->result] = (uint64_t) - (int64_t)error;
    TRY(skip_call(thread, &registers));
    thread->syscall.aborted = true;
    return 0;
}

void thread_postpone_call(struct thread *thread)
{
    const struct direct_call call = direct_call_of(thread->pid, thread->tid, &thread->call);
    struct registers registers;

    if (thread->syscall.postponed || call_rows[call.call].at_stop != AT_STOP_SHORTENS ||
        fragility_of(&call).harm != HARM_SHORT_COUNT || get_registers(thread->tid, &registers) != 0)
        return;
    /* This is what the program gets if we die before the exit. */
    registers.value[registers.cpu->result] = (uint64_t)-EINTR;
    thread->syscall.postponed = skip_call(thread, &registers) == 0;
}

void thread_end_postponement(struct thread *thread)
{
    struct registers registers;

    thread->syscall.postponed = false;
    if (get_registers(thread->tid, &registers) != 0)
        return;
    thread->call.error = ERESTARTNOINTR;
    thread->call.result = -ERESTARTNOINTR;
    registers.value[registers.cpu->result] = (uint64_t)thread->call.result;
    set_registers_and_call(thread->tid, &registers, thread->call.number);
    /* The kernel acts on that code only while it checks for signals, which an interrupt makes it
     * do. */
    ptrace_send(PTRACE_INTERRUPT, thread->tid, 0, 0);
}

static int step_back_from_call(struct thread *thread)
{
    struct registers registers;

    TRY(get_registers(thread->tid, &registers));
    registers.value[registers.cpu->pc] -= registers.cpu->call_instruction.length;
    registers.value[registers.cpu->number] = (uint64_t)thread->call.number;
    return skip_call(thread, &registers);
}

/* The current signal, if it has to be queued again before the stop, or 0. A fault need not be,
 * since its instruction will raise it again; nor SIGCONT, since one will come to end the stop. */
static int signal_to_keep(const struct thread *thread)
{
    const int signal = thread->signal.of_fault ? thread->signal.of_fault : thread->status.cursig;
    const bool recurs = thread->signal.info.si_code > 0 && (signal == SIGSEGV || signal == SIGBUS ||
                                                            signal == SIGILL || signal == SIGFPE);

    return thread->stop != STOP_SIGNAL || thread->signal.own_fault || recurs || signal == SIGCONT ||
                   signal == SIGSTOP
               ? 0
               : signal;
}

static bool interrupt_if_late(pid_t tid, void *deadline)
{
    if (monotonic_ns() >= *(const uint64_t *)deadline)
        ptrace_send(PTRACE_INTERRUPT, tid, 0, 0);
    return true;
}

/* Puts the thread into a job-control stop before it runs any code. With every signal blocked, the
 * current one goes back to its queue with its siginfo, and SIGSTOP is taken first. */
static int park(struct thread *thread)
{
    uint64_t deadline = deadline_after(PARK_MS);
    const pid_t tid = thread->tid;
    int signal = signal_to_keep(thread);
    struct report report;
    uint64_t mask;

    if (thread->stop == STOP_ENTRY)
        step_back_from_call(thread);
    TRY(get_signal_mask(tid, &mask));
    TRY(set_signal_mask(tid, UINT64_MAX));
    if (signal)
        ptrace_send(PTRACE_SETSIGINFO, tid, 0, (uintptr_t)&thread->signal.info);
    tgkill(thread->control->proc->pid, tid, SIGSTOP);
    thread_set_held(thread, false);
    thread_clear_stop(thread);
    thread->syscall.in_progress = thread->signal.info_changed = false;
    thread->signal.of_fault = thread->status.cursig = 0;
    do {
        if (ptrace_request(PTRACE_CONT, tid, 0, (uintptr_t)signal) != 0 ||
            !report_await(tid, &report, interrupt_if_late, &deadline) || report.ended)
            return fail(ENOENT, "the process has ended");
        signal = report.status == SIGSTOP ? SIGSTOP : 0;
    } while (report.status != (SIGSTOP | PTRACE_EVENT_STOP << 8) &&
             report.status >> 8 != PTRACE_EVENT_EXIT && monotonic_ns() < deadline);
    return set_signal_mask(tid, mask);
}

static int start_session(struct agent *agent, void *unused)
{
    (void)unused;
    return agent_call(agent, CALL_setsid, NULL, 0, NULL);
}

static pid_t any_held_thread(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->held)
            return thread->tid;
    return 0;
}

/* Nobody will be there to finish a transfer, so each has to end first. */
static int stop_between_transfers(struct control *control, uint64_t deadline)
{
    struct thread *thread;

    control->pausing = EVERY_THREAD;
    control->finishes_first = !(control->proc->flags & PROC_OPEN_FORCE);
    int error = control_await_transfers(control, deadline);
    /* A thread that was running may turn out to be in one too. */
    if (!error && proc_stop(control->proc, 0, STOP_MS) == ETIMEDOUT &&
        (error = control_await_transfers(control, deadline)) == 0)
        proc_wait_stop(control->proc, 0, STOP_MS / 10);
    if (error) {
        control_end_pause(control);
        return error;
    }
    TAILQ_FOREACH(thread, &control->threads, siblings)
        thread->syscall.out_of_time = true;
    return 0;
}

int leave_stopped(struct proc *proc, pid_t tid, bool is_ours)
{
    return leave_stopped_by(proc, tid, is_ours, deadline_after(PARK_MS));
}

int leave_stopped_by(struct proc *proc, pid_t tid, bool is_ours, uint64_t deadline)
{
    struct control *control;
    struct thread *thread;

    TRY(control_of(proc, &control));
    TRY(stop_between_transfers(control, deadline));
    /* The kernel sends SIGHUP to a stopped process whose group is orphaned, as it will be when we
     * exit. In a session of its own it is safe from that. */
    if (is_ours)
        agent_run(proc, 0, start_session, NULL);
    if (tid == 0 && proc->control)
        tid = any_held_thread(proc->control);
    const int missing = held_thread_of(proc, tid, false, &thread);
    if (missing)
        return guard_cancelled() ? fail(ECANCELED, "asked to finish") : missing;
    const int error = park(thread);
    report_poll(tid);
    return release_keeping_error(proc, error);
}
