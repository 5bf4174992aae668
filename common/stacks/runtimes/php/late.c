/*
 * A running thread reuses the memory of its frames within nanoseconds, so a copy that is made
 * meanwhile can join a caller to a callee of another moment. Each link of such a copy has to be
 * borne out: by the instruction that made the call, or else by further copies.
 */
#include <strings.h>

#include "stacks/runtimes/php/php.h"

enum { MOST_COPIES = 12, FARTHEST_INIT = 2048 };

/* The value is how many earlier copies must have had the link too. */
enum evidence { PROVEN = 0, POSSIBLE = 2, UNLIKELY = MOST_COPIES - 1 };

/* A caller and its callee, in one copy. */
struct link {
    uint64_t frame, function, caller_function, caller_opline;
};

static bool is_init_op(uint8_t opcode)
{
    static const uint8_t opcodes[] = {OP_INIT_FCALL,
                                      OP_INIT_FCALL_BY_NAME,
                                      OP_INIT_NS_FCALL_BY_NAME,
                                      OP_INIT_METHOD_CALL,
                                      OP_INIT_STATIC_METHOD_CALL,
                                      OP_INIT_USER_CALL,
                                      OP_INIT_DYNAMIC_CALL,
                                      OP_INIT_PARENT_PROPERTY_HOOK_CALL,
                                      OP_NEW};

    return memchr(opcodes, opcode, sizeof(opcodes));
}

/* The instruction that chose the callee, or 0. Calls in the arguments lie between, as in brackets.
 */
static uint64_t find_init(struct heap *heap, const struct php_call *caller, struct zend_op *init)
{
    uint64_t opline = caller->opline;
    size_t open = 1;

    for (size_t i = 0; i < FARTHEST_INIT; i++) {
        opline -= sizeof(*init);
        if (!php_read_op(heap, &caller->function, opline, init))
            return 0;
        open += php_is_call_op(init->opcode) || init->opcode == OP_CALLABLE_CONVERT;
        if (is_init_op(init->opcode) && --open == 0)
            return opline;
    }
    return 0;
}

static const char *unqualified(const char *name)
{
    const char *separator = strrchr(name, '\\');

    return separator ? separator + 1 : name;
}

static uint64_t word_of(const struct php_call *call, size_t offset)
{
    return node_number(&call->node, offset, sizeof(uint64_t));
}

static enum evidence weigh_name(struct heap *heap, const struct php_call *caller,
                                const struct php_call *callee)
{
    struct zend_op init;
    const uint64_t opline = find_init(heap, caller, &init);
    char wanted[LONGEST_PHP_NAME];
    char name[LONGEST_PHP_NAME];

    if (!opline || init.op2_type != OPERAND_CONST || init.opcode == OP_NEW ||
        init.opcode == OP_INIT_USER_CALL || init.opcode == OP_INIT_DYNAMIC_CALL ||
        !php_read_string(heap, heap_word(heap, opline + (uint64_t)(int64_t)init.op2), wanted,
                         sizeof(wanted)) ||
        !php_read_string(heap, callee->function.name, name, sizeof(name)))
        return POSSIBLE;
    if (strcasecmp(unqualified(wanted), unqualified(name)) != 0)
        return strncasecmp(name, "__call", strlen("__call")) == 0 ? POSSIBLE : UNLIKELY;
    /* Many classes have a method of the same name. */
    const bool is_on_this = init.opcode == OP_INIT_METHOD_CALL && init.op1_type == OPERAND_UNUSED &&
                            (uint8_t)callee->info == IS_OBJECT;

    return is_on_this && word_of(callee, EX_THIS) != word_of(caller, EX_THIS) ? UNLIKELY : PROVEN;
}

/* A closure has its function right after its object. */
static bool was_given_closure(const struct php_call *caller, const struct php_call *callee)
{
    const uint64_t count = node_number(&caller->node, EX_NUM_ARGS, sizeof(uint32_t));

    for (size_t i = 0, slot = EX_SLOTS; i < count && slot < LARGEST_NODE; i++, slot += ZVAL_SIZE)
        if (node_number(&caller->node, slot + ZVAL_TYPE, 1) == IS_OBJECT &&
            word_of(caller, slot) + OBJECT_SIZE == callee->function.address)
            return true;
    return false;
}

static enum evidence weigh_link(struct heap *heap, const struct php_call *caller,
                                const struct php_call *callee)
{
    if (caller->function.kind == PHP_USER && !caller->has_op)
        return UNLIKELY;
    if (callee->info & CALL_TOP || callee->function.kind == PHP_HIDDEN)
        return was_given_closure(caller, callee) ? PROVEN : POSSIBLE;
    const uint64_t result =
        caller->op.result_type == OPERAND_UNUSED ? 0 : caller->node.address + caller->op.result;

    if (callee->function.kind == PHP_USER && word_of(callee, EX_RETURN_VALUE) != result)
        return UNLIKELY;
    const enum evidence by_name =
        callee->info & CALL_CODE ? POSSIBLE : weigh_name(heap, caller, callee);

    return by_name == POSSIBLE && was_given_closure(caller, callee) ? PROVEN : by_name;
}

/* Links are counted from the outermost, which is the end that stays. */
static size_t count_sightings(const struct vector *earlier, size_t copies, size_t level,
                              const struct link *link)
{
    size_t count = 0;

    for (size_t i = 0; i < copies; i++)
        count += level < earlier[i].count &&
                 memcmp((const struct link *)earlier[i].items + level, link, sizeof(*link)) == 0;
    return count;
}

/* Notes the links of one more copy, and returns how many of its innermost calls are in doubt. */
static size_t count_doubtful(struct heap *heap, const struct php_calls *calls, struct vector *links,
                             size_t copy)
{
    const struct php_call *all = calls->list.items;
    size_t doubtful = 0;

    for (size_t i = calls->list.count; i-- > 1;) {
        const struct php_call *caller = &all[i];
        const struct php_call *callee = &all[i - 1];
        const struct link link = {callee->node.address, callee->function.address,
                                  caller->function.address, caller->has_op ? caller->opline : 0};
        const size_t seen = count_sightings(links, copy, links[copy].count, &link);

        if (VECTOR_ADD(&links[copy], link) != 0)
            return MAX(doubtful, i);
        if (!doubtful && seen < (size_t)weigh_link(heap, caller, callee))
            doubtful = i;
    }
    return doubtful;
}

static void drop_innermost(struct php_calls *calls, size_t count)
{
    struct php_call *all = calls->list.items;

    calls->list.count -= count;
    if (count > 0)
        memmove(all, all + count, calls->list.count * sizeof(*all));
}

static bool is_sound(const struct chain_copy *chain, const struct php_calls *calls)
{
    return calls->end == CALLS_WHOLE ||
           (calls->end == CALLS_CHAIN_CUT && chain->end == CHAIN_TOO_LONG);
}

bool php_list_late_calls(const struct runtime *runtime, const struct chain_copy *chain,
                         size_t depth, struct php_calls *out)
{
    struct vector links[MOST_COPIES] = {0};
    struct chain_copy again = {.chain = chain->chain};
    struct php_calls calls = {0};
    /* The first copy may have been cut short by a torn link. */
    const size_t most =
        chain->end == CHAIN_TOO_LONG ? chain->nodes.count : MIN(depth, SIZE_MAX / 4) * 2;
    bool is_whole = false;

    for (size_t i = 0; i < MOST_COPIES && !is_whole; i++) {
        if (i > 0)
            copy_chain(runtime->heap, &again, most);
        php_list_calls(runtime, i > 0 ? &again : chain, depth, &calls);
        if (!is_sound(i > 0 ? &again : chain, &calls)) {
            heap_forget(runtime->heap);
            continue;
        }
        const size_t doubtful = count_doubtful(runtime->heap, &calls, links, i);
        const struct php_calls worse = *out;

        drop_innermost(&calls, doubtful);
        is_whole = doubtful == 0;
        *out = calls;
        calls = worse;
    }
    FOR_EACH(each, links)
        vector_deinit(each);
    vector_deinit(&again.nodes);
    vector_deinit(&calls.list);
    return is_whole;
}
