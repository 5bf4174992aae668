/* The chain of awaits: from a coroutine to the one that it is suspended in, and so on. */
#include <inttypes.h>

#include "stacks/runtimes/python/tasks.h"

enum { MOST_AWAITS = 1 << 16 };

struct generator {
    enum py_progress progress;
    bool has_begun;
    struct chain_node node;
};

/* Up to 3.10 the frame is an object of its own, and has the state. */
static bool read_generator(const struct py_objects *py, uint64_t object, struct generator *out)
{
    const struct py_layout *layout = &py->layout;
    const uint64_t member = py_member(py, object, layout->generator.frame);
    struct chain_node *node = &out->node;
    int state; /* as from 3.10: below 0 while it is suspended, and above once it has finished */

    *out = (struct generator){
        PY_FINISHED, .node.address = layout->minor < 11 ? heap_word(py->heap, member) : member};
    if (!node->address)
        return true;
    if (!heap_read(py->heap, node->address, node->bytes, py_frame_size(layout)))
        return false;
    if (layout->minor < 10)
        state = node->bytes[layout->frame.state] ? 0 : -1;
    else if (layout->minor == 10)
        state = (int)(int8_t)node->bytes[layout->frame.state];
    else
        state = (int)(int8_t)heap_u8(py->heap, py_member(py, object, layout->generator.state));
    out->progress = state < 0 ? PY_SUSPENDED : state == 0 ? PY_RUNNING : PY_FINISHED;
    /* From 3.13, -1 is only for a suspension in an await. */
    out->has_begun = state == -1;
    return true;
}

/* At a plain yield, the top of the stack may be any generator, such as that of a loop. */
static bool is_delegating(const struct py_objects *py, const struct py_frame *frame)
{
    enum { YIELD_FROM = 72, RESUMES_DELEGATION = 2 };
    const uint64_t next = frame->opcode_address + CODE_UNIT;

    if (!frame->opcode_address)
        return false;
    if (py->layout.minor < 11)
        return heap_u8(py->heap, next) == YIELD_FROM;
    return py->layout.minor >= 13 || heap_u8(py->heap, next + 1) >= RESUMES_DELEGATION;
}

static uint64_t top_of_stack(const struct py_objects *py, const struct chain_node *node)
{
    enum { VALUE_STACK_3_10 = 64 };
    const struct py_layout *layout = &py->layout;
    const uint64_t depth = node_number(node, layout->frame.stack_top, sizeof(uint32_t));
    uint64_t end = node_number(node, layout->frame.stack_top, WORD);

    if (layout->minor == 10)
        end = node_number(node, VALUE_STACK_3_10, WORD) + depth * WORD;
    else if (layout->minor > 10 && layout->minor < 14)
        end = node->address + layout->frame.locals + depth * WORD;
    return py_untag(heap_word(py->heap, end - WORD));
}

/* A cycle is found only after some rounds. The last frame tells how long one is. */
static void drop_repeats(struct vector *frames)
{
    const struct py_frame *all = frames->items;
    const size_t count = frames->count;
    size_t period = 1;

    while (period < count && all[count - 1 - period].address != all[count - 1].address)
        period++;
    for (size_t i = period; i < frames->count; i++)
        if (all[i].address == all[i - period].address)
            frames->count = i;
}

enum py_progress py_follow_awaits(struct python *python, uint64_t coroutine, struct vector *frames,
                                  struct managed_stack *stack)
{
    struct py_objects *py = &python->objects;
    uint64_t object = coroutine;
    uint64_t mark = 0; /* for Brent's way to find a cycle */

    for (size_t count = 0; count < MOST_AWAITS; count++) {
        const enum py_kind kind = py_kind_of(py, object);
        struct generator generator;
        struct py_frame frame;

        if (kind == PY_INVALID || object == mark)
            break;
        mark = powerof2(count) ? object : mark;
        if (kind == PY_AWAITABLE) {
            object = py_field(py, object, FIRST_FIELD);
            continue;
        }
        if (kind != PY_GENERATOR && kind != PY_COROUTINE) {
            if (count == 0)
                cut_managed(stack, "its coroutine is a %s, which has no Python frame",
                            py_type_of(py, object)->name);
            return PY_SUSPENDED;
        }
        if (!read_generator(py, object, &generator))
            break;
        if (count == 0 && generator.progress == PY_FINISHED)
            return PY_FINISHED;
        if ((count > 0 && generator.progress != PY_SUSPENDED) ||
            !py_decode_frame(python, &generator.node, &frame) || !frame.code ||
            VECTOR_ADD(frames, frame) != 0)
            break;
        if (!generator.has_begun || !is_delegating(py, &frame))
            return generator.progress;
        object = top_of_stack(py, &generator.node);
    }
    drop_repeats(frames);
    cut_managed(stack, "what it awaits, at %#" PRIx64 ", is corrupt or changed while it was read",
                object);
    return PY_SUSPENDED;
}
