/* Code objects: their names, and the three encodings of their lines. */
#include "stacks/runtimes/python/python.h"

enum { LARGEST_TABLE = 4 << 20, KEPT_BYTES = 16 << 20, MOST_BYTES = 128 << 20, NO_LINE = -1 };

struct line_range {
    uint64_t end; /* the key: the offset after its last instruction */
    int64_t line;
};

struct line_decoder {
    const uint8_t *next, *end;
    uint64_t offset;
    int64_t line;
};

/* Up to 3.9: pairs of steps, in bytes and in lines. The last line lasts to the end. */
static struct line_range next_lnotab(struct line_decoder *decoder)
{
    if (decoder->end - decoder->next < 2) {
        decoder->next = NULL;
        return (struct line_range){UINT64_MAX, decoder->line};
    }
    const struct line_range range = {decoder->offset += *decoder->next++, decoder->line};

    decoder->line += (int8_t)*decoder->next++;
    return range;
}

/* 3.10: pairs of a length and a step in lines. */
static struct line_range next_pair(struct line_decoder *decoder)
{
    if (decoder->end - decoder->next < 2) {
        decoder->next = NULL;
        return (struct line_range){UINT64_MAX, NO_LINE};
    }
    decoder->offset += *decoder->next++;
    const int8_t step = (int8_t)*decoder->next++;

    return (struct line_range){decoder->offset,
                               step == INT8_MIN ? NO_LINE : (decoder->line += step)};
}

static int64_t signed_varint(struct line_decoder *decoder)
{
    enum { BITS = 6, GOES_ON = 1 << BITS };
    uint64_t value = 0;

    for (unsigned shift = 0; decoder->next < decoder->end && shift < 32; shift += BITS) {
        value |= (uint64_t)(*decoder->next % GOES_ON) << shift;
        if (!(*decoder->next++ & GOES_ON))
            break;
    }
    return value & 1 ? -(int64_t)(value >> 1) : (int64_t)(value >> 1);
}

/* From 3.11: entries whose first byte, and no other, has the top bit set. */
static struct line_range next_location(struct line_decoder *decoder)
{
    enum { ONE_LINE = 10, NO_COLUMNS = 13, LONG_FORM = 14, NO_LOCATION = 15, FIRST = 0x80 };

    if (decoder->next == decoder->end) {
        decoder->next = NULL;
        return (struct line_range){UINT64_MAX, NO_LINE};
    }
    const int form = *decoder->next >> 3 & 0xf;

    decoder->offset += (uint64_t)((*decoder->next++ & 7) + 1) * CODE_UNIT;
    if (form == NO_COLUMNS || form == LONG_FORM)
        decoder->line += signed_varint(decoder);
    else if (form >= ONE_LINE && form < NO_COLUMNS)
        decoder->line += form - ONE_LINE;
    while (decoder->next < decoder->end && !(*decoder->next & FIRST))
        decoder->next++;
    return (struct line_range){decoder->offset, form == NO_LOCATION ? NO_LINE : decoder->line};
}

static void *keep(struct python *python, const void *bytes, size_t size)
{
    char *copy =
        python->code_bytes < MOST_BYTES ? arena_alloc(&python->code_arena, size + 1) : NULL;

    python->code_bytes += size + WORD;
    return copy && size > 0 ? memcpy(copy, bytes, size) : copy;
}

static bool decode_lines(struct python *python, struct py_code *code)
{
    const unsigned minor = python->objects.layout.minor;
    const uint8_t *table = (const uint8_t *)code->table;
    struct line_decoder decoder = {table, table + code->table_size,
                                   .line = (int32_t)code->identity.first_line};
    AUTO_VECTOR struct vector ranges = {0};

    while (decoder.next) {
        const struct line_range range = (minor < 10    ? next_lnotab
                                         : minor == 10 ? next_pair
                                                       : next_location)(&decoder);
        struct line_range *last =
            ranges.count ? (struct line_range *)ranges.items + ranges.count - 1 : NULL;

        if (last && last->line == range.line)
            last->end = range.end;
        else if (VECTOR_ADD(&ranges, range) != 0)
            return false;
    }
    code->ranges =
        (struct vector){keep(python, ranges.items, ranges.count * sizeof(struct line_range)),
                        .count = ranges.count};
    return code->ranges.items != NULL;
}

int py_line_at(const struct py_code *code, int64_t offset)
{
    if (offset < 0)
        return (int32_t)code->identity.first_line;
    const struct line_range *ranges = code->ranges.items;
    const size_t index = vector_lower_bound(&code->ranges, sizeof(*ranges), (uint64_t)offset + 1);
    const int64_t line = index < code->ranges.count ? ranges[index].line : NO_LINE;

    return line >= 0 && line <= INT_MAX ? (int)line : NO_LINE;
}

/* Makes `*kept` a copy of a string, unless it is that already. */
static bool update_text(struct python *python, struct arena *scratch, uint64_t object,
                        const char **kept)
{
    const struct py_text text = py_text_of(&python->objects, scratch, object, LONGEST_NAME);

    if (text.bytes && !(*kept && equal(*kept, text.bytes)))
        *kept = keep(python, text.bytes, text.length);
    return text.bytes && *kept;
}

static bool update_lines(struct python *python, struct arena *scratch, struct py_code *code,
                         bool may_be_same)
{
    struct py_objects *py = &python->objects;
    const uint64_t object = code->identity.lines;
    const uint64_t size = py_field(py, object, VAR_SIZE);

    if (py_kind_of(py, object) != PY_BYTES || size > LARGEST_TABLE)
        return false;
    const char *table = heap_bytes(py->heap, scratch, object + py->header + BYTES_DATA, size);
    if (!table)
        return false;
    if (may_be_same && size == code->table_size && memcmp(table, code->table, size) == 0)
        return true;
    code->table_size = size;
    code->table = keep(python, table, size);
    return code->table && decode_lines(python, code);
}

static bool find_bytecode(struct py_objects *py, struct py_code *code)
{
    const uint64_t member = py_member(py, code->address, py->layout.code.bytecode);

    if (py->layout.minor < 11) {
        const uint64_t object = heap_word(py->heap, member);

        code->bytecode = object + py->header + BYTES_DATA;
        code->size = py_field(py, object, VAR_SIZE);
        return py_kind_of(py, object) == PY_BYTES;
    }
    code->bytecode = member;
    code->size = py_field(py, code->address, VAR_SIZE) * CODE_UNIT;
    code->first_traceable =
        (uint64_t)heap_u32(py->heap,
                           py_member(py, code->address, py->layout.code.first_traceable)) *
        CODE_UNIT;
    return true;
}

/*
 * Code that is made and dropped in a loop comes back at the same addresses, with other names. From
 * 3.12 a serial number tells. Before that, only the contents do.
 */
static bool update_code(struct python *python, struct py_code *code)
{
    struct py_objects *py = &python->objects;
    const struct py_layout *layout = &py->layout;
    const uint64_t base = py_member(py, code->address, 0);
    const struct py_code_identity identity = {
        heap_word(py->heap, base + layout->code.name),
        heap_word(py->heap, base + layout->code.file),
        heap_word(py->heap, base + layout->code.lines),
        heap_u32(py->heap, base + layout->code.first_line),
        layout->code.serial ? heap_u32(py->heap, base + layout->code.serial) : 0};
    const bool may_be_same =
        code->is_valid && memcmp(&identity, &code->identity, sizeof(identity)) == 0;
    AUTO_ARENA struct arena scratch = {0};

    if (may_be_same && identity.serial)
        return true;
    code->identity = identity;
    return find_bytecode(py, code) && update_text(python, &scratch, identity.name, &code->name) &&
           update_text(python, &scratch, identity.file, &code->file) &&
           (!layout->code.qualified_name ||
            update_text(python, &scratch, heap_word(py->heap, base + layout->code.qualified_name),
                        &code->qualified_name)) &&
           update_lines(python, &scratch, code, may_be_same);
}

const struct py_code *py_code_at(struct python *python, uint64_t address)
{
    const unsigned epoch = python->objects.heap->epoch;
    struct py_code *code = cache_find(&python->codes, address);

    if (code && code->epoch == epoch)
        return code->is_valid ? code : NULL;
    if (py_kind_of(&python->objects, address) != PY_CODE)
        return NULL;
    if (!code) {
        code = keep(python, &(struct py_code){.address = address}, sizeof(*code));
        if (!code)
            return NULL;
        cache_add(&python->codes, code);
    }
    code->epoch = epoch;
    code->is_valid = update_code(python, code);
    return code->is_valid ? code : NULL;
}

void py_drop_codes(struct python *python)
{
    cache_deinit(&python->codes);
    arena_deinit(&python->code_arena);
    python->codes = (struct cache){0};
    python->code_arena = (struct arena){0};
    python->code_bytes = 0;
}

void py_trim_codes(struct python *python)
{
    if (python->code_bytes > KEPT_BYTES)
        py_drop_codes(python);
}
