/* Where a runtime's memory comes from. It is alone in this file so that a fuzzer can wrap it. */
#include "stacks/runtimes/heap.h"
#include "stacks/unwind.h"
#include "symbols/constants.h"

size_t heap_fetch(const struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    struct space *space = heap->space;

    if (!space->snapshot)
        return read_process_memory(space, heap->tid, address, buffer, size);
    size_t done = space_read(space, address, buffer, size);

    if (done < size)
        done += read_saved_constant(space, address + done, (char *)buffer + done, size - done);
    if (done < size && heap->read_absent)
        done += heap->read_absent(heap->absent_context, address + done, (char *)buffer + done,
                                  size - done);
    return done;
}
