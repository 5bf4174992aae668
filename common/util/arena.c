#include "util/arena.h"

#include <stdarg.h>
#include <stdio.h>

/* With 0, each allocation has a block of its own, whose end a sanitizer guards. */
#ifndef ARENA_BLOCK_SIZE
#define ARENA_BLOCK_SIZE 8000
#endif

enum { BLOCK_SIZE = ARENA_BLOCK_SIZE, ALIGNMENT = 8 };

struct arena_block {
    struct arena_block *older;
    size_t size;
    char bytes[];
};

static bool add_block(struct arena *arena, size_t needed)
{
    const size_t size = MAX(needed, BLOCK_SIZE);
    struct arena_block *block = malloc(sizeof(*block) + size);

    if (!block)
        return false;
    *block = (struct arena_block){.older = arena->block, .size = size};
    arena->block = block;
    arena->used = 0;
    return true;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    const size_t needed = roundup(size, ALIGNMENT);
    const bool fits = arena->block && needed <= arena->block->size - arena->used;

    if (size > SIZE_MAX / 2 || (!fits && !add_block(arena, needed))) {
        arena->exhausted = true;
        return NULL;
    }
    void *memory = arena->block->bytes + arena->used;
    arena->used += needed;
    return memset(memory, 0, size);
}

char *arena_strndup(struct arena *arena, const char *bytes, size_t length)
{
    char *copy = arena_alloc(arena, length + 1);
    return copy ? memcpy(copy, bytes, length) : NULL;
}

char *arena_strdup(struct arena *arena, const char *text)
{
    return text ? arena_strndup(arena, text, strlen(text)) : NULL;
}

char *arena_printf(struct arena *arena, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        note_shortage(errno);
        arena->exhausted = true;
        return NULL;
    }
    char *copy = arena_strndup(arena, text, (size_t)length);
    free(text);
    return copy;
}

void arena_reset(struct arena *arena)
{
    while (arena->block && arena->block->older) {
        struct arena_block *newest = arena->block;
        arena->block = newest->older;
        free(newest);
    }
    arena->used = 0;
    arena->exhausted = false;
}

void arena_deinit(struct arena *arena)
{
    arena_reset(arena);
    free(arena->block);
    arena->block = NULL;
}
