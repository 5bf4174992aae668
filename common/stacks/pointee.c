/*
 * Reading what arguments point to. That can be anywhere: in a file on a dead mount, say, and then
 * it may be the very page that the thread is stuck on. So only a resident page is read directly,
 * and any other by a helper call, which has a deadline.
 */
#include "control/control.h"
#include "control/ptrace.h"
#include "sources/live/live.h"
#include "stacks/arguments.h"
#include "symbols/constants.h"

void argument_reader_deinit(struct argument_reader *reader)
{
    descriptions_deinit(&reader->known);
    cleanup_close(&reader->pagemap);
    helper_deinit(&reader->helper);
}

static bool is_resident(struct argument_reader *reader, struct proc *proc, uint64_t address)
{
    enum { PRESENT_BIT = 63 };
    uint64_t entry = 0;

    if (!reader->pagemap_tried)
        reader->pagemap = open_kernel_file(live_of(proc)->alive_dir, "pagemap");
    reader->pagemap_tried = true;
    const uint64_t offset = address / (uint64_t)getpagesize() * sizeof(entry);
    return reader->pagemap >= 0 &&
           read_kernel_file_at(reader->pagemap, &entry, sizeof(entry), (off_t)offset) ==
               sizeof(entry) &&
           entry >> PRESENT_BIT;
}

static void read_remote(void *data)
{
    struct remote_read *request = data;

    request->size =
        read_thread_memory(request->tid, request->address, request->bytes, request->size);
}

/* Unlike /proc/PID/mem, read_thread_memory() keeps out of a device's registers. */
static size_t read_live(const struct live_frame *frame, uint64_t address, void *buffer, size_t size)
{
    struct argument_reader *reader = frame->reader;
    const struct memory_copy *copy = frame->walk->copy;
    struct remote_read *last = &reader->last;

    if (address < (uint64_t)getpagesize())
        return 0;
    if (last->address != address || last->size == 0) {
        *last = (struct remote_read){copy->tid, address, .size = MIN(size, sizeof(last->bytes))};
        if (is_resident(reader, copy->space->proc, address))
            read_remote(last);
        else if (helper_budget_spent(&reader->helper) ||
                 helper_call(&reader->helper, read_remote, last, sizeof(*last)) != 0)
            last->size = 0;
    }
    size = MIN(size, last->size);
    memcpy(buffer, last->bytes, size);
    return size;
}

static size_t read_saved(struct space *space, uint64_t address, void *buffer, size_t size)
{
    const size_t done = space_read(space, address, buffer, size);

    return done ? done : read_saved_constant(space, address, buffer, size);
}

size_t read_pointee(const struct live_frame *frame, uint64_t address, void *buffer, size_t size)
{
    const struct memory_copy *copy = frame->walk->copy;
    const size_t page = (size_t)getpagesize();

    size = MIN(size, page - address % page);
    const size_t copied = copy_bytes_at(copy, address, buffer, size);
    if (copied)
        return copied;
    return copy->space->snapshot ? read_saved(copy->space, address, buffer, size)
                                 : read_live(frame, address, buffer, size);
}

size_t read_of_the_moment(const struct live_frame *frame, uint64_t address, void *buffer,
                          size_t size)
{
    const struct memory_copy *copy = frame->walk->copy;
    size_t done = 0;

    for (size_t got = 1; got && done < size; done += got)
        got = copy->on_demand
                  ? read_pointee(frame, address + done, (char *)buffer + done, size - done)
                  : copy_bytes_at(copy, address + done, (char *)buffer + done, size - done);
    return done;
}
