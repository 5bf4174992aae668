/*
 * Nearly all the time of a walk is spent in the kernel, half of it on reading /proc. So where there
 * are many descriptors, a second thread reads them while the caller's describes and visits them.
 * An outline of very many comes from the BPF iterator, where that can be had.
 */
#include <semaphore.h>
#include <stdatomic.h>

#include "sources/live/fd/fd.h"
#include "sources/live/fd/series.h"
#include "util/target_read.h"
#include "util/thread.h"

enum { RING_SIZE = 4 };
/* The numbers of descriptors from which it pays to start a thread, and to load the BPF iterator. */
enum { WORTH_A_THREAD = 256, WORTH_THE_ITERATOR = 2000 };

struct batch_queue {
    struct fd_reader reader;
    int (*take)(struct fd_walk *, struct fd_batch *);
    bool threaded;
    sem_t empty, full;
    atomic_bool cancelled;
    int read_error, take_error;
    struct fd_batch *filling;
    struct fd_batch ring[]; /* a batch that is not full is the last one */
};

static host_scanner *scan_by_iterator;

void read_long_fd_tables_by(host_scanner *scan)
{
    scan_by_iterator = scan;
}

/* The other thread may be in a read that never returns. */
static void wait_on(sem_t *semaphore)
{
    TARGET_READ(TEMP_FAILURE_RETRY(sem_wait(semaphore)));
}

static struct fd_batch *next_in_ring(struct batch_queue *queue, struct fd_batch *batch)
{
    return &queue->ring[(batch - queue->ring + 1) % RING_SIZE];
}

static void start_batch(struct batch_queue *queue, struct fd_batch *batch)
{
    arena_reset(&batch->arena);
    batch->count = 0;
    queue->filling = batch;
    queue->reader.arena = &batch->arena;
}

static int pass_batch(struct batch_queue *queue)
{
    if (queue->threaded) {
        sem_post(&queue->full);
        wait_on(&queue->empty);
        if (queue->cancelled)
            return ECANCELED;
        start_batch(queue, next_in_ring(queue, queue->filling));
        return 0;
    }
    queue->take_error = queue->take(queue->reader.walk, queue->filling);
    start_batch(queue, queue->filling);
    return queue->take_error;
}

static struct descriptor *free_place(struct batch_queue *queue)
{
    return &queue->filling->descriptors[queue->filling->count];
}

/* After a read into the free place, which gave `error`. */
static int keep_if_open(struct batch_queue *queue, int error)
{
    if (error)
        return error == ENOENT ? 0 : error;
    return ++queue->filling->count == BATCH_SIZE ? pass_batch(queue) : 0;
}

static int read_entry(int fd, const char *entry, void *context)
{
    struct batch_queue *queue = context;

    (void)entry;
    return keep_if_open(queue, read_live_descriptor(&queue->reader, fd, free_place(queue)));
}

static int take_holding(const struct holding *holding, void *context)
{
    struct batch_queue *queue = context;

    queue->reader.walk->by_iterator = true;
    return keep_if_open(queue, take_held_descriptor(&queue->reader, holding, free_place(queue)));
}

/* False if it has found nothing, for whatever reason: /proc then tells which. */
static bool read_by_iterator(struct batch_queue *queue)
{
    struct fd_walk *walk = queue->reader.walk;
    const struct scan_request request = {.roles = HOLD_BIT(HOLD_FD),
                                         .only_thread = walk->view.tid,
                                         .wants_paths = true,
                                         .wants_attributes = true,
                                         .only_by_bpf = true};

    if (!scan_by_iterator || !is_outline(walk) || walk->expected < WORTH_THE_ITERATOR)
        return false;
    queue->read_error = scan_by_iterator(&request, take_holding, queue, NULL);
    return walk->by_iterator;
}

static void *read_all(void *context)
{
    struct batch_queue *queue = context;

    const struct fd_walk *walk = queue->reader.walk;

    queue->read_error = walk->only < 0 ? walk_numbered(walk->fd_dir, read_entry, queue)
                                       : read_entry(walk->only, NULL, queue);
    sem_post(&queue->full);
    return NULL;
}

static bool start_thread(struct batch_queue *queue, pthread_t *thread)
{
    queue->threaded = true;
    if (OPTIONAL(start_thread_with_signals_blocked(thread, read_all, queue)) != 0)
        queue->threaded = false;
    return queue->threaded;
}

static void take_from_thread(struct batch_queue *queue, pthread_t thread)
{
    for (struct fd_batch *batch = queue->ring; !queue->cancelled;
         batch = next_in_ring(queue, batch)) {
        wait_on(&queue->full);
        queue->take_error = queue->take(queue->reader.walk, batch);
        queue->cancelled = queue->take_error || batch->count < BATCH_SIZE;
        sem_post(&queue->empty);
    }
    TARGET_READ(pthread_join(thread, NULL));
}

int read_fd_batches(struct fd_walk *walk, int (*take)(struct fd_walk *, struct fd_batch *))
{
    const unsigned size = walk->expected >= WORTH_A_THREAD ? RING_SIZE : 1;
    AUTO_FREE struct batch_queue *queue = malloc(sizeof(*queue) + size * sizeof(struct fd_batch));
    pthread_t thread;

    if (!queue)
        return fail_memory();
    *queue = (struct batch_queue){.reader = new_fd_reader(walk, NULL), .take = take};
    for (unsigned i = 0; i < size; i++)
        queue->ring[i].arena = (struct arena){0};
    sem_init(&queue->empty, 0, size - 1);
    sem_init(&queue->full, 0, 0);
    start_batch(queue, queue->ring);
    if (!read_by_iterator(queue)) {
        if (size > 1 && start_thread(queue, &thread))
            take_from_thread(queue, thread);
        else
            read_all(queue);
    }
    if (!queue->threaded && !queue->read_error)
        pass_batch(queue);
    for (unsigned i = 0; i < size; i++)
        arena_deinit(&queue->ring[i].arena);
    sem_destroy(&queue->empty);
    sem_destroy(&queue->full);
    if (queue->take_error || !queue->read_error)
        return queue->take_error;
    return live_failure(walk->proc, queue->read_error, "descriptors");
}
