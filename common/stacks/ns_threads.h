/* Which threads have a given id in their own pid namespace. */
#pragma once

#include "util/util.h"

struct ns_thread {
    uint64_t key; /* its id in its own namespace */
    pid_t tid;
    ino_t namespace;
};

/*
 * Appends the threads of one process, or with 0 of every process, that have this id. The answer
 * comes from an index, which may be a moment old unless `fresh` is set.
 */
int find_ns_threads(pid_t pid, pid_t ns_tid, bool fresh, struct vector *out);
