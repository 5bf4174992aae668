/* What tells one wait from another on each CPU: a thread's call, and its page fault. */
#pragma once

#include "arch/calls.bpf.h"

/* i386 and 32-bit Arm agree on these numbers. */
static __always_inline bool is_futex_call(int number, bool compat)
{
    enum { FUTEX_X86_64 = 202, FUTEX_ARM64 = 98, FUTEX_32 = 240, FUTEX_TIME64 = 422 };
    enum { FUTEX_WAITV = 449, FUTEX_WAIT = 455 };

    if (number == FUTEX_WAITV || number == FUTEX_WAIT)
        return true;
    if (compat)
        return number == FUTEX_32 || number == FUTEX_TIME64;
    return number == (is_x86() ? FUTEX_X86_64 : FUTEX_ARM64);
}

static __always_inline bool is_restart_call(int number, bool compat)
{
    enum { RESTART_X86_64 = 219, RESTART_ARM64 = 128, RESTART_32 = 0 };
    return number == (compat ? RESTART_32 : is_x86() ? RESTART_X86_64 : RESTART_ARM64);
}

struct fault {
    __u64 pc, address;
};

/* A perf event's context is the CPU's registers, then the period, then the address. */
static __always_inline struct fault fault_of(const volatile __u64 *context)
{
    enum { X86_IP = 16, X86_WORDS = 21, ARM64_PC = 32, ARM64_WORDS = 34 };
    struct fault fault;

    if (is_x86()) {
        fault = (struct fault){context[X86_IP], context[X86_WORDS + 1]};
        /* Keeps the branches apart: the verifier refuses a load at a computed offset. */
        OPAQUE(fault.address);
        return fault;
    }
    return (struct fault){context[ARM64_PC], context[ARM64_WORDS + 1]};
}

static __always_inline bool is_kernel_fault(struct fault fault)
{
    return (__s64)fault.pc < 0;
}

/* An instruction may begin on one page and end on the next. */
static __always_inline bool is_text_fault(struct fault fault)
{
    enum { LONGEST_INSTRUCTION = 15 };
    return fault.address - fault.pc < LONGEST_INSTRUCTION;
}
