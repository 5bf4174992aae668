/*
 * A cursor over the kernel's text. Each function moves past what it takes and never passes a NUL.
 * These are inline because sscanf and strtoull are most of the cost of a large smaps.
 */
#pragma once

#include "util/util.h"

static inline void skip_blanks(const char **cursor)
{
    while (**cursor == ' ' || **cursor == '\t')
        ++*cursor;
}

static inline bool scan_char(const char **cursor, char wanted)
{
    if (**cursor != wanted)
        return false;
    ++*cursor;
    return true;
}

static inline unsigned digit_value(char c)
{
    if (c >= '0' && c <= '9')
        return (unsigned)(c - '0');
    const int lower = c | 0x20;
    return lower >= 'a' && lower <= 'f' ? (unsigned)(lower - 'a' + 10) : 16;
}

/* Fails where there is no digit or the number overflows. Base 16 allows a leading 0x. */
static inline bool scan_number(const char **cursor, unsigned base, uint64_t *out)
{
    skip_blanks(cursor);
    const char *next = *cursor;
    uint64_t value = 0;

    if (base == 16 && next[0] == '0' && next[1] == 'x')
        next += 2;
    if (digit_value(*next) >= base)
        return false;
    for (unsigned digit; (digit = digit_value(*next)) < base; next++)
        if (__builtin_mul_overflow(value, base, &value) ||
            __builtin_add_overflow(value, digit, &value))
            return false;
    *cursor = next;
    *out = value;
    return true;
}

static inline bool scan_signed(const char **cursor, int64_t *out)
{
    uint64_t magnitude;

    skip_blanks(cursor);
    const bool negative = scan_char(cursor, '-');
    if (!scan_number(cursor, 10, &magnitude))
        return false;
    *out = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

/* Takes the next word and returns its length, which is 0 at the end of the line. */
static inline size_t scan_word(const char **cursor, const char **word)
{
    skip_blanks(cursor);
    *word = *cursor;
    *cursor += strcspn(*cursor, " \t\n");
    return (size_t)(*cursor - *word);
}

static inline void skip_words(const char **cursor, int count)
{
    const char *word;
    while (count-- > 0)
        scan_word(cursor, &word);
}

/* The number at the start of `text`, which may be NULL; else PROC_UNKNOWN. */
static inline uint64_t number_at(const char *text, unsigned base)
{
    uint64_t value = 0;
    return text && scan_number(&text, base, &value) ? value : PROC_UNKNOWN;
}

/* The start of the line after this one, or NULL. */
static inline const char *next_line(const char *line)
{
    const char *end = strchr(line, '\n');
    return end && end[1] ? end + 1 : NULL;
}

/* What follows `key` on the first line that starts with it, blanks skipped; or NULL. */
static inline const char *find_key(const char *text, const char *key)
{
    for (const char *line = text; line; line = next_line(line)) {
        const char *value = *line == *key ? after_prefix(line, key) : NULL;
        if (value) {
            skip_blanks(&value);
            return value;
        }
    }
    return NULL;
}

static inline uint64_t key_number(const char *text, const char *key, unsigned base)
{
    return number_at(find_key(text, key), base);
}

/* An unsigned number as a signed member of a record, where unknown is -1. */
static inline int known_int(uint64_t value)
{
    return value > INT32_MAX ? -1 : (int)value;
}

static inline uint64_t scaled(uint64_t value, uint64_t unit)
{
    return value == PROC_UNKNOWN ? value : value * unit;
}
