/* A runtime's own forms of text, as UTF-8. */
#pragma once

#include "stacks/runtimes/heap.h"

/* The value is the size of a unit. */
enum text_form { LATIN_1 = 1, UTF_16 = 2, UCS_4 = 4 };
enum { LONGEST_UTF8 = 4 };

/*
 * Converts `count` units, and returns how many bytes that made. `out` has room for LONGEST_UTF8
 * bytes a unit. A surrogate with no partner becomes U+FFFD, as does a number beyond Unicode.
 */
size_t units_to_utf8(const void *units, size_t count, enum text_form form, char *out);
/* The same from the heap, with a NUL after it; NULL if it cannot be read. The caller bounds the
 * count. `length` may be NULL. */
char *heap_text(struct heap *heap, struct arena *arena, uint64_t address, size_t count,
                enum text_form form, size_t *length);
