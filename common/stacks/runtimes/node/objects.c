/* Tagged pointers, and the arrays that hold everything else. */
#include "stacks/runtimes/node/v8.h"

enum { TAG = 1, WEAK_BIT = 2, MOST_MOVES = 3, ADDRESS_BITS = 56 };

static bool is_address(uint64_t word)
{
    return word % WORD == 0 && word >= HEAP_PAGE && word >> ADDRESS_BITS == 0;
}

static int32_t type_in_map(struct v8 *v8, uint64_t map)
{
    return heap_u16(v8->heap, map + (uint64_t)v8->layout.map_type);
}

/* The map of all maps is its own. */
static bool is_map(struct v8 *v8, uint64_t map)
{
    const uint64_t meta = is_address(map) ? heap_word(v8->heap, map) - TAG : 0;

    return is_address(meta) && heap_word(v8->heap, meta) == meta + TAG &&
           type_in_map(v8, meta) == v8->layout.type.map;
}

struct v8_object v8_object_at(struct v8 *v8, uint64_t tagged)
{
    uint64_t address = (tagged & ~(uint64_t)WEAK_BIT) - TAG;

    /* The collector leaves the new address, with no tag, in the place of the map. */
    for (int moves = 0; moves <= MOST_MOVES && is_address(address); moves++) {
        const uint64_t first = heap_word(v8->heap, address);

        if (is_map(v8, first - TAG))
            return (struct v8_object){address, first - TAG, type_in_map(v8, first - TAG)};
        address = first;
    }
    return (struct v8_object){0};
}

struct v8_object v8_object_in(struct v8 *v8, struct v8_object holder, int64_t offset)
{
    return holder.address ? v8_object_at(v8, heap_word(v8->heap, holder.address + (uint64_t)offset))
                          : holder;
}

struct v8_object v8_typed_in(struct v8 *v8, struct v8_object holder, int64_t offset, int32_t type)
{
    const struct v8_object object = v8_object_in(v8, holder, offset);

    return object.type == type ? object : (struct v8_object){0};
}

int32_t v8_integer_in(struct v8 *v8, struct v8_object holder, int64_t offset)
{
    uint64_t word;

    return holder.address &&
                   heap_read(v8->heap, holder.address + (uint64_t)offset, &word, sizeof(word)) &&
                   is_small_integer(word)
               ? small_integer(word)
               : INT32_MIN;
}

bool v8_array_word(struct v8 *v8, struct v8_object array, int64_t index, uint64_t *word)
{
    const struct v8_layout *layout = &v8->layout;
    const bool is_array =
        array.type == layout->type.array || array.type == layout->type.trusted_array ||
        array.type == layout->type.protected_array || array.type == layout->type.weak_array ||
        array.type == layout->type.trusted_weak_array;

    return is_array && index >= 0 && index < v8_integer_in(v8, array, ARRAY_LENGTH) &&
           heap_read(v8->heap, array.address + ARRAY_DATA + (uint64_t)index * WORD, word, WORD);
}

struct v8_object v8_array_item(struct v8 *v8, struct v8_object array, int64_t index)
{
    uint64_t word;

    return v8_array_word(v8, array, index, &word) ? v8_object_at(v8, word) : (struct v8_object){0};
}

struct v8_bytes v8_bytes_of(struct v8 *v8, struct v8_object array)
{
    const struct v8_layout *layout = &v8->layout;
    const bool is_bytecode = array.type == layout->type.bytecode;
    const int32_t size = v8_integer_in(v8, array, ARRAY_LENGTH);

    if (size < 0 || !(is_bytecode || array.type == layout->type.bytes ||
                      array.type == layout->type.trusted_bytes))
        return (struct v8_bytes){v8, .is_bad = true};
    return (struct v8_bytes){
        v8, array.address + (uint64_t)(is_bytecode ? layout->bytecode_data : ARRAY_DATA),
        .size = (uint64_t)size};
}

uint8_t v8_next_byte(struct v8_bytes *bytes)
{
    uint8_t byte = 0;

    bytes->is_bad = !has_more(bytes) || !spend(bytes->v8, 1) ||
                    !heap_read(bytes->v8->heap, bytes->start + bytes->at++, &byte, 1);
    return byte;
}

uint64_t v8_next_varint(struct v8_bytes *bytes)
{
    uint64_t number = 0;

    for (unsigned shift = 0; shift < 64; shift += 7) {
        const uint8_t byte = v8_next_byte(bytes);

        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    bytes->is_bad = true;
    return 0;
}
