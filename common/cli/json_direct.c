#include "cli/json_direct.h"

#include "cli/text.h"

static struct {
    uint64_t in_array; /* bit n: the nth open group, from the innermost */
    int depth;
    bool has_member;
} direct;

static void begin_member(const char *key)
{
    const size_t length = key ? strlen(key) : 0;
    char *at = out_room(length + 4);
    const char *start = at;

    *at = ',';
    at += direct.has_member;
    if (key && !(direct.in_array & 1)) {
        *at++ = '"';
        at = mempcpy(at, key, length);
        *at++ = '"';
        *at++ = ':';
    }
    out_advance((size_t)(at - start));
    direct.has_member = true;
}

void direct_open(const char *key, char bracket)
{
    begin_member(key);
    out_char(bracket);
    direct.in_array = direct.in_array << 1 | (bracket == '[');
    direct.has_member = false;
    direct.depth++;
}

void direct_close(void)
{
    out_char(direct.in_array & 1 ? ']' : '}');
    direct.in_array >>= 1;
    direct.has_member = --direct.depth > 0;
}

void direct_word(const char *key, const char *word, size_t length)
{
    begin_member(key);
    out_bytes(word, length);
}

void direct_number(const char *key, bool negative, uint64_t count, uint64_t per_unit)
{
    char digits[48];
    char *const end = digits + sizeof(digits);
    char *first = end;

    for (; per_unit > 1; per_unit /= 10, count /= 10)
        if (count % 10 || first < end)
            *--first = (char)('0' + count % 10);
    if (first < end)
        *--first = '.';
    do
        *--first = (char)('0' + count % 10);
    while ((count /= 10) > 0);
    if (negative)
        *--first = '-';
    direct_word(key, first, (size_t)(end - first));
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

void direct_string(const char *key, const char *bytes, size_t length)
{
    size_t plain = 0;

    begin_member(key);
    out_char('"');
    for (size_t at = 0, size; at < length; at += size) {
        uint32_t code = (unsigned char)bytes[at];

        size = code < 0x80 ? 1 : utf8_character(bytes + at, length - at, &code);
        size += size == 0;
        if ((code >= ' ' && code < 0x7f) ? code != '"' && code != '\\'
                                         : code > UINT16_MAX || !is_control(code))
            continue;
        out_bytes(bytes + plain, at - plain);
        write_escape(code);
        plain = at + size;
    }
    out_bytes(bytes + plain, length - plain);
    out_char('"');
}
