/*
 * Runs what may never return, such as a stat on a dead mount, in a child process. A thread would
 * not do: some of these waits survive SIGKILL, and would keep the caller's pipes open for ever.
 */
#pragma once

#include "util/util.h"

struct errand_runner {
    pid_t pid; /* 0 until it is needed */
    int socket;
    struct errand *shared;
    uint64_t lost; /* time spent on errands that did not return */
    size_t nlent;
    int lent[4];
};

enum { ERRAND_MAX_DATA = 65536 };

/*
 * Calls `task` on a copy of `data`, and copies the result back. The task has only the descriptors
 * that were lent, and must not follow pointers to data. ETIMEDOUT if it did not return in time.
 */
int errand_run(struct errand_runner *runner, void (*task)(void *), void *data, size_t size);
/* The same for what does not depend on a target, and may rightly take seconds. */
int errand_run_slow(struct errand_runner *runner, void (*task)(void *), void *data, size_t size);
/*
 * As errand_run() for each of many items, at far less cost. An item on which the task gets stuck is
 * left as it was, and so are the rest once too much time has been lost.
 */
void errand_run_each(struct errand_runner *runner, void (*task)(void *), void *items, size_t size,
                     size_t count);
/* Lets tasks use a descriptor, which must stay open as long as the runner. */
int errand_lend(struct errand_runner *runner, int fd);
/* Whether so much time has been lost that errands which can be done without should be. */
bool errand_budget_spent(const struct errand_runner *runner);
void errand_runner_deinit(struct errand_runner *runner);
