/* Runs a thread's seccomp filters on a call before the thread is made to. */
#include <linux/filter.h>
#include <linux/seccomp.h>

#include "control/internal.h"
#include "control/seccomp.h"
#include "syscall/calls.h"

struct filter_machine {
    uint32_t a, x, memory[BPF_MEMWORDS];
};

static uint32_t calculate(unsigned operation, uint32_t a, uint32_t b)
{
    const uint32_t results[16] = {
        [BPF_ADD >> 4] = a + b,         [BPF_SUB >> 4] = a - b,         [BPF_MUL >> 4] = a * b,
        [BPF_DIV >> 4] = b ? a / b : 0, [BPF_OR >> 4] = a | b,          [BPF_AND >> 4] = a & b,
        [BPF_LSH >> 4] = a << (b & 31), [BPF_RSH >> 4] = a >> (b & 31), [BPF_NEG >> 4] = 0 - a,
        [BPF_MOD >> 4] = b ? a % b : 0, [BPF_XOR >> 4] = a ^ b};
    return results[operation >> 4];
}

static uint32_t jump_length(const struct sock_filter *step, uint32_t a, uint32_t b)
{
    const bool holds[16] = {[BPF_JEQ >> 4] = a == b,
                            [BPF_JGT >> 4] = a > b,
                            [BPF_JGE >> 4] = a >= b,
                            [BPF_JSET >> 4] = a & b};

    if (BPF_OP(step->code) == BPF_JA)
        return step->k;
    return holds[BPF_OP(step->code) >> 4] ? step->jt : step->jf;
}

static uint32_t load(const struct filter_machine *machine, const struct sock_filter *step,
                     const struct seccomp_data *data)
{
    uint32_t word = step->k;

    if (BPF_MODE(step->code) == BPF_ABS && step->k <= sizeof(*data) - sizeof(word))
        memcpy(&word, (const char *)data + step->k, sizeof(word));
    else if (BPF_MODE(step->code) == BPF_MEM)
        word = machine->memory[step->k % BPF_MEMWORDS];
    else if (BPF_MODE(step->code) == BPF_LEN)
        word = sizeof(*data);
    return word;
}

static uint32_t run_filter(const struct sock_filter *program, size_t length,
                           const struct seccomp_data *data)
{
    struct filter_machine machine = {0};

    for (size_t at = 0; at < length; at++) {
        const struct sock_filter *step = &program[at];
        const unsigned class = BPF_CLASS(step->code);
        const uint32_t operand = BPF_SRC(step->code) == BPF_X ? machine.x : step->k;

        if (class == BPF_RET)
            return BPF_RVAL(step->code) == BPF_A ? machine.a : step->k;
        if (class == BPF_ALU && BPF_OP(step->code) == BPF_DIV && operand == 0)
            break;
        if (class == BPF_LD || class == BPF_LDX)
            *(class == BPF_LD ? &machine.a : &machine.x) = load(&machine, step, data);
        else if (class == BPF_ST || class == BPF_STX)
            machine.memory[step->k % BPF_MEMWORDS] = class == BPF_ST ? machine.a : machine.x;
        else if (class == BPF_ALU)
            machine.a = calculate(BPF_OP(step->code), machine.a, operand);
        else if (class == BPF_JMP)
            at += jump_length(step, machine.a, operand);
        else if (BPF_MISCOP(step->code) == BPF_TAX)
            machine.x = machine.a;
        else
            machine.a = machine.x;
    }
    return SECCOMP_RET_KILL_THREAD;
}

/* PTRACE_O_SUSPEND_SECCOMP is no way round: the kernel asks the same of a tracer for that. */
int explain_unreadable_filter(const char *why_needed)
{
    const int error = last_errno();

    if (error == ESRCH)
        return fail(ENOENT, "the thread has been killed");
    if (error != EACCES && error != EPERM)
        return fail(
            EPERM,
            "%s, and this kernel does not show filters (%s): that takes CONFIG_CHECKPOINT_RESTORE",
            why_needed, strerror(error));
    return fail(
        EPERM,
        "%s, and reading the filter takes %s; run this as root from the host, not in a container",
        why_needed,
        has_seccomp(gettid()) ? "CAP_SYS_ADMIN and having no filter, but this tool has one"
                              : "CAP_SYS_ADMIN");
}

/* As in the kernel, the action that is lowest as a signed number wins. */
static int evaluate_filters(pid_t tid, const struct arch *arch, const struct proc_call *call,
                            uint64_t pc, uint32_t *verdict)
{
    struct seccomp_data data = {
        .nr = (int)call->number, .arch = arch->audit, .instruction_pointer = pc};
    AUTO_FREE struct sock_filter *program = scoped(calloc(BPF_MAXINSNS, sizeof(*program)));

    if (!program)
        return fail_memory();
    memcpy(data.args, call->args, sizeof(data.args));
    *verdict = SECCOMP_RET_ALLOW;
    for (uintptr_t index = 0;; index++) {
        const long length =
            ptrace_request(PTRACE_SECCOMP_GET_FILTER, tid, index, (uintptr_t)program);
        if (length < 0 && errno == ENOENT)
            return 0;
        if (length < 0)
            return explain_unreadable_filter("its seccomp filter could kill it");

        const uint32_t action =
            run_filter(program, (size_t)length, &data) & SECCOMP_RET_ACTION_FULL;
        if ((int32_t)action < (int32_t)*verdict)
            *verdict = action;
    }
}

static int check(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                 uint64_t pc, bool may_fail)
{
    struct proc_call call;
    uint32_t action;
    uint64_t mode;

    TRY(read_status_mask(tid, "Seccomp:", &mode));
    if (mode == SECCOMP_MODE_DISABLED)
        return 0;
    if (mode != SECCOMP_MODE_FILTER)
        return fail(EPERM, "it is in strict seccomp mode, where the call would kill it");
    describe_call(arch, number, args, &call);
    TRY(evaluate_filters(tid, arch, &call, pc, &action));
    if (action == SECCOMP_RET_ERRNO && !may_fail)
        return fail(EPERM, "its seccomp filter would refuse a call of %s that is needed",
                    call.name);
    if (action != SECCOMP_RET_ALLOW && action != SECCOMP_RET_LOG && action != SECCOMP_RET_ERRNO)
        return fail(EPERM, "its seccomp filter would kill or trap it for %s",
                    call.name ? call.name : "a skipped call");
    return 0;
}

int check_seccomp(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                  uint64_t pc)
{
    return check(tid, arch, number, args, pc, true);
}

int check_seccomp_grants(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                         uint64_t pc)
{
    return check(tid, arch, number, args, pc, false);
}

/* What cannot be told counts as yes. */
bool has_seccomp(pid_t tid)
{
    uint64_t mode;

    return read_status_mask(tid, "Seccomp:", &mode) != 0 || mode != SECCOMP_MODE_DISABLED;
}

bool lives_under_seccomp(pid_t tid)
{
    uint64_t mode;
    const int error = read_status_mask(tid, "Seccomp:", &mode);

    return error ? error != ENOENT : mode != SECCOMP_MODE_DISABLED;
}

/* Our own filter forbids nothing. A user who may not read filters can still tell that it is the
 * only one, from the count that Linux 5.9 and later show. */
static bool has_only_our_filter(const struct thread *thread)
{
    return thread->control && thread->control->filtered &&
           status_mask(thread->tid, "Seccomp_filters:") == 1;
}

enum filter_verdict seccomp_verdict(const struct thread *thread, const struct arch *arch,
                                    int64_t number, const uint64_t args[6], uint64_t pc)
{
    struct proc_call call;
    uint32_t action;

    if (!has_seccomp(thread->tid) || has_only_our_filter(thread))
        return CALL_IS_ALLOWED;
    describe_call(arch, number, args, &call);
    if (evaluate_filters(thread->tid, arch, &call, pc, &action) != 0)
        return CALL_MAY_BE_ALLOWED;
    const bool is_ours =
        action == SECCOMP_RET_TRACE && thread->control && thread->control->filtered;
    return action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_LOG || is_ours ? CALL_IS_ALLOWED
                                                                               : CALL_IS_BARRED;
}

bool seccomp_denied_call(const struct thread *thread)
{
    const struct proc_call *call = &thread->call;
    uint32_t action;

    return call->error && status_mask(thread->tid, "Seccomp:") == SECCOMP_MODE_FILTER &&
           evaluate_filters(thread->tid, arch_named(call->arch), call, thread->status.pc,
                            &action) == 0 &&
           action == SECCOMP_RET_ERRNO;
}
