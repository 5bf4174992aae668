/* From a copy of a thread's chain to the frames that can be believed. */
#include <inttypes.h>

#include "stacks/runtimes/python/python.h"

enum { LARGEST_STATE = 512 };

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

static void cut_as_running(struct managed_stack *stack)
{
    cut_managed(stack,
                "it is running, and some CPython frames changed while they were read; -F stops it");
}

/* Appends the frames of the nodes from `skipped` on. False, with the stack cut, if it cannot. */
static bool decode_nodes(struct python *python, const struct chain_copy *chain, size_t skipped,
                         struct vector *frames, struct managed_stack *stack)
{
    const struct chain_node *nodes = chain->nodes.items;
    struct py_frame frame = {.ends_run = true};

    for (size_t i = skipped; i < chain->nodes.count; i++) {
        if (!py_decode_frame(python, &nodes[i], &frame)) {
            if (chain->is_late)
                cut_as_running(stack);
            cut_managed(stack, "the next CPython frame, at %#" PRIx64 ", is corrupt or half made",
                        nodes[i].address);
            stack->is_torn = true;
            return false;
        }
        if (VECTOR_ADD(frames, frame) != 0) {
            cut_managed(stack, "out of memory");
            return false;
        }
    }
    cut_at_chain_end(python->runtime, chain, stack);
    /* With no call of the loop under way, the record is a member of the thread state. */
    if (chain->nodes.count == 0 && chain->record &&
        chain->record - chain->chain.root > LARGEST_STATE)
        cut_managed(stack, "CPython has not yet linked the frame that it is entering");
    if (!frame.ends_run)
        cut_managed(stack, "the outermost CPython frame has lost its link to its caller");
    return chain->end == CHAIN_WHOLE && frame.ends_run;
}

/* Each frame may have a shim. */
static size_t nodes_for(size_t depth)
{
    return 2 * (MIN(depth, SIZE_MAX / 4) + 1);
}

bool py_gather_frames(struct python *python, const struct chain_copy *chain, size_t depth,
                      struct vector *frames, struct managed_stack *stack)
{
    struct chain_copy spares[2] = {0};
    const size_t first = frames->count;
    const size_t skipped =
        chain->is_late ? py_confirm_chain(python, chain, nodes_for(depth), spares, &chain) : 0;

    if (skipped > 0 ||
        (chain->is_late && (chain->end == CHAIN_LOOPS || chain->end == CHAIN_UNREADABLE)))
        cut_as_running(stack);
    const bool is_whole = decode_nodes(python, chain, skipped, frames, stack);
    size_t impossible = 0;

    if (frames->count > first) {
        struct py_frame *added = (struct py_frame *)frames->items + first;

        if (chain->is_late)
            impossible = py_count_impossible(
                &python->objects, (const struct chain_node *)chain->nodes.items + skipped, added,
                frames->count - first);
        frames->count -= impossible;
        memmove(added, added + impossible, (frames->count - first) * sizeof(*added));
        added->cframe = chain->record;
    }
    if (impossible > 0)
        cut_as_running(stack);
    FOR_EACH(spare, spares)
        vector_deinit(&spare->nodes);
    return is_whole;
}

bool py_gather_state(struct python *python, const struct py_thread *state, size_t depth,
                     bool is_late, struct vector *frames, struct managed_stack *stack)
{
    struct chain_copy copy = {.chain = py_chain_of(python, state)};

    copy_chain(python->objects.heap, &copy, nodes_for(depth));
    copy.is_late = is_late;
    const bool is_whole = py_gather_frames(python, &copy, depth, frames, stack);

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
