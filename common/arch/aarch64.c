#include <elf.h>
#include <signal.h>

#include "arch/cpu.h"

enum { X8 = 8, SP = 31, PC, PSTATE };
enum { BRANCH_TYPE_FLAGS = 0xc00, BTI_PROTECTION = 0x10 };

static const char *const names[] = {"x0",  "x1",  "x2",  "x3",  "x4",  "x5",  "x6",    "x7",  "x8",
                                    "x9",  "x10", "x11", "x12", "x13", "x14", "x15",   "x16", "x17",
                                    "x18", "x19", "x20", "x21", "x22", "x23", "x24",   "x25", "x26",
                                    "x27", "x28", "x29", "x30", "sp",  "pc",  "pstate"};

static uint64_t saved_mask_address(const struct registers *registers, int signal)
{
    enum { UCONTEXT = 128, UC_SIGMASK = 40 };
    return registers->value[SP] + UCONTEXT + UC_SIGMASK + (signal > 32 ? 4 : 0);
}

static int walk_vectors(const struct cpu *cpu, const struct vector_state *state,
                        register_visitor *visit, void *context)
{
    enum { VECTORS = 32, WIDTH = 16, FPSR = VECTORS * WIDTH, FPCR = FPSR + 4, END = FPCR + 4 };
    const uint8_t *bytes = state->floats;

    (void)cpu;
    if (state->floats_size < END)
        return 0;
    TRY(visit_vector(visit, context, "fpsr", -1,
                     (struct proc_register){.size = 4, .bytes = bytes + FPSR}));
    TRY(visit_vector(visit, context, "fpcr", -1,
                     (struct proc_register){.size = 4, .bytes = bytes + FPCR}));
    for (int i = 0; i < VECTORS; i++, bytes += WIDTH)
        TRY(visit_vector(visit, context, "v", i,
                         (struct proc_register){.size = WIDTH, .bytes = bytes}));
    return 0;
}

/* After a header of 8 bytes, each slot has an address and a control word. */
static void disarm(void *set, size_t size)
{
    enum { FIRST_CONTROL = 16, SLOT = 16 };

    for (size_t at = FIRST_CONTROL; at < size; at += SLOT)
        ((uint8_t *)set)[at] &= 0xfe;
}

static uint64_t thread_pointer(const struct registers *registers, const void *tls, size_t size)
{
    uint64_t pointer = 0;

    (void)registers;
    memcpy(&pointer, tls, MIN(size, sizeof(pointer)));
    return pointer;
}

const struct cpu cpu_aarch64 = {
    .arch = &arch_aarch64,
    .count = COUNT(names),
    .names = names,
    .pc = PC,
    .sp = SP,
    .flags = PSTATE,
    .trapping_flags = BRANCH_TYPE_FLAGS,
    .regsets = {[PROC_REGSET_GENERAL] = {.note = NT_PRSTATUS},
                [PROC_REGSET_FLOAT] = {.note = NT_PRFPREG},
                [PROC_REGSET_EXTENDED] = {.note = NT_ARM_SVE},
                [PROC_REGSET_DEBUG] = {.note = NT_ARM_HW_WATCH},
                [PROC_REGSET_BREAKPOINTS] = {.note = NT_ARM_HW_BREAK},
                [PROC_REGSET_TLS] = {.note = NT_ARM_TLS}},
    .walk_vectors = walk_vectors,
    .disarm = disarm,
    .lost_in_call = NT_ARM_SVE,
    .instruction_alignment = 4,
    .number = X8,
    .result = 0,
    .args = {0, 1, 2, 3, 4, 5},
    .current_call = NO_REGISTER,
    .current_call_regset = NT_ARM_SYSTEM_CALL,
    .rewinds_before_stop = true,
    .call_instruction = {{0x01, 0x00, 0x00, 0xd4}, 4},
    .branch_guard = BTI_PROTECTION,
    .branch_guard_flag = "bt",
    .perf_code_length = 4,
    .breakpoint = {{0x00, 0x00, 0x20, 0xd4}, 4},
    .breakpoint_code = TRAP_BRKPT,
    .saved_mask_address = saved_mask_address,
    .thread_pointer = thread_pointer,
    .storage_follows_pointer = true,
    .rseq_signature = 0xd428bc00,
};
