/*
 * What a stop at a system call says. From Linux 5.3 the kernel tells, by PTRACE_GET_SYSCALL_INFO.
 * Before that it is worked out from the registers, and from the stop that came before.
 */
#include "control/call_stop.h"

/* False, with errno ESRCH, for a thread that has been killed. Any other failure means that the
 * kernel lacks the request, which is then not tried again. */
static bool ask_kernel(pid_t tid, struct __ptrace_syscall_info *info)
{
    static bool is_missing;

    *info = (struct __ptrace_syscall_info){0};
    if (is_missing)
        return false;
    if (ptrace_request(PTRACE_GET_SYSCALL_INFO, tid, sizeof(*info), (uintptr_t)info) > 0)
        return true;
    is_missing = errno != ESRCH;
    return false;
}

/* Only the instruction that made the call shows that a 64-bit program used the other convention. */
static const struct cpu *convention_of(pid_t tid, const struct registers *registers)
{
    const struct cpu *compat = cpu_of(compat_arch);
    const uint64_t pc = registers->value[registers->cpu->pc];

    return compat && registers->cpu != compat &&
                   is_call_instruction(tid, compat, pc - compat->call_instruction.length)
               ? compat
               : registers->cpu;
}

static void read_from_registers(const struct thread *thread, struct call_stop *out)
{
    const bool is_filtered = thread->report >> 8 == PTRACE_EVENT_SECCOMP;
    struct registers registers;

    if (get_registers(thread->tid, &registers) != 0)
        return;
    const struct cpu *cpu = registers.cpu;
    out->pc = registers.value[cpu->pc];
    out->sp = registers.value[cpu->sp];
    if (thread->run.inside_call && !is_filtered) {
        out->phase = CALL_PHASE_EXIT;
        out->result = signed_register(&registers, cpu->result);
        return;
    }
    const struct cpu *convention = convention_of(thread->tid, &registers);
    out->phase = is_filtered ? CALL_PHASE_FILTER : CALL_PHASE_ENTRY;
    out->arch = convention->arch;
    out->number = entered_call(&registers, convention, out->args);
}

struct call_stop read_call_stop(const struct thread *thread)
{
    struct call_stop stop = {.pc = PROC_UNKNOWN, .sp = PROC_UNKNOWN};
    struct __ptrace_syscall_info info;

    if (!ask_kernel(thread->tid, &info)) {
        read_from_registers(thread, &stop);
        return stop;
    }
    stop.pc = info.instruction_pointer;
    stop.sp = info.stack_pointer;
    if (info.op == PTRACE_SYSCALL_INFO_EXIT) {
        stop.phase = CALL_PHASE_EXIT;
        stop.result = info.exit.rval;
    } else if (info.op != PTRACE_SYSCALL_INFO_NONE) {
        /* A filter's stop has the layout of an entry. */
        stop.phase = info.op == PTRACE_SYSCALL_INFO_SECCOMP ? CALL_PHASE_FILTER : CALL_PHASE_ENTRY;
        stop.arch = arch_for_audit(info.arch);
        stop.number = (int32_t)info.entry.nr;
        memcpy(stop.args, info.entry.args, sizeof(stop.args));
    }
    return stop;
}

/* A filter also stops a call of the vsyscall page, which the kernel emulates with no exit. */
static bool is_inside_call(const struct thread *thread)
{
    const uint64_t vsyscall_page = cpu_of(native_arch)->vsyscall_page;

    if (thread->stop != STOP_ENTRY)
        return thread->stop == STOP_EVENT;
    return !vsyscall_page || thread->status.pc - vsyscall_page >= (uint64_t)getpagesize();
}

bool ptrace_resume(struct thread *thread, int how, int signal)
{
    thread->run.inside_call = is_inside_call(thread);
    return ptrace_request(how, thread->tid, 0, (uintptr_t)signal) == 0;
}

const struct arch *arch_of_call(pid_t tid, const struct registers *registers)
{
    struct __ptrace_syscall_info info;

    return ask_kernel(tid, &info) ? arch_for_audit(info.arch) : convention_of(tid, registers)->arch;
}

/* PTRACE_GET_SYSCALL_INFO gives the arguments only at a stop in a call, and goes by si_code to tell
 * what kind of stop it is. So that code is changed for the length of the request. */
static bool first_argument_by_request(pid_t tid, uint64_t *out)
{
    struct __ptrace_syscall_info info;
    siginfo_t real;

    if (ptrace_request(PTRACE_GETSIGINFO, tid, 0, (uintptr_t)&real) != 0)
        return false;
    const siginfo_t in_call = {.si_signo = real.si_signo,
                               .si_code = SIGTRAP | PTRACE_EVENT_SECCOMP << 8};
    if (ptrace_request(PTRACE_SETSIGINFO, tid, 0, (uintptr_t)&in_call) != 0)
        return false;
    const bool is_told = ask_kernel(tid, &info) && info.op == PTRACE_SYSCALL_INFO_SECCOMP;
    *out = info.seccomp.args[0];
    return ptrace_request(PTRACE_SETSIGINFO, tid, 0, (uintptr_t)&real) == 0 && is_told;
}

/* /proc shows it only while the thread has the number of a call, which the kernel has cleared. Some
 * kernels overwrite their copy with the result when the number is put back. */
static bool first_argument_by_procfs(pid_t tid, struct registers registers, uint64_t *out)
{
    const int64_t number = signed_register(&registers, registers.cpu->number);
    struct task_call call = {.number = -1};

    if (set_registers_and_call(tid, &registers, number) != 0)
        return false;
    const bool is_told = read_task_call(AT_FDCWD, proc_path(tid, "syscall").text, &call) == 0 &&
                         call.number == number &&
                         call.args[0] != registers.value[registers.cpu->result];
    *out = call.args[0];
    return set_registers_and_call(tid, &registers, -1) == 0 && is_told;
}

bool read_first_argument(pid_t tid, const struct registers *registers, uint64_t *out)
{
    return first_argument_by_request(tid, out) || first_argument_by_procfs(tid, *registers, out);
}
