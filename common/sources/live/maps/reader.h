/* Reads maps or smaps line by line, in constant memory. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "util/util.h"

enum { READER_CHUNKS = 8, READER_CHUNK_SIZE = 32768 };

struct map_reader {
    int fd;
    int error;
    bool ended;
    size_t portion;   /* how much one read asks for */
    char *next, *end; /* what is left of the current chunk */
    size_t taken;     /* how many chunks have been taken */
    char *joined;     /* a line that spans chunks */

    /* While `ahead`, a thread fills the chunks in turn. */
    bool ahead;
    atomic_bool stopping;
    pthread_t thread;
    sem_t filled, vacant;
    struct reader_chunk {
        size_t length; /* 0 at the end of the file */
        int error;
        char bytes[READER_CHUNK_SIZE];
    } * chunks;
};

/* Returns an errno value. `longest_record` is how long one mapping's text usually is, at most. */
int map_reader_open(struct map_reader *reader, int directory, const char *path,
                    size_t longest_record);
void map_reader_close(struct map_reader *reader);
char *map_reader_join(struct map_reader *reader, size_t *length);

/* The next line, without its newline, valid until the next call. NULL at the end or on `error`. */
static inline char *map_reader_next(struct map_reader *reader, size_t *length)
{
    char *line = reader->next;
    char *newline = memchr(line, '\n', (size_t)(reader->end - line));

    if (!newline)
        return map_reader_join(reader, length);
    *newline = '\0';
    *length = (size_t)(newline - line);
    reader->next = newline + 1;
    return line;
}
