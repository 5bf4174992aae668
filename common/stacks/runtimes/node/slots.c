/* What a frame says about itself, in the words next to its frame pointer. */
#include "stacks/runtimes/node/frames.h"

enum {
    BUILTIN_EXIT_TARGET = 24, /* the slot of the function of a builtin in C++ */
    LARGEST_MARKER = 128,     /* a stub's marker is twice the number of its kind of frame */
    VECTOR_SLOTS = 2,
    VECTOR_HEADER_WORDS = 5,
    FUTEX_TIMEOUT = 3,
};

/* What lies below the stack pointer is left from earlier calls. */
bool v8_read_slot(const struct v8_walk *walk, int64_t offset, uint64_t *word)
{
    const uint64_t address = walk->step->fp + (uint64_t)offset;

    return walk->step->fp && address >= walk->step->sp &&
           copy_word(walk->thread->stack, address, WORD, word);
}

static struct v8_object object_in_slot(const struct v8_walk *walk, int64_t offset)
{
    uint64_t word;

    return v8_read_slot(walk, offset, &word) ? v8_object_at(walk->v8, word) : (struct v8_object){0};
}

struct v8_slots v8_read_slots(const struct v8_walk *walk)
{
    const struct v8_layout *layout = &walk->v8->layout;
    uint64_t word;

    if (!v8_read_slot(walk, layout->frame.function, &word) ||
        !v8_read_slot(walk, layout->frame.context, &word) || word % 2 == 0)
        return (struct v8_slots){.is_marked = true};
    const struct v8_object closure = object_in_slot(walk, layout->frame.function);
    const struct v8_object bytecode = object_in_slot(walk, layout->frame.bytecode);

    struct v8_slots slots = {.closure = closure, .shared = v8_shared_of(walk->v8, closure)};

    if (bytecode.type != layout->type.bytecode)
        return slots;
    slots.bytecode = bytecode;
    slots.offset = v8_read_slot(walk, layout->frame.offset, &word) && is_small_integer(word)
                       ? small_integer(word)
                       : 0;
    slots.is_interpreted = slots.offset >= layout->bytecode_data - 2;
    return slots;
}

bool v8_has_own_bytecode(const struct v8_walk *walk, const struct v8_slots *slots)
{
    return slots->bytecode.address &&
           v8_bytecode_of(walk->v8, slots->shared).address == slots->bytecode.address;
}

/* Bytecode does not lead to its function. When the closure is lost, that may still be the one that
 * had the bytecode in an earlier walk, or that of the frame's feedback vector. */
void v8_confirm_function(const struct v8_walk *walk, struct v8_slots *slots)
{
    struct v8 *v8 = walk->v8;
    uint64_t *hint = &v8->owners[slots->bytecode.address / WORD % COUNT(v8->owners)];
    struct v8_slots other = *slots;

    if (v8_has_own_bytecode(walk, slots)) {
        *hint = slots->shared.address + 1;
        return;
    }
    other.closure = (struct v8_object){0};
    other.shared = v8_object_at(v8, *hint);
    /* Where the vector is, and where it has the function, depends on the version and the tier. */
    for (int64_t slot = 0; slot < VECTOR_SLOTS; slot++) {
        const struct v8_object vector = object_in_slot(walk, v8->layout.frame.offset - slot * WORD);

        for (int64_t i = 0; i < VECTOR_HEADER_WORDS && !v8_has_own_bytecode(walk, &other); i++)
            other.shared = v8_typed_in(v8, vector, i * WORD, v8->layout.type.shared);
    }
    if (other.shared.type == v8->layout.type.shared && v8_has_own_bytecode(walk, &other))
        *slots = other;
}

bool v8_is_stub(const struct v8_walk *walk)
{
    uint64_t marker;

    return v8_read_slot(walk, walk->v8->layout.frame.context, &marker) && marker % 2 == 0 &&
           marker < LARGEST_MARKER;
}

bool v8_has_context(const struct v8_walk *walk)
{
    const struct v8_layout *layout = &walk->v8->layout;
    const struct v8_object context = object_in_slot(walk, layout->frame.context);

    return context.type >= layout->type.first_context && context.type <= layout->type.last_context;
}

/* The frame through which a builtin in C++ is called holds that function. */
void v8_note_wait(const struct v8_walk *walk)
{
    struct v8 *v8 = walk->v8;
    const struct proc_call *call = walk->thread->call;
    uint64_t marker;

    if (!call || !call->name || strcmp(call->name, "futex") != 0 ||
        !v8_read_slot(walk, v8->layout.frame.context, &marker) ||
        marker != 2 * (uint64_t)v8->layout.frame.builtin_exit)
        return;
    const struct v8_object shared = v8_shared_of(v8, object_in_slot(walk, BUILTIN_EXIT_TARGET));

    /* It has the number of its builtin in the last of the fields before its name. */
    if (v8_integer_in(v8, shared, (int64_t)v8->layout.shared_name - WORD) >= 0 &&
        v8_string_is(v8, v8_object_in(v8, shared, v8->layout.shared_name), "wait"))
        walk->stack->wait = (struct managed_wait){WAIT_LOCK, "atomics", .address = PROC_UNKNOWN,
                                                  .timed = call->args[FUTEX_TIMEOUT] != 0};
}
