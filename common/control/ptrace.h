/* Requests on one thread that is stopped, by its id. These know nothing of the layer's state. */
#pragma once

#include "arch/cpu.h"

struct regset {
    size_t size;
    uint8_t bytes[16384]; /* XSAVE with AMX is the largest, at 11 KB */
};

/* gVisor saves all but the general registers lazily, and not for a tracer's sake. */
#define STALE_REGISTERS_REASON "this kernel may give a tracer old values of them"
int get_regset(pid_t tid, unsigned set, void *buffer, size_t *size);
int set_regset(pid_t tid, unsigned set, const void *buffer, size_t size);
int get_registers(pid_t tid, struct registers *out);
int set_registers(pid_t tid, const struct registers *registers);
/* Writes the registers, with this as the call that the kernel is working on; -1 for none. */
int set_registers_and_call(pid_t tid, struct registers *registers, int64_t number);
int get_signal_mask(pid_t tid, uint64_t *mask);
int set_signal_mask(pid_t tid, uint64_t mask);
/* False only if the thread's own queue, or the process's, is surely empty. It is far quicker than
 * reading the status file. */
bool has_queued_signal(pid_t tid, bool shared);
/* Whether the instruction at an address makes a system call. */
bool is_call_instruction(pid_t tid, const struct cpu *cpu, uint64_t address);
/* Whether it is what remains of one that the kernel has patched, as cpu.h explains. */
bool is_patched_call(pid_t tid, const struct cpu *cpu, uint64_t address);
/* Returns how many bytes could be read. Unlike /proc/PID/mem, this keeps to what the thread may
 * read. */
size_t read_thread_memory(pid_t tid, uint64_t address, void *buffer, size_t size);
bool write_thread_memory(pid_t tid, uint64_t address, const void *buffer, size_t size);
/* A mask in the thread's status file, such as "SigCgt:". ENOTSUP if it has no such line; EBUSY
 * if we are short of descriptors or memory, which may pass. */
int read_status_mask(pid_t tid, const char *key, uint64_t *out);
/* The same, but 0 on failure: not for a check that keeps the thread from harm. */
uint64_t status_mask(pid_t tid, const char *key);
/* The same for a record, which says when it does not know. */
struct proc_set status_signals(pid_t tid, const char *key);

static inline uint64_t signal_bit(int signal)
{
    return UINT64_C(1) << (signal - 1);
}
