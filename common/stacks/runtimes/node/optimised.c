/*
 * The calls that a pc in optimised code stands for. Where the code calls out it can be undone, so
 * V8 has a record of the frames that it would then make; its own stack traces come from that.
 * Between those points there is TurboFan's table for profilers. Maglev has none.
 */
#include "stacks/runtimes/node/v8.h"

/* Indexes in the deoptimisation data: the last two count from that of the function. */
enum { TRANSLATIONS = 0, INLININGS_AFTER = 1, POINTS_AFTER = 5 };
enum { POINT_WORDS = 3, POINT_TRANSLATION = 1 };
enum { INLINING_SIZE = 16 }; /* a packed position, and the index of a literal */
enum { NO_POINT = -1 };

/* The deoptimisation point of a return address. In code that has been given up, that address has
 * been replaced by the one of the point's trampoline. */
static int64_t find_point(struct v8 *v8, const struct v8_code *code, uint64_t offset)
{
    struct heap *heap = v8->heap;
    const uint64_t table = code->start + code->size;
    const uint64_t header = table + v8->version->safepoints_length;
    const uint32_t count = heap_u32(heap, header);
    const uint32_t format = heap_u32(heap, header + sizeof(count));
    const size_t registers_size = format >> 1 & 7;
    const size_t pc_size = format >> 4 & 7;
    const size_t point_size = format >> 7 & 7;
    const size_t size = 2 * pc_size + point_size + registers_size + (code->kind == MAGLEV);
    uint64_t entry = code->kind == MAGLEV ? table + v8->version->maglev_safepoints
                                          : header + sizeof(count) + sizeof(format);

    if (!(format & 1) || count > code->size)
        return NO_POINT;
    /* Points and trampolines are stored with 1 added, so that 0 can mean none. */
    for (uint32_t i = 0; i < count && spend(v8, 2); i++, entry += size)
        if (heap_number(heap, entry, pc_size) == offset ||
            heap_number(heap, entry + pc_size + point_size, pc_size) == offset + 1)
            return (int64_t)heap_number(heap, entry + pc_size, MIN(point_size, sizeof(count))) - 1;
    return NO_POINT;
}

static struct v8_object literals_of(struct v8 *v8, const struct v8_code *code)
{
    return v8_array_item(v8, code->data, v8->version->literals);
}

static bool read_point(struct v8 *v8, const struct v8_code *code, int64_t point,
                       struct inlined_calls *out)
{
    uint64_t index;

    return v8_array_word(v8, code->data,
                         v8->version->shared + POINTS_AFTER + point * POINT_WORDS +
                             POINT_TRANSLATION,
                         &index) &&
           is_small_integer(index) &&
           v8_read_translation(v8, v8_array_item(v8, code->data, TRANSLATIONS),
                               small_integer(index), literals_of(v8, code), out);
}

/* Code inlined from a function with no table has the position of that function's start. */
static struct js_call call_at(struct v8 *v8, struct v8_object shared, int32_t position)
{
    const struct v8_object table =
        v8_object_in(v8, v8_bytecode_of(v8, shared), v8->version->bytecode_positions);

    return (struct js_call){shared,
                            .position = v8_bytes_of(v8, table).is_bad ? NO_POSITION : position};
}

static bool read_inlinings(struct v8 *v8, const struct v8_code *code, uint64_t offset,
                           struct inlined_calls *out)
{
    const struct v8_bytes inlinings =
        v8_bytes_of(v8, v8_array_item(v8, code->data, v8->version->shared + INLININGS_AFTER));
    const struct v8_object outermost = v8_optimised_function(v8, code);
    struct source_position where = v8_find_position(v8, code->positions, (int64_t)offset);
    struct js_call *const end = out->calls + MOST_INLINED;
    struct js_call *first = end;

    while (where.inlining >= 0) {
        const uint64_t at = (uint64_t)where.inlining * INLINING_SIZE;

        if (first == out->calls + 1 || at + INLINING_SIZE > inlinings.size)
            return false;
        /* A function that is inlined in itself is not among the literals. */
        const int32_t literal = heap_i32(v8->heap, inlinings.start + at + WORD);
        const struct v8_object shared =
            literal == -1 ? outermost : v8_array_item(v8, literals_of(v8, code), literal);

        if (shared.type != v8->layout.type.shared)
            return false;
        *--first = call_at(v8, shared, where.position);
        where = v8_unpack_position(heap_word(v8->heap, inlinings.start + at));
    }
    *--first = call_at(v8, outermost, where.position);
    out->count = (size_t)(end - first);
    memmove(out->calls, first, out->count * sizeof(*first));
    return true;
}

bool v8_find_inlined_calls(struct v8 *v8, const struct v8_code *code, uint64_t pc, bool at_return,
                           struct inlined_calls *out)
{
    const uint64_t outermost = v8_optimised_function(v8, code).address;
    const int64_t point = at_return ? find_point(v8, code, pc - code->start) : NO_POINT;

    return outermost &&
           (point == NO_POINT ? read_inlinings(v8, code, pc - at_return - code->start, out)
                              : read_point(v8, code, point, out)) &&
           out->calls[0].shared.address == outermost;
}
