/* A decoded x86 instruction, and the registers that it names. */
#pragma once

#include <Zydis/Zydis.h>

#include "arch/access.h"
#include "arch/x86.h"

struct x86_instruction {
    ZydisDecodedInstruction info;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

bool x86_decode(const struct machine *machine, struct x86_instruction *out);
/* Where a general register is among ptrace's; NO_REGISTER for any other kind. */
size_t x86_place_of(const struct cpu *cpu, ZydisRegister name);
uint64_t x86_value_of(const struct registers *registers, ZydisRegister name);

static inline bool x86_is_high_byte(ZydisRegister name)
{
    return name >= ZYDIS_REGISTER_AH && name <= ZYDIS_REGISTER_BH;
}

static inline size_t x86_size_of(ZydisRegister name)
{
    return ZydisRegisterGetWidth(ZYDIS_MACHINE_MODE_LONG_64, name) / 8;
}
