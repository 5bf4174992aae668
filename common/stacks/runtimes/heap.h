/*
 * A runtime's memory, in a live process or a core. Readers follow thousands of small pointers, so
 * blocks of it are kept until heap_forget(). Only 64-bit, little-endian runtimes are read.
 */
#pragma once

#include "symbols/space.h"

enum { HEAP_PAGE = 4096 };

struct heap {
    struct space *space;
    pid_t tid; /* any thread that is alive; 0 for a core */
    struct heap_block **blocks;
    unsigned epoch; /* changes at each heap_forget() */
    /* The last address that could not be read, or 0. A reader may clear it, and so check a run of
     * reads once, at its end. */
    uint64_t fault;
    /* Unless it is NULL: reads what a core leaves to a data file that only a runtime can check. */
    size_t (*read_absent)(void *context, uint64_t address, void *buffer, size_t size);
    void *absent_context;
};

/* Makes later reads see what the process has written since. */
void heap_forget(struct heap *heap);
void heap_deinit(struct heap *heap);

/* These two are false unless all of it is there, and then the buffer has zeros. */
bool heap_read(struct heap *heap, uint64_t address, void *buffer, size_t size);
/* Past what is kept: for what changes as a thread runs, and for large arrays. */
bool heap_read_fresh(struct heap *heap, uint64_t address, void *buffer, size_t size);

/* An unsigned number of 1 to 8 bytes. It is 0 if it cannot be read, which ends every list. */
uint64_t heap_number(struct heap *heap, uint64_t address, size_t size);
/* A copy with a NUL after it; NULL if it cannot be read. The caller bounds the size. */
char *heap_bytes(struct heap *heap, struct arena *arena, uint64_t address, size_t size);
/* A C string; NULL unless it ends within `most` bytes. */
char *heap_string(struct heap *heap, struct arena *arena, uint64_t address, size_t most);

static inline uint64_t heap_word(struct heap *heap, uint64_t address)
{
    return heap_number(heap, address, sizeof(uint64_t));
}

static inline uint32_t heap_u32(struct heap *heap, uint64_t address)
{
    return (uint32_t)heap_number(heap, address, sizeof(uint32_t));
}

static inline int32_t heap_i32(struct heap *heap, uint64_t address)
{
    return (int32_t)heap_u32(heap, address);
}

static inline uint16_t heap_u16(struct heap *heap, uint64_t address)
{
    return (uint16_t)heap_number(heap, address, sizeof(uint16_t));
}

static inline uint8_t heap_u8(struct heap *heap, uint64_t address)
{
    return (uint8_t)heap_number(heap, address, sizeof(uint8_t));
}

/* fetch.c: the one way by which all of the above reach the target. Returns how much was there. */
size_t heap_fetch(const struct heap *heap, uint64_t address, void *buffer, size_t size);
