/* Registers, and how each convention makes a system call. */
#pragma once

#include "arch/arch.h"

enum { MOST_REGISTERS = 34, NO_REGISTER = 0xff };

/* The general registers, in the order of NT_PRSTATUS, each widened to 64 bits. */
struct registers {
    const struct cpu *cpu;
    uint64_t value[MOST_REGISTERS];
};

struct instruction {
    uint8_t bytes[4];
    size_t length;
};

struct cpu {
    const struct arch *arch;
    size_t count;
    const char *const *names;
    uint8_t pc, sp;

    uint8_t number, result, args[6];
    /* Where the kernel keeps the call in progress: a register, or else a register set of its own.
     */
    uint8_t current_call;
    unsigned current_call_regset;
    /* The kernel winds an interrupted call back before a tracer sees the thread, not after. */
    bool rewinds_before_stop;
    struct instruction call_instruction;
    size_t red_zone;

    struct instruction breakpoint;
    size_t breakpoint_advance; /* how far past a breakpoint the pc is */
    int breakpoint_code;       /* its si_code */
    /* At a handler's first instruction: where its frame keeps the 32 bits of mask that hold a
     * signal. */
    uint64_t (*saved_mask_address)(const struct registers *, int signal);
};

extern const struct cpu cpu_x86_64, cpu_i386, cpu_aarch64;

const struct cpu *cpu_of(const struct arch *arch);
/* From and to the bytes of NT_PRSTATUS, whose size tells this machine's conventions apart. */
bool unpack_registers(struct registers *registers, const void *bytes, size_t size);
size_t pack_registers(const struct registers *registers, void *bytes);
/* A register as a signed number of the CPU's width. */
int64_t signed_register(const struct registers *registers, size_t index);
