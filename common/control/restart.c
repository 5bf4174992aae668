/*
 * epoll_wait and its kind fail with EINTR after any stop, and under ptrace even after a signal that
 * is ignored. This turns that into the kernel's own "restart unless a handler runs", and hands a
 * call that has made progress to remainder.c.
 */
#include "control/restart.h"
#include "control/call_stop.h"
#include "control/seccomp.h"
#include "control/signals.h"

#include "kernel/channel.h"

bool is_restart_error(int error)
{
    return error >= ERESTARTSYS && error <= ERESTART_RESTARTBLOCK && error != ENOIOCTLCMD;
}

bool call_is_fragile(const struct arch *arch, int64_t number)
{
    return arch && call_fails_at_stop(call_of(arch, number));
}

static int set_result(struct thread *thread, struct registers *registers, int64_t result)
{
    registers->value[registers->cpu->result] = (uint64_t)result;
    thread->call.result = result;
    thread->call.error = (int)-MIN(result, 0);
    return set_registers(thread->tid, registers);
}

static bool may_call_restart(const struct thread *thread, const struct registers *registers)
{
    const struct arch *arch = arch_named(thread->call.arch);

    return seccomp_verdict(thread, arch, call_number(arch, CALL_restart_syscall), thread->call.args,
                           registers->value[registers->cpu->pc]) == CALL_IS_ALLOWED;
}

/* The thread's call has been broken into with this code, and will be made again. */
static void keep_to_limit(struct thread *thread, int code)
{
    const struct direct_call call = direct_call_of(thread->pid, thread->tid, &thread->call);
    const enum at_stop at_stop = call_rows[call.call].at_stop;

    /* Of the calls that the kernel restarts by ERESTARTSYS, only a terminal's read has a limit. */
    if (code == ERESTART_RESTARTBLOCK ||
        (at_stop != AT_STOP_RESUMES && !call_fails_at_stop(call.call)) ||
        (code == ERESTARTSYS && call.call != CALL_read && call.call != CALL_readv))
        return;
    const struct fragility fragility = fragility_of(&call);
    time_limit_keep(thread, &fragility);
}

/* Has a broken call go on by a way that the thread's seccomp filters allow, and end on time. */
static void arrange_restart(struct thread *thread, struct registers *registers, int code)
{
    const bool is_resumed =
        call_of(arch_named(thread->call.arch), thread->call.number) == CALL_restart_syscall;

    if (code == EINTR ||
        (code == ERESTART_RESTARTBLOCK && !is_resumed && !may_call_restart(thread, registers)))
        set_result(thread, registers, -(code = ERESTARTNOHAND));
    keep_to_limit(thread, code);
}

/* Whether an EINTR comes of tracing. With no signal due, it is the call's real answer if it comes a
 * second time, or if a driver decides the result and we had not interrupted the thread. */
static bool is_our_eintr(const struct thread *thread, bool interrupted)
{
    const enum call call = inner_call(call_of(arch_named(thread->call.arch), thread->call.number),
                                      thread->call.args[0]);
    const bool is_doubtful =
        thread->syscall.retried || (call_rows[call].at_stop == AT_STOP_VARIES && !interrupted);

    return call_fails_at_stop(call) && (!is_doubtful || signals_due(thread->tid));
}

void restart_repair_at_exit(struct thread *thread, bool interrupted)
{
    const int code = thread->call.error;
    struct registers registers;

    /* A connect that is made again reports its timeout as EALREADY, not as the first would. */
    if (code == EALREADY && time_limit_has_expired(thread) &&
        get_registers(thread->tid, &registers) == 0)
        set_result(thread, &registers, thread->time_limit.result);
    if (thread->syscall.aborted ||
        !(code == EINTR ? is_our_eintr(thread, interrupted) : is_restart_error(code)) ||
        get_registers(thread->tid, &registers) != 0) {
        thread->syscall.retried = false;
        return;
    }
    arrange_restart(thread, &registers, code);
    thread->syscall.retried = false;
    if (time_limit_has_expired(thread)) {
        set_result(thread, &registers, thread->time_limit.result);
        time_limit_forget(thread);
    } else if (code == EINTR) {
        /* The kernel acts on a restart code only while it checks for signals, which an interrupt
         * makes it do. */
        ptrace_send(PTRACE_INTERRUPT, thread->tid, 0, 0);
        thread->syscall.retried = !interrupted;
    }
}

static struct proc_call call_in_registers(const struct registers *registers, int64_t number)
{
    uint64_t args[6];
    struct proc_call call;

    for (size_t i = 0; i < COUNT(args); i++)
        args[i] = registers->value[registers->cpu->args[i]];
    describe_call(registers->cpu->arch, number, args, &call);
    return call;
}

/* It is the call that was noted, if all else is the same and this stop is the only sleep since. */
static bool is_noted_call(const struct thread *thread, const struct registers *registers,
                          int64_t number)
{
    const struct cpu *cpu = registers->cpu;
    const struct task_call *noted = &thread->noted.call;

    for (size_t i = 1; i < COUNT(noted->args); i++)
        if (noted->args[i] != registers->value[cpu->args[i]])
            return false;
    return noted->number == number && noted->sp == registers->value[cpu->sp] &&
           noted->pc - registers->value[cpu->pc] <= cpu->call_instruction.length &&
           (thread->step.into_call || count_sleeps(thread->tid) == thread->noted.sleeps + 1);
}

static void note_start(struct thread *thread, const struct registers *registers, int64_t number)
{
    thread->syscall.began = thread->noted.since && is_noted_call(thread, registers, number)
                                ? thread->noted.since
                                : thread->status.stopped_at;
}

/* Records the call that the thread was asleep in. False if we knew of it already, since it was
 * repaired at its exit. */
static bool note_sleeping_call(struct thread *thread, const struct registers *registers,
                               int64_t number)
{
    thread->status.flags |= PROC_ASLEEP;
    thread->status.call = &thread->call;
    if (thread_call_is_broken(thread) && thread_stops_at_calls(thread))
        return false;
    if (thread->syscall.restart == RESTART_NONE)
        thread->syscall.restart = RESTART_REPORTED;
    thread->call = call_in_registers(registers, number);
    note_start(thread, registers, number);
    return true;
}

static void repair_before_rewind(struct thread *thread, struct registers *registers)
{
    const struct cpu *cpu = registers->cpu;
    const int64_t number = signed_register(registers, cpu->current_call);
    const int64_t result = signed_register(registers, cpu->result);

    if (number < 0 || result < -ERESTART_RESTARTBLOCK)
        return;
    if (result >= 0) {
        struct proc_call call = call_in_registers(registers, number);

        call.result = result;
        if (!thread_stops_at_calls(thread) && call_is_fragile(cpu->arch, number)) {
            note_start(thread, registers, number);
            remainder_begin(thread, &call, true);
        }
        return;
    }
    /* A 64-bit program can make a call in the 32-bit convention, whose arguments we do not know. */
    const struct arch *arch = arch_of_call(thread->tid, registers);
    const bool is_broken =
        result == -EINTR && !thread->syscall.aborted && call_is_fragile(arch, number);
    if (!is_broken && !is_restart_error((int)-result))
        return;
    const bool is_new = note_sleeping_call(thread, registers, number);
    if (is_new && arch == cpu->arch)
        arrange_restart(thread, registers, (int)-result);
    else if (is_broken)
        set_result(thread, registers, -ERESTARTNOHAND);
}

/* An EINTR that sigreturn has just put back is the program's own, and its frame lies under sp. */
static bool just_returned_from_handler(struct thread *thread, const struct registers *registers)
{
    enum { LARGEST_FRAME = 16384, STEP = 1024 };
    const uint64_t saved[] = {registers->value[registers->cpu->sp],
                              registers->value[registers->cpu->pc]};
    char stack[STEP + sizeof(saved)];

    for (uint64_t depth = STEP; depth <= LARGEST_FRAME; depth += STEP) {
        const size_t got = read_thread_memory(thread->tid, saved[0] - depth, stack, sizeof(stack));
        if (memmem(stack, got, saved, sizeof(saved)))
            return true;
    }
    return false;
}

/* Where the result will overwrite the first argument, that is noted before the thread is woken. */
void restart_note_sleeping_call(struct thread *thread)
{
    struct task_call call;

    if (cpu_of(native_arch)->rewinds_before_stop && thread->stop == STOP_NONE &&
        !thread_stops_at_calls(thread) &&
        read_task_call(AT_FDCWD, proc_path(thread->tid, "syscall").text, &call) == 0 &&
        call_is_fragile(native_arch, call.number))
        note_sleep(thread, &call);
}

/* The same for a thread that is about to be stepped, whose registers show the call it may make. */
void restart_note_stepped_call(struct thread *thread)
{
    struct registers registers;

    if (!cpu_of(native_arch)->rewinds_before_stop || get_registers(thread->tid, &registers) != 0)
        return;
    const struct cpu *cpu = registers.cpu;
    thread->step.into_call = is_call_instruction(thread->tid, cpu, registers.value[cpu->pc]);
    thread->noted = (struct noted_sleep){.call.number = -1};
    if (!thread->step.into_call)
        return;
    thread->noted.call.number = signed_register(&registers, cpu->number);
    thread->noted.call.sp = registers.value[cpu->sp];
    thread->noted.call.pc = registers.value[cpu->pc] + cpu->call_instruction.length;
    for (size_t i = 0; i < COUNT(thread->noted.call.args); i++)
        thread->noted.call.args[i] = registers.value[cpu->args[i]];
}

static bool is_epoll(pid_t tid, uint64_t descriptor)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(tid, "fd/%u", (unsigned)descriptor);
    const char *link = read_link(&arena, AT_FDCWD, path.text);

    return link && equal(link, "anon_inode:[eventpoll]");
}

struct epoll_descriptors {
    pid_t tid;
    size_t count;
    uint64_t last;
};

static int count_epoll(int fd, const char *name, void *context)
{
    struct epoll_descriptors *found = context;

    (void)name;
    if (is_epoll(found->tid, (uint64_t)fd)) {
        found->count++;
        found->last = (uint64_t)fd;
    }
    return found->count > 1 ? ENOTUNIQ : 0;
}

/* Where the kernel's copy of the first argument cannot be had, a broken epoll_wait can still be
 * made again if there is only one descriptor that it could have been given. */
static bool infer_epoll(const struct thread *thread, const struct registers *registers,
                        int64_t number, uint64_t *argument)
{
    const enum call call = call_of(native_arch, number);
    struct epoll_descriptors found = {.tid = thread->tid};

    if ((call != CALL_epoll_pwait && call != CALL_epoll_pwait2) ||
        signed_register(registers, registers->cpu->result) != -EINTR ||
        (thread_stops_at_calls(thread) &&
         call_of(native_arch, thread->call.number) == CALL_rt_sigreturn))
        return false;
    AUTO_CLOSE const int list =
        open(proc_path(thread->tid, "fd").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (list < 0 || walk_numbered(list, count_epoll, &found) != 0 || found.count != 1)
        return false;
    *argument = found.last;
    return true;
}

/* Whether the thread really is at the end of a broken call with this first argument. A return from
 * a handler on another stack looks the same, but then the kernel's copy of the argument is whatever
 * the handler left in that register. So other evidence has to agree. */
static bool is_credible(const struct thread *thread, int64_t number, uint64_t argument)
{
    const enum call call = call_of(native_arch, number);
    uint64_t caught;

    if (thread->noted.call.number == number && thread->noted.call.args[0] == argument)
        return true;
    if (call == CALL_epoll_pwait || call == CALL_epoll_pwait2)
        return is_epoll(thread->tid, argument);
    if (call == CALL_read &&
        read_channel(thread->pid, thread->tid, (int)argument).kind == CHANNEL_GENERATOR)
        return true;
    return read_status_mask(thread->tid, "SigCgt:", &caught) == 0 && caught == 0;
}

/* For a thread that stands just after a call, whose result has overwritten its first argument. */
static bool recall_first_argument(struct thread *thread, const struct registers *registers,
                                  int64_t number, uint64_t *argument)
{
    const struct cpu *cpu = registers->cpu;

    *argument = thread->noted.call.args[0];
    return !thread->syscall.aborted && call_is_fragile(cpu->arch, number) &&
           is_call_instruction(thread->tid, cpu,
                               registers->value[cpu->pc] - cpu->call_instruction.length) &&
           !handler_is_due(thread->tid) && !just_returned_from_handler(thread, registers) &&
           (is_noted_call(thread, registers, number) ||
            (read_first_argument(thread->tid, registers, argument)
                 ? *argument != (uint64_t)-EINTR && is_credible(thread, number, *argument)
                 : infer_epoll(thread, registers, number, argument)));
}

/* Whether it has been wound back to go on by restart_syscall cannot be seen, so that is assumed. */
static void repair_rewound(struct thread *thread, const struct registers *registers, int64_t number)
{
    const bool resumes =
        call_rows[call_of(registers->cpu->arch, number)].at_stop == AT_STOP_RESUMES;

    if (!note_sleeping_call(thread, registers, number) ||
        (resumes && may_call_restart(thread, registers)))
        return;
    thread->syscall.avoids_restart = resumes;
    thread->syscall.followed |= resumes;
    keep_to_limit(thread, ERESTARTNOHAND);
}

/* Here the kernel has already decided against a restart, so the call is wound back by hand. */
static void repair_after_rewind(struct thread *thread, struct registers *registers)
{
    const struct cpu *cpu = registers->cpu;
    const int64_t number = signed_register(registers, cpu->number);
    struct proc_call call = call_in_registers(registers, number);

    call.result = signed_register(registers, cpu->result);
    if (call.result == -EINTR && recall_first_argument(thread, registers, number, &call.args[0])) {
        registers->value[cpu->args[0]] = call.args[0];
        registers->value[cpu->pc] -= cpu->call_instruction.length;
        thread->syscall.followed = true;
        if (set_registers(thread->tid, registers) == 0)
            thread->syscall.rewound_pc = registers->value[cpu->pc];
    } else if (call.result >= 0 && !thread_stops_at_calls(thread) &&
               recall_first_argument(thread, registers, number, &call.args[0])) {
        note_start(thread, registers, number);
        remainder_begin(thread, &call, true);
    }
    thread->step.into_call = false;
    if (is_call_instruction(thread->tid, cpu, registers->value[cpu->pc]))
        repair_rewound(thread, registers, number);
}

void restart_as_original_call(struct thread *thread)
{
    struct registers registers;

    if (get_registers(thread->tid, &registers) != 0)
        return;
    registers.value[registers.cpu->number] = (uint64_t)thread->call.number;
    set_registers_and_call(thread->tid, &registers, thread->call.number);
}

void restart_repair_outside_call(struct thread *thread)
{
    struct registers registers;

    if (thread->remainder.state == REMAINDER_REWRITTEN)
        remainder_restore_registers(thread);
    if (get_registers(thread->tid, &registers) != 0)
        return;
    if (thread->remainder.state == REMAINDER_NONE && !registers.cpu->rewinds_before_stop)
        repair_before_rewind(thread, &registers);
    else if (thread->remainder.state == REMAINDER_NONE && thread->report != CALL_STOP)
        repair_after_rewind(thread, &registers);
    thread->status.pc = registers.value[registers.cpu->pc];
    thread->status.sp = registers.value[registers.cpu->sp];
}

static int fail_sleeping_call(struct thread *thread, struct registers *registers)
{
    if (registers->cpu->rewinds_before_stop && thread->stop != STOP_EXIT)
        registers->value[registers->cpu->pc] += registers->cpu->call_instruction.length;
    thread->syscall.restart = RESTART_NONE;
    thread->syscall.avoids_restart = false;
    time_limit_forget(thread);
    return set_result(thread, registers, -EINTR);
}

void restart_cancel_for_handler(struct thread *thread, int signal)
{
    struct registers registers;

    if (thread->syscall.rewound_pc && (status_mask(thread->tid, "SigCgt:") & signal_bit(signal)) &&
        get_registers(thread->tid, &registers) == 0 &&
        registers.value[registers.cpu->pc] == thread->syscall.rewound_pc)
        fail_sleeping_call(thread, &registers);
}

int thread_abort_call(struct thread *thread)
{
    const bool asleep = (thread->status.flags & PROC_ASLEEP) ||
                        (thread->stop == STOP_EXIT && is_restart_error(thread->call.error));
    struct registers registers;

    thread->syscall.aborted |= thread->remainder.state == REMAINDER_DUE;
    if (thread->stop != STOP_ENTRY && !asleep)
        return 0;
    TRY(get_registers(thread->tid, &registers));
    if (thread->stop == STOP_ENTRY) {
        /* A filter sees a skipped call as number -1. */
        TRY(check_seccomp(thread->tid, arch_named(thread->call.arch), -1, thread->call.args,
                          thread->status.pc));
        registers.value[registers.cpu->result] = (uint64_t)-EINTR;
        TRY(set_registers_and_call(thread->tid, &registers, -1));
    } else {
        TRY(fail_sleeping_call(thread, &registers));
    }
    thread->syscall.aborted = true;
    thread->status.flags &= ~(unsigned)PROC_ASLEEP;
    return 0;
}
