#include <elf.h>
#include <signal.h>

#include "arch/cpu.h"

enum { X8 = 8, SP = 31, PC };

static const char *const names[] = {"x0",  "x1",  "x2",  "x3",  "x4",  "x5",  "x6",    "x7",  "x8",
                                    "x9",  "x10", "x11", "x12", "x13", "x14", "x15",   "x16", "x17",
                                    "x18", "x19", "x20", "x21", "x22", "x23", "x24",   "x25", "x26",
                                    "x27", "x28", "x29", "x30", "sp",  "pc",  "pstate"};

static uint64_t saved_mask_address(const struct registers *registers, int signal)
{
    enum { UCONTEXT = 128, UC_SIGMASK = 40 };
    return registers->value[SP] + UCONTEXT + UC_SIGMASK + (signal > 32 ? 4 : 0);
}

const struct cpu cpu_aarch64 = {
    .arch = &arch_aarch64,
    .count = COUNT(names),
    .names = names,
    .pc = PC,
    .sp = SP,
    .number = X8,
    .result = 0,
    .args = {0, 1, 2, 3, 4, 5},
    .current_call = NO_REGISTER,
    .current_call_regset = NT_ARM_SYSTEM_CALL,
    .rewinds_before_stop = true,
    .call_instruction = {{0x01, 0x00, 0x00, 0xd4}, 4},
    .breakpoint = {{0x00, 0x00, 0x20, 0xd4}, 4},
    .breakpoint_code = TRAP_BRKPT,
    .saved_mask_address = saved_mask_address,
};
