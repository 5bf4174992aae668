#include "cli/queue.h"

#include <bsd/sys/queue.h>
#include <sys/stat.h>

#include "cli/cli.h"
#include "util/thread.h"

struct chunk {
    STAILQ_ENTRY(chunk) link;
    struct sink *sink;
    size_t length;
    char bytes[];
};

struct queue {
    dev_t device;
    ino_t inode;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    STAILQ_HEAD(, chunk) chunks;
    atomic_size_t length; /* with the chunk that is being written */
    atomic_bool draining;
};

static struct chunk *await_chunk(struct queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    while (STAILQ_EMPTY(&queue->chunks))
        pthread_cond_wait(&queue->changed, &queue->lock);
    struct chunk *chunk = STAILQ_FIRST(&queue->chunks);
    pthread_mutex_unlock(&queue->lock);
    return chunk;
}

static void *write_chunks(void *context)
{
    for (struct queue *queue = context;;) {
        struct chunk *chunk = await_chunk(queue);

        sink_write(chunk->sink, chunk->bytes, chunk->length, &queue->draining);
        pthread_mutex_lock(&queue->lock);
        STAILQ_REMOVE_HEAD(&queue->chunks, link);
        queue->length -= chunk->length;
        pthread_cond_broadcast(&queue->changed);
        pthread_mutex_unlock(&queue->lock);
        free(chunk);
    }
    return NULL;
}

static void start_queue(struct queue *queue, const struct stat *file)
{
    pthread_t thread;

    queue->device = file->st_dev;
    queue->inode = file->st_ino;
    pthread_mutex_init(&queue->lock, NULL);
    pthread_cond_init(&queue->changed, NULL);
    STAILQ_INIT(&queue->chunks);
    const int error = start_thread_with_signals_blocked(&thread, write_chunks, queue);
    if (error) {
        exit_on_shortage();
        complain("cannot start a thread to write the output: %s", strerror(error));
        exit(cli_finish(EXIT_FAILURE));
    }
    pthread_detach(thread);
}

struct queue *queue_for(int fd)
{
    /* One for each stream, and one for standard error. */
    static struct queue queues[OUT_STREAMS + 1];
    static size_t count;
    struct stat file;

    if (fstat(fd, &file) != 0)
        file = (struct stat){0};
    for (size_t i = 0; i < count; i++)
        if (queues[i].device == file.st_dev && queues[i].inode == file.st_ino)
            return &queues[i];
    start_queue(&queues[count], &file);
    return &queues[count++];
}

void queue_add(struct queue *queue, struct sink *sink, const char *bytes, size_t length)
{
    struct chunk *chunk = malloc(sizeof(*chunk) + length);

    need(chunk);
    chunk->sink = sink;
    chunk->length = length;
    memcpy(chunk->bytes, bytes, length);
    pthread_mutex_lock(&queue->lock);
    STAILQ_INSERT_TAIL(&queue->chunks, chunk, link);
    queue->length += length;
    pthread_mutex_unlock(&queue->lock);
    pthread_cond_broadcast(&queue->changed);
}

size_t queue_length(const struct queue *queue)
{
    return queue->length;
}

void queue_drain(struct queue *queue)
{
    queue->draining = true;
    pthread_mutex_lock(&queue->lock);
    while (!STAILQ_EMPTY(&queue->chunks))
        pthread_cond_wait(&queue->changed, &queue->lock);
    pthread_mutex_unlock(&queue->lock);
    queue->draining = false;
}
