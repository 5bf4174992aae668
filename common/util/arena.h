/* Memory with one lifetime. Unlike an obstack, it reports exhaustion and does not exit. */
#pragma once

#include "util/util.h"

struct arena {
    struct arena_block *block;
    size_t used;
    bool exhausted; /* an allocation has failed since the last reset */
};

/* Zeroed and aligned for any record; NULL when memory is out. */
void *arena_alloc(struct arena *arena, size_t size);
char *arena_strndup(struct arena *arena, const char *bytes, size_t length);
char *arena_strdup(struct arena *arena, const char *text);
char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
/* Ends the life of all that was allocated, and keeps a block for what comes next. */
void arena_reset(struct arena *arena);
void arena_deinit(struct arena *arena);
#define AUTO_ARENA __attribute__((cleanup(arena_deinit)))

/* Lets a builder allocate freely and check once, at its end. */
static inline int arena_check(const struct arena *arena)
{
    return arena->exhausted ? fail_memory() : 0;
}
