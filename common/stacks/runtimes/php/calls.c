/* From a copy of the chain of zend_execute_data to the calls that are in progress. */
#include "stacks/runtimes/php/php.h"

enum { MOST_DELEGATES = 1 << 16 };

struct listing {
    const struct runtime *runtime;
    const struct php *php;
    const struct chain_copy *chain;
    struct php_calls *out;
};

bool php_is_call_op(uint8_t opcode)
{
    return opcode == OP_DO_FCALL || opcode == OP_DO_ICALL || opcode == OP_DO_UCALL ||
           opcode == OP_DO_FCALL_BY_NAME;
}

static bool reject(const struct listing *listing, uint64_t address)
{
    const struct heap *heap = listing->runtime->heap;
    /* A wrong pointer leads to no mapping, and what a core has left out leads to one. */
    const bool is_absent = heap->fault && space_region(heap->space, heap->fault);

    listing->out->end = is_absent ? CALLS_UNREADABLE : CALLS_CORRUPT;
    listing->out->end_address = is_absent ? heap->fault : address;
    return false;
}

/* While an exception unwinds a frame, its opline is one of the engine's own. */
static bool find_op(const struct listing *listing, struct php_call *call)
{
    struct heap *heap = listing->runtime->heap;

    call->opline = node_number(&call->node, EX_OPLINE, sizeof(uint64_t));
    call->has_op = php_read_op(heap, &call->function, call->opline, &call->op);
    if (call->has_op || call->function.kind != PHP_USER)
        return true;
    if (heap_u8(heap, call->opline + offsetof(struct zend_op, opcode)) != OP_HANDLE_EXCEPTION)
        return false;
    memcpy(&call->opline, listing->chain->aside, sizeof(call->opline));
    call->has_op = php_read_op(heap, &call->function, call->opline, &call->op);
    return true;
}

static const struct php_call *last_call(const struct php_calls *calls)
{
    return calls->list.count ? (const struct php_call *)calls->list.items + calls->list.count - 1
                             : NULL;
}

/* What is not called from C, and is not the engine's own, is called by an instruction. */
static bool needs_instruction(const struct php_call *callee)
{
    return callee && !(callee->info & CALL_TOP) && callee->function.kind != PHP_HIDDEN;
}

static bool can_have_called(const struct php_call *caller, const struct php_call *callee)
{
    return !needs_instruction(callee) ||
           (caller->has_op && (callee->info & CALL_CODE ? caller->op.opcode == OP_INCLUDE_OR_EVAL
                                                        : php_is_call_op(caller->op.opcode)));
}

static bool add_call(const struct listing *listing, const struct chain_node *node,
                     bool is_delegating)
{
    const struct php_call *callee = last_call(listing->out);
    const uint64_t function = node_number(node, EX_FUNC, sizeof(function));
    struct php_call call = {.node = *node,
                            .info = (uint32_t)node_number(node, EX_CALL_INFO, sizeof(uint32_t)),
                            .is_delegating = is_delegating};

    listing->runtime->heap->fault = 0;
    if (function && !php_read_function(listing->runtime, function, &call.function))
        return reject(listing, node->address);
    /* Only code outside any function has no name. */
    if (call.function.kind == PHP_USER && !call.function.name != !!(call.info & CALL_CODE))
        return reject(listing, node->address);
    /* The innermost frame may not have saved an opline yet. */
    if ((!find_op(listing, &call) && needs_instruction(callee)) || !can_have_called(&call, callee))
        return reject(listing, node->address);
    if (VECTOR_ADD(&listing->out->list, call) == 0)
        return true;
    listing->out->end = CALLS_NO_MEMORY;
    return false;
}

/*
 * Of the generators that "yield from" has joined, only the innermost is in the chain. A placeholder
 * inside the outermost stands for the others, and from there each has the next inner as its parent.
 */
static bool add_delegates(const struct listing *listing, uint64_t generator, size_t depth)
{
    const struct php_layout *layout = listing->php->layout;
    struct heap *heap = listing->runtime->heap;
    struct vector frames = {0};
    bool is_sound = true;

    heap->fault = 0;
    for (uint64_t parent;
         is_sound && (parent = heap_word(heap, generator + layout->generator_parent));
         generator = parent) {
        const uint64_t frame = heap_word(heap, generator + layout->generator_frame);

        is_sound = frames.count < MOST_DELEGATES && VECTOR_ADD(&frames, frame) == 0;
    }
    is_sound = (is_sound && !heap->fault) || reject(listing, generator);
    for (size_t i = frames.count; is_sound && i-- > 0 && listing->out->list.count <= depth;) {
        struct chain_node node = {.address = ((const uint64_t *)frames.items)[i]};

        is_sound = heap_read(heap, node.address, node.bytes, EX_PREV)
                       ? add_call(listing, &node, true)
                       : reject(listing, generator);
    }
    vector_deinit(&frames);
    return is_sound;
}

static bool add_node(const struct listing *listing, const struct chain_node *node, size_t depth)
{
    const uint64_t object = node_number(node, EX_THIS, sizeof(object));

    if (node_number(node, EX_FUNC, sizeof(uint64_t)) == 0 &&
        node->address == object + listing->php->layout->execute_fake)
        return add_delegates(listing, object, depth);
    return add_call(listing, node, false);
}

void php_list_calls(const struct runtime *runtime, const struct chain_copy *chain, size_t depth,
                    struct php_calls *out)
{
    const struct listing listing = {runtime, runtime->state, chain, out};

    out->list.count = 0;
    FOR_EACH_IN(const struct chain_node, node, &chain->nodes)
        if (!add_node(&listing, node, depth))
            return;
    out->end = chain->end == CHAIN_WHOLE ? CALLS_WHOLE : CALLS_CHAIN_CUT;
    if (out->end == CALLS_WHOLE && needs_instruction(last_call(out))) {
        out->end = CALLS_CORRUPT;
        out->end_address = last_call(out)->node.address;
    }
}
