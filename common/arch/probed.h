/* The registers of this machine's threads, in the forms that BPF and perf give them. */
#pragma once

#include "arch/cpu.h"

/* From the words of a 64-bit thread's NT_PRSTATUS, whichever kind of code the thread runs, to what
 * ptrace would give. Narrows the mask `known` likewise. False if we do not know that kind. */
bool registers_from_native(const uint64_t words[MOST_REGISTERS], uint64_t *known,
                           struct registers *out);

/* perf's sample_regs_user. A sample has a word for each bit. */
uint64_t sampled_register_mask(void);
/* Puts a sample's words in the order of NT_PRSTATUS, and returns the mask of those that it has. */
uint64_t order_sampled_registers(const uint64_t *sampled, uint64_t words[MOST_REGISTERS]);

/* The mask of the registers that say where a thread's own data is, and are set when it is made. */
uint64_t tls_register_mask(const struct cpu *cpu);
