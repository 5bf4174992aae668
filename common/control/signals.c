/* Faults, and the delivery of a thread's current signal. */
#include "control/signals.h"
#include "control/internal.h"
#include "control/restart.h"

enum { ANY_CODE = 0 };

/* The first row that matches wins. */
static const struct {
    int signal, code;
    enum proc_fault fault;
} faults[] = {
    {SIGILL, ILL_PRVOPC, PROC_FAULT_PRIV},     {SIGILL, ILL_PRVREG, PROC_FAULT_PRIV},
    {SIGILL, ILL_BADSTK, PROC_FAULT_STACK},    {SIGILL, ANY_CODE, PROC_FAULT_ILL},
    {SIGTRAP, TRAP_HWBKPT, PROC_FAULT_WATCH},  {SIGTRAP, TRAP_TRACE, PROC_FAULT_TRACE},
    {SIGSEGV, SEGV_MAPERR, PROC_FAULT_BOUNDS}, {SIGSEGV, SI_KERNEL, PROC_FAULT_BOUNDS},
    {SIGSEGV, ANY_CODE, PROC_FAULT_ACCESS},    {SIGBUS, BUS_ADRERR, PROC_FAULT_BOUNDS},
    {SIGBUS, ANY_CODE, PROC_FAULT_ACCESS},     {SIGFPE, FPE_INTDIV, PROC_FAULT_IZDIV},
    {SIGFPE, FPE_INTOVF, PROC_FAULT_IOVF},     {SIGFPE, ANY_CODE, PROC_FAULT_FPE},
};

const char *proc_fault_name(int fault)
{
    static const char *const names[] = {
        [PROC_FAULT_ILL] = "FLTILL",       [PROC_FAULT_PRIV] = "FLTPRIV",
        [PROC_FAULT_BPT] = "FLTBPT",       [PROC_FAULT_TRACE] = "FLTTRACE",
        [PROC_FAULT_ACCESS] = "FLTACCESS", [PROC_FAULT_BOUNDS] = "FLTBOUNDS",
        [PROC_FAULT_IOVF] = "FLTIOVF",     [PROC_FAULT_IZDIV] = "FLTIZDIV",
        [PROC_FAULT_FPE] = "FLTFPE",       [PROC_FAULT_STACK] = "FLTSTACK",
        [PROC_FAULT_PAGE] = "FLTPAGE",     [PROC_FAULT_WATCH] = "FLTWATCH"};
    return fault > 0 && fault < (int)COUNT(names) ? names[fault] : NULL;
}

uint64_t signals_due(pid_t tid)
{
    return (status_mask(tid, "SigPnd:") | status_mask(tid, "ShdPnd:")) &
           ~status_mask(tid, "SigBlk:");
}

bool handler_is_due(pid_t tid)
{
    return signals_due(tid) & status_mask(tid, "SigCgt:");
}

bool signal_is_ignored(pid_t tid, int signal)
{
    const uint64_t by_default =
        signal_bit(SIGCHLD) | signal_bit(SIGCONT) | signal_bit(SIGURG) | signal_bit(SIGWINCH);
    uint64_t caught;

    return read_status_mask(tid, "SigCgt:", &caught) == 0 &&
           ((by_default & ~caught) | status_mask(tid, "SigIgn:")) & signal_bit(signal);
}

void signals_unblock(struct thread *thread, uint64_t signals)
{
    uint64_t mask;

    if (thread->signal.kept_blocked)
        thread->signal.kept_blocked &=
            status_mask(thread->tid, "SigPnd:") | status_mask(thread->tid, "ShdPnd:");
    if (get_signal_mask(thread->tid, &mask) != 0 ||
        !(mask & signals & ~thread->signal.kept_blocked))
        return;
    thread->signal.unblocked |= mask & signals & ~thread->signal.kept_blocked;
    set_signal_mask(thread->tid, mask & ~thread->signal.unblocked);
}

void signals_block_again(struct thread *thread)
{
    uint64_t mask;

    if (thread->signal.unblocked && get_signal_mask(thread->tid, &mask) == 0)
        set_signal_mask(thread->tid, mask | thread->signal.unblocked);
    if (thread->stop == STOP_SIGNAL)
        thread->signal.kept_blocked |= thread->signal.unblocked & signal_bit(thread->report);
    thread->signal.unblocked = 0;
}

bool thread_is_reentering_call(const struct thread *thread)
{
    return (thread->status.flags & PROC_ASLEEP) || thread->remainder.state != REMAINDER_NONE ||
           (thread->stop == STOP_EXIT && thread_call_is_broken(thread));
}

static void back_up_to_breakpoint(struct thread *thread)
{
    struct registers registers;

    if (get_registers(thread->tid, &registers) != 0)
        return;
    registers.value[registers.cpu->pc] -= registers.cpu->breakpoint_advance;
    if (set_registers(thread->tid, &registers) == 0)
        thread->status.pc = registers.value[registers.cpu->pc];
}

static bool was_sent(const siginfo_t *info)
{
    return info->si_code < 0 || (info->si_code == SI_USER && info->si_pid != 0);
}

int fault_of_signal(const siginfo_t *info)
{
    if (info->si_signo == SIGTRAP && info->si_code == cpu_of(native_arch)->breakpoint_code)
        return PROC_FAULT_BPT;
    FOR_EACH(row, faults)
        if (info->si_code > 0 && row->signal == info->si_signo &&
            (row->code == ANY_CODE || row->code == info->si_code))
            return (int)row->fault;
    return 0;
}

int thread_current_fault(struct thread *thread)
{
    const siginfo_t *info = &thread->signal.info;
    const int fault = fault_of_signal(info);

    if (fault == PROC_FAULT_BPT && (thread->control->modes & PROC_BPTADJ))
        back_up_to_breakpoint(thread);
    /* A step over a call, or into a handler, comes with other codes than TRAP_TRACE. */
    if (info->si_signo == SIGTRAP && thread->step.trap_due && !was_sent(info) &&
        fault != PROC_FAULT_BPT && fault != PROC_FAULT_WATCH) {
        thread->wanted.step = false;
        return PROC_FAULT_TRACE;
    }
    return fault;
}

bool own_trap_is_pending(const struct thread *thread)
{
    return (thread->step.trap_due || thread->debug_regsets ||
            (thread->control && thread->control->breakpoints)) &&
           has_queued_signal(thread->tid, false) &&
           (status_mask(thread->tid, "SigPnd:") & ~status_mask(thread->tid, "SigBlk:") &
            signal_bit(SIGTRAP));
}

bool is_own_trap(const struct thread *thread, int fault)
{
    return (fault == PROC_FAULT_TRACE && thread->step.trap_due) ||
           (fault == PROC_FAULT_WATCH && thread->debug_regsets);
}

/* The kernel forces a trap on a thread that holds SIGTRAP by resetting both mask and handler. */
void thread_begin_step(struct thread *thread, int signal)
{
    uint64_t mask;

    /* A handler's frame would keep the mask that we had changed. */
    if (signal == 0 && get_signal_mask(thread->tid, &mask) == 0 && (mask & signal_bit(SIGTRAP)) &&
        set_signal_mask(thread->tid, mask & ~signal_bit(SIGTRAP)) == 0)
        thread->step.mask = mask;
    restart_note_stepped_call(thread);
    thread->step.trap_due = true;
}

void thread_end_step(struct thread *thread)
{
    uint64_t mask;

    /* If the instruction has set a mask, that one stands. */
    if (thread->step.mask && get_signal_mask(thread->tid, &mask) == 0 &&
        (mask | signal_bit(SIGTRAP)) == thread->step.mask)
        set_signal_mask(thread->tid, thread->step.mask);
    thread->step.mask = 0;
    thread->step.trap_due = false;
}

/* The current signal is taken even if it is held, so it is let through for one delivery. */
static void let_through(struct thread *thread, int signal)
{
    uint64_t mask;

    if (get_signal_mask(thread->tid, &mask) == 0 && (mask & signal_bit(signal)) &&
        set_signal_mask(thread->tid, mask & ~signal_bit(signal)) == 0)
        thread->signal.reblock = signal;
}

/* Chooses the signal to send so that the thread stops for one. A signal that is already pending
 * would merge with ours, and a blocked one would have to be unblocked, so those come last. */
static int choose_carrier(pid_t tid, int signal)
{
    const int carriers[] = {signal, SIGURG, SIGWINCH, SIGCHLD};
    const uint64_t pending = status_mask(tid, "SigPnd:") | status_mask(tid, "ShdPnd:");
    const uint64_t unfit[] = {pending | status_mask(tid, "SigBlk:"), pending};

    FOR_EACH(mask, unfit)
        FOR_EACH(carrier, carriers)
            if (!(*mask & signal_bit(*carrier)))
                return *carrier;
    return signal;
}

/* ptrace can hand over a signal only in place of another, so one is sent to be replaced. */
static void owe(struct thread *thread, int signal)
{
    thread->signal.owed = thread->signal.info;
    thread->signal.owed.si_signo = signal;
    if (signal == 0 || thread->signal.carrier || thread->job_signal)
        return;
    thread->signal.carrier = choose_carrier(thread->tid, signal);
    let_through(thread, thread->signal.carrier);
    tgkill(thread->control->proc->pid, thread->tid, thread->signal.carrier);
}

bool signal_take_owed(struct thread *thread)
{
    uint64_t mask;

    if (thread->report != thread->signal.carrier)
        return false;
    if (thread->signal.reblock && get_signal_mask(thread->tid, &mask) == 0)
        set_signal_mask(thread->tid, mask | signal_bit(thread->signal.reblock));
    thread->signal.info = thread->signal.owed;
    thread->signal.info_changed = true;
    thread->status.cursig = thread->signal.owed.si_signo;
    thread->signal.owed.si_signo = thread->signal.carrier = thread->signal.reblock = 0;
    return true;
}

int signal_prepare_delivery(struct thread *thread)
{
    const int signal = thread->status.cursig;
    const bool changed = thread->signal.info_changed;

    thread->status.cursig = 0;
    thread->signal.info_changed = false;
    if (thread->stop != STOP_SIGNAL) {
        if (signal || thread->signal.owed.si_signo)
            owe(thread, signal);
        return 0;
    }
    if (signal == 0)
        return 0;
    if (changed) {
        let_through(thread, signal);
        ptrace_send(PTRACE_SETSIGINFO, thread->tid, 0, (uintptr_t)&thread->signal.info);
    }
    restart_cancel_for_handler(thread, signal);
    if (thread->signal.reblock == signal) {
        thread->signal.reblock_sp = thread->status.sp;
        thread_interrupt(thread);
    }
    return signal;
}

void signal_finish_reblock(struct thread *thread)
{
    const int signal = thread->signal.reblock;
    struct registers registers;
    uint64_t mask;
    uint64_t word = 0;

    if (signal == 0 || thread->signal.carrier)
        return;
    thread->signal.reblock = 0;
    if (get_signal_mask(thread->tid, &mask) != 0 ||
        set_signal_mask(thread->tid, mask | signal_bit(signal)) != 0 ||
        get_registers(thread->tid, &registers) != 0 ||
        registers.value[registers.cpu->sp] == thread->signal.reblock_sp)
        return;
    /* A handler is about to run, and will return to the mask that its frame has. */
    const uint64_t address = registers.cpu->saved_mask_address(&registers, signal);
    if (ptrace_request(PTRACE_PEEKDATA, thread->tid, address, (uintptr_t)&word) == 0)
        ptrace_send(PTRACE_POKEDATA, thread->tid, address, word | UINT64_C(1) << (signal - 1) % 32);
}
