#include <signal.h>

#include "arch/x86.h"

static const char *const names[] = {"r15",     "r14",      "r13", "r12", "rbp",    "rbx", "r11",
                                    "r10",     "r9",       "r8",  "rax", "rcx",    "rdx", "rsi",
                                    "rdi",     "orig_rax", "rip", "cs",  "eflags", "rsp", "ss",
                                    "fs_base", "gs_base",  "ds",  "es",  "fs",     "gs"};

static uint64_t saved_mask_address(const struct registers *registers, int signal)
{
    enum { UC_SIGMASK = 296 };
    return registers->value[RDX] + UC_SIGMASK + (signal > 32 ? 4 : 0);
}

static uint64_t thread_pointer(const struct registers *registers, const void *tls, size_t size)
{
    (void)tls;
    (void)size;
    return registers->value[FS_BASE];
}

const struct cpu cpu_x86_64 = {
    .arch = &arch_x86_64,
    .count = COUNT(names),
    .names = names,
    .pc = RIP,
    .sp = RSP,
    .flags = EFLAGS,
    .trapping_flags = X86_TRAP_FLAG,
    .regsets = {X86_REGSETS, [PROC_REGSET_FLOAT] = {.note = NT_PRFPREG}},
    .walk_vectors = x86_walk_vectors,
    .disarm = x86_disarm,
    .instruction_alignment = 1,
    .number = RAX,
    .result = RAX,
    .args = {RDI, RSI, RDX, R10, R8, R9},
    .compat_args = {RBX, RCX, RDX, RSI, RDI, RBP},
    .current_call = ORIG_RAX,
    .call_instruction = {{0x0f, 0x05}, 2},
    .patched_call = {{0x06, 0x00}, 2},
    .red_zone = 128,
    .vsyscall_page = 0xffffffffff600000,
    .perf_code_length = 8,
    .breakpoint = {{0xcc}, 1},
    .breakpoint_advance = 1,
    .breakpoint_code = SI_KERNEL,
    .saved_mask_address = saved_mask_address,
    .thread_pointer = thread_pointer,
    .rseq_signature = X86_RSEQ_SIGNATURE,
};
