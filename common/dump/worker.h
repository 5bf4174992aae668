/*
 * Memory is copied by child processes. A read or write on a dead mount may never return, even for
 * SIGKILL, and the one who holds the target stopped must stay free to let it go.
 */
#pragma once

#include <stdatomic.h>

#include "dump/dump.h"

enum { MOST_WORKERS = 4, MOST_DEAD_DEVICES = 4 };

/* In memory that the workers share with their parent. */
struct copy_shared {
    atomic_size_t next; /* the first piece that nobody has taken */
    _Atomic uint64_t done, stored, missed;
    atomic_int error; /* of a write, or a shortage */
    atomic_size_t ndead_devices;
    uint64_t dead_devices[MOST_DEAD_DEVICES]; /* once this is full, no file is read */
    struct worker_status {
        atomic_size_t piece;
        atomic_uint steps;
        atomic_bool reading, finished;
    } statuses[MOST_WORKERS];
};

/* The life of a new child. `lifeline` is a descriptor that it keeps open. */
_Noreturn void dump_worker_main(const struct dump *dump, const struct vector *pieces,
                                struct copy_shared *shared, struct worker_status *status,
                                int exit_pipe);
