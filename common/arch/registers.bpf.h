/* A thread's user registers as the kernel saved them on entry, for in-kernel programs. */
#pragma once

#include "arch/calls.bpf.h"

struct thread_struct___x86 {
    unsigned short es, ds, fsindex, gsindex;
    unsigned long fsbase, gsbase;
} RELOCATED;

struct task_struct___x86 {
    struct thread_struct___x86 thread;
} RELOCATED;

/* On both CPUs struct pt_regs begins as NT_PRSTATUS does. Returns the call that the thread is in,
 * or a negative number. */
static __always_inline int read_user_registers(struct task_struct *task, __u64 out[34])
{
    enum { X86_CS = 17, X86_SS = 20, X86_FS_BASE, X86_GS_BASE, X86_DS, X86_ES, X86_FS, X86_GS };
    enum { ARM64_WORDS = 34, SELECTOR = 0xffff };
    const void *regs = (const void *)bpf_task_pt_regs(task);
    const struct task_struct___x86 *x86 = (const void *)task;

    if (!is_x86()) {
        bpf_probe_read_kernel(out, ARM64_WORDS * sizeof(*out), regs);
        return call_number_of(regs);
    }
    bpf_probe_read_kernel(out, (X86_SS + 1) * sizeof(*out), regs);
    /* With FRED, the CPU keeps facts about the event above each selector. */
    out[X86_CS] &= SELECTOR;
    out[X86_SS] &= SELECTOR;
    out[X86_FS_BASE] = x86->thread.fsbase;
    out[X86_GS_BASE] = x86->thread.gsbase;
    out[X86_DS] = x86->thread.ds;
    out[X86_ES] = x86->thread.es;
    out[X86_FS] = x86->thread.fsindex;
    out[X86_GS] = x86->thread.gsindex;
    return call_number_of(regs);
}

/* aarch64 keeps a call's first argument apart, since the result goes to the same register. */
static __always_inline void restore_first_argument(struct task_struct *task, __u64 out[34])
{
    if (!is_x86())
        out[0] = ((const struct pt_regs___arm64 *)bpf_task_pt_regs(task))->orig_x0;
}
