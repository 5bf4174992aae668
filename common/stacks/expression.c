/* libdw parses the expressions of call frame information, and leaves their evaluation to us. */
#include <dwarf.h>

#include "stacks/unwind.h"

enum { MOST_VALUES = 16 };

struct expression_stack {
    const struct expression_scope *scope;
    uint64_t values[MOST_VALUES];
    size_t count;
    bool is_value; /* the result is not an address to read */
};

static enum expression_result push(struct expression_stack *machine, uint64_t value)
{
    if (machine->count == MOST_VALUES)
        return MALFORMED;
    machine->values[machine->count++] =
        machine->scope->abi->cpu->arch->word_size == 4 ? (uint32_t)value : value;
    return FOUND;
}

static enum expression_result push_register(struct expression_stack *machine, uint64_t column,
                                            uint64_t offset)
{
    const struct expression_scope *scope = machine->scope;

    if (column >= scope->abi->columns)
        return MALFORMED;
    const size_t index = scope->abi->of_column[column];
    return cursor_has(scope->cursor, index)
               ? push(machine, scope->cursor->registers.value[index] + offset)
               : LACKS_REGISTER;
}

static enum expression_result dereference(struct expression_stack *machine)
{
    const struct expression_scope *scope = machine->scope;
    uint64_t *top = &machine->values[machine->count - 1];

    return copy_word(scope->copy, *top, scope->abi->cpu->arch->word_size, top) ? FOUND
                                                                               : LACKS_MEMORY;
}

static enum expression_result combine(struct expression_stack *machine, uint8_t atom)
{
    const uint64_t b = machine->values[--machine->count];
    const uint64_t a = machine->values[--machine->count];
    const struct {
        uint8_t atom;
        uint64_t result;
    } operations[] = {{DW_OP_plus, a + b},
                      {DW_OP_minus, a - b},
                      {DW_OP_mul, a * b},
                      {DW_OP_and, a & b},
                      {DW_OP_or, a | b},
                      {DW_OP_xor, a ^ b},
                      {DW_OP_shl, a << (b & 63)},
                      {DW_OP_shr, a >> (b & 63)},
                      {DW_OP_eq, a == b},
                      {DW_OP_ne, a != b},
                      {DW_OP_ge, (int64_t)a >= (int64_t)b},
                      {DW_OP_gt, (int64_t)a > (int64_t)b},
                      {DW_OP_le, (int64_t)a <= (int64_t)b},
                      {DW_OP_lt, (int64_t)a < (int64_t)b},
                      {DW_OP_drop, a}};

    FOR_EACH(operation, operations)
        if (operation->atom == atom)
            return push(machine, operation->result);
    return MALFORMED;
}

static enum expression_result operate(struct expression_stack *machine, const Dwarf_Op *op)
{
    const uint8_t atom = op->atom;

    machine->is_value = atom == DW_OP_stack_value || atom == DW_OP_regx;
    if (atom == DW_OP_call_frame_cfa)
        return push(machine, machine->scope->cfa);
    if (atom == DW_OP_bregx || atom == DW_OP_regx)
        return push_register(machine, op->number, atom == DW_OP_bregx ? op->number2 : 0);
    if (atom >= DW_OP_breg0 && atom <= DW_OP_breg31)
        return push_register(machine, (uint64_t)atom - DW_OP_breg0, op->number);
    if (atom >= DW_OP_lit0 && atom <= DW_OP_lit31)
        return push(machine, (uint64_t)atom - DW_OP_lit0);
    if (atom >= DW_OP_const1u && atom <= DW_OP_consts)
        return push(machine, op->number);
    if (machine->count == 0)
        return MALFORMED;
    if (atom == DW_OP_plus_uconst)
        return push(machine, machine->values[--machine->count] + op->number);
    if (atom == DW_OP_dup)
        return push(machine, machine->values[machine->count - 1]);
    if (atom == DW_OP_deref)
        return dereference(machine);
    if (atom == DW_OP_stack_value)
        return FOUND;
    return machine->count < 2 ? MALFORMED : combine(machine, atom);
}

enum expression_result evaluate_expression(const struct expression_scope *scope,
                                           struct expression expression, bool location,
                                           uint64_t *value)
{
    struct expression_stack machine;
    enum expression_result outcome = FOUND;

    machine.scope = scope;
    machine.count = 0;
    machine.is_value = false;
    for (size_t i = 0; i < expression.count && outcome == FOUND; i++)
        outcome = operate(&machine, &expression.ops[i]);
    if (outcome != FOUND || machine.count == 0)
        return outcome == FOUND ? MALFORMED : outcome;
    if (location && !machine.is_value)
        outcome = dereference(&machine);
    *value = machine.values[machine.count - 1];
    return outcome;
}
