/* Which bytecode the interpreter has come to. */
#include "stacks/runtimes/node/frames.h"

static bool read_register(const struct v8_walk *walk, int32_t number, uint64_t *value)
{
    const struct frame_abi *abi = walk->v8->runtime->abi;
    const struct cursor *start = walk->thread->start;

    /* For the registers that are asked for, V8's numbers are those of DWARF. */
    if (number < 0 || (size_t)number >= abi->columns || !cursor_has(start, abi->of_column[number]))
        return false;
    *value = start->registers.value[abi->of_column[number]];
    return true;
}

/* The interpreter counts from the tagged pointer to the array. */
static int64_t bytecode_offset(const struct v8_walk *walk, int64_t raw)
{
    return raw - (walk->v8->layout.bytecode_data - 1);
}

static bool offset_from_registers(const struct v8_walk *walk, struct v8_object bytecode,
                                  int64_t *offset)
{
    const struct v8_layout *layout = &walk->v8->layout;
    uint64_t array;
    uint64_t raw;

    if (!read_register(walk, layout->registers.bytecode, &array) ||
        !read_register(walk, layout->registers.offset, &raw) || array != bytecode.address + 1 ||
        raw > INT32_MAX)
        return false;
    *offset = bytecode_offset(walk, (int64_t)raw);
    return v8_starts_bytecode(walk->v8, bytecode, *offset);
}

static bool may_be_in_handler(const struct v8_walk *walk, size_t step)
{
    const char *symbol = step_symbol(walk->v8->runtime, walk->thread, step);

    return !symbol || strstr(symbol, "Handler");
}

/* The handler of a bytecode has the offset in a register, and saves it only before it calls out. */
int32_t v8_interpreted_position(const struct v8_walk *walk, struct v8_object bytecode,
                                int32_t saved)
{
    const struct unwind_step *steps = walk->thread->steps;
    const struct v8_walk top = {walk->v8, walk->thread, .step = steps};
    size_t inner = walk->index;
    int64_t offset;

    while (inner > 0 && steps[inner].at_return && steps[inner - 1].fp == walk->step->fp)
        inner--;
    /* In a recursion the registers have this bytecode also when they are those of the callee. */
    if (!steps[0].at_return && (inner == 0 || (inner == 1 && v8_is_stub(&top))) &&
        may_be_in_handler(walk, 0) && offset_from_registers(walk, bytecode, &offset))
        return v8_bytecode_position(walk->v8, bytecode, offset);
    if (!steps[inner].at_return && may_be_in_handler(walk, inner))
        return NO_POSITION;
    return v8_bytecode_position(walk->v8, bytecode, bytecode_offset(walk, saved));
}
