/*
 * A chain that is copied while its thread runs is not of one moment. It could show a callee under a
 * caller that never called it, so each such pair has to be seen in several copies, and has to be
 * possible.
 */
#include "stacks/runtimes/python/python.h"

enum { ROUNDS = 4 };

static bool have_same(const struct chain_node *a, const struct chain_node *b, size_t offset,
                      size_t size)
{
    return node_number(a, offset, size) == node_number(b, offset, size);
}

/* How many nodes lie beyond the one at this address; 0 also if there is none. */
static size_t count_beyond(const struct chain_copy *copy, uint64_t address)
{
    const struct chain_node *nodes = copy->nodes.items;

    for (size_t i = copy->nodes.count; i-- > 0;)
        if (nodes[i].address == address)
            return copy->nodes.count - 1 - i;
    return 0;
}

/* How many of the first copy's innermost nodes the second does not have, under the same call. */
static size_t count_unconfirmed(const struct py_layout *layout, const struct chain_copy *first,
                                const struct chain_copy *second)
{
    const size_t instruction_size = layout->minor < 11 ? sizeof(int32_t) : WORD;
    const struct chain_node *ours = first->nodes.items;
    const struct chain_node *theirs = second->nodes.items;
    size_t i = first->nodes.count;
    size_t j = second->nodes.count;

    if (i == 0 || j == 0)
        return i == j ? 0 : MAX(i, 1);
    /* Copies that end at the limit of depth may end at different frames. */
    if (first->end == CHAIN_TOO_LONG) {
        i -= count_beyond(first, theirs[j - 1].address);
        j -= count_beyond(second, ours[i - 1].address);
    }
    for (; i > 0 && j > 0; i--, j--) {
        const struct chain_node *a = &ours[i - 1];
        const struct chain_node *b = &theirs[j - 1];

        if (a->address != b->address || !have_same(a, b, layout->frame.code, WORD))
            return i;
        if (!have_same(a, b, layout->frame.instruction, instruction_size))
            return i - 1;
    }
    return i;
}

size_t py_confirm_chain(struct python *python, const struct chain_copy *chain, size_t most,
                        struct chain_copy spares[2], const struct chain_copy **out)
{
    const struct py_layout *layout = &python->objects.layout;
    /* Up to 3.10 each frame takes a read of its own, so a tight loop tears most copies. */
    const int witnesses = layout->minor < 11 ? 6 : 3;

    *out = chain;
    for (int round = 0;; round++) {
        struct chain_copy *witness = &spares[round % 2];
        const bool is_last = round + 1 == ROUNDS;
        size_t unconfirmed = 0;

        witness->chain = chain->chain;
        witness->chain.aside = 0;
        for (int i = 0; i < witnesses && (is_last || unconfirmed == 0); i++) {
            copy_chain(python->objects.heap, witness, most);
            const size_t count = count_unconfirmed(layout, *out, witness);

            unconfirmed = MAX(unconfirmed, count);
        }
        if (unconfirmed == 0 || is_last)
            return unconfirmed;
        witness->is_late = true;
        *out = witness;
    }
}

static bool is_at_one_of(const struct py_objects *py, const struct py_frame *frame,
                         const uint8_t *opcodes, size_t count)
{
    const uint8_t opcode = frame->opcode_address ? heap_u8(py->heap, frame->opcode_address) : 0;

    return opcode && memchr(opcodes, opcode, count);
}

/* A frame that has returned stays in memory, with its link to a caller that has gone on. */
static bool has_left(const struct py_objects *py, const struct chain_node *node,
                     const struct py_frame *frame)
{
    const struct py_layout *layout = &py->layout;

    if (layout->frame.state)
        return node->bytes[layout->frame.state] != (layout->minor < 10 ? 1 : 0);
    return is_at_one_of(py, frame, layout->leaving_opcodes, sizeof(layout->leaving_opcodes));
}

/* Whether it can have pushed a frame in the same run. Through C, any instruction can call. */
static bool is_calling(const struct py_objects *py, const struct chain_node *node,
                       const struct py_frame *frame)
{
    const struct py_layout *layout = &py->layout;

    if (!frame->is_shown)
        return true;
    if (layout->calling_opcodes[0])
        return is_at_one_of(py, frame, layout->calling_opcodes, sizeof(layout->calling_opcodes));
    return (int32_t)node_number(node, layout->frame.stack_top, sizeof(int32_t)) >= 0;
}

size_t py_count_impossible(const struct py_objects *py, const struct chain_node *nodes,
                           const struct py_frame *frames, size_t count)
{
    for (size_t i = count; i-- > 0;) {
        if (has_left(py, &nodes[i], &frames[i]))
            return i + 1;
        if (i > 0 && !frames[i - 1].ends_run && !is_calling(py, &nodes[i], &frames[i]))
            return i;
    }
    return 0;
}
