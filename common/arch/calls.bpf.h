/* A system call's registers, for in-kernel programs. One object serves every CPU. */
#pragma once

#include "util/kernel.bpf.h"

struct pt_regs___x86 {
    unsigned long bx, cx, dx, si, di, bp, r8, r9, r10, orig_ax, ip;
} RELOCATED;

struct pt_regs___arm64 {
    __u64 regs[31], pc, orig_x0;
    __s32 syscallno;
} RELOCATED;

static __always_inline bool is_x86(void)
{
    return bpf_core_field_exists(((struct pt_regs___x86 *)0)->orig_ax);
}

/* Whether the current thread's call is in the 32-bit convention. */
static __always_inline bool in_compat_call(const struct task_struct *task)
{
    enum { TS_COMPAT = 2, TIF_32BIT = 1 << 22 };
    return is_x86() ? task->thread_info.status & TS_COMPAT : task->thread_info.flags & TIF_32BIT;
}

/* Negative after a sigreturn. */
static __always_inline int call_number_of(const void *regs)
{
    return is_x86() ? (int)((const struct pt_regs___x86 *)regs)->orig_ax
                    : ((const struct pt_regs___arm64 *)regs)->syscallno;
}

static __always_inline __u64 pc_of(const void *regs)
{
    return is_x86() ? BPF_CORE_READ((const struct pt_regs___x86 *)regs, ip)
                    : BPF_CORE_READ((const struct pt_regs___arm64 *)regs, pc);
}

/* The argument registers still hold these values at the call's exit. */
static __always_inline void read_arguments(const void *regs, bool compat, __u64 args[6])
{
    const struct pt_regs___x86 *x86 = regs;
    const struct pt_regs___arm64 *arm64 = regs;

    if (!is_x86()) {
        args[0] = arm64->orig_x0;
        args[1] = arm64->regs[1];
        args[2] = arm64->regs[2];
        args[3] = arm64->regs[3];
        args[4] = arm64->regs[4];
        args[5] = arm64->regs[5];
        return;
    }
    /* Each register is loaded by itself: the verifier refuses a load at a computed offset. */
    __u64 wide[] = {x86->di, x86->si, x86->dx, x86->r10, x86->r8, x86->r9};
    __u64 narrow[] = {x86->bx, x86->cx, x86->dx, x86->si, x86->di, x86->bp};
    for (int i = 0; i < 6; i++) {
        OPAQUE(wide[i]);
        OPAQUE(narrow[i]);
        args[i] = compat ? (__u32)narrow[i] : wide[i];
    }
}
