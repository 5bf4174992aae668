/*
 * A borrowed thread is sent to a system call instruction that its address space already has, so no
 * code is changed. All its signals are held meanwhile. It is brought back to the same kind of stop,
 * so that the kernel goes on from there as it would have.
 */
#include "control/borrow.h"

#include "control/restart.h"
#include "control/rseq.h"
#include "control/seccomp.h"
#include "control/signals.h"

enum { AGENT_MS = 5000, GET_USER_DISPATCH = 0x4211 };

bool call_is_irreversible(enum call call)
{
    static const enum call calls[] = {CALL_fork,         CALL_vfork,     CALL_clone,
                                      CALL_clone3,       CALL_execve,    CALL_execveat,
                                      CALL_rt_sigreturn, CALL_sigreturn, CALL_clone_backwards};

    FOR_EACH(other, calls)
        if (*other == call)
            return true;
    return call_rows[call].result == RESULT_NONE;
}

/* ---- Moving the thread from stop to stop ---- */

static int mark_killed(struct thread *thread)
{
    thread_set_held(thread, false);
    thread_clear_stop(thread);
    return fail(ENOENT, "the thread has been killed");
}

void agent_renew_deadline(struct agent *agent)
{
    agent->deadline = deadline_after(AGENT_MS);
    agent->cancellable = false;
}

static bool is_late(const struct agent *agent)
{
    return monotonic_ns() >= agent->deadline || (agent->cancellable && guard_cancelled());
}

static bool interrupt_if_late(pid_t tid, void *agent)
{
    if (is_late(agent))
        ptrace_send(PTRACE_INTERRUPT, tid, 0, 0);
    return true;
}

/* Waits for this thread alone. The reports of other threads, and that of this one's death, are left
 * unread for the usual loop. */
static int await_report(struct agent *agent, struct report *report)
{
    const bool alive = report_await(agent->thread->tid, report, interrupt_if_late, agent) &&
                       !report->ended && report->status >> 8 != PTRACE_EVENT_EXIT;
    return alive ? 0 : mark_killed(agent->thread);
}

static int advance(struct agent *agent, int signal)
{
    struct thread *thread = agent->thread;
    const bool in_call = thread->stop == STOP_ENTRY;
    struct report report;

    if (!ptrace_resume(thread, PTRACE_SYSCALL, signal))
        return mark_killed(thread);
    TRY(await_report(agent, &report));
    thread->report = report.status;
    thread->unconsumed = true;
    /* Our own filter's stop comes between the two of a call. */
    if (report.status >> 8 == PTRACE_EVENT_SECCOMP) {
        thread->stop = STOP_ENTRY;
    } else if (report.status == CALL_STOP) {
        thread->stop = in_call ? STOP_EXIT : STOP_ENTRY;
    } else if (report.status >> 8 == PTRACE_EVENT_STOP) {
        thread->stop = STOP_TRAP;
        thread->job_signal = (report.status & 0xff) == SIGTRAP ? 0 : report.status & 0xff;
    } else {
        thread->stop = STOP_SIGNAL;
    }
    return 0;
}

/* Resumes the thread until it is in a stop of the kind `goal`. All signals are blocked, so only
 * SIGSTOP and faults can come, and `awaited`, which is one that we have sent. */
static int run_to(struct agent *agent, enum stop_kind goal, int awaited)
{
    struct thread *thread = agent->thread;

    for (int signal = 0;;) {
        if (goal == STOP_TRAP)
            ptrace_send(PTRACE_INTERRUPT, thread->tid, 0, 0);
        TRY(advance(agent, signal));
        signal = thread->stop == STOP_SIGNAL ? thread->report : 0;
        if (thread->stop == goal && signal == awaited)
            return 0;
        if (signal && signal != SIGSTOP)
            return fail(EFAULT, "the thread got %s on its way", proc_signal_name(NULL, signal));
        signal = agent->drops_stops ? 0 : signal;
        agent->owes_trap |= thread->stop == STOP_TRAP;
        /* A thread in a frozen cgroup stops for our interrupt, but never gets as far as a call. */
        if (goal == STOP_ENTRY && thread->stop == STOP_TRAP && !thread->job_signal &&
            is_late(agent))
            return fail(ETIMEDOUT, "the thread does not run; it may be frozen");
    }
}

/* ---- Where the calls are made ---- */

struct instruction_search {
    struct proc *proc;
    const struct cpu *cpu;
    enum proc_map_kind kind;
    uint64_t found;
};

static int search_mapping(const struct proc_map *map, void *context)
{
    struct instruction_search *search = context;
    const struct instruction *wanted = &search->cpu->call_instruction;
    uint8_t page[4096];

    if (map->kind != search->kind || !(map->flags & PROC_MAP_EXEC))
        return 0;
    for (uint64_t address = map->start; address < map->end; address += sizeof(page)) {
        if (proc_read(search->proc, address, page, sizeof(page)) != 0)
            break;
        for (size_t at = 0; at + wanted->length <= sizeof(page);
             at += search->cpu->instruction_alignment)
            if (memcmp(page + at, wanted->bytes, wanted->length) == 0) {
                search->found = address + at;
                return -1;
            }
    }
    return 0;
}

/* The vdso first: its pages cannot be waiting for a file system. */
static int find_instruction(struct agent *agent)
{
    static const enum proc_map_kind kinds[] = {PROC_KIND_VDSO, PROC_KIND_FILE};
    struct control *control = agent->thread->control;
    const uint64_t pc = agent->saved.value[agent->cpu->pc];
    const uint64_t likely[] = {pc - agent->cpu->call_instruction.length, control->call_instruction};
    struct instruction_search search = {.proc = control->proc, .cpu = agent->cpu};

    FOR_EACH(address, likely)
        if (!search.found &&
            (address > likely || (agent->thread->status.call && !control->watch)) &&
            is_call_instruction(agent->thread->tid, agent->cpu, *address))
            search.found = *address;
    FOR_EACH(kind, kinds) {
        search.kind = *kind;
        const int error =
            search.found ? 0 : proc_walk_maps(control->proc, 0, search_mapping, &search);
        TRY(MAX(error, 0));
    }
    control->call_instruction = agent->instruction = search.found;
    return search.found ? 0 : fail(ENOTSUP, "it has no system call instruction to borrow");
}

static bool dispatches_its_own_calls(pid_t tid)
{
    uint64_t configuration[4] = {0};

    return ptrace_request(GET_USER_DISPATCH, tid, sizeof(configuration),
                          (uintptr_t)configuration) == 0 &&
           configuration[0] != 0;
}

int agent_borrow(struct thread *thread, struct agent *agent)
{
    *agent = (struct agent){.thread = thread};
    agent_renew_deadline(agent);
    if (thread->stop == STOP_EVENT)
        return fail(EBUSY, "thread %d is in the middle of a fork, exec or exit", thread->tid);
    if (thread->signal.carrier || thread->signal.reblock || own_trap_is_pending(thread))
        return fail(EBUSY, "thread %d is about to take a signal", thread->tid);
    if (thread->syscall.avoids_restart)
        return fail(EBUSY, "thread %d is in a wait that its seccomp filter may not let go on",
                    thread->tid);
    if (dispatches_its_own_calls(thread->tid))
        return fail(EPERM, "it catches its own system calls (syscall user dispatch)");
    TRY(get_registers(thread->tid, &agent->saved));
    agent->cpu = agent->saved.cpu;
    if (thread->stop == STOP_ENTRY && !equal(thread->call.arch, agent->cpu->arch->name))
        return fail(EBUSY, "thread %d is entering a call of another convention", thread->tid);
    return find_instruction(agent);
}

/* ---- Taking it ---- */

/* On its way to our call the kernel would forget that it is in a restartable sequence. */
static void save_rseq(struct agent *agent)
{
    const pid_t tid = agent->thread->tid;

    /* A sequence makes no calls. */
    if (agent->original_stop == STOP_ENTRY || agent->original_stop == STOP_EXIT)
        return;
    agent->rseq_address = find_rseq_section(tid, &agent->saved);
    if (agent->rseq_address)
        read_thread_memory(tid, agent->rseq_address, &agent->rseq_section,
                           sizeof(agent->rseq_section));
}

static int save_lost_registers(struct agent *agent)
{
    if (!agent->cpu->lost_in_call || agent->original_stop == STOP_ENTRY ||
        agent->original_stop == STOP_EXIT)
        return 0;
    if (!(agent->lost = malloc(sizeof(*agent->lost))))
        return fail_memory();
    agent->lost->size = sizeof(agent->lost->bytes);
    if (get_regset(agent->thread->tid, agent->cpu->lost_in_call, agent->lost->bytes,
                   &agent->lost->size) != 0)
        agent->lost->size = 0;
    return 0;
}

/*
 * On some CPUs the kernel moves the pc back to the call instruction before the stop, and keeps how
 * the call is to go on only on its own stack, where we cannot save it. So the thread is first let
 * into that call, and is borrowed at the entry.
 */
static bool must_reenter(const struct agent *agent)
{
    const struct thread *thread = agent->thread;

    return agent->cpu->rewinds_before_stop && thread->ownership != OWNERSHIP_TRACEME &&
           thread->status.why != PROC_WHY_FAULTED &&
           (agent->original_stop == STOP_TRAP || agent->original_stop == STOP_SIGNAL) &&
           thread_call_is_broken(thread) &&
           is_call_instruction(thread->tid, agent->cpu, agent->saved.value[agent->cpu->pc]) &&
           !call_is_irreversible(call_of(agent->cpu->arch, thread->call.number));
}

static int take_over(struct agent *agent)
{
    struct thread *thread = agent->thread;

    agent->owes_trap = thread->run.interrupted;
    /* A call that is to be restarted relies on passing through the kernel's signal code. */
    if (thread->stop == STOP_EXIT && is_restart_error(thread->call.error)) {
        TRY(run_to(agent, STOP_TRAP, 0));
        TRY(get_registers(thread->tid, &agent->saved));
    }
    agent->original_stop = thread->stop;
    TRY(save_lost_registers(agent));
    save_rseq(agent);
    TRY(get_signal_mask(thread->tid, &agent->mask));
    TRY(set_signal_mask(thread->tid, UINT64_MAX));
    agent->taken = true;
    if (must_reenter(agent)) {
        TRY(run_to(agent, STOP_ENTRY, 0));
        TRY(get_registers(thread->tid, &agent->saved));
        agent->reentered = true;
    }
    return 0;
}

/* ---- Calls ---- */

/* The kernel has one restart block for each thread, in which it remembers how to go on with a timed
 * wait. A timed call of ours would overwrite that of the thread's own call. */
static bool would_forget_sleep(const struct agent *agent, enum call call)
{
    static const enum call timed[] = {CALL_nanosleep, CALL_clock_nanosleep, CALL_poll, CALL_futex,
                                      CALL_restart_syscall};
    const char *theirs = thread_call_is_broken(agent->thread) ? agent->thread->call.name : NULL;
    bool we_would = false;
    bool they_do = false;

    FOR_EACH(other, timed) {
        we_would |= after_prefix(call_rows[call].name, call_rows[*other].name) != NULL;
        they_do |= theirs && after_prefix(theirs, call_rows[*other].name);
    }
    return we_would && they_do;
}

static int check_call(const struct agent *agent, enum call call,
                      const uint64_t args[MOST_ARGUMENTS])
{
    const struct cpu *cpu = agent->cpu;
    const pid_t tid = agent->thread->tid;
    const int number = call_number(cpu->arch, call);
    uint64_t stale[MOST_ARGUMENTS];

    if (number < 0 || call_is_irreversible(call))
        return fail(ENOTSUP, "the agent cannot call %s on %s", call_rows[call].name,
                    cpu->arch->name);
    if (would_forget_sleep(agent, call))
        return fail(EBUSY, "thread %d is in a timed wait, which %s would spoil", tid,
                    call_rows[call].name);
    TRY(check_seccomp(tid, cpu->arch, number, args,
                      agent->instruction + cpu->call_instruction.length));
    if (!cpu->rewinds_before_stop || !agent->thread->status.call)
        return 0;
    /* On such a CPU a filter sees the first argument of the call whose entry we take over, in place
     * of ours. So the call is checked with that argument too. */
    memcpy(stale, args, sizeof(stale));
    stale[0] = agent->thread->call.args[0];
    return check_seccomp(tid, cpu->arch, number, stale,
                         agent->instruction + cpu->call_instruction.length);
}

static int make_call(struct agent *agent, int number, const uint64_t args[MOST_ARGUMENTS],
                     int64_t *result)
{
    const struct cpu *cpu = agent->cpu;
    const pid_t tid = agent->thread->tid;
    struct registers registers = agent->saved;

    registers.value[cpu->pc] = agent->instruction;
    registers.value[cpu->flags] &= ~cpu->trapping_flags;
    registers.value[cpu->number] = (uint64_t)number;
    for (size_t i = 0; i < MOST_ARGUMENTS; i++)
        registers.value[cpu->args[i]] = args[i];
    if (agent->thread->stop != STOP_ENTRY) {
        TRY(set_registers_and_call(tid, &registers, -1));
        TRY(run_to(agent, STOP_ENTRY, 0));
    }
    registers.value[cpu->pc] += cpu->call_instruction.length;
    TRY(set_registers_and_call(tid, &registers, number));
    TRY(run_to(agent, STOP_EXIT, 0));
    TRY(get_registers(tid, &registers));
    *result = call_result(cpu->arch, (int64_t)registers.value[cpu->result]);
    return 0;
}

int agent_plain_call(struct agent *agent, enum call call, const uint64_t args[MOST_ARGUMENTS],
                     int64_t *result)
{
    *result = 0;
    TRY(check_call(agent, call, args));
    if (agent->dry_run)
        return 0;
    if (!agent->taken)
        TRY(take_over(agent));
    for (;;) {
        TRY(make_call(agent, call_number(agent->cpu->arch, call), args, result));
        const bool broken = *result < 0 && is_restart_error((int)-*result);

        if ((broken || *result == -EINTR) && is_late(agent))
            return guard_cancelled()
                       ? fail(ECANCELED, "asked to finish")
                       : fail(ETIMEDOUT, "%s did not return in time", call_rows[call].name);
        if (!broken)
            return 0;
    }
}

/* ---- Giving it back ---- */

static int64_t saved_call(const struct agent *agent)
{
    const struct cpu *cpu = agent->cpu;

    if (cpu->current_call != NO_REGISTER)
        return signed_register(&agent->saved, cpu->current_call);
    return agent->original_stop == STOP_ENTRY || agent->reentered
               ? signed_register(&agent->saved, cpu->number)
               : -1;
}

/* Brings the thread back to the entry of its own call. Its registers are restored first, so that it
 * is unharmed even if it gets no further than the call instruction. */
static int return_to_entry(struct agent *agent)
{
    const struct cpu *cpu = agent->cpu;
    struct registers rewound = agent->saved;

    rewound.value[cpu->pc] -= cpu->call_instruction.length;
    rewound.value[cpu->number] = (uint64_t)saved_call(agent);
    TRY(set_registers_and_call(agent->thread->tid, &rewound, -1));
    TRY(run_to(agent, STOP_ENTRY, 0));
    return set_registers_and_call(agent->thread->tid, &agent->saved, saved_call(agent));
}

/* The call has run unseen, and may have met a watched page. It is left to be made again. */
static int undo_watched_fault(struct agent *agent)
{
    const struct cpu *cpu = agent->cpu;
    struct thread *thread = agent->thread;
    struct registers registers;

    TRY(get_registers(thread->tid, &registers));
    if (signed_register(&registers, cpu->result) != -EFAULT)
        return 0;
    registers.value[cpu->result] = agent->saved.value[cpu->result];
    thread->syscall.rewound_pc = registers.value[cpu->pc] -= cpu->call_instruction.length;
    return set_registers(thread->tid, &registers);
}

static int fall_asleep_again(struct agent *agent)
{
    struct thread *thread = agent->thread;
    struct registers registers;

    TRY(set_signal_mask(thread->tid, agent->mask));
    ptrace_send(PTRACE_INTERRUPT, thread->tid, 0, 0);
    TRY(run_to(agent, STOP_EXIT, 0));
    /* Only at this stop does the kernel still have the first argument of a call that the trap has
     * broken into, so the call is repaired here. */
    TRY(get_registers(thread->tid, &registers));
    thread->call.error = signed_register(&registers, agent->cpu->result) == -EINTR ? EINTR : 0;
    thread->syscall.retried = false;
    restart_repair_at_exit(thread, true);
    TRY(run_to(agent, STOP_TRAP, 0));
    if (thread->control->watch)
        TRY(undo_watched_fault(agent));
    thread->status.flags &= ~(unsigned)PROC_ASLEEP;
    restart_repair_outside_call(thread);
    return 0;
}

/* Brings the thread back to a STOP_SIGNAL, since ptrace can deliver a signal only in place of
 * another. It is sent SIGWINCH or SIGCHLD, which nobody else sends to a single thread. */
static int return_to_signal(struct agent *agent)
{
    struct thread *thread = agent->thread;
    const int carrier =
        status_mask(thread->tid, "SigPnd:") & signal_bit(SIGWINCH) ? SIGCHLD : SIGWINCH;

    TRY(set_signal_mask(thread->tid, ~signal_bit(carrier)));
    tgkill(thread->control->proc->pid, thread->tid, carrier);
    thread->signal.info_changed = true;
    return run_to(agent, STOP_SIGNAL, carrier);
}

static int return_to_original_stop(struct agent *agent)
{
    struct thread *thread = agent->thread;

    if (agent->original_stop == STOP_ENTRY || agent->reentered) {
        TRY(return_to_entry(agent));
        if (agent->reentered)
            TRY(fall_asleep_again(agent));
    } else {

        TRY(set_registers_and_call(thread->tid, &agent->saved, saved_call(agent)));
        if (agent->original_stop == STOP_TRAP && thread->stop != STOP_TRAP)
            TRY(run_to(agent, STOP_TRAP, 0));
    }
    if (agent->original_stop == STOP_SIGNAL)
        TRY(return_to_signal(agent));
    if (agent->lost && agent->lost->size && !agent->reentered)
        TRY(set_regset(thread->tid, agent->cpu->lost_in_call, agent->lost->bytes,
                       agent->lost->size));
    return 0;
}

int agent_give_back(struct agent *agent, int error)
{
    struct thread *thread = agent->thread;

    if (agent->taken && thread->stop != STOP_NONE) {
        agent_renew_deadline(agent);
        const int trouble = return_to_original_stop(agent);

        error = error ? error : trouble;
        set_signal_mask(thread->tid, agent->mask);
        if (agent->rseq_section)
            write_thread_memory(thread->tid, agent->rseq_address, &agent->rseq_section,
                                sizeof(agent->rseq_section));
        thread->run.interrupted = false;
        if (agent->owes_trap && thread->stop != STOP_TRAP)
            thread_interrupt(thread);
        report_consume(thread->tid);
        thread->unconsumed = false;
    }
    free(agent->lost);
    agent->lost = NULL;
    return error;
}
