/*
 * Most of a large walk is the kernel's time to write the text. So once a file proves long, a thread
 * reads it a little ahead, and the kernel's work overlaps with ours.
 */
#include "sources/live/maps/reader.h"

#include <fcntl.h>

#include "util/files.h"
#include "util/target_read.h"
#include "util/thread.h"

/* A multiple of the number of chunks, so that both threads then start with the first. */
enum { READS_BEFORE_THREAD = 8 * READER_CHUNKS };

int map_reader_open(struct map_reader *reader, int directory, const char *path,
                    size_t longest_record)
{
    /*
     * The kernel writes into one page. A record that does not fit is dropped, and made again for
     * the next read, page walk and all. A read that leaves room for one more record avoids that.
     */
    *reader = (struct map_reader){
        .fd = open_kernel_file(directory, path),
        .portion = MIN((size_t)getpagesize(), READER_CHUNK_SIZE) - longest_record,
    };
    if (reader->fd < 0)
        return last_errno();
    reader->chunks = malloc(READER_CHUNKS * sizeof(*reader->chunks));
    if (!reader->chunks)
        return ENOMEM;
    reader->next = reader->end = reader->chunks->bytes;
    return 0;
}

void map_reader_close(struct map_reader *reader)
{
    if (reader->ahead) {
        reader->stopping = true;
        sem_post(&reader->vacant);
        TARGET_READ(pthread_join(reader->thread, NULL));
        sem_destroy(&reader->filled);
        sem_destroy(&reader->vacant);
    }
    cleanup_close(&reader->fd);
    free(reader->chunks);
    free(reader->joined);
    *reader = (struct map_reader){.fd = -1};
}

static void fill(const struct map_reader *reader, struct reader_chunk *chunk, size_t room)
{
    ssize_t got;

    chunk->length = 0;
    do {
        got = read_kernel_file(reader->fd, chunk->bytes + chunk->length, reader->portion);
        chunk->length += (size_t)MAX(got, 0);
    } while (got > 0 && chunk->length + reader->portion <= room);
    chunk->error = got < 0 ? last_errno() : 0;
}

static void *read_ahead(void *context)
{
    struct map_reader *reader = context;

    for (size_t turn = 0;; turn++) {
        struct reader_chunk *chunk = &reader->chunks[turn % READER_CHUNKS];

        TEMP_FAILURE_RETRY(sem_wait(&reader->vacant));
        if (reader->stopping)
            return NULL;
        fill(reader, chunk, sizeof(chunk->bytes));
        const bool last = chunk->length == 0 || chunk->error;
        sem_post(&reader->filled);
        if (last)
            return NULL;
    }
}

/* Without a thread, as on a machine out of pids, the reads stay with the caller. */
static bool start_thread(struct map_reader *reader)
{
    sem_init(&reader->filled, 0, 0);
    sem_init(&reader->vacant, 0, READER_CHUNKS - 1); /* one is being parsed */
    return OPTIONAL(start_thread_with_signals_blocked(&reader->thread, read_ahead, reader)) == 0;
}

/* Releases the current chunk and takes the next. False at the end of the file or on an error. */
static bool take_chunk(struct map_reader *reader)
{
    struct reader_chunk *chunk = &reader->chunks[reader->taken % READER_CHUNKS];

    if (reader->taken == READS_BEFORE_THREAD)
        reader->ahead = start_thread(reader);
    reader->taken++;
    if (reader->ahead) {
        sem_post(&reader->vacant);
        TARGET_READ(TEMP_FAILURE_RETRY(sem_wait(&reader->filled)));
    } else {
        chunk = reader->chunks;
        fill(reader, chunk, reader->portion);
    }
    reader->error = chunk->error;
    reader->ended = chunk->error || chunk->length == 0;
    reader->next = chunk->bytes;
    reader->end = chunk->bytes + (reader->ended ? 0 : chunk->length);
    return !reader->ended;
}

char *map_reader_join(struct map_reader *reader, size_t *length)
{
    *length = 0;
    do {
        char *newline = memchr(reader->next, '\n', (size_t)(reader->end - reader->next));
        const size_t more = (size_t)((newline ? newline : reader->end) - reader->next);
        char *longer = realloc(reader->joined, *length + more + 1);

        if (!longer) {
            reader->error = ENOMEM;
            return NULL;
        }
        reader->joined = longer;
        *(char *)mempcpy(longer + *length, reader->next, more) = '\0';
        *length += more;
        reader->next += more + (newline != NULL);
        if (newline)
            return longer;
    } while (!reader->ended && take_chunk(reader));
    return NULL;
}
