/* Takes the place of the files that decode x86 instructions, in a build without Zydis. */
#include "arch/access.h"
#include "arch/frames.h"

const bool decodes_x86 = false;

void x86_analyze(const struct machine *machine, struct effect *out)
{
    (void)machine, (void)out;
}

bool x86_emulate(struct machine *machine, const struct effect *effect)
{
    (void)machine, (void)effect;
    return false;
}

size_t x86_length_before(const struct cpu *cpu, const uint8_t *code, size_t size)
{
    (void)cpu, (void)code, (void)size;
    return 0;
}

bool x86_find_epilogue(size_t word_size, uint64_t pc, bool at_return, code_reader *read,
                       void *context, struct epilogue *out)
{
    (void)word_size, (void)pc, (void)at_return, (void)read, (void)context, (void)out;
    return false;
}

int64_t x86_find_frame_size(size_t word_size, uint64_t pc, uint64_t floor, code_reader *read,
                            void *context)
{
    (void)word_size, (void)pc, (void)floor, (void)read, (void)context;
    return -1;
}
