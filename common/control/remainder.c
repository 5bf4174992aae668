/*
 * A transfer that a stop or an ignored signal has cut short is finished by further calls for its
 * remainder. The controller does not see them, and the program gets the whole result.
 *
 * If the controller died during such a call, the program would get the count of that call alone. So
 * the registers are the program's own at every stop, and a release either waits for the remainder
 * or cuts it short and gives the true count.
 */
#include "control/internal.h"
#include "control/seccomp.h"
#include "control/signals.h"

static bool has_signal_due(pid_t tid)
{
    return (has_queued_signal(tid, false) || has_queued_signal(tid, true)) && signals_due(tid);
}

static void warn_of_cut(const struct thread *thread, enum call call, const char *why)
{
    add_warning(thread->control->proc, "the %s of thread %d may have been cut short: %s",
                call_rows[call].name, thread->tid, why);
}

static void warn_of_leaving(const struct thread *thread)
{
    warn_of_cut(thread, thread->remainder.call.call, "it had not ended when we had to leave");
}

/* Works out the next call, and whether it may be made. If the thread's seccomp filter cannot be
 * read, only the same call that it has just allowed is made again. */
static bool plan_next(struct thread *thread)
{
    struct remainder *remainder = &thread->remainder;

    remainder->asked = transfer_remainder(&remainder->call, remainder->done, &remainder->next);
    const int number = call_number(remainder->next.arch, remainder->next.call);
    if (remainder->asked == 0 || number < 0)
        return false;
    if (remainder->is_patched && number != thread->call.number) {
        warn_of_cut(thread, remainder->call.call,
                    "the kernel has tied its instruction to that one call");
        return false;
    }
    const enum filter_verdict verdict =
        seccomp_verdict(thread, remainder->next.arch, number, remainder->next.args, remainder->pc);
    if (verdict == CALL_IS_ALLOWED ||
        (verdict == CALL_MAY_BE_ALLOWED && number == thread->call.number))
        return true;
    warn_of_cut(thread, remainder->call.call,
                "its seccomp filter may forbid the call for the rest");
    return false;
}

static bool save_registers(struct thread *thread, const struct arch *arch)
{
    struct remainder *remainder = &thread->remainder;
    struct registers registers;

    if (get_registers(thread->tid, &registers) != 0 || registers.cpu->arch != arch)
        return false;
    const struct cpu *cpu = registers.cpu;
    remainder->pc = registers.value[cpu->pc];
    remainder->number = registers.value[cpu->number];
    for (size_t i = 0; i < COUNT(remainder->args); i++)
        remainder->args[i] = registers.value[cpu->args[i]];
    const uint64_t address = remainder->pc - cpu->call_instruction.length;
    remainder->is_patched = is_patched_call(thread->tid, cpu, address);
    return remainder->is_patched || is_call_instruction(thread->tid, cpu, address);
}

/* Whether to go on after a short result that no signal of the program's own explains. */
static bool is_worth_finishing(struct thread *thread, bool was_interrupted)
{
    struct remainder *remainder = &thread->remainder;
    const struct fragility fragility = fragility_of(&remainder->call);

    if (fragility.harm != HARM_SHORT_COUNT)
        return false;
    /* An interrupt of ours or a pending signal shows that the call was cut. Another thread may have
     * taken the signal by now, so that proof is demanded only of calls that may end short by
     * themselves. */
    const bool has_cause = was_interrupted || has_signal_due(thread->tid);
    if ((fragility.may_end_short && !has_cause) || handler_is_due(thread->tid))
        return false;
    if (fragility.whole == 0 && has_cause)
        warn_of_cut(thread, remainder->call.call, "no other call can do the rest of it");
    remainder->whole = fragility.whole;
    if (remainder->whole)
        time_limit_keep(thread, &fragility);
    return remainder->whole && !time_limit_has_expired(thread);
}

bool remainder_begin(struct thread *thread, const struct proc_call *call, bool was_interrupted)
{
    struct remainder *remainder = &thread->remainder;

    if (!thread->control || thread->syscall.aborted || thread->job_signal || thread->step.trap_due)
        return false;
    remainder->call = direct_call_of(thread->pid, thread->tid, call);
    remainder->done = (uint64_t)call->result;
    if (!transfer_may_be_cut(&remainder->call, call->result))
        return false;
    if (is_worth_finishing(thread, was_interrupted) &&
        save_registers(thread, remainder->call.arch)) {
        thread->call = *call;
        remainder->state = plan_next(thread) ? REMAINDER_DUE : REMAINDER_NONE;
    }
    if (remainder->state == REMAINDER_NONE) {
        time_limit_forget(thread);
        return false;
    }
    thread->syscall.in_progress = thread->syscall.followed = true;
    thread->syscall.restart = RESTART_NONE;
    thread->status.call = &thread->call;
    return true;
}

static bool is_as_left(const struct thread *thread)
{
    struct registers registers;

    return get_registers(thread->tid, &registers) == 0 &&
           registers.value[registers.cpu->pc] == thread->remainder.pc &&
           registers.value[registers.cpu->result] == thread->remainder.done;
}

void remainder_review(struct thread *thread)
{
    const int signal = thread->status.cursig;

    if (thread->remainder.state != REMAINDER_DUE)
        return;
    /* An ignored signal is dropped. If it were delivered and another thread set a handler at this
     * moment, the handler would see the registers that we have rewritten. */
    if (signal && signal_is_ignored(thread->tid, signal))
        thread->status.cursig = 0;
    if (thread->syscall.out_of_time)
        warn_of_leaving(thread);
    /* Anything else would have cut the call short without us. */
    if (thread->status.cursig || thread->job_signal || thread->syscall.out_of_time ||
        thread->wanted.step || thread->syscall.aborted || !is_as_left(thread)) {
        thread->remainder.state = REMAINDER_NONE;
        thread->syscall.in_progress = thread->watched.call.planned = false;
        time_limit_forget(thread);
    }
}

void remainder_set_registers(struct thread *thread)
{
    struct remainder *remainder = &thread->remainder;
    struct registers registers;

    if (get_registers(thread->tid, &registers) != 0)
        return;
    const struct cpu *cpu = registers.cpu;
    registers.value[cpu->pc] -= cpu->call_instruction.length;
    registers.value[cpu->number] =
        (uint64_t)call_number(remainder->next.arch, remainder->next.call);
    for (size_t i = 0; i < COUNT(remainder->args); i++)
        registers.value[cpu->args[i]] = remainder->next.args[i];
    if (set_registers_and_call(thread->tid, &registers, -1) == 0)
        remainder->state = REMAINDER_REWRITTEN;
}

void remainder_restore_registers(struct thread *thread)
{
    struct remainder *remainder = &thread->remainder;
    struct registers registers;

    remainder->state = REMAINDER_DUE;
    if (get_registers(thread->tid, &registers) != 0)
        return;
    const struct cpu *cpu = registers.cpu;
    registers.value[cpu->pc] = remainder->pc;
    registers.value[cpu->number] = remainder->number;
    for (size_t i = 0; i < COUNT(remainder->args); i++)
        registers.value[cpu->args[i]] = remainder->args[i];
    registers.value[cpu->result] = remainder->done;
    set_registers_and_call(thread->tid, &registers, thread->call.number);
}

static bool goes_on(struct thread *thread, int64_t result, bool was_interrupted)
{
    struct remainder *remainder = &thread->remainder;

    if (remainder->done >= remainder->whole || time_limit_has_expired(thread) || !thread->control)
        return false;
    if (result == -EINTR || is_restart_error((int)-result))
        return !handler_is_due(thread->tid);
    /* A result of 0 is the end of the data, except in io_uring's wait, which counts nothing. */
    if (result < 0 || (result == 0 && remainder->whole != UINT64_MAX))
        return false;
    return (uint64_t)result == remainder->asked || is_worth_finishing(thread, was_interrupted);
}

int64_t remainder_end_call(struct thread *thread, int64_t result, bool was_interrupted)
{
    struct remainder *remainder = &thread->remainder;

    remainder->done += (uint64_t)MAX(result, 0);
    remainder_restore_registers(thread);
    const bool is_unfinished = goes_on(thread, result, was_interrupted);
    if (is_unfinished && thread->syscall.out_of_time)
        warn_of_leaving(thread);
    if (!is_unfinished || thread->syscall.out_of_time || !plan_next(thread))
        remainder->state = REMAINDER_NONE;
    return (int64_t)remainder->done;
}

void remainder_end_unowned(struct thread *thread)
{
    struct registers registers;

    if (get_registers(thread->tid, &registers) == 0)
        remainder_end_call(thread, signed_register(&registers, registers.cpu->result), false);
}
