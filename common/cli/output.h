/* The one buffered stream that a tool's answer goes to. */
#pragma once

#include "util/util.h"

_Noreturn void out_of_memory(void);
static inline void need(bool allocated)
{
    if (!allocated)
        out_of_memory();
}

/* All the functions here act on the selected stream. Only a tool with two outputs needs the second.
 */
enum out_stream { OUT_MAIN, OUT_SECOND, OUT_STREAMS };
void out_select(enum out_stream which);
enum out_stream out_selected(void);

/* "-" is standard output. Exits if it cannot. */
int create_output(const char *path);
/* Standard output unless this is called. A write gives up once `cancel`, if not -1, is readable. */
void out_redirect(int fd, int cancel);
bool out_is_stderr(void);
bool out_is_terminal(void);
void out_bytes(const char *bytes, size_t length);
void out_char(char c);
/*
 * For formatting straight into the buffer: out_room() gives room for a few bytes, and out_up_to()
 * is then told where the bytes that were put there end.
 */
char *out_room(size_t length);
void out_up_to(const char *end);
void out_flush(void);
/* Is called before anything is written, to standard error too, if it is not NULL. */
extern void (*out_before_write)(void);
/* A whole line for standard error, which is queued whenever a stream is. */
void out_stderr_line(const char *line, size_t length);
/* For stream.c: from now on a flush only adds to this queue. */
struct queue *out_enqueue(void);
size_t out_unflushed(void);
/* Flushes, and waits until all is written. After that, the stream is no longer queued. */
void out_drain(void);
/*
 * Drops the unfinished line, or ends it if part of it has been written. After this, no write
 * allocates memory.
 */
void out_abandon_line(void);
/* The errno value of the first write that failed, after which output is dropped; or 0. */
int out_error(void);
/* How many bytes have been given so far. */
size_t out_position(void);
/* Starts an answer that may have to be taken back. */
void out_mark(void);
/* Drops all since the mark. False if it was too large to hold, and some has been written. */
bool out_take_back(void);
