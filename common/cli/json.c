#include "cli/json.h"

#include <jansson.h>

#include "cli/json_direct.h"
#include "cli/text.h"
#include "util/arena.h"

enum { DEEPEST = 32, DEL = 0x7f };

static struct {
    json_t *open[DEEPEST]; /* NULL stands for the rows */
    int depth;
    bool wrote_member, wrote_row;
    bool has_control; /* jansson would pass some control characters through */
    bool has_long_time;
    bool direct;
    struct arena arena;
} writer;

/* Each row's memory is dropped at once, which costs far less than jansson's many frees. */
static void *allocate(size_t size)
{
    void *memory = arena_alloc(&writer.arena, size);

    need(memory);
    return memory;
}

static void release(void *memory)
{
    (void)memory;
}

static int write_part(const char *bytes, size_t length, void *unused)
{
    (void)unused;
    /* No flag makes jansson escape DEL. It can only be within a string. */
    for (const char *del; writer.has_control && (del = memchr(bytes, DEL, length));) {
        out_bytes(bytes, (size_t)(del - bytes));
        out_text("\\u007F");
        length -= (size_t)(del - bytes) + 1;
        bytes = del + 1;
    }
    out_bytes(bytes, length);
    return 0;
}

static void dump(const json_t *value, size_t flags)
{
    /* 15 digits never show a double's rounding, but a time stamp needs 16 for its microseconds. */
    flags |= JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(writer.has_long_time ? 16 : 15) |
             (writer.has_control ? JSON_ENSURE_ASCII : 0);
    need(json_dump_callback(value, write_part, NULL, flags) == 0);
    writer.has_control = writer.has_long_time = false;
    arena_reset(&writer.arena);
}

static void separate(bool *wrote)
{
    out_text(*wrote ? "," : "");
    *wrote = true;
}

static void write_members(void)
{
    if (json_object_size(writer.open[0]) == 0)
        return;
    separate(&writer.wrote_member);
    dump(writer.open[0], JSON_EMBED);
}

static void attach(const char *key, json_t *value)
{
    json_t *parent = writer.open[writer.depth - 1];

    if (json_is_object(parent))
        json_object_set_new_nocheck(parent, key, value);
    else if (parent)
        json_array_append_new(parent, value);
}

static void attach_string(const char *key, const char *bytes, size_t length)
{
    if (writer.direct)
        direct_string(key, bytes, length);
    else
        attach(key, json_stringn_nocheck(bytes, length));
}

bool json_is_direct(void)
{
    return writer.direct;
}

void json_write_directly(bool direct)
{
    writer.direct = direct;
}

static void push(json_t *group)
{
    if (writer.depth == DEEPEST)
        abort();
    writer.open[writer.depth++] = group;
}

void begin_object(void)
{
    if (writer.direct) {
        direct_open(NULL, '{');
        return;
    }
    json_set_alloc_funcs(allocate, release);
    json_object_seed(1); /* the keys are our own, so there is no need to read /dev/urandom */
    writer.wrote_member = false;
    push(json_object());
    out_char('{');
}

void end_object(void)
{
    if (writer.direct) {
        direct_close();
        out_char('\n');
        arena_reset(&writer.arena);
        return;
    }
    write_members();
    out_text("}\n");
    discard_object();
}

bool unwind_object(void)
{
    /* A row that was cut short is dropped. */
    if (writer.depth > 2 && !writer.open[1])
        writer.depth = 2;
    while (writer.depth > 1)
        close_group();
    return writer.depth == 1;
}

void discard_object(void)
{
    writer.depth = 0;
    arena_reset(&writer.arena);
}

void abandon_object(void)
{
    discard_object();
    direct_abandon();
}

void open_object(const char *key)
{
    if (writer.direct) {
        direct_open(key, '{');
        return;
    }
    json_t *object = json_object();

    attach(key, object);
    push(object);
}

void open_array(const char *key)
{
    if (writer.direct) {
        direct_open(key, '[');
        return;
    }
    json_t *array = json_array();

    attach(key, array);
    push(array);
}

void open_rows(const char *key)
{
    if (writer.direct) {
        direct_open(key, '[');
        return;
    }
    write_members();
    separate(&writer.wrote_member);
    out_printf("\"%s\":[", key);
    writer.wrote_row = false;
    push(NULL);
}

void close_group(void)
{
    if (writer.direct) {
        direct_close();
        return;
    }
    const json_t *group = writer.open[--writer.depth];

    if (!group) {
        out_char(']');
        writer.open[0] = json_object();
    } else if (!writer.open[writer.depth - 1]) {
        separate(&writer.wrote_row);
        dump(group, 0);
    }
}

void put_null(const char *key)
{
    if (writer.direct)
        direct_word(key, "null", strlen("null"));
    else
        attach(key, json_null());
}

void put_bool(const char *key, bool value)
{
    if (writer.direct)
        direct_word(key, value ? "true" : "false", strlen(value ? "true" : "false"));
    else
        attach(key, json_boolean(value));
}

void put_int(const char *key, int64_t value)
{
    const int64_t exact = INT64_C(1) << 53;

    if (value > exact || value < -exact)
        put_hex(key, (uint64_t)value);
    else if (writer.direct)
        direct_integer(key, value);
    else
        attach(key, json_integer(value));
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
    attach_string(key, text + first, sizeof(text) - first);
}

void put_decimal(const char *key, uint64_t count, uint64_t per_unit)
{
    const bool is_long = count != PROC_UNKNOWN && count >= 1000000 * NS_PER_SEC;

    /* A double has no room for more. */
    count -= is_long ? count % NS_PER_US : 0;
    writer.has_long_time |= is_long;
    if (count == PROC_UNKNOWN)
        put_null(key);
    else if (writer.direct)
        direct_decimal(key, count, per_unit);
    else if (count % per_unit == 0)
        put_int(key, (int64_t)(count / per_unit));
    else
        attach(key, json_real((double)count / (double)per_unit));
}

void put_time(const char *key, uint64_t nanoseconds)
{
    put_decimal(key, nanoseconds, NS_PER_SEC);
}

const char *sibling_key(const char *key, const char *suffix)
{
    const size_t size = strlen(key) + strlen(suffix) + 1;
    char *sibling = allocate(size);

    strlcpy(sibling, key, size);
    strlcat(sibling, suffix, size);
    return sibling;
}

void put_hex_bytes(const char *key, const char *bytes, size_t length)
{
    char *digits = allocate(2 * length + 1);

    for (size_t i = 0; i < length; i++) {
        digits[2 * i] = "0123456789abcdef"[(unsigned char)bytes[i] >> 4];
        digits[2 * i + 1] = "0123456789abcdef"[bytes[i] & 15];
    }
    attach_string(key, digits, 2 * length);
}

bool is_utf8(const char *bytes, size_t length)
{
    bool valid = true;

    for (size_t at = 0; at < length;) {
        if ((unsigned char)bytes[at] < DEL) {
            at++;
            continue;
        }
        uint32_t code;
        const size_t size = utf8_character(bytes + at, length - at, &code);

        valid &= size > 0;
        writer.has_control |= size > 0 && is_control(code);
        at += MAX(size, 1);
    }
    return valid;
}

void put_bytes(const char *key, const char *bytes, size_t length)
{
    static const char replacement[] = "\xef\xbf\xbd";

    if (writer.direct && direct_plain_string(key, bytes, length))
        return;
    if (is_utf8(bytes, length)) {
        attach_string(key, bytes, length);
        return;
    }
    char *mended = allocate(length * strlen(replacement));
    char *end = mended;
    for (size_t at = 0, size; at < length; at += MAX(size, 1)) {
        uint32_t code;

        size = utf8_character(bytes + at, length - at, &code);
        end =
            size ? mempcpy(end, bytes + at, size) : mempcpy(end, replacement, strlen(replacement));
    }
    attach_string(key, mended, (size_t)(end - mended));
    if (key)
        put_hex_bytes(sibling_key(key, "_hex"), bytes, length);
}
