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
};

enum { ERRAND_MAX_DATA = 8184 };

/*
 * Calls `task` on a copy of `data`, and copies the result back. The task has none of the caller's
 * descriptors and must not follow pointers to data. ETIMEDOUT if it did not return in time; `data`
 * then shows how far it came.
 */
int errand_run(struct errand_runner *runner, void (*task)(void *), void *data, size_t size);
/* Whether so much time has been lost that errands which can be done without should be. */
bool errand_budget_spent(const struct errand_runner *runner);
void errand_runner_deinit(struct errand_runner *runner);
