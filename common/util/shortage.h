/*
 * Running out of descriptors, memory or tasks.
 *
 * Much of the library carries on when it cannot open something: a thread may have gone, a file may
 * have no symbols. A shortage would be mistaken for one of those, and give a wrong answer. So the
 * calls that can meet one are wrapped here to count it. A query during which the count has changed
 * fails with the shortage, however the code below it handled the failed call. The count is for the
 * whole process, as the limits are.
 */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <search.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include <bsd/stdlib.h>

static inline bool is_shortage(int code)
{
    return code == EMFILE || code == ENFILE || code == ENOMEM;
}

/* Counts `code` if it is a shortage, and returns it. */
int note_shortage(int code);
/* The same for the error of a new thread or process, which may be EAGAIN too. */
int note_task_shortage(int code);

unsigned shortage_count(void);
/* Fails with the last shortage, with a message that says which limit to raise. */
int fail_shortage(void);
/* The same if there has been one since the count was `mark`. Otherwise it gives `result`. */
int shortage_since(unsigned mark, int result);

/* The result of a query, unless it met a shortage. */
#define UNLESS_SHORT(query)                                                                        \
    ({                                                                                             \
        const unsigned query_mark_ = shortage_count();                                             \
        shortage_since(query_mark_, (query));                                                      \
    })

/* The same for an operation that changes something. If the change was made, the operation has
 * succeeded, whatever shortage it met on the way. */
#define BLAME_SHORTAGE(operation)                                                                  \
    ({                                                                                             \
        const unsigned operation_mark_ = shortage_count();                                         \
        const int outcome_ = (operation);                                                          \
        outcome_ ? shortage_since(operation_mark_, outcome_) : 0;                                  \
    })

/* For an attempt that the answer does not depend on: a shortage in it is not counted. */
extern __thread unsigned optional_depth;
#define OPTIONAL(attempt)                                                                          \
    ({                                                                                             \
        optional_depth++;                                                                          \
        const __auto_type attempted_ = (attempt);                                                  \
        optional_depth--;                                                                          \
        attempted_;                                                                                \
    })

/*
 * A tracer sets a few descriptors and some memory aside. The first call that runs out of either
 * frees this reserve and tries again. If the reserve cannot then be renewed, the tracer ends its
 * work while it still has the means to release its targets.
 */
int keep_reserve(void);
/* keep_reserve(), if one has been used up. */
int renew_reserve(void);
void drop_reserve(void);
/* Fails unless so many more descriptors can be opened. */
int require_descriptors(size_t count);

/* After a failed call: true if the reserve was given up for it. Otherwise a shortage is counted. */
bool retry_after_shortage(void);

#define COUNTING_SHORTAGE(call, failure)                                                           \
    ({                                                                                             \
        __typeof__(call) acquired_;                                                                \
        while ((acquired_ = (call)) == (failure) && retry_after_shortage())                        \
            continue;                                                                              \
        acquired_;                                                                                 \
    })

/* As with TEMP_FAILURE_RETRY, the arguments may be evaluated again. The analyzer follows the plain
 * calls better. */
#ifndef __clang_analyzer__
#undef asprintf
#undef strdup
#undef strndup
#define asprintf(...) COUNTING_SHORTAGE(asprintf(__VA_ARGS__), -1)
#define calloc(...) COUNTING_SHORTAGE(calloc(__VA_ARGS__), NULL)
#define dup(...) COUNTING_SHORTAGE(dup(__VA_ARGS__), -1)
#define epoll_create1(...) COUNTING_SHORTAGE(epoll_create1(__VA_ARGS__), -1)
#define eventfd(...) COUNTING_SHORTAGE(eventfd(__VA_ARGS__), -1)
#define fcntl(...) COUNTING_SHORTAGE(fcntl(__VA_ARGS__), -1)
#define malloc(...) COUNTING_SHORTAGE(malloc(__VA_ARGS__), NULL)
#define memfd_create(...) COUNTING_SHORTAGE(memfd_create(__VA_ARGS__), -1)
#define mmap(...) COUNTING_SHORTAGE(mmap(__VA_ARGS__), MAP_FAILED)
#define open(...) COUNTING_SHORTAGE(open(__VA_ARGS__), -1)
#define openat(...) COUNTING_SHORTAGE(openat(__VA_ARGS__), -1)
#define pipe2(...) COUNTING_SHORTAGE(pipe2(__VA_ARGS__), -1)
#define realloc(...) COUNTING_SHORTAGE(realloc(__VA_ARGS__), NULL)
#define reallocarray(...) COUNTING_SHORTAGE(reallocarray(__VA_ARGS__), NULL)
#define signalfd(...) COUNTING_SHORTAGE(signalfd(__VA_ARGS__), -1)
#define socket(...) COUNTING_SHORTAGE(socket(__VA_ARGS__), -1)
#define socketpair(...) COUNTING_SHORTAGE(socketpair(__VA_ARGS__), -1)
#define strdup(...) COUNTING_SHORTAGE(strdup(__VA_ARGS__), NULL)
#define strndup(...) COUNTING_SHORTAGE(strndup(__VA_ARGS__), NULL)
#define syscall(...) COUNTING_SHORTAGE(syscall(__VA_ARGS__), -1)
#define timerfd_create(...) COUNTING_SHORTAGE(timerfd_create(__VA_ARGS__), -1)
#define tsearch(...) COUNTING_SHORTAGE(tsearch(__VA_ARGS__), NULL)
#define fork() counted_child(fork())
#define pthread_create(...) (errno = 0, counted_thread(pthread_create(__VA_ARGS__)))
#endif

/* For dlopen and the name service, which say only that they found nothing. Returns `found`. */
void *counted_lookup(void *found);
#define COUNTED_LOOKUP(call) ((__typeof__(call))counted_lookup((errno = 0, (call))))

static inline pid_t counted_child(pid_t pid)
{
    if (pid < 0)
        note_task_shortage(errno);
    return pid;
}

/* EAGAIN is also the result when there is no memory for the stack, which only errno tells. */
static inline int counted_thread(int error)
{
    return note_task_shortage(error == EAGAIN && errno == ENOMEM ? ENOMEM : error);
}
