/*
 * Nearly all the time of a walk is spent in the kernel, half of it on reading /proc. So where there
 * are many descriptors, a second thread reads them while the caller's describes and visits them.
 */
#include <semaphore.h>
#include <stdatomic.h>

#include "sources/live/fd/fd.h"
#include "util/target_read.h"
#include "util/thread.h"

enum { RING_SIZE = 4, MANY_SLOTS = 512 };

struct relay {
    struct fd_reader reader;
    int (*take)(struct fd_walk *, struct batch *);
    bool threaded;
    sem_t empty, full;
    atomic_bool cancelled;
    int read_error, take_error;
    struct batch *filling;
    struct batch ring[]; /* the last to be filled is the first that is not full */
};

/* The other thread may be in a read that never returns. */
static void wait_on(sem_t *semaphore)
{
    TARGET_READ(TEMP_FAILURE_RETRY(sem_wait(semaphore)));
}

static struct batch *next_in_ring(struct relay *relay, struct batch *batch)
{
    return &relay->ring[(batch - relay->ring + 1) % RING_SIZE];
}

static void start_batch(struct relay *relay, struct batch *batch)
{
    arena_reset(&batch->arena);
    batch->count = 0;
    relay->filling = batch;
    relay->reader.arena = &batch->arena;
}

static int pass_batch(struct relay *relay)
{
    if (relay->threaded) {
        sem_post(&relay->full);
        wait_on(&relay->empty);
        if (relay->cancelled)
            return ECANCELED;
        start_batch(relay, next_in_ring(relay, relay->filling));
        return 0;
    }
    relay->take_error = relay->take(relay->reader.walk, relay->filling);
    start_batch(relay, relay->filling);
    return relay->take_error;
}

static int read_entry(int fd, const char *entry, void *context)
{
    struct relay *relay = context;
    struct batch *batch = relay->filling;
    const int error = read_descriptor(&relay->reader, fd, &batch->descriptors[batch->count]);

    (void)entry;
    if (error)
        return error == ENOENT ? 0 : error;
    return ++batch->count == BATCH_SIZE ? pass_batch(relay) : 0;
}

static void *read_all(void *context)
{
    struct relay *relay = context;

    const struct fd_walk *walk = relay->reader.walk;

    relay->read_error = walk->only < 0 ? walk_numbered(walk->fd_dir, read_entry, relay)
                                       : read_entry(walk->only, NULL, relay);
    sem_post(&relay->full);
    return NULL;
}

static bool has_many(struct fd_walk *walk)
{
    char *status;

    return read_file(&walk->arena, live_of(walk->proc)->alive_dir, "status", &status, NULL) == 0 &&
           key_number(status, "FDSize:", 10) >= MANY_SLOTS;
}

static bool start_thread(struct relay *relay, pthread_t *thread)
{
    relay->threaded = true;
    if (OPTIONAL(start_quiet_thread(thread, read_all, relay)) != 0)
        relay->threaded = false;
    return relay->threaded;
}

static void take_from_thread(struct relay *relay, pthread_t thread)
{
    for (struct batch *batch = relay->ring; !relay->cancelled; batch = next_in_ring(relay, batch)) {
        wait_on(&relay->full);
        relay->take_error = relay->take(relay->reader.walk, batch);
        relay->cancelled = relay->take_error || batch->count < BATCH_SIZE;
        sem_post(&relay->empty);
    }
    TARGET_READ(pthread_join(thread, NULL));
}

int read_batches(struct fd_walk *walk, int (*take)(struct fd_walk *, struct batch *))
{
    const unsigned size = walk->only < 0 && has_many(walk) ? RING_SIZE : 1;
    AUTO_FREE struct relay *relay = malloc(sizeof(*relay) + size * sizeof(struct batch));
    pthread_t thread;

    if (!relay)
        return fail_memory();
    *relay = (struct relay){.reader = new_reader(walk, NULL), .take = take};
    for (unsigned i = 0; i < size; i++)
        relay->ring[i].arena = (struct arena){0};
    sem_init(&relay->empty, 0, size - 1);
    sem_init(&relay->full, 0, 0);
    start_batch(relay, relay->ring);
    if (size > 1 && start_thread(relay, &thread)) {
        take_from_thread(relay, thread);
    } else {
        read_all(relay);
        if (!relay->read_error)
            pass_batch(relay);
    }
    for (unsigned i = 0; i < size; i++)
        arena_deinit(&relay->ring[i].arena);
    sem_destroy(&relay->empty);
    sem_destroy(&relay->full);
    if (relay->take_error || !relay->read_error)
        return relay->take_error;
    return live_failure(walk->proc, relay->read_error, "descriptors");
}
