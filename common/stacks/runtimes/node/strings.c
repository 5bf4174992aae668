/* A string is a tree, whose leaves have one or two bytes a character, in the heap or outside. */
#include "stacks/runtimes/node/v8.h"
#include "stacks/runtimes/text.h"

/* The bits of a string's type. */
enum { SEQUENTIAL = 0, CONCATENATED = 1, EXTERNAL = 2, SLICED = 3, THIN = 5, FORM_MASK = 7 };
enum { ONE_BYTE = 8, UNCACHED = 16 };

enum { LONGEST_TEXT = 4096, LONGEST_WORD = 16, DEEPEST_TREE = 1 << 16 };

int32_t v8_string_length(struct v8 *v8, struct v8_object string)
{
    if (!string.address || string.type >= v8->layout.type.first_nonstring)
        return -1;
    return MAX(heap_i32(v8->heap, string.address + (uint64_t)v8->layout.string.length), -1);
}

static uint64_t characters_of(struct v8 *v8, struct v8_object leaf)
{
    const uint64_t resource = leaf.address + (uint64_t)v8->layout.string.resource;

    if ((leaf.type & FORM_MASK) == SEQUENTIAL)
        return leaf.address + (uint64_t)v8->layout.string.characters;
    /* A string too small to hold the address of its text has it in the resource, after the vtable.
     */
    return heap_word(v8->heap,
                     (leaf.type & UNCACHED ? heap_word(v8->heap, resource) : resource) + WORD);
}

static bool read_leaf(struct v8 *v8, struct v8_object leaf, uint64_t from, size_t count,
                      uint16_t *units)
{
    const uint64_t characters = characters_of(v8, leaf);
    uint8_t *narrow = (uint8_t *)units;

    if (!(leaf.type & ONE_BYTE))
        return heap_read(v8->heap, characters + from * UTF_16, units, count * UTF_16);
    if (!heap_read(v8->heap, characters + from, narrow, count))
        return false;
    while (count-- > 0)
        units[count] = narrow[count];
    return true;
}

/* Reads as many of the units as are in one leaf. Returns how many, or 0 on failure. */
static size_t read_piece(struct v8 *v8, struct v8_object string, int64_t from, size_t count,
                         uint16_t *units)
{
    const struct v8_layout *layout = &v8->layout;

    for (int depth = 0; depth < DEEPEST_TREE && spend(v8, WORD); depth++) {
        const int32_t length = v8_string_length(v8, string);
        const int form = string.type & FORM_MASK;

        if (from < 0 || from >= length)
            return 0;
        count = MIN(count, (size_t)(length - from));
        if (form == SEQUENTIAL || form == EXTERNAL)
            return read_leaf(v8, string, (uint64_t)from, count, units) ? count : 0;
        if (form == THIN) {
            string = v8_object_in(v8, string, layout->string.actual);
        } else if (form == SLICED) {
            from += v8_integer_in(v8, string, layout->string.offset);
            string = v8_object_in(v8, string, layout->string.parent);
        } else if (form == CONCATENATED) {
            const struct v8_object first = v8_object_in(v8, string, layout->string.first);
            const int32_t split = v8_string_length(v8, first);

            string =
                split < 0 || from < split ? first : v8_object_in(v8, string, layout->string.second);
            from -= from < split ? 0 : split;
        } else {
            return 0;
        }
    }
    return 0;
}

bool v8_read_units(struct v8 *v8, struct v8_object string, uint32_t from, size_t count,
                   uint16_t *units)
{
    for (size_t done = 0, piece; done < count; done += piece) {
        piece = read_piece(v8, string, (int64_t)(from + done), count - done, units + done);
        if (piece == 0)
            return false;
    }
    return true;
}

const char *v8_string_text(struct v8 *v8, struct v8_object string, struct arena *arena)
{
    const int32_t length = MIN(v8_string_length(v8, string), LONGEST_TEXT);
    uint16_t units[LONGEST_TEXT];
    char text[LONGEST_TEXT * LONGEST_UTF8];

    if (length < 0 || !spend(v8, (size_t)length) ||
        !v8_read_units(v8, string, 0, (size_t)length, units))
        return NULL;
    return arena_strndup(arena, text, units_to_utf8(units, (size_t)length, UTF_16, text));
}

bool v8_string_is(struct v8 *v8, struct v8_object string, const char *ascii)
{
    const size_t length = strlen(ascii);
    uint16_t units[LONGEST_WORD];

    if (length > LONGEST_WORD || v8_string_length(v8, string) != (int32_t)length ||
        !v8_read_units(v8, string, 0, length, units))
        return false;
    for (size_t i = 0; i < length; i++)
        if (units[i] != (uint8_t)ascii[i])
            return false;
    return true;
}
