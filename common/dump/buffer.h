/* A growing array of bytes. An addition that runs out of memory is dropped, so call buffer_check()
 * once after the last. */
#pragma once

#include "util/util.h"

struct buffer {
    uint8_t *bytes;
    size_t size, capacity;
    bool exhausted;
};

/* NULL adds zeros. */
void buffer_add(struct buffer *buffer, const void *bytes, size_t size);
/* In this machine's byte order. */
void buffer_add_number(struct buffer *buffer, uint64_t number, size_t size);
void buffer_align(struct buffer *buffer, size_t alignment);
void buffer_append(struct buffer *buffer, const struct buffer *more);
void buffer_deinit(struct buffer *buffer);
#define AUTO_BUFFER __attribute__((cleanup(buffer_deinit)))

static inline int buffer_check(const struct buffer *buffer)
{
    return buffer->exhausted ? fail_memory() : 0;
}
