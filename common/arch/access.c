#include "arch/access.h"

bool can_analyze_instructions(const struct cpu *cpu)
{
    return cpu == &cpu_aarch64 || decodes_x86;
}

void analyze_instruction(const struct machine *machine, struct effect *out)
{
    const struct cpu *cpu = machine->registers.cpu;

    out->kind = EFFECT_UNKNOWN;
    out->count = 1;
    out->touches[0] = (struct touch){machine->registers.value[cpu->pc], cpu->instruction_alignment,
                                     PROC_WATCH_EXEC};
    if (cpu == &cpu_aarch64)
        aarch64_analyze(machine, out);
    else
        x86_analyze(machine, out);
}

bool emulate_instruction(struct machine *machine, const struct effect *effect)
{
    struct registers *registers = &machine->registers;
    const struct registers before = *registers;

    if (effect->count > 1 && (registers->cpu == &cpu_aarch64 ? aarch64_emulate(machine, effect)
                                                             : x86_emulate(machine, effect))) {
        registers->value[registers->cpu->pc] += effect->touches[0].size;
        return true;
    }
    *registers = before;
    return false;
}

void add_touch(struct effect *effect, uint64_t address, uint64_t size, unsigned access)
{
    struct touch *last = &effect->touches[effect->count - 1];

    if (last->access == access && last->address + last->size == address)
        last->size += size;
    else if (size > 0 && effect->count < MOST_TOUCHES)
        effect->touches[effect->count++] = (struct touch){address, size, access};
}
