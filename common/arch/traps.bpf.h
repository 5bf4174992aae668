/* Where a trap has come, for in-kernel programs. One object serves every CPU. */
#pragma once

#include "arch/registers.bpf.h"

struct pt_regs___x86_trap {
    unsigned long sp;
} RELOCATED;

struct pt_regs___arm64_trap {
    __u64 sp;
} RELOCATED;

static __always_inline __u64 sp_of(const void *regs)
{
    return is_x86() ? BPF_CORE_READ((const struct pt_regs___x86_trap *)regs, sp)
                    : BPF_CORE_READ((const struct pt_regs___arm64_trap *)regs, sp);
}

/* On both CPUs the kernel has the upper half of the addresses. */
static __always_inline bool is_in_kernel(const void *regs)
{
    return (__s64)pc_of(regs) < 0;
}
