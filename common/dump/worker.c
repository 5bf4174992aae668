/* Copies pieces to the core, leaving pages of zeros as holes. */
#include "dump/worker.h"

#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>

#include <linux/magic.h>

enum { LEAST_TO_PREALLOCATE = 256 << 10 };

struct worker {
    const struct dump *dump;
    struct copy_shared *shared;
    uint8_t *buffer;
    const struct mapped_file *file; /* the file that `fd` is open on */
    int fd;
    bool preallocates;
};

/* A worker that is stuck for ever must not keep the caller's pipes open. */
static int close_unneeded_descriptors(const struct dump *dump, int exit_pipe)
{
    AUTO_VECTOR struct vector kept = {0};

    TRY(VECTOR_ADD(&kept, exit_pipe));
    TRY(VECTOR_ADD(&kept, dump->fd));
    TRY(VECTOR_ADD(&kept, live_of(dump->proc)->memory));
    FOR_EACH_IN(const int, file, &dump->open_files)
        TRY(VECTOR_ADD(&kept, *file));
    close_all_except(kept.items, kept.count);
    return 0;
}

/*
 * process_vm_readv is the faster way, but it pins pages, which gives the process a copy of its own
 * of each that it shares with a parent or child. /proc/PID/mem also reads what is protected.
 * Returns how much could not be read, and is zeros.
 */
static size_t read_memory(const struct worker *worker, const struct copy_piece *piece)
{
    const struct live *live = live_of(worker->dump->proc);
    const struct iovec to = {worker->buffer, piece->size};
    const struct iovec from = {(void *)(uintptr_t)piece->address, piece->size};
    const ssize_t quick = piece->origin == FROM_OWN_PAGES
                              ? process_vm_readv(live->alive_tid, &to, 1, &from, 1, 0)
                              : 0;
    size_t missed = 0;

    for (size_t done = (size_t)MAX(quick, 0); done < piece->size;) {
        ssize_t count = pread(live->memory, worker->buffer + done, piece->size - done,
                              (off_t)(piece->address + done));

        if (count <= 0) {
            count = (ssize_t)MIN(worker->dump->page, piece->size - done);
            memset(worker->buffer + done, 0, (size_t)count);
            missed += (size_t)count;
        }
        done += (size_t)count;
    }
    return missed;
}

/* Never opens a device, and never waits for a lease. */
static int open_file(struct worker *worker, const struct mapped_file *file)
{
    struct stat attributes;
    char self[48];

    if (worker->file == file)
        return worker->fd;
    cleanup_close(&worker->fd);
    snprintf(self, sizeof(self), "/proc/self/fd/%d", file->fd);
    worker->file = file;
    worker->fd = fstat(file->fd, &attributes) == 0 && S_ISREG(attributes.st_mode)
                     ? open(self, O_RDONLY | O_NONBLOCK)
                     : -1;
    return worker->fd;
}

/* Returns how many bytes of the piece are in the buffer, or -1 on failure. The rest is zeros. */
static ssize_t read_from_file(struct worker *worker, const struct copy_piece *piece)
{
    const struct proc_map *map = &piece->region->map;
    const off_t start = (off_t)(map->offset + (piece->address - map->start));
    const int fd = open_file(worker, piece->region->file);
    size_t done = 0;

    if (fd < 0)
        return -1;
    const off_t data = lseek(fd, start, SEEK_DATA);
    if (data < 0 ? errno == ENXIO : data >= start + piece->size)
        return 0;
    for (ssize_t count = 1; count > 0 && done < piece->size; done += (size_t)count)
        if ((count = pread(fd, worker->buffer + done, piece->size - done, start + (off_t)done)) < 0)
            return -1;
    return (ssize_t)done;
}

static bool is_on_dead_device(const struct copy_shared *shared, const struct copy_piece *piece)
{
    const size_t count = shared->ndead_devices;

    for (size_t i = 0; i < count; i++)
        if (shared->dead_devices[i] == piece->region->map.device)
            return true;
    return count == MOST_DEAD_DEVICES;
}

/* Returns how much is in the buffer. */
static size_t read_piece(struct worker *worker, const struct copy_piece *piece)
{
    if (piece->origin >= FROM_FAULTS && is_on_dead_device(worker->shared, piece)) {
        worker->shared->missed += piece->size;
        return 0;
    }
    const ssize_t size = piece->origin > FROM_FAULTS ? read_from_file(worker, piece) : -1;
    if (size >= 0)
        return (size_t)size;
    if (piece->origin == FROM_SHARED_FILE) {
        worker->shared->missed += piece->size;
        return 0;
    }
    worker->shared->missed += read_memory(worker, piece);
    return piece->size;
}

static bool is_zeros(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static int write_piece(const struct worker *worker, const struct copy_piece *piece, size_t size)
{
    const struct dump *dump = worker->dump;

    for (size_t start = 0, end; start < size; start = end + dump->page) {
        for (end = start;
             end < size && !is_zeros(worker->buffer + end, MIN(dump->page, size - end));)
            end = MIN(end + dump->page, size);
        const uint64_t offset = dump->memory_offset + piece->offset + start;
        if (worker->preallocates && end - start >= LEAST_TO_PREALLOCATE)
            fallocate(dump->fd, 0, (off_t)offset, (off_t)(end - start));
        TRY(dump_write_at(dump->fd, worker->buffer + start, end - start, offset));
        worker->shared->stored += end - start;
    }
    return 0;
}

void dump_worker_main(const struct dump *dump, const struct vector *pieces,
                      struct copy_shared *shared, struct worker_status *status, int exit_pipe)
{
    struct worker worker = {dump, shared, .fd = -1};
    const unsigned mark = shortage_count();
    struct statfs system;

    if (close_unneeded_descriptors(dump, exit_pipe) != 0)
        shared->error = ENOMEM;
    /* ext4 is faster with fallocate(), since it otherwise accounts for blocks one by one. Other
     * file systems gain nothing, or stop compressing the file. */
    worker.preallocates = fstatfs(dump->fd, &system) == 0 && system.f_type == EXT4_SUPER_MAGIC;
    worker.buffer =
        mmap(NULL, PIECE_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (worker.buffer == MAP_FAILED)
        shared->error = ENOMEM;
    for (size_t taken; !shared->error && (taken = shared->next++) < pieces->count;) {
        const struct copy_piece *piece = (const struct copy_piece *)pieces->items + taken;

        status->piece = taken;
        status->reading = true;
        const size_t size = read_piece(&worker, piece);
        status->reading = false;
        status->steps++;
        const int error = shortage_since(mark, write_piece(&worker, piece, size));
        if (error)
            shared->error = error;
        shared->done += piece->size;
        status->steps++;
    }
    status->finished = true;
    /* Tell the parent now, since the exit itself may wait for a dead file system. */
    close(exit_pipe);
    _exit(EXIT_SUCCESS);
}
