#include "stacks/runtimes/heap.h"

/* Objects are small and scattered, so whole pages would cost more to copy and to keep than they
 * save in calls. */
enum { BLOCK = 1024, SLOT_BITS = 12, SLOTS = 1 << SLOT_BITS };

struct heap_block {
    uint64_t start;
    unsigned epoch;
    size_t size; /* of what could be read */
    uint8_t bytes[BLOCK];
};

void heap_forget(struct heap *heap)
{
    /* A core does not change. */
    heap->epoch += !heap->space->snapshot;
    heap->fault = 0;
}

void heap_deinit(struct heap *heap)
{
    for (size_t i = 0; heap->blocks && i < SLOTS; i++)
        free(heap->blocks[i]);
    free((void *)heap->blocks);
    heap->blocks = NULL;
}

/* Arenas and stacks are aligned to large powers of two, so the low bits alone would collide. */
static size_t slot_of(uint64_t start)
{
    return (size_t)(start / BLOCK * UINT64_C(0x9e3779b97f4a7c15) >> (64 - SLOT_BITS));
}

/* NULL when memory is out. */
static const struct heap_block *block_at(struct heap *heap, uint64_t start)
{
    if (!heap->blocks && !(heap->blocks = (struct heap_block **)calloc(SLOTS, sizeof(void *))))
        return NULL;
    struct heap_block **block = &heap->blocks[slot_of(start)];

    if (*block && (*block)->start == start && (*block)->epoch == heap->epoch)
        return *block;
    if (!*block && !(*block = malloc(sizeof(**block))))
        return NULL;
    (*block)->start = start;
    (*block)->epoch = heap->epoch;
    (*block)->size = start >= HEAP_PAGE ? heap_fetch(heap, start, (*block)->bytes, BLOCK) : 0;
    return *block;
}

/* What there is from the address to the end of its block. */
static size_t bytes_at(struct heap *heap, uint64_t address, const uint8_t **out)
{
    const size_t skip = address % BLOCK;
    const struct heap_block *block = block_at(heap, address - skip);

    if (!block)
        note_shortage(ENOMEM);
    *out = block ? block->bytes + skip : NULL;
    return block && block->size > skip ? block->size - skip : 0;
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
