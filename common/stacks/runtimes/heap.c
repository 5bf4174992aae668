#include "stacks/runtimes/heap.h"

enum { SLOT_BITS = 11, SLOTS = 1 << SLOT_BITS }; /* so at most 8 MB are kept */

struct heap_page {
    uint64_t start;
    unsigned epoch;
    size_t size; /* of what could be read */
    uint8_t bytes[HEAP_PAGE];
};

void heap_forget(struct heap *heap)
{
    /* A core does not change. */
    heap->epoch += !heap->space->snapshot;
    heap->fault = 0;
}

void heap_deinit(struct heap *heap)
{
    for (size_t i = 0; heap->pages && i < SLOTS; i++)
        free(heap->pages[i]);
    free((void *)heap->pages);
    heap->pages = NULL;
}

/* Arenas and stacks are aligned to large powers of two, so the low bits alone would collide. */
static size_t slot_of(uint64_t start)
{
    return (size_t)(start / HEAP_PAGE * UINT64_C(0x9e3779b97f4a7c15) >> (64 - SLOT_BITS));
}

/* NULL when memory is out. */
static const struct heap_page *page_at(struct heap *heap, uint64_t start)
{
    if (!heap->pages && !(heap->pages = (struct heap_page **)calloc(SLOTS, sizeof(void *))))
        return NULL;
    struct heap_page **page = &heap->pages[slot_of(start)];

    if (*page && (*page)->start == start && (*page)->epoch == heap->epoch)
        return *page;
    if (!*page && !(*page = malloc(sizeof(**page))))
        return NULL;
    (*page)->start = start;
    (*page)->epoch = heap->epoch;
    (*page)->size = start ? heap_fetch(heap, start, (*page)->bytes, HEAP_PAGE) : 0;
    return *page;
}

/* What there is from the address to the end of its page. */
static size_t bytes_at(struct heap *heap, uint64_t address, const uint8_t **out)
{
    const size_t skip = address % HEAP_PAGE;
    const struct heap_page *page = page_at(heap, address - skip);

    if (!page)
        note_shortage(ENOMEM);
    *out = page ? page->bytes + skip : NULL;
    return page && page->size > skip ? page->size - skip : 0;
}

static bool note_fault(struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    memset(buffer, 0, size);
    heap->fault = address ? address : 1;
    return false;
}

bool heap_read(struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        const uint8_t *bytes;

        piece = bytes_at(heap, address + done, &bytes);
        if (piece == 0)
            return note_fault(heap, address + done, buffer, size);
        piece = MIN(piece, size - done);
        memcpy((char *)buffer + done, bytes, piece);
    }
    return true;
}

bool heap_read_fresh(struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    const size_t done = address >= HEAP_PAGE ? heap_fetch(heap, address, buffer, size) : 0;

    return done == size || note_fault(heap, address + done, buffer, size);
}

uint64_t heap_number(struct heap *heap, uint64_t address, size_t size)
{
    uint64_t number = 0;

    heap_read(heap, address, &number, MIN(size, sizeof(number)));
    return number;
}

char *heap_bytes(struct heap *heap, struct arena *arena, uint64_t address, size_t size)
{
    char *copy = arena_alloc(arena, size + 1);

    return copy && heap_read(heap, address, copy, size) ? copy : NULL;
}

char *heap_string(struct heap *heap, struct arena *arena, uint64_t address, size_t most)
{
    for (size_t length = 0, piece = 1; length < most && piece > 0; length += piece) {
        const uint8_t *bytes;

        piece = bytes_at(heap, address + length, &bytes);
        piece = MIN(piece, most - length);
        const size_t more = piece ? strnlen((const char *)bytes, piece) : 0;
        if (more < piece)
            return heap_bytes(heap, arena, address, length + more);
    }
    return NULL;
}
