/*
 * The JSON writer for streams of events, which writes each value as it comes. jansson takes
 * microseconds for an event: a fifth of a traced call's time under ptrace, and more than BPF's
 * buffer allows. tests/cli/unit/writers.c checks that the two writers agree.
 */
#include "cli/json_writer.h"
#include "cli/text.h"

/* A longer string is written in pieces, since out_room() has only so much. */
enum { LONGEST_IN_ONE_PIECE = 4096 };

static struct {
    uint64_t in_array; /* bit n is set if the nth open group, from the innermost, is an array */
    bool has_member;   /* the innermost group has one, so the next needs a comma */
} direct;

/*
 * Writes the comma and the key, which is our own and needs no escapes. Returns room for `length`
 * bytes of the value. The caller fills it, and gives the end to out_up_to().
 */
static inline char *begin_member(const char *key, size_t length)
{
    const bool keyed = key && !(direct.in_array & 1);
    const size_t key_length = keyed ? strlen(key) : 0;
    char *at = out_room(strlen(",\"\":") + key_length + length);

    if (direct.has_member)
        *at++ = ',';
    direct.has_member = true;
    if (!keyed)
        return at;
    *at++ = '"';
    at = mempcpy(at, key, key_length);
    *at++ = '"';
    *at++ = ':';
    return at;
}

static inline void write_word(const char *key, const char *word)
{
    const size_t length = strlen(word);

    out_up_to(mempcpy(begin_member(key, length), word, length));
}

static void direct_open(const char *key, enum json_group group)
{
    const bool is_array = group != JSON_GROUP_OBJECT;
    char *at = begin_member(key, 1);

    *at = is_array ? '[' : '{';
    out_up_to(at + 1);
    direct.in_array = direct.in_array << 1 | is_array;
    direct.has_member = false;
}

static void direct_close(void)
{
    out_char(direct.in_array & 1 ? ']' : '}');
    direct.in_array >>= 1;
    direct.has_member = true;
}

static void direct_begin(void)
{
    direct_open(NULL, JSON_GROUP_OBJECT);
}

static void direct_discard(void)
{
    direct.in_array = 0;
    direct.has_member = false;
    json_scratch_reset();
}

static void direct_end(void)
{
    direct_close();
    out_char('\n');
    direct_discard();
}

/* This writer keeps too little to tell a whole row from a part of one, so it closes nothing. */
static bool direct_unwind(void)
{
    return false;
}

static void direct_null(const char *key)
{
    write_word(key, "null");
}

static void direct_boolean(const char *key, bool value)
{
    write_word(key, value ? "true" : "false");
}

static void direct_integer(const char *key, int64_t value)
{
    char *at = begin_member(key, LONGEST_DECIMAL);

    if (value < 0)
        *at++ = '-';
    out_up_to(format_integer(at, value < 0 ? -(uint64_t)value : (uint64_t)value));
}

static void direct_decimal(const char *key, uint64_t count, uint64_t per_unit)
{
    out_up_to(format_decimal(begin_member(key, LONGEST_DECIMAL), count, per_unit));
}

static bool is_plain(unsigned char byte)
{
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

static void write_escape(uint32_t code)
{
    static const char letters[] = {
        ['\n'] = 'n', ['\r'] = 'r', ['\t'] = 't', ['"'] = '"', ['\\'] = '\\'};

    out_char('\\');
    if (code < sizeof(letters) && letters[code]) {
        out_char(letters[code]);
    } else {
        out_char('u');
        out_hex(code, 4, true);
    }
}

static void write_escaped(const char *bytes, size_t length)
{
    size_t written = 0;

    for (size_t at = 0, size; at < length; at += size) {
        uint32_t code = (unsigned char)bytes[at];

        size = code < 0x80 ? 1 : MAX(utf8_character(bytes + at, length - at, &code), 1);
        if (code < 0x80 ? is_plain((unsigned char)code) : !is_control_character(code))
            continue;
        out_bytes(bytes + written, at - written);
        write_escape(code);
        written = at + size;
    }
    out_bytes(bytes + written, length - written);
}

static void direct_string(const char *key, const char *bytes, size_t length)
{
    const size_t room = MIN(length, LONGEST_IN_ONE_PIECE);
    char *at = begin_member(key, strlen("\"\"") + room);
    size_t copied = 0;

    /* Most strings are short and need no escape, and this copies the whole of those. */
    *at++ = '"';
    while (copied < room && is_plain((unsigned char)bytes[copied]))
        *at++ = bytes[copied++];
    if (copied < length) {
        out_up_to(at);
        write_escaped(bytes + copied, length - copied);
        at = out_room(1);
    }
    *at++ = '"';
    out_up_to(at);
}

const struct json_writer json_direct_writer = {
    .begin = direct_begin,
    .end = direct_end,
    .unwind = direct_unwind,
    .discard = direct_discard,
    .open_group = direct_open,
    .close_group = direct_close,
    .null = direct_null,
    .boolean = direct_boolean,
    .integer = direct_integer,
    .decimal = direct_decimal,
    .numeral = write_word,
    .string = direct_string,
};
