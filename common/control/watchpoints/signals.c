/* Telling our faults and traps from the program's, and keeping its signals as they would be. */
#include "control/signals.h"
#include "control/borrow.h"
#include "control/watchpoints/watchpoints.h"

enum { LARGEST_FRAME = 16384 };

static uint64_t our_signals(void)
{
    return signal_bit(SIGSEGV) | signal_bit(SIGTRAP);
}

static uint64_t pending_signals(const struct thread *thread)
{
    return has_queued_signal(thread->tid, false) ? status_mask(thread->tid, "SigPnd:") : 0;
}

bool watch_signal_is_pending(const struct thread *thread)
{
    return pending_signals(thread) & our_signals() & ~thread->signal.kept_blocked;
}

/* ---- The mask and the dispositions ---- */

void watch_unblock_signals(struct thread *thread)
{
    signals_unblock(thread, our_signals());
}

void watch_at_stop(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;

    watched->call.exit_owed = false;
    if ((thread->report >> 8 == 0 || thread->stop == STOP_TRAP) &&
        thread->remainder.state != REMAINDER_REWRITTEN)
        watched->claim = CLAIM_NONE;
    if (watched->step.trap_due && thread->report != SIGTRAP)
        watched->step.trap_due =
            thread->stop == STOP_TRAP && (pending_signals(thread) & signal_bit(SIGTRAP));
}

void watch_note_ignored_signals(struct watch *watch, pid_t tid)
{
    uint64_t ignored;

    if (read_status_mask(tid, "SigIgn:", &ignored) == 0)
        watch->ignored = ignored;
}

/* The stack under the agent's arguments may be watched. */
static int borrow_with_stack(struct thread *thread, struct agent *agent)
{
    TRY(open_pages(thread, signal_frame_range(thread, true), DATA_ACCESS));
    return agent_borrow(thread, agent);
}

/* To force a signal that is ignored, the kernel resets its handler, so SIG_IGN is put back. The
 * handler is the first word of struct sigaction on every CPU. */
static int ignore_again(struct agent *agent, int signal)
{
    uint64_t action[4] = {0};

    TRY(AGENT_CALL(agent, CALL_rt_sigaction, NULL, NUMBER(signal), NUMBER(0), OUTPUT(action),
                   NUMBER(8)));
    action[0] |= (uintptr_t)SIG_IGN;
    return AGENT_CALL(agent, CALL_rt_sigaction, NULL, NUMBER(signal), INPUT(action), NUMBER(0),
                      NUMBER(8));
}

/* The current signal is ours, and the program is not to know of it. */
static void discard_own_signal(struct thread *thread)
{
    const int signal = thread->status.cursig;
    struct agent agent;

    thread->status.cursig = 0;
    thread->status.siginfo = NULL;
    thread->signal.kept_blocked &= ~signal_bit(signal);
    thread_end_step(thread);
    if ((thread->control->watch->ignored & signal_bit(signal)) &&
        borrow_with_stack(thread, &agent) == 0)
        agent_give_back(&agent, ignore_again(&agent, signal));
}

/* ---- Frames ---- */

struct address_range signal_frame_range(const struct thread *thread, bool below)
{
    enum { POPPED = 16 };
    const uint64_t sp = thread->status.sp;

    return below ? (struct address_range){sp - MIN(sp, LARGEST_FRAME), sp}
                 : range_at(sp - POPPED, LARGEST_FRAME);
}

static int ask_altstack(struct agent *agent)
{
    struct watched_thread *watched = &agent->thread->watched;
    const size_t word = agent->cpu->arch->word_size;
    uint8_t stack[3 * sizeof(uint64_t)] = {0};

    TRY(AGENT_CALL(agent, CALL_sigaltstack, NULL, NUMBER(0), OUTPUT(stack)));
    watched->altstack.address = watched->altstack.size = 0;
    memcpy(&watched->altstack.address, stack, word);
    memcpy(&watched->altstack.size, stack + 2 * word, word);
    watched->altstack.is_known = true;
    return 0;
}

void open_signal_frame_pages(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;
    const uint64_t signal = signal_bit(thread->status.cursig);
    struct agent agent;
    uint64_t caught;

    if (thread->control->watch->runs.count == 0 || (thread->signal.kept_blocked & signal) ||
        (read_status_mask(thread->tid, "SigCgt:", &caught) == 0 && !(caught & signal)))
        return;
    if (!watched->altstack.is_known && borrow_with_stack(thread, &agent) == 0)
        agent_give_back(&agent, ask_altstack(&agent));
    open_pages(thread, signal_frame_range(thread, true), DATA_ACCESS);
    open_pages(thread,
               watched->altstack.is_known
                   ? range_at(watched->altstack.address, watched->altstack.size)
                   : EVERYWHERE,
               DATA_ACCESS);
    watched->claim = CLAIM_UNTIL_STOP;
}

/* ---- Whose signal it is ---- */

/* Whether a SIGSEGV is ours. Its page may have been opened since the fault, so even a fault on an
 * open page is retried once. The program's own fault then comes again with nothing changed. */
static bool takes_fault(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    struct watched_thread *watched = &thread->watched;
    const uint64_t address = (uintptr_t)thread->signal.info.si_addr;
    const struct address_range place = range_at(address, 1);
    const bool closed = pages_are_closed(watch, place, ANY_ACCESS);
    const uint64_t stamp =
        watch->layouts + (watch_next_run(watch, place, NULL) ? watch->openings : 0);

    if (!closed && watched->suspect_fault.address == address &&
        watched->suspect_fault.stamp == stamp) {
        watched->suspect_fault.stamp = 0;
        return false;
    }
    watched->suspect_fault.address = address;
    watched->suspect_fault.stamp = closed ? 0 : stamp;
    discard_own_signal(thread);
    if (closed && !thread->control->releasing)
        take_page_fault(thread, address);
    else
        thread_carry_on(thread);
    return true;
}

static void clear_pushed_flag(const struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    uint16_t flags;

    if (!read_watched_memory(watch, thread->status.sp, &flags, sizeof(flags)))
        return;
    flags &= (uint16_t)~watch->cpu->trapping_flags;
    control_write_memory(thread->control, thread->status.sp, &flags, sizeof(flags));
}

static bool takes_step(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;

    watched->passed = (struct spot){0};
    watched->step.remaining -= watched->step.remaining > 0;
    if (watched->step.pushes_flags)
        clear_pushed_flag(thread);
    complete_hits(thread);
    if (thread->step.trap_due && !watched->hits)
        return false;
    discard_own_signal(thread);
    (watched->hits ? raise_hits : thread_carry_on)(thread);
    return true;
}

bool watch_takes_signal(struct thread *thread)
{
    const siginfo_t *info = &thread->signal.info;
    const bool stepped = thread->watched.step.trap_due;

    thread->watched.step.trap_due = false;
    if (info->si_signo == SIGSEGV)
        return info->si_code == SEGV_ACCERR && takes_fault(thread);
    if (info->si_signo != SIGTRAP)
        return false;
    if (stepped && info->si_code == TRAP_TRACE)
        return takes_step(thread);
    if (!thread->control->watch->used_slots ||
        !(info->si_code == TRAP_HWBKPT || (info->si_code == TRAP_TRACE && fired_slots(thread))))
        return false;
    discard_own_signal(thread);
    take_slot_trap(thread);
    return true;
}
