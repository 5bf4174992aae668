/* Memory is copied by child processes. A read or write on a dead mount may never return, even for
 * SIGKILL, and the process that holds the target stopped must stay free to release it. */
#pragma once

#include <stdatomic.h>

#include "dump/dump.h"

enum { MOST_WORKERS = 4, MOST_DEAD_DEVICES = 4 };

/* The counters that the workers share with their parent, in a shared mapping. */
struct copy_shared {
    atomic_size_t next; /* the first piece that nobody has taken */
    _Atomic uint64_t done, stored, missed;
    atomic_int error; /* of a write, or a shortage */
    atomic_size_t ndead_devices;
    uint64_t dead_devices[MOST_DEAD_DEVICES]; /* once this is full, no file is read */
    struct worker_status {
        atomic_size_t piece; /* the index of the one that it is copying */
        atomic_uint steps;   /* counts its reads and writes, to show that it is not stuck */
        atomic_bool reading, finished;
    } statuses[MOST_WORKERS];
};

/* The main function of a new worker. It keeps `exit_pipe` open until it has finished, so that the
 * parent can wait for that with poll(). */
_Noreturn void dump_worker_main(const struct dump *dump, const struct vector *pieces,
                                struct copy_shared *shared, struct worker_status *status,
                                int exit_pipe);
