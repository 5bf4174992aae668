/*
 * Runs what may never return, such as a stat on a dead mount, in a child process. A thread would
 * not do: some of these waits survive SIGKILL, and would keep the caller's pipes open for ever.
 */
#pragma once

#include "util/util.h"

struct helper {
    pid_t pid; /* 0 until it is needed */
    int socket;
    struct helper_request *shared;
    uint64_t time_lost;    /* time spent on helper calls that did not return */
    size_t npassed, nsent; /* the child has the first `nsent` */
    int passed_fds[4];
};

enum { HELPER_MAX_DATA = 65536 };

/*
 * Calls `task` on a copy of `data`, and copies the result back. The task has only the descriptors
 * from helper_pass_fd(), and must not follow pointers to data. ETIMEDOUT if it did not return in
 * time.
 */
int helper_call(struct helper *helper, void (*task)(void *), void *data, size_t size);
/* The same for what does not depend on a target, and may rightly take seconds. */
int helper_call_slow(struct helper *helper, void (*task)(void *), void *data, size_t size);
/*
 * As helper_call() for each of many items, at far less cost. An item on which the task gets stuck
 * is left as it was, and so are the rest once too much time has been lost.
 */
void helper_call_each(struct helper *helper, void (*task)(void *), void *items, size_t size,
                      size_t count);
/* Lets tasks use a descriptor, which must stay open as long as the helper or until its reset. */
int helper_pass_fd(struct helper *helper, int fd);
/* Whether so much time has been lost that optional helper calls should be skipped. */
bool helper_budget_spent(const struct helper *helper);
/* Takes back the descriptors and renews the budget, for another target. The child is kept. */
void helper_reset(struct helper *helper);
void helper_deinit(struct helper *helper);

/*
 * For a helper process that has a protocol of its own. The child runs `serve` with its end of a
 * socket, the `nkept` descriptors in `kept` and no others, and then exits.
 */
int fork_helper(int socket_type, const int *kept, size_t nkept, void (*serve)(int socket, void *),
                void *context, pid_t *pid, int *socket);
void kill_helper(pid_t pid, bool is_stuck);
/* Whether this child of ours is a helper that has not been reaped. */
bool is_our_helper(pid_t pid);

/* For a helper call: replaces a path, in PATH_MAX bytes, by its link's target, or else by "". */
void read_link_in_place(void *path);
