#include <signal.h>

#include "arch/x86.h"

static const char *const names[] = {"ebx", "ecx", "edx",    "esi", "edi", "ebp",
                                    "eax", "ds",  "es",     "fs",  "gs",  "orig_eax",
                                    "eip", "cs",  "eflags", "esp", "ss"};

/* A handler without SA_SIGINFO gets no context, and an older frame that keeps the mask in two
 * places. */
static uint64_t saved_mask_address(const struct registers *registers, int signal)
{
    enum { UC_SIGMASK = 108, OLD_MASK = 88, EXTRA_MASK = 720 };

    if (registers->value[ECX])
        return registers->value[ECX] + UC_SIGMASK + (signal > 32 ? 4 : 0);
    return registers->value[ESP] + (signal > 32 ? EXTRA_MASK : OLD_MASK);
}

static uint64_t thread_pointer(const struct registers *registers, const void *tls, size_t size)
{
    return x86_tls_base(tls, size, registers->value[GS32]);
}

const struct cpu cpu_i386 = {
    .arch = &arch_i386,
    .count = COUNT(names),
    .names = names,
    .pc = EIP,
    .sp = ESP,
    .flags = EFLAGS32,
    .trapping_flags = X86_TRAP_FLAG,
    .regsets = {X86_REGSETS, [PROC_REGSET_FLOAT] = {.note = NT_PRXFPREG},
                [PROC_REGSET_TLS] = {.note = NT_386_TLS}},
    .walk_vectors = x86_walk_vectors,
    .disarm = x86_disarm,
    .instruction_alignment = 1,
    .number = EAX,
    .result = EAX,
    .args = {EBX, ECX, EDX, ESI, EDI, EBP},
    .current_call = ORIG_EAX,
    .call_instruction = {{0xcd, 0x80}, 2},
    .perf_code_length = 4,
    .breakpoint = {{0xcc}, 1},
    .breakpoint_advance = 1,
    .breakpoint_code = SI_KERNEL,
    .saved_mask_address = saved_mask_address,
    .thread_pointer = thread_pointer,
    .rseq_signature = X86_RSEQ_SIGNATURE,
};
