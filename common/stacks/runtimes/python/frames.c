/* From a copy of a thread's chain to the frames that can be believed. */
#include <inttypes.h>

#include "stacks/runtimes/python/python.h"

size_t py_frame_size(const struct py_layout *layout)
{
    return layout->minor < 11 ? layout->frame.state + 1 : layout->frame.locals;
}

/* In a free-threaded 3.14, a thread may run its own copy of the bytecode. 0 if that is not there.
 */
static uint64_t bytecode_of(const struct py_objects *py, const struct chain_node *node,
                            const struct py_code *code)
{
    const uint32_t at = py->layout.frame.copy_index;
    const uint64_t index = at ? node_number(node, at, sizeof(uint32_t)) : 0;

    if (index == 0)
        return code->bytecode;
    const uint64_t copies =
        heap_word(py->heap, py_member(py, code->address, py->layout.code.copies));
    return index < heap_word(py->heap, copies) ? heap_word(py->heap, copies + (index + 1) * WORD)
                                               : 0;
}

bool py_decode_frame(struct python *python, const struct chain_node *node, struct py_frame *out)
{
    struct py_objects *py = &python->objects;
    const struct py_layout *layout = &py->layout;
    const bool is_object = layout->minor < 11;
    const uint64_t owner = is_object ? 0 : node_number(node, layout->frame.owner, 1);

    *out = (struct py_frame){
        node->address, node_number(node, layout->frame.previous, WORD),
        node_number(node, layout->frame.instruction, is_object ? sizeof(int32_t) : WORD),
        .step = NO_STEP};
    if (node->address % WORD || owner > OWNED_BY_C_STACK + 1U)
        return false;
    const uint64_t executable = py_untag(node_number(node, layout->frame.code, WORD));
    if (owner >= OWNED_BY_C_STACK) {
        out->ends_run = true;
        return layout->minor >= 12 &&
               py_kind_of(py, executable) == (layout->minor == 12 ? PY_CODE : PY_NONE);
    }
    if ((is_object && py_kind_of(py, node->address) != PY_FRAME) ||
        !(out->code = py_code_at(python, executable)))
        return false;
    const uint64_t bytecode = bytecode_of(py, node, out->code);
    const int64_t offset =
        is_object ? (int64_t)(int32_t)out->instruction * (layout->minor == 10 ? CODE_UNIT : 1)
                  : (int64_t)(out->instruction - bytecode);

    if (offset < -CODE_UNIT || offset >= (int64_t)out->code->size)
        return false;
    out->opcode_address = offset < 0 ? 0 : bytecode + (uint64_t)offset;
    out->line = py_line_at(out->code, offset);
    out->ends_run = is_object || (layout->frame.is_entry && node->bytes[layout->frame.is_entry]);
    /* This also hides the trampoline that follows a call of __init__(). */
    out->is_shown =
        is_object || owner == OWNED_BY_GENERATOR || offset >= (int64_t)out->code->first_traceable;
    return true;
}

/* ---- A chain that was copied while its thread ran ---- */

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

/* Reads it again. False if another frame has taken its place, or it has returned. */
static bool read_again(struct python *python, const struct py_frame *frame, struct py_frame *now)
{
    struct py_objects *py = &python->objects;
    struct chain_node node = {.address = frame->address};

    return heap_read(py->heap, node.address, node.bytes, py_frame_size(&py->layout)) &&
           py_decode_frame(python, &node, now) && now->code == frame->code &&
           now->previous == frame->previous && !has_left(py, &node, now);
}

/*
 * Returns how many of the innermost frames are not to be believed. A frame is believed if it is
 * there on a second reading too, and its caller has been at the same call both times.
 */
static size_t count_doubtful(struct python *python, const struct chain_node *nodes,
                             const struct py_frame *frames, size_t count)
{
    const struct py_objects *py = &python->objects;

    for (size_t i = count; i-- > 0;) {
        struct py_frame now;

        if (has_left(py, &nodes[i], &frames[i]) || !read_again(python, &frames[i], &now))
            return i + 1;
        if (i > 0 && frames[i].code &&
            (now.instruction != frames[i].instruction ||
             (!frames[i - 1].ends_run && !is_calling(py, &nodes[i], &frames[i]))))
            return i;
    }
    return 0;
}

/* ---- The whole ---- */

static void drop_frames(struct vector *frames, size_t first, size_t count)
{
    struct py_frame *all = frames->items;
    const uint64_t cframe = all[first].cframe;

    frames->count -= count;
    memmove(all + first, all + first + count, (frames->count - first) * sizeof(*all));
    if (frames->count > first)
        all[first].cframe = cframe;
}

bool py_gather_frames(struct python *python, const struct chain_copy *chain, struct vector *frames,
                      struct managed_stack *stack)
{
    const struct chain_node *nodes = chain->nodes.items;
    const size_t first = frames->count;
    struct py_frame frame = {.ends_run = true};
    size_t unsound = 0; /* innermost nodes of a late chain, which were being overwritten */
    bool is_whole = chain->end == CHAIN_WHOLE;

    for (size_t i = 0; i < chain->nodes.count; i++) {
        if (py_decode_frame(python, &nodes[i], &frame)) {
            frame.cframe = frames->count == first ? chain->record : 0;
            if (VECTOR_ADD(frames, frame) == 0)
                continue;
            cut_managed(stack, "out of memory");
        } else if (chain->is_late && i + 1 < chain->nodes.count) {
            frames->count = first;
            unsound = i + 1;
            continue;
        }
        cut_managed(stack, "the next CPython frame, at %#" PRIx64 ", %s", nodes[i].address,
                    chain->is_late ? "changed while it was read" : "is corrupt or half made");
        stack->is_torn = true;
        is_whole = false;
        break;
    }
    cut_at_chain_end(python->runtime, chain, stack);
    if (is_whole && !frame.ends_run) {
        cut_managed(stack, "the outermost CPython frame has lost its link to its caller");
        is_whole = false;
    }
    const size_t doubtful =
        chain->is_late && frames->count > first
            ? count_doubtful(python, nodes + unsound, (struct py_frame *)frames->items + first,
                             frames->count - first)
            : 0;

    if (doubtful > 0)
        drop_frames(frames, first, doubtful);
    if (unsound + doubtful > 0)
        cut_managed(stack, "it is running, and its innermost CPython frames changed while they "
                           "were read; -F stops it");
    return is_whole;
}

bool py_gather_state(struct python *python, const struct py_thread *state, size_t depth,
                     bool is_late, struct vector *frames, struct managed_stack *stack)
{
    struct chain_copy copy = {.chain = py_chain_of(python, state)};

    /* Each frame may have a shim. */
    copy_chain(python->objects.heap, &copy, MIN(depth, SIZE_MAX / 4) * 2 + 2);
    copy.is_late = is_late;
    const bool is_whole = py_gather_frames(python, &copy, frames, stack);

    vector_deinit(&copy.nodes);
    return is_whole;
}

void py_describe_frame(struct python *python, const struct py_frame *frame, unsigned options,
                       struct arena *arena, struct proc_frame *out)
{
    const struct py_code *code = frame->code;

    out->function = arena_strdup(arena, code->name);
    out->symbol = code->qualified_name ? arena_strdup(arena, code->qualified_name) : NULL;
    out->file = arena_strdup(arena, code->file);
    out->line = frame->line;
    if (options & PROC_STACKS_ARGS)
        out->args = py_arguments(python, frame, arena);
}

bool py_frame_is(const struct py_frame *frame, const char *file, const char *function)
{
    if (!frame || !frame->code || !equal(frame->code->name, function))
        return false;
    const size_t length = strlen(frame->code->file);

    return length >= strlen(file) && equal(frame->code->file + length - strlen(file), file);
}
