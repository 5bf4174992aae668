#include "cli/json_direct.h"

#include "cli/text.h"

enum { MOST_DIGITS = 20, LONGEST_PLAIN = 4096 };

static struct {
    uint64_t in_array; /* bit n: the nth open group, from the innermost */
    int depth;
    bool has_member;
} direct;

/* Two moves that overlap cost far less than a call of memcpy, and most keys and words are short. */
static inline char *copy_short(char *to, const char *from, size_t length)
{
    if (length > 16) {
        memcpy(to, from, length);
    } else if (length >= 8) {
        memcpy(to, from, 8);
        memcpy(to + length - 8, from + length - 8, 8);
    } else if (length >= 4) {
        memcpy(to, from, 4);
        memcpy(to + length - 4, from + length - 4, 4);
    } else if (length > 0) {
        to[0] = from[0];
        to[length / 2] = from[length / 2];
        to[length - 1] = from[length - 1];
    }
    return to + length;
}

/* Writes the comma and the key. Returns room for `length` bytes of the value, for out_up_to(). */
static inline char *begin_member(const char *key, size_t length)
{
    const bool keyed = key && !(direct.in_array & 1);
    const size_t key_length = keyed ? strlen(key) : 0;
    char *at = out_room(strlen(",\"\":") + key_length + length);

    *at = ',';
    at += direct.has_member;
    direct.has_member = true;
    if (!keyed)
        return at;
    *at++ = '"';
    at = copy_short(at, key, key_length);
    *at++ = '"';
    *at++ = ':';
    return at;
}

void direct_abandon(void)
{
    memset(&direct, 0, sizeof(direct));
}

void direct_open(const char *key, char bracket)
{
    char *at = begin_member(key, 1);

    *at = bracket;
    out_up_to(at + 1);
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
    out_up_to(copy_short(begin_member(key, length), word, length));
}

/* The last `count` digits, two at a step. */
static char *write_digits(char *at, uint64_t number, size_t count)
{
#define TENS(t) t "0" t "1" t "2" t "3" t "4" t "5" t "6" t "7" t "8" t "9"
    static const char pairs[] = TENS("0") TENS("1") TENS("2") TENS("3") TENS("4") TENS("5")
        TENS("6") TENS("7") TENS("8") TENS("9");
    size_t left = count;

    for (; left >= 2; left -= 2, number /= 100)
        memcpy(at + left - 2, pairs + number % 100 * 2, 2);
    if (left)
        *at = (char)('0' + number % 10);
    return at + count;
}

static size_t count_digits(uint64_t number)
{
    size_t count = 1;

    for (; number >= 10000; number /= 10000)
        count += 4;
    return count + (number >= 10) + (number >= 100) + (number >= 1000);
}

void direct_integer(const char *key, int64_t number)
{
    const uint64_t size = number < 0 ? -(uint64_t)number : (uint64_t)number;
    char *at = begin_member(key, strlen("-") + MOST_DIGITS);

    *at = '-';
    out_up_to(write_digits(at + (number < 0), size, count_digits(size)));
}

void direct_decimal(const char *key, uint64_t count, uint64_t per_unit)
{
    /* Nearly all are times, and a division by a constant is a multiplication. */
    const uint64_t whole = per_unit == NS_PER_SEC ? count / NS_PER_SEC : count / per_unit;
    uint64_t fraction = count - whole * per_unit;
    size_t places = count_digits(per_unit) - 1;
    char *at = write_digits(begin_member(key, 2 * (size_t)MOST_DIGITS), whole, count_digits(whole));

    if (fraction) {
        for (; fraction % 10 == 0; fraction /= 10)
            places--;
        *at = '.';
        at = write_digits(at + 1, fraction, places);
    }
    out_up_to(at);
}

static bool is_plain(unsigned char byte)
{
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

bool direct_plain_string(const char *key, const char *bytes, size_t length)
{
    if (length > LONGEST_PLAIN)
        return false;
    for (size_t i = 0; i < length; i++)
        if (!is_plain((unsigned char)bytes[i]))
            return false;
    char *at = begin_member(key, length + 2);
    *at = '"';
    at = copy_short(at + 1, bytes, length);
    *at = '"';
    out_up_to(at + 1);
    return true;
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

    direct_word(key, "\"", 1);
    for (size_t at = 0, size; at < length; at += size) {
        uint32_t code = (unsigned char)bytes[at];

        size = code < 0x80 ? 1 : utf8_character(bytes + at, length - at, &code);
        size += size == 0;
        if (code < 0x80 ? is_plain((unsigned char)code) : code > UINT16_MAX || !is_control(code))
            continue;
        out_bytes(bytes + plain, at - plain);
        write_escape(code);
        plain = at + size;
    }
    out_bytes(bytes + plain, length - plain);
    out_char('"');
}
