/* What every part of the library uses: errors, scoped cleanup, time and growing arrays. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include <bsd/string.h>
#include <sys/time.h>

#include "proctools.h"
#include "util/compat.h"
#include "util/shortage.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is a name to declare */
#define FOR_EACH(item, array)                                                                      \
    for (__typeof__(&(array)[0]) item = (array); item < (array) + COUNT(array); item++)
/* NOLINTEND(bugprone-macro-parentheses) */
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SEC UINT64_C(1000000000)
/* A deadline that never comes. */
#define FOREVER UINT64_MAX

/* Returns from the calling function if a step fails. */
#define TRY(step)                                                                                  \
    do {                                                                                           \
        const int failure_ = (step);                                                               \
        if (failure_ != 0)                                                                         \
            return failure_;                                                                       \
    } while (0)

enum { LONGEST_ERROR = 512 }; /* of proc_error(), with its NUL */

/* Sets the message that proc_error() returns. The arguments may include proc_error() itself. */
void set_error(const char *format, ...) PRINTF_LIKE(1, 2);

/* Records a failure and evaluates to its code. A macro, so that the analyzer sees the code. */
#define fail(code, ...) (set_error(__VA_ARGS__), (code))

/* errno after a call that failed: never 0. A shortage is counted, whoever made the call. */
static inline int last_errno(void)
{
    const int code = errno;
    return code > 0 ? (note_shortage(code), code) : EIO;
}

/* Records errno as the failure of `action`. */
static inline int fail_errno(const char *action)
{
    const int code = last_errno();
    return fail(code, "%s: %s", action, strerror(code));
}

static inline int fail_memory(void)
{
    note_shortage(ENOMEM);
    return fail(ENOMEM, "out of memory");
}

static inline void cleanup_free(void *pointer)
{
    free(*(void **)pointer);
}

static inline void cleanup_close(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}

static inline void cleanup_proc(struct proc **proc)
{
    proc_close(*proc);
}

#define AUTO_FREE __attribute__((cleanup(cleanup_free)))
/* For what is given to an AUTO_FREE variable: the analyzer does not know that attribute, and would
 * report a leak. */
#ifdef __clang_analyzer__
void *scoped(void *memory);
#else
#define scoped(memory) (memory)
#endif
#define AUTO_CLOSE __attribute__((cleanup(cleanup_close)))
#define AUTO_PROC __attribute__((cleanup(cleanup_proc)))

static inline uint64_t clock_ns(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SEC + (uint64_t)now.tv_nsec;
}

static inline uint64_t monotonic_ns(void)
{
    return clock_ns(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(uint64_t nanoseconds)
{
    return (struct timespec){(time_t)(nanoseconds / NS_PER_SEC), (long)(nanoseconds % NS_PER_SEC)};
}

/* Zero once the deadline has passed. */
static inline struct timespec timespec_until(uint64_t deadline)
{
    const uint64_t now = monotonic_ns();
    return timespec_of(deadline - MIN(deadline, now));
}

static inline uint64_t timeval_ns(struct timeval time)
{
    return (uint64_t)time.tv_sec * NS_PER_SEC + (uint64_t)time.tv_usec * NS_PER_US;
}

/* These give PROC_UNKNOWN if an operand is that. A sum that overflows is unknown too. */
static inline uint64_t known_sum(uint64_t a, uint64_t b)
{
    return a > PROC_UNKNOWN - b ? PROC_UNKNOWN : a + b;
}

/* No less than 0. */
static inline uint64_t known_difference(uint64_t a, uint64_t b)
{
    return a == PROC_UNKNOWN || b == PROC_UNKNOWN ? PROC_UNKNOWN : a - MIN(a, b);
}

static inline uint64_t known_quotient(uint64_t amount, uint64_t unit)
{
    return amount == PROC_UNKNOWN ? PROC_UNKNOWN : amount / unit;
}

static inline bool equal(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

/* What follows `prefix` in `text`, or NULL if it does not start so. */
static inline const char *after_prefix(const char *text, const char *prefix)
{
    const size_t length = strlen(prefix);
    return strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

static inline const char *last_component(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash && slash[1] ? slash + 1 : path;
}

/* Adds to a list for a message, which ends in "..." if not all fit. */
static inline void add_to_list(char *list, size_t size, const char *item)
{
    const size_t length = strlen(list);

    if (length >= 3 && equal(list + length - 3, "..."))
        return;
    strlcat(list, length ? ", " : "", size);
    strlcat(list, length + strlen(item) + sizeof(", , ...") <= size ? item : "...", size);
}

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* As strcmp(), with NULL last. */
static inline int compare_optional_texts(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) : COMPARE(!a, !b);
}

/* A growing array. Zero it to start. */
struct vector {
    void *items;
    size_t count, capacity;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): a type, and a name to declare */
#define FOR_EACH_IN(type, item, vector)                                                            \
    for (type *item = (vector)->items; item && item < (type *)(vector)->items + (vector)->count;   \
         item++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Appends a copy of an item. */
int vector_append(struct vector *vector, const void *item, size_t item_size);
#define VECTOR_ADD(vector, item) vector_append(vector, &(item), sizeof(item))
void vector_deinit(struct vector *vector);
#define AUTO_VECTOR __attribute__((cleanup(vector_deinit)))

/* For items that begin with a uint64_t key: sorts by it, and finds the first not below `key`. */
void vector_sort(struct vector *vector, size_t item_size);
size_t vector_lower_bound(const struct vector *vector, size_t item_size, uint64_t key);
/* The first item with exactly this key, or NULL. */
void *vector_find(const struct vector *vector, size_t item_size, uint64_t key);

/* By CLOCK_MONOTONIC, whatever signals come meanwhile. */
static inline void sleep_until_time(uint64_t deadline)
{
    const struct timespec until = timespec_of(deadline);

    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}
