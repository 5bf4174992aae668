/* Writing to a descriptor whose reader may stall, in a job that may be stopped. For output.c. */
#pragma once

#include <stdatomic.h>

#include "util/util.h"

struct sink {
    int fd;
    int cancel; /* a write gives up once this is readable and the reader has stalled; or -1 */
    bool is_terminal;
    atomic_int error; /* of the first write that failed, after which nothing is written */
};

void sink_init(struct sink *sink, int fd, int cancel);
/*
 * While the job is stopped, only a regular file is written to. The thread that does the tool's work
 * passes NULL for `is_awaited`. Any other thread passes a flag, which is true when the working
 * thread has nothing left to do but wait for this write.
 */
void sink_write(struct sink *sink, const char *bytes, size_t length, const atomic_bool *is_awaited);
