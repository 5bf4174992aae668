/* The one way to read a foreign structure: by offset, within bounds, in its own byte order. */
#pragma once

#include "util/arena.h"

struct reader {
    const uint8_t *bytes;
    size_t size;
    uint8_t word; /* the size of a long or a pointer: 4 or 8 */
    bool big_endian;
};

static inline bool reader_has(struct reader reader, uint64_t offset, uint64_t size)
{
    return offset <= reader.size && size <= reader.size - offset;
}

/* As much of that range as is there. */
static inline struct reader reader_part(struct reader reader, uint64_t offset, uint64_t size)
{
    offset = MIN(offset, reader.size);
    reader.size = MIN(size, reader.size - offset);
    reader.bytes = reader.size ? reader.bytes + offset : NULL;
    return reader;
}

static inline struct reader reader_from(struct reader reader, uint64_t offset)
{
    return reader_part(reader, offset, UINT64_MAX);
}

/* Picks by the data model. */
static inline size_t by_model(struct reader reader, size_t lp64, size_t ilp32)
{
    return reader.word == 8 ? lp64 : ilp32;
}

/* A number of up to 8 bytes. Out of bounds it is unknown: PROC_UNKNOWN, or -1 if it is signed. */
static inline uint64_t read_unsigned(struct reader reader, uint64_t offset, size_t size)
{
    uint64_t value = 0;

    if (!reader.bytes || !reader_has(reader, offset, size))
        return PROC_UNKNOWN;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | reader.bytes[offset + (reader.big_endian ? i : size - 1 - i)];
    return value;
}

static inline int64_t read_signed(struct reader reader, uint64_t offset, size_t size)
{
    const size_t spare = 64 - 8 * size;

    return (int64_t)(read_unsigned(reader, offset, size) << spare) >> spare;
}

static inline int32_t read_int(struct reader reader, uint64_t offset)
{
    return (int32_t)read_signed(reader, offset, 4);
}

static inline uint64_t read_word(struct reader reader, uint64_t offset)
{
    return read_unsigned(reader, offset, reader.word);
}

/* A word of seconds, and a word of `unit` nanoseconds each: a timespec or a timeval. */
static inline uint64_t read_time(struct reader reader, uint64_t offset, uint64_t unit)
{
    const uint64_t seconds = read_word(reader, offset);
    const uint64_t fraction = read_word(reader, offset + reader.word);

    return seconds < INT64_MAX / NS_PER_SEC && fraction < NS_PER_SEC / unit
               ? seconds * NS_PER_SEC + fraction * unit
               : PROC_UNKNOWN;
}

/* The text in an array of `size` bytes, which need not hold its NUL. NULL if none is there. */
static inline char *read_text(struct reader reader, uint64_t offset, uint64_t size,
                              struct arena *arena)
{
    const struct reader field = reader_part(reader, offset, size);
    const char *text = (const char *)field.bytes;

    return text ? arena_strndup(arena, text, strnlen(text, field.size)) : NULL;
}

/* A set of signals, faults or calls, whose bits are in `count` numbers of `size` bytes each. Bit 0
 * is member 1. Out of bounds, the set holds only PROC_SIGNALS_UNKNOWN. */
static inline struct proc_set read_set_of(struct reader reader, uint64_t offset, size_t count,
                                          size_t size)
{
    struct proc_set set = {0};

    if (!reader_has(reader, offset, count * size)) {
        proc_set_add(&set, PROC_SIGNALS_UNKNOWN);
        return set;
    }
    for (size_t i = 0; i < count; i++)
        for (uint64_t bits = read_unsigned(reader, offset + i * size, size); bits; bits &= bits - 1)
            proc_set_add(&set, (int)(8 * size * i) + __builtin_ctzll(bits) + 1);
    return set;
}
