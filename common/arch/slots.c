#include "arch/slots.h"

enum { DR6 = 6, DR7 = 7 };

bool slots_trap_late(const struct cpu *cpu)
{
    return cpu != &cpu_aarch64;
}

static bool add_slot(struct slots *slots, struct touch slot)
{
    if (slots->count == MOST_SLOTS)
        return false;
    slots->slot[slots->count++] = slot;
    return true;
}

bool add_slots(const struct cpu *cpu, const struct proc_watch *area, struct slots *slots)
{
    const unsigned data = area->flags & (PROC_WATCH_READ | PROC_WATCH_WRITE);
    const uint64_t end = area->address + area->size;
    const size_t unit = cpu->instruction_alignment;

    if (data && slots_trap_late(cpu) && !(area->flags & PROC_WATCH_TRAPAFTER))
        return false;
    /* A slot for reads traps writes too, and only the instruction tells them apart. */
    if ((data & PROC_WATCH_READ) && !can_analyze_instructions(cpu))
        return false;
    for (uint64_t at = area->address, size; data && at < end; at += size) {
        for (size = LONGEST_SLOT; at % size || size > end - at;)
            size /= 2;
        if (!add_slot(slots, (struct touch){at, size, data}))
            return false;
    }
    for (uint64_t at = area->address / unit * unit; (area->flags & PROC_WATCH_EXEC) && at < end;
         at += unit)
        if (!add_slot(slots, (struct touch){at, unit, PROC_WATCH_EXEC}))
            return false;
    return true;
}

/* x86 cannot watch reads alone, so a slot for reads traps writes too. */
static struct slot_image x86_image(const struct slots *slots)
{
    static const uint64_t lengths[] = {[1] = 0, [2] = 1, [4] = 3, [8] = 2};
    struct slot_image image = {.size = (DR7 + 1) * sizeof(uint64_t)};

    for (size_t i = 0; i < slots->count; i++) {
        const struct touch *slot = &slots->slot[i];
        const uint64_t type = slot->access & PROC_WATCH_READ ? 3 : slot->access == PROC_WATCH_WRITE;

        image.words[i] = slot->address;
        image.words[DR7] |= UINT64_C(1) << 2 * i | (lengths[slot->size] << 2 | type)
                                                       << (16 + 4 * i);
    }
    return image;
}

static struct slot_image aarch64_image(bool of_code, const struct slots *slots)
{
    enum { ENABLED_FOR_USER = 5, LOAD = 1 << 3, STORE = 1 << 4, BYTES_SHIFT = 5 };
    struct slot_image image = {0};
    size_t next = 1;

    for (const struct touch *slot = slots->slot; slot < slots->slot + slots->count; slot++) {
        if ((slot->access == PROC_WATCH_EXEC) != of_code)
            continue;
        image.words[next++] = slot->address;
        image.words[next++] = ENABLED_FOR_USER | (slot->access & PROC_WATCH_READ ? LOAD : 0) |
                              (slot->access & PROC_WATCH_WRITE ? STORE : 0) |
                              ((1U << slot->size) - 1) << BYTES_SHIFT;
        image.size = next * sizeof(uint64_t);
    }
    return image;
}

struct slot_image slot_image(const struct cpu *cpu, enum proc_regset set, const struct slots *slots)
{
    if (cpu == &cpu_aarch64)
        return aarch64_image(set == PROC_REGSET_BREAKPOINTS, slots);
    return set == PROC_REGSET_DEBUG && slots->count ? x86_image(slots) : (struct slot_image){0};
}

size_t fired_slots_offset(const struct cpu *cpu)
{
    return cpu->regsets[PROC_REGSET_DEBUG].user_offset + DR6 * sizeof(uint64_t);
}

size_t code_breakpoint_length(const struct cpu *cpu)
{
    return cpu == &cpu_aarch64 ? cpu->instruction_alignment : sizeof(long);
}

/* ---- A trap that comes after its instruction ---- */

unsigned touched_slots(const struct slots *slots, const struct touch *touches, size_t count)
{
    unsigned touched = 0;

    for (size_t i = 0; i < slots->count; i++)
        for (const struct touch *touch = touches; touch < touches + count; touch++)
            if (slots->slot[i].address - touch->address < touch->size ||
                touch->address - slots->slot[i].address < slots->slot[i].size)
                touched |= 1U << i;
    return touched;
}

unsigned likely_access(const struct touch *slot, bool changed)
{
    return slot->access == PROC_WATCH_WRITE || changed ? PROC_WATCH_WRITE : PROC_WATCH_READ;
}

static void analyze_previous(const struct late_trap *trap, struct effect *out)
{
    struct machine machine = trap->machine;
    const struct cpu *cpu = machine.registers.cpu;
    const size_t length = x86_length_before(cpu, trap->before, trap->before_size);

    if (length > 0) {
        machine.registers.value[cpu->pc] -= length;
        machine.code_size = length;
        memcpy(machine.code, trap->before + trap->before_size - length, length);
    }
    analyze_instruction(&machine, out);
}

static void touch_whole_slots(const struct late_trap *trap, struct effect *effect)
{
    const unsigned its_access = effect->count == 2 ? effect->touches[1].access : 0;

    effect->count = 1;
    for (size_t i = 0; i < trap->slots->count; i++) {
        const struct touch *slot = &trap->slots->slot[i];
        const unsigned likely = likely_access(slot, trap->changed >> i & 1);

        if (trap->fired >> i & 1)
            add_touch(effect, slot->address, slot->size,
                      its_access ? its_access | (likely & PROC_WATCH_WRITE) : likely);
    }
}

bool analyze_late_trap(const struct late_trap *trap, struct effect *out)
{
    struct effect next;

    analyze_previous(trap, out);
    if (touched_slots(trap->slots, out->touches + 1, out->count - 1) & trap->fired)
        return true;
    /* The pc stays at a string instruction that has more to do. */
    analyze_instruction(&trap->machine, &next);
    if (next.kind == EFFECT_REPEATED)
        *out = next;
    touch_whole_slots(trap, out);
    return false;
}
