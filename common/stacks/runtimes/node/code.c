/*
 * From a pc to the object that holds it. A function leads only to its latest code, which is neither
 * that of a loop optimised as it ran nor one that was given up. So the header is looked for in
 * front of the pc.
 */
#include "stacks/runtimes/node/v8.h"

enum {
    CODE_ALIGNMENT = 32,
    /* The heap is made of aligned pages, and only an object with a page to itself is larger. */
    CODE_PAGE = 256 << 10,
    LARGEST_PAGE_HEADER = 16 << 10,
    LARGEST_CODE = 16 << 20,
};

/* NO_CODE unless instructions begin there. */
static struct v8_code code_starting_at(struct v8 *v8, uint64_t start)
{
    const struct v8_layout *layout = &v8->layout;
    const struct v8_version *version = v8->version;
    const struct v8_object stream = v8_object_at(v8, start - (uint64_t)layout->instructions + 1);

    if (stream.type != layout->type.stream)
        return (struct v8_code){.kind = NO_CODE};
    const struct v8_object object = stream.type == layout->type.code
                                        ? stream
                                        : v8_typed_in(v8, stream, STREAM_CODE, layout->type.code);
    if (!object.address)
        return (struct v8_code){.kind = NO_CODE};
    /* The three tiers are the last kinds, in order. */
    const int64_t tier =
        (int64_t)(heap_i32(v8->heap, object.address + version->code_flags) & layout->kind_mask) -
        layout->baseline_kind;
    struct v8_code code = {tier >= 0 && tier <= TURBOFAN - BASELINE ? BASELINE + tier : OTHER_CODE,
                           start, heap_u32(v8->heap, object.address + version->code_size),
                           v8_object_in(v8, object, version->code_data),
                           v8_object_in(v8, object, version->code_positions)};

    if (code.data.type == layout->type.interpreter_data)
        code.data = v8_object_in(v8, code.data, WRAPPED);
    return code;
}

/* The last code that begins in a range. */
static struct v8_code last_code_in(struct v8 *v8, uint64_t low, uint64_t high)
{
    struct v8_code code = {.kind = NO_CODE};

    for (uint64_t start = high - high % CODE_ALIGNMENT;
         code.kind == NO_CODE && start > low && spend(v8, 2); start -= CODE_ALIGNMENT)
        code = code_starting_at(v8, start);
    return code;
}

struct v8_code v8_find_code(struct v8 *v8, uint64_t address)
{
    struct region *region = space_region(v8->runtime->space, address);

    if (!region || address == v8->not_in_code || region_module(v8->runtime->space, region))
        return (struct v8_code){.kind = NO_CODE};
    uint64_t page = address - address % CODE_PAGE;
    struct v8_code code = last_code_in(v8, MAX(page, region->start), address);

    while (code.kind == NO_CODE && page > region->start && address - page < LARGEST_CODE) {
        page -= CODE_PAGE;
        code = last_code_in(v8, MAX(page, region->start),
                            MAX(page, region->start) + LARGEST_PAGE_HEADER);
    }
    if (address - code.start < code.size)
        return code;
    v8->not_in_code = address;
    return (struct v8_code){.kind = NO_CODE};
}

struct v8_object v8_optimised_function(struct v8 *v8, const struct v8_code *code)
{
    struct v8_object shared = v8_array_item(v8, code->data, v8->version->shared);

    if (shared.type == v8->layout.type.wrapper)
        shared = v8_object_in(v8, shared, WRAPPED);
    return shared.type == v8->layout.type.shared ? shared : (struct v8_object){0};
}
