#include "control/control.h"
#include "control/ptrace.h"
#include "stacks/unwind.h"

enum { FIRST_BYTES = 4096, MOST_PIECES = 24, MOST_DOUBLINGS = 13 };

struct copied_range {
    uint64_t start;
    size_t size;
    char *bytes;
};

size_t read_process_memory(const struct space *space, pid_t tid, uint64_t address, void *buffer,
                           size_t size)
{
    size_t done = 0;

    /* A page that a watchpoint has made inaccessible can be read only by the slower way. */
    if (!space->snapshot && !withheld_by_watch(space->proc, address, address + size))
        return read_thread_memory(tid, address, buffer, size);
    proc_pread(space->proc, address, buffer, size, &done);
    return done;
}

void copy_range(struct memory_copy *copy, uint64_t start, size_t size)
{
    const struct region *region = space_region(copy->space, start);
    struct copied_range piece = {start, region ? MIN(size, region->end - start) : size, NULL};

    piece.bytes = malloc(piece.size);
    if (!piece.bytes)
        return;
    piece.size = read_process_memory(copy->space, copy->tid, start, piece.bytes, piece.size);
    if (piece.size == 0 || VECTOR_ADD(&copy->pieces, piece) != 0)
        free(piece.bytes);
}

void copy_add(struct memory_copy *copy, uint64_t start, const void *bytes, size_t size)
{
    const struct copied_range piece = {start, size, size ? malloc(size) : NULL};

    if (!piece.bytes)
        return;
    memcpy(piece.bytes, bytes, size);
    if (VECTOR_ADD(&copy->pieces, piece) != 0)
        free(piece.bytes);
}

static bool find_word(const struct memory_copy *copy, uint64_t address, size_t size,
                      uint64_t *value)
{
    const struct copied_range *pieces = copy->pieces.items;

    for (size_t i = copy->pieces.count; i-- > 0;)
        if (pieces[i].size >= size && address - pieces[i].start <= pieces[i].size - size) {
            *value = 0;
            memcpy(value, pieces[i].bytes + (address - pieces[i].start), size);
            return true;
        }
    return false;
}

size_t copy_bytes_at(const struct memory_copy *copy, uint64_t address, void *buffer, size_t size)
{
    const struct copied_range *pieces = copy->pieces.items;

    for (size_t i = copy->pieces.count; i-- > 0;) {
        const uint64_t skip = address - pieces[i].start;

        if (skip < pieces[i].size) {
            size = MIN(size, pieces[i].size - skip);
            memcpy(buffer, pieces[i].bytes + skip, size);
            return size;
        }
    }
    return 0;
}

bool copy_word(struct memory_copy *copy, uint64_t address, size_t size, uint64_t *value)
{
    if (find_word(copy, address, size, value))
        return true;
    const struct region *region = space_region(copy->space, address);
    if (!copy->on_demand) {
        copy->missed = region && region->readable ? address : copy->missed;
        return false;
    }
    /* A frame's slots are read in no order, so a little below is taken too. */
    const uint64_t start =
        region ? MAX(region->start, address & ~(uint64_t)(FIRST_BYTES / 16 - 1)) : address;
    if (copy->pieces.count < MOST_PIECES)
        copy_range(copy, start, (size_t)FIRST_BYTES << MIN(copy->pieces.count, MOST_DOUBLINGS));
    if (find_word(copy, address, size, value))
        return true;
    copy->missed = copy->space->snapshot ? address : copy->missed;
    return false;
}

void copy_clear(struct memory_copy *copy)
{
    while (copy->pieces.count > 0)
        free(((struct copied_range *)copy->pieces.items)[--copy->pieces.count].bytes);
    copy->missed = 0;
}

void copy_deinit(struct memory_copy *copy)
{
    copy_clear(copy);
    vector_deinit(&copy->pieces);
}
