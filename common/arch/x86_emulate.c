/* Emulates x86's integer loads, stores and updates, and its string fills and copies. */
#include "arch/x86_access.h"

enum { CF = 0x1, PF = 0x4, AF = 0x10, ZF = 0x40, SF = 0x80, OF = 0x800 };
enum operation { MOVE, MOVE_SIGNED, ADD, SUBTRACT, AND, OR, XOR };
enum trait {
    DISCARDS = 1 << 0,  /* only the flags are kept */
    BY_ONE = 1 << 1,    /* and the carry is left alone */
    EXCHANGES = 1 << 2, /* the source gets what the destination had */
    IF_EQUAL = 1 << 3,  /* to the accumulator */
};

static const struct rule {
    ZydisMnemonic name;
    enum operation operation;
    unsigned traits;
} rules[] = {
    {ZYDIS_MNEMONIC_MOV, MOVE, 0},          {ZYDIS_MNEMONIC_MOVZX, MOVE, 0},
    {ZYDIS_MNEMONIC_MOVSX, MOVE_SIGNED, 0}, {ZYDIS_MNEMONIC_MOVSXD, MOVE_SIGNED, 0},
    {ZYDIS_MNEMONIC_ADD, ADD, 0},           {ZYDIS_MNEMONIC_SUB, SUBTRACT, 0},
    {ZYDIS_MNEMONIC_AND, AND, 0},           {ZYDIS_MNEMONIC_OR, OR, 0},
    {ZYDIS_MNEMONIC_XOR, XOR, 0},           {ZYDIS_MNEMONIC_CMP, SUBTRACT, DISCARDS},
    {ZYDIS_MNEMONIC_TEST, AND, DISCARDS},   {ZYDIS_MNEMONIC_INC, ADD, BY_ONE},
    {ZYDIS_MNEMONIC_DEC, SUBTRACT, BY_ONE}, {ZYDIS_MNEMONIC_XCHG, MOVE, EXCHANGES},
    {ZYDIS_MNEMONIC_XADD, ADD, EXCHANGES},  {ZYDIS_MNEMONIC_CMPXCHG, MOVE, IF_EQUAL},
};

static void set_register(struct registers *registers, ZydisRegister name, uint64_t value)
{
    const size_t size = x86_size_of(name);
    const unsigned shift = 8 * x86_is_high_byte(name);
    const uint64_t kept = size >= 4 ? 0 : ~(low_bytes(UINT64_MAX, size) << shift);
    uint64_t *whole = &registers->value[x86_place_of(registers->cpu, name)];

    *whole = (*whole & kept) | low_bytes(value, size) << shift;
}

static uint64_t calculate(enum operation operation, uint64_t a, uint64_t b, size_t size,
                          uint64_t *flags)
{
    const uint64_t results[] = {
        [ADD] = a + b, [SUBTRACT] = a - b, [AND] = a & b, [OR] = a | b, [XOR] = a ^ b};
    const uint64_t result = low_bytes(results[operation], size);
    const size_t top = 8 * size - 1;

    *flags &= ~(uint64_t)(CF | PF | AF | ZF | SF | OF);
    *flags |=
        (result ? 0 : ZF) | (result >> top ? SF : 0) | (__builtin_parity(result & 0xff) ? 0 : PF);
    if (operation == ADD || operation == SUBTRACT) {
        const bool carry = operation == ADD ? result < a : a < b;
        const uint64_t overflow = (operation == ADD ? ~(a ^ b) : a ^ b) & (a ^ result);

        *flags |= (carry ? CF : 0) | (overflow >> top & 1 ? OF : 0) | ((a ^ b ^ result) & AF);
    }
    return result;
}

static bool read_operand(const struct machine *machine, const ZydisDecodedOperand *operand,
                         const struct touch *memory, uint64_t *value)
{
    *value = 0;
    if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY)
        return !(memory->access & PROC_WATCH_READ) ||
               machine->load(machine->context, memory->address, value, memory->size);
    if (operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE) {
        *value = operand->imm.value.u;
        return true;
    }
    *value = x86_value_of(&machine->registers, operand->reg.value);
    return x86_place_of(machine->registers.cpu, operand->reg.value) != NO_REGISTER;
}

static bool write_operand(struct machine *machine, const ZydisDecodedOperand *operand,
                          const struct touch *memory, uint64_t value)
{
    if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY)
        return machine->store(machine->context, memory->address, &value, memory->size);
    set_register(&machine->registers, operand->reg.value, value);
    return true;
}

static bool follow_rule(struct machine *machine, const struct x86_instruction *decoded,
                        const struct rule *rule, const struct touch *memory)
{
    const ZydisDecodedOperand *to = &decoded->operands[0];
    const ZydisDecodedOperand *from = &decoded->operands[1];
    struct registers *registers = &machine->registers;
    uint64_t *flags = &registers->value[registers->cpu->flags];
    const uint64_t carry = *flags & CF;
    const size_t size = to->size / 8;
    uint64_t old;
    uint64_t value = 1;

    if (!read_operand(machine, to, memory, &old) ||
        (!(rule->traits & BY_ONE) && !read_operand(machine, from, memory, &value)))
        return false;
    if (rule->operation == MOVE_SIGNED)
        value = (uint64_t)with_sign(value, from->size);
    else if (rule->operation != MOVE)
        value = calculate(rule->operation, old, low_bytes(value, size), size, flags);
    if (rule->traits & BY_ONE)
        *flags = (*flags & ~(uint64_t)CF) | carry;
    if (rule->traits & IF_EQUAL) {
        const ZydisRegister accumulator = decoded->operands[2].reg.value;

        if (calculate(SUBTRACT, x86_value_of(registers, accumulator), old, size, flags) != 0) {
            set_register(registers, accumulator, old);
            value = old;
        }
    }
    return (rule->traits & DISCARDS) ||
           (write_operand(machine, to, memory, value) &&
            (!(rule->traits & EXCHANGES) || write_operand(machine, from, memory, old)));
}

static void advance(struct registers *registers, ZydisRegister name, uint64_t distance)
{
    registers->value[x86_place_of(registers->cpu, name)] += distance;
}

/* If this fails midway, the thread only stores the same bytes again. */
static bool fill_or_copy(struct machine *machine, const struct x86_instruction *decoded,
                         const struct effect *effect)
{
    enum { CHUNK = 1 << 16 };
    const struct touch *to = &effect->touches[1];
    const struct touch *from = effect->count > 2 ? &effect->touches[2] : NULL;
    struct registers *registers = &machine->registers;
    const uint64_t pattern = x86_value_of(registers, ZYDIS_REGISTER_RAX);
    const size_t unit = decoded->operands[0].size / 8;
    static uint8_t chunk[CHUNK]; /* one thread does all control */

    for (size_t at = 0; !from && at < MIN(to->size, CHUNK); at += unit)
        memcpy(chunk + at, &pattern, unit);
    for (uint64_t done = 0; done < to->size; done += CHUNK) {
        const size_t size = MIN(to->size - done, CHUNK);

        if ((from && !machine->load(machine->context, from->address + done, chunk, size)) ||
            !machine->store(machine->context, to->address + done, chunk, size))
            return false;
    }
    advance(registers, ZYDIS_REGISTER_RDI, to->size);
    advance(registers, ZYDIS_REGISTER_RSI, from ? to->size : 0);
    set_register(registers, ZYDIS_REGISTER_RCX, 0);
    return true;
}

bool x86_emulate(struct machine *machine, const struct effect *effect)
{
    enum { SMALLEST_PAGE = 4096 };
    const struct touch *memory = &effect->touches[1];
    struct x86_instruction decoded;

    if (!x86_decode(machine, &decoded))
        return false;
    if (effect->kind == EFFECT_BULK)
        return fill_or_copy(machine, &decoded, effect);
    /* Across two pages, one half could be stored and the other refused. */
    if (effect->count != 2 || memory->size > sizeof(uint64_t) ||
        memory->address % SMALLEST_PAGE + memory->size > SMALLEST_PAGE)
        return false;
    FOR_EACH(rule, rules)
        if (rule->name == decoded.info.mnemonic)
            return follow_rule(machine, &decoded, rule, memory);
    return false;
}
