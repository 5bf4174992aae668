/* The requests that read and write a stopped thread. */
#include <elf.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "control/internal.h"
#include "kernel/features.h"
#include "process/unknown.h"
#include "util/target_read.h"

long ptrace_request(int what, pid_t tid, uintptr_t address, uintptr_t data)
{
    return syscall(SYS_ptrace, (long)what, (long)tid, address, data);
}

void ptrace_note_refusal(int what, pid_t tid)
{
    const int error = last_errno();

    if (error != ESRCH)
        tracer_defer_failure(fail(error, "ptrace request 0x%x was refused for thread %d: %s",
                                  (unsigned)what, tid, strerror(error)));
}

void ptrace_send(int what, pid_t tid, uintptr_t address, uintptr_t data)
{
    if (ptrace_request(what, tid, address, data) < 0)
        ptrace_note_refusal(what, tid);
}

static int checked(long result, const char *action)
{
    if (result >= 0)
        return 0;
    return errno == ESRCH ? fail(ENOENT, "the thread has been killed") : fail_errno(action);
}

int get_regset(pid_t tid, unsigned set, void *buffer, size_t *size)
{
    struct iovec vector = {buffer, *size};

    if (set != NT_PRSTATUS && procfs_has_placeholders())
        return fail(ENOTSUP, "cannot read the registers: " STALE_REGISTERS_REASON);
    TRY(checked(ptrace_request(PTRACE_GETREGSET, tid, set, (uintptr_t)&vector),
                "cannot read the registers"));
    *size = vector.iov_len;
    return 0;
}

int set_regset(pid_t tid, unsigned set, const void *buffer, size_t size)
{
    const struct iovec vector = {(void *)buffer, size};
    return checked(ptrace_request(PTRACE_SETREGSET, tid, set, (uintptr_t)&vector),
                   "cannot set the registers");
}

int get_registers(pid_t tid, struct registers *out)
{
    uint64_t bytes[MOST_REGISTERS] = {0};
    size_t size = sizeof(bytes);

    TRY(get_regset(tid, NT_PRSTATUS, bytes, &size));
    return unpack_registers(out, bytes, size)
               ? 0
               : fail(ENOTSUP, "its instruction set is not supported");
}

int set_registers(pid_t tid, const struct registers *registers)
{
    uint64_t bytes[MOST_REGISTERS];
    const size_t size = pack_registers(registers, bytes);

    return set_regset(tid, NT_PRSTATUS, bytes, size);
}

int set_registers_and_call(pid_t tid, struct registers *registers, int64_t number)
{
    const struct cpu *cpu = registers->cpu;
    const int narrow = (int)number;

    if (cpu->current_call == NO_REGISTER)
        TRY(set_regset(tid, cpu->current_call_regset, &narrow, sizeof(narrow)));
    else
        registers->value[cpu->current_call] = (uint64_t)number;
    return set_registers(tid, registers);
}

int get_signal_mask(pid_t tid, uint64_t *mask)
{
    *mask = 0;
    return checked(ptrace_request(PTRACE_GETSIGMASK, tid, sizeof(*mask), (uintptr_t)mask),
                   "cannot read the signal mask");
}

int set_signal_mask(pid_t tid, uint64_t mask)
{
    return checked(ptrace_request(PTRACE_SETSIGMASK, tid, sizeof(mask), (uintptr_t)&mask),
                   "cannot set the signal mask");
}

bool has_queued_signal(pid_t tid, bool shared)
{
    const struct __ptrace_peeksiginfo_args first = {0, shared ? PTRACE_PEEKSIGINFO_SHARED : 0, 1};
    siginfo_t info;

    return ptrace_request(PTRACE_PEEKSIGINFO, tid, (uintptr_t)&first, (uintptr_t)&info) != 0;
}

static bool is_instruction(pid_t tid, const struct instruction *instruction, uint64_t address)
{
    uint64_t word = 0;

    return instruction->length > 0 &&
           ptrace_request(PTRACE_PEEKTEXT, tid, address, (uintptr_t)&word) == 0 &&
           memcmp(&word, instruction->bytes, instruction->length) == 0;
}

bool is_call_instruction(pid_t tid, const struct cpu *cpu, uint64_t address)
{
    return is_instruction(tid, &cpu->call_instruction, address);
}

bool is_patched_call(pid_t tid, const struct cpu *cpu, uint64_t address)
{
    return procfs_has_placeholders() && is_instruction(tid, &cpu->patched_call, address);
}

size_t read_thread_memory(pid_t tid, uint64_t address, void *buffer, size_t size)
{
    const struct iovec local = {buffer, size};
    const struct iovec remote = {(void *)(uintptr_t)address, size};
    const ssize_t got = TARGET_READ(process_vm_readv(tid, &local, 1, &remote, 1, 0));

    return got < 0 ? 0 : (size_t)got;
}

bool write_thread_memory(pid_t tid, uint64_t address, const void *buffer, size_t size)
{
    const struct iovec local = {(void *)buffer, size};
    const struct iovec remote = {(void *)(uintptr_t)address, size};

    return process_vm_writev(tid, &local, 1, &remote, 1, 0) == (ssize_t)size;
}

static int find_mask(pid_t tid, const char *key, uint64_t *out)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(tid, "status");
    char *status;
    const int error = read_file(&arena, AT_FDCWD, path.text, &status, NULL);
    const char *value = error ? NULL : find_key(status, key);

    *out = value ? number_at(value, 16) : 0;
    return error || value ? error : ENOTSUP;
}

int read_status_mask(pid_t tid, const char *key, uint64_t *out)
{
    const int error = find_mask(tid, key, out);

    if (error == ENOENT || error == ESRCH)
        return fail(ENOENT, "the thread has been killed");
    if (error == ENOTSUP)
        return fail(error, "this kernel does not show what a thread does with its signals");
    return error ? fail(EBUSY, "cannot read the status of thread %d: %s", tid, strerror(error)) : 0;
}

struct proc_set status_signals(pid_t tid, const char *key)
{
    uint64_t mask;

    return find_mask(tid, key, &mask) == 0 ? signals_from_mask(mask) : unknown_signals();
}

uint64_t status_mask(pid_t tid, const char *key)
{
    uint64_t mask;

    find_mask(tid, key, &mask);
    return mask;
}
