/* Bytes that wait for a thread to write them. For output.c and stream.c. */
#pragma once

#include "cli/sink.h"

struct queue;

/* Descriptors of one file share a queue, so that their bytes stay in order. Exits if it cannot. */
struct queue *queue_for(int fd);
/* Never waits. A failure to write is kept in the sink. */
void queue_add(struct queue *queue, struct sink *sink, const char *bytes, size_t length);
size_t queue_length(const struct queue *queue);
/* Waits until all is written, or has failed to be. */
void queue_drain(struct queue *queue);
