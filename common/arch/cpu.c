#include "arch/cpu.h"

#include <stdio.h>

const struct cpu *cpu_of(const struct arch *arch)
{
    static const struct cpu *const cpus[] = {
        [ARCH_X86_64] = &cpu_x86_64, [ARCH_I386] = &cpu_i386, [ARCH_AARCH64] = &cpu_aarch64};
    return arch ? cpus[arch->id] : NULL;
}

static size_t packed_size(const struct cpu *cpu)
{
    return cpu->count * cpu->arch->word_size;
}

bool unpack_registers(struct registers *registers, const void *bytes, size_t size)
{
    const struct cpu *cpu =
        cpu_of(size == packed_size(cpu_of(native_arch)) ? native_arch : compat_arch);

    if (!cpu || size != packed_size(cpu))
        return false;
    *registers = (struct registers){.cpu = cpu};
    for (size_t i = 0; i < cpu->count; i++)
        memcpy(&registers->value[i], (const char *)bytes + i * cpu->arch->word_size,
               cpu->arch->word_size);
    return true;
}

size_t pack_registers(const struct registers *registers, void *bytes)
{
    const size_t word = registers->cpu->arch->word_size;

    for (size_t i = 0; i < registers->cpu->count; i++)
        memcpy((char *)bytes + i * word, &registers->value[i], word);
    return packed_size(registers->cpu);
}

int64_t signed_register(const struct registers *registers, size_t index)
{
    const uint64_t value = registers->value[index];
    return registers->cpu->arch->word_size == 4 ? (int32_t)value : (int64_t)value;
}

int32_t entered_call(const struct registers *registers, const struct cpu *convention,
                     uint64_t args[6])
{
    const struct cpu *cpu = registers->cpu;

    for (size_t i = 0; i < COUNT(cpu->args); i++)
        args[i] = convention == cpu ? registers->value[cpu->args[i]]
                                    : (uint32_t)registers->value[cpu->compat_args[i]];
    return (int32_t)
        registers->value[cpu->current_call == NO_REGISTER ? cpu->number : cpu->current_call];
}

size_t register_index(const struct cpu *cpu, const char *name)
{
    for (size_t i = 0; i < cpu->count; i++)
        if (equal(cpu->names[i], name))
            return i;
    return equal(name, "pc") ? cpu->pc : equal(name, "sp") ? cpu->sp : NO_REGISTER;
}

int visit_vector(register_visitor *visit, void *context, const char *stem, int number,
                 struct proc_register value)
{
    char name[24];

    snprintf(name, sizeof(name), "%s%d", stem, number);
    value.name = number < 0 ? stem : name;
    return visit(&value, context);
}

int visit_registers(const struct registers *general, const struct vector_state *vectors,
                    register_visitor *visit, void *context)
{
    const struct cpu *cpu = general->cpu;

    for (size_t i = 0; i < cpu->count; i++)
        TRY(visit(&(struct proc_register){.name = cpu->names[i],
                                          .size = cpu->arch->word_size,
                                          .bytes = (const uint8_t *)&general->value[i],
                                          .general = true},
                  context));
    return vectors ? cpu->walk_vectors(cpu, vectors, visit, context) : 0;
}
