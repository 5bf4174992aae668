/* The basic kinds of JSON value. All are handed to the writer that the tool has chosen. */
#include "cli/json.h"

#include "cli/json_writer.h"
#include "cli/text.h"
#include "util/arena.h"

static const struct json_writer *writer = &json_tree_writer;
static struct arena scratch;

void *json_scratch_alloc(size_t size)
{
    void *memory = arena_alloc(&scratch, size);

    need(memory);
    return memory;
}

void json_scratch_reset(void)
{
    arena_reset(&scratch);
}

bool json_is_direct(void)
{
    return writer == &json_direct_writer;
}

void json_write_directly(bool direct)
{
    writer = direct ? &json_direct_writer : &json_tree_writer;
}

void begin_object(void)
{
    writer->begin();
}

void end_object(void)
{
    writer->end();
}

bool unwind_object(void)
{
    return writer->unwind();
}

void discard_object(void)
{
    writer->discard();
}

void open_object(const char *key)
{
    writer->open_group(key, JSON_GROUP_OBJECT);
}

void open_array(const char *key)
{
    writer->open_group(key, JSON_GROUP_ARRAY);
}

void open_rows(const char *key)
{
    writer->open_group(key, JSON_GROUP_ROWS);
}

void close_group(void)
{
    writer->close_group();
}

void open_quick_row(void)
{
    json_tree_separate_row();
    writer = &json_direct_writer;
    writer->begin();
}

void close_quick_row(void)
{
    writer->close_group();
    writer->discard();
    writer = &json_tree_writer;
}

void put_null(const char *key)
{
    writer->null(key);
}

void put_bool(const char *key, bool value)
{
    writer->boolean(key, value);
}

void put_int(const char *key, int64_t value)
{
    const int64_t exact = INT64_C(1) << 53;

    if (value > exact || value < -exact)
        put_hex(key, (uint64_t)value);
    else
        writer->integer(key, value);
}

void put_hex(const char *key, uint64_t value)
{
    char text[18];
    size_t first = sizeof(text);

    do
        text[--first] = "0123456789abcdef"[value & 15];
    while ((value >>= 4) > 0);
    text[--first] = 'x';
    text[--first] = '0';
    writer->string(key, text + first, sizeof(text) - first);
}

void put_numeral(const char *key, const char *text)
{
    writer->numeral(key, text);
}

void put_decimal(const char *key, uint64_t count, uint64_t per_unit)
{
    if (count == PROC_UNKNOWN)
        put_null(key);
    else
        writer->decimal(key, count, per_unit);
}

void put_time(const char *key, uint64_t nanoseconds)
{
    /* A reader holds it in a double, which has no room for the nanoseconds of so long a time. */
    const bool is_long = nanoseconds != PROC_UNKNOWN && nanoseconds >= 1000000 * NS_PER_SEC;

    put_decimal(key, nanoseconds - (is_long ? nanoseconds % NS_PER_US : 0), NS_PER_SEC);
}

const char *sibling_key(const char *key, const char *suffix)
{
    const size_t size = strlen(key) + strlen(suffix) + 1;
    char *sibling = json_scratch_alloc(size);

    strlcpy(sibling, key, size);
    strlcat(sibling, suffix, size);
    return sibling;
}

void put_hex_bytes(const char *key, const char *bytes, size_t length)
{
    char *digits = json_scratch_alloc(2 * length + 1);

    for (size_t i = 0; i < length; i++) {
        digits[2 * i] = "0123456789abcdef"[(unsigned char)bytes[i] >> 4];
        digits[2 * i + 1] = "0123456789abcdef"[bytes[i] & 15];
    }
    writer->string(key, digits, 2 * length);
}

bool is_utf8(const char *bytes, size_t length)
{
    for (size_t at = 0, size; at < length; at += size) {
        uint32_t code;

        size = (unsigned char)bytes[at] < 0x80 ? 1 : utf8_character(bytes + at, length - at, &code);
        if (size == 0)
            return false;
    }
    return true;
}

void put_bytes(const char *key, const char *bytes, size_t length)
{
    static const char replacement[] = "\xef\xbf\xbd";

    if (is_utf8(bytes, length)) {
        writer->string(key, bytes, length);
        return;
    }
    char *mended = json_scratch_alloc(length * strlen(replacement));
    char *end = mended;
    for (size_t at = 0, size; at < length; at += MAX(size, 1)) {
        uint32_t code;

        size = utf8_character(bytes + at, length - at, &code);
        end =
            size ? mempcpy(end, bytes + at, size) : mempcpy(end, replacement, strlen(replacement));
    }
    writer->string(key, mended, (size_t)(end - mended));
    if (key)
        put_hex_bytes(sibling_key(key, "_hex"), bytes, length);
}
