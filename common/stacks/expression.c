/* libdw parses DWARF's expressions, and leaves their evaluation to us. */
#include <dwarf.h>

#include "stacks/unwind.h"

enum { MOST_VALUES = 16, MOST_OPERATIONS = 4096, BRANCH_LENGTH = 3 };

struct expression_stack {
    const struct expression_scope *scope;
    uint64_t values[MOST_VALUES];
    size_t count;
    bool is_value;     /* the result is not an address to read */
    bool is_converted; /* the top has a type of its own, for which we have no arithmetic */
};

static size_t word_size(const struct expression_stack *machine)
{
    return machine->scope->abi->cpu->arch->word_size;
}

static enum expression_result push(struct expression_stack *machine, uint64_t value)
{
    if (machine->count == MOST_VALUES)
        return MALFORMED;
    machine->values[machine->count++] = cut_to_bits(value, CHAR_BIT * word_size(machine), false);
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

static enum expression_result push_from_frame(struct expression_stack *machine, const Dwarf_Op *op)
{
    const struct expression_scope *scope = machine->scope;
    uint64_t value = scope->cfa;
    const enum expression_result outcome = scope->frame ? scope->frame->resolve(scope, op, &value)
                                           : op->atom == DW_OP_call_frame_cfa ? FOUND
                                                                              : MALFORMED;

    return outcome == FOUND ? push(machine, value) : outcome;
}

static enum expression_result dereference(struct expression_stack *machine, uint64_t size)
{
    const struct expression_scope *scope = machine->scope;
    uint64_t *top = &machine->values[machine->count - 1];
    const uint64_t address = *top;

    if (size > word_size(machine))
        return MALFORMED;
    if (!scope->frame)
        return copy_word(scope->copy, address, size, top) ? FOUND : LACKS_MEMORY;
    *top = 0;
    return scope->frame->read(scope, address, top, size) == size ? FOUND : LACKS_MEMORY;
}

static enum expression_result divide(struct expression_stack *machine, uint8_t atom, int64_t a,
                                     int64_t b)
{
    const unsigned bits = CHAR_BIT * (unsigned)word_size(machine);

    if (b == 0 || (a == INT64_MIN && b == -1))
        return MALFORMED;
    return push(machine, atom == DW_OP_div ? (uint64_t)(a / b)
                                           : cut_to_bits((uint64_t)a, bits, false) %
                                                 cut_to_bits((uint64_t)b, bits, false));
}

static int64_t pop_signed(struct expression_stack *machine)
{
    return (int64_t)cut_to_bits(machine->values[--machine->count], CHAR_BIT * word_size(machine),
                                true);
}

static enum expression_result combine(struct expression_stack *machine, uint8_t atom)
{
    const uint64_t b = machine->values[machine->count - 1];
    const uint64_t a = machine->values[machine->count - 2];
    const int64_t signed_b = pop_signed(machine);
    const int64_t signed_a = pop_signed(machine);
    const struct {
        uint8_t atom;
        uint64_t result;
    } operations[] = {{DW_OP_plus, a + b},
                      {DW_OP_minus, a - b},
                      {DW_OP_mul, a * b},
                      {DW_OP_and, a & b},
                      {DW_OP_or, a | b},
                      {DW_OP_xor, a ^ b},
                      {DW_OP_shl, b < 64 ? a << b : 0},
                      {DW_OP_shr, b < 64 ? a >> b : 0},
                      {DW_OP_shra, (uint64_t)(signed_a >> MIN(b, 63))},
                      {DW_OP_eq, a == b},
                      {DW_OP_ne, a != b},
                      {DW_OP_ge, signed_a >= signed_b},
                      {DW_OP_gt, signed_a > signed_b},
                      {DW_OP_le, signed_a <= signed_b},
                      {DW_OP_lt, signed_a < signed_b}};

    FOR_EACH(operation, operations)
        if (operation->atom == atom)
            return push(machine, operation->result);
    return atom == DW_OP_div || atom == DW_OP_mod ? divide(machine, atom, signed_a, signed_b)
                                                  : MALFORMED;
}

/* Moves the top down, below `count` - 1 others. */
static enum expression_result sink_top(struct expression_stack *machine, size_t count)
{
    if (machine->count < count)
        return MALFORMED;
    uint64_t *values = machine->values + machine->count - count;
    const uint64_t top = values[count - 1];

    memmove(values + 1, values, (count - 1) * sizeof(*values));
    values[0] = top;
    return FOUND;
}

static enum expression_result pick(struct expression_stack *machine, uint64_t depth)
{
    return depth < machine->count ? push(machine, machine->values[machine->count - 1 - depth])
                                  : MALFORMED;
}

static enum expression_result convert(struct expression_stack *machine, const Dwarf_Op *op)
{
    if (!machine->scope->frame || op->number == 0 || op->number > sizeof(uint64_t))
        return MALFORMED;
    uint64_t *top = &machine->values[machine->count - 1];

    *top = cut_to_bits(*top, CHAR_BIT * op->number, op->number2);
    machine->is_converted = true;
    return FOUND;
}

/* The stack is not empty. */
static enum expression_result operate_on_stack(struct expression_stack *machine, const Dwarf_Op *op)
{
    switch (op->atom) {
    case DW_OP_stack_value:
        return FOUND;
    case DW_OP_plus_uconst:
        return push(machine, machine->values[--machine->count] + op->number);
    case DW_OP_neg:
        return push(machine, 0 - machine->values[--machine->count]);
    case DW_OP_not:
        return push(machine, ~machine->values[--machine->count]);
    case DW_OP_drop:
        machine->count--;
        return FOUND;
    case DW_OP_dup:
    case DW_OP_over:
        return pick(machine, op->atom == DW_OP_over);
    case DW_OP_pick:
        return pick(machine, op->number);
    case DW_OP_swap:
    case DW_OP_rot:
        return sink_top(machine, op->atom == DW_OP_swap ? 2 : 3);
    case DW_OP_deref:
    case DW_OP_deref_size:
        return dereference(machine, op->atom == DW_OP_deref ? word_size(machine) : op->number);
    case DW_OP_convert:
        return convert(machine, op);
    default:
        return machine->count < 2 ? MALFORMED : combine(machine, op->atom);
    }
}

static bool asks_frame(uint8_t atom)
{
    return atom == DW_OP_call_frame_cfa || atom == DW_OP_fbreg || atom == DW_OP_addr ||
           atom == DW_OP_entry_value || atom == DW_OP_GNU_parameter_ref;
}

static enum expression_result operate(struct expression_stack *machine, const Dwarf_Op *op)
{
    const uint8_t atom = op->atom;

    if (machine->is_converted && atom != DW_OP_convert && atom != DW_OP_stack_value)
        return MALFORMED;
    machine->is_value = atom == DW_OP_stack_value || atom == DW_OP_regx;
    if (asks_frame(atom))
        return push_from_frame(machine, op);
    if (atom == DW_OP_bregx || atom == DW_OP_regx)
        return push_register(machine, op->number, atom == DW_OP_bregx ? op->number2 : 0);
    if (atom >= DW_OP_breg0 && atom <= DW_OP_breg31)
        return push_register(machine, (uint64_t)atom - DW_OP_breg0, op->number);
    if (atom >= DW_OP_lit0 && atom <= DW_OP_lit31)
        return push(machine, (uint64_t)atom - DW_OP_lit0);
    if (atom >= DW_OP_const1u && atom <= DW_OP_consts)
        return push(machine, op->number);
    return machine->count == 0 ? MALFORMED : operate_on_stack(machine, op);
}

/* *next is the index of the operation after a skip or a branch, and becomes that of its target. */
static enum expression_result branch(struct expression_stack *machine, struct expression expression,
                                     size_t *next)
{
    const Dwarf_Op *op = &expression.ops[*next - 1];
    const uint64_t target = op->offset + BRANCH_LENGTH + (uint64_t)(int16_t)op->number;

    if (op->atom == DW_OP_bra && (machine->count == 0 || machine->is_converted))
        return MALFORMED;
    if (op->atom == DW_OP_bra && machine->values[--machine->count] == 0)
        return FOUND;
    for (*next = 0; *next < expression.count && expression.ops[*next].offset < target;)
        ++*next;
    return *next == expression.count || expression.ops[*next].offset == target ? FOUND : MALFORMED;
}

enum expression_result evaluate_expression(const struct expression_scope *scope,
                                           struct expression expression, bool location,
                                           uint64_t *value)
{
    struct expression_stack machine;
    enum expression_result outcome = FOUND;

    machine.scope = scope;
    machine.count = 0;
    machine.is_value = machine.is_converted = false;
    for (size_t next = 0, done = 0; next < expression.count && outcome == FOUND; done++) {
        const Dwarf_Op *op = &expression.ops[next++];

        if (done == MOST_OPERATIONS)
            return MALFORMED;
        outcome = op->atom == DW_OP_skip || op->atom == DW_OP_bra
                      ? branch(&machine, expression, &next)
                      : operate(&machine, op);
    }
    if (outcome != FOUND || machine.count == 0)
        return outcome == FOUND ? MALFORMED : outcome;
    if (location && !machine.is_value)
        outcome = dereference(&machine, word_size(&machine));
    *value = machine.values[machine.count - 1];
    return outcome;
}
