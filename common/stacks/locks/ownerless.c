/*
 * The futex waits that have no owner. A wait is taken for one on a lock unless it is shown to be
 * something else: by the names of its callers, or where glibc has none, by the memory.
 */
#include <linux/futex.h>

#include "stacks/locks/locks.h"

/*
 * A condition begins with two counters of waiters that have come, each shifted left by one or, for
 * the second since glibc 2.41, not at all. It ends with a count of those that still wait, and a
 * word to sleep on for each of two groups. glibc 2.41 has dropped two words from between.
 */
static bool is_condition_at(const struct thread_capture *capture, const struct futex_wait *wait,
                            size_t first_group, size_t group)
{
    enum { IS_SHARED = 1, WAITER_SHIFT = 3, OLD_FIRST_GROUP = 10, OLD_SLEEPERS = 4 };
    const uint64_t address = wait->address - (first_group + group) * sizeof(uint32_t);
    union {
        uint32_t words[12];
        struct {
            uint64_t arrivals, group_start;
        };
    } condition;

    if (address % word_size_of(capture) ||
        !read_lock(capture, address, &condition, sizeof(condition)))
        return false;
    const bool is_old = first_group == OLD_FIRST_GROUP;
    const uint32_t references = condition.words[first_group - 1];
    const uint32_t waiters = references >> WAITER_SHIFT;
    const uint64_t arrivals = condition.arrivals >> 1;
    const uint64_t start = condition.group_start >> is_old;

    if (waiters == 0 || waiters >= ID_LIMIT || (references & IS_SHARED) == wait->private ||
        arrivals < waiters || start >= arrivals || arrivals - start >= UINT32_MAX / 4)
        return false;
    if (!is_old)
        return condition.words[first_group + group] == wait->value &&
               (int32_t)(wait->value - (uint32_t)start) <= 0 && condition.words[10] == 0 &&
               condition.words[11] == 0;
    const uint32_t sleepers = condition.words[OLD_SLEEPERS + group] >> 1;

    return wait->value == 0 && sleepers > 0 && sleepers <= waiters;
}

static bool is_condition(const struct thread_capture *capture, const struct futex_wait *wait)
{
    static const size_t first_groups[] = {10, 8};

    FOR_EACH(first, first_groups)
        if (is_condition_at(capture, wait, *first, 0) || is_condition_at(capture, wait, *first, 1))
            return true;
    return false;
}

static uint32_t sharing_of(const struct futex_wait *wait)
{
    return wait->private ? 0 : FUTEX_PRIVATE_FLAG;
}

static bool is_barrier(const struct thread_capture *capture, const struct futex_wait *wait)
{
    struct {
        uint32_t entered, round, count, sharing, left;
    } barrier;

    return wait->command == FUTEX_WAIT && !wait->timed &&
           read_lock(capture, wait->address - sizeof(uint32_t), &barrier, sizeof(barrier)) &&
           barrier.round == wait->value && barrier.left == barrier.round && barrier.count > 1 &&
           barrier.count < ID_LIMIT && barrier.round % barrier.count == 0 &&
           barrier.entered > barrier.round && barrier.entered - barrier.round < barrier.count &&
           barrier.sharing == sharing_of(wait);
}

/* With 64-bit atomics it is the value, the waiters and the sharing. Without, it is the value with a
 * bit for waiters, the sharing, padding and the waiters. */
static bool is_semaphore(const struct thread_capture *capture, const struct futex_wait *wait)
{
    const bool is_wide = word_size_of(capture) == sizeof(uint64_t);
    uint32_t words[4];

    if (wait->command != FUTEX_WAIT_BITSET || wait->value != !is_wide ||
        !read_lock(capture, wait->address, words, sizeof(words)))
        return false;
    const uint32_t waiters = words[is_wide ? 1 : 3];

    return words[0] == wait->value && waiters > 0 && waiters < ID_LIMIT &&
           words[is_wide ? 2 : 1] == sharing_of(wait);
}

const char *kind_of_ownerless(const struct thread_capture *capture, const struct futex_wait *wait)
{
    const char *named = kind_by_callers(capture);

    if (named)
        return named;
    /* Were it glibc's own wait, with a name, that would have been known. */
    if (libc_caller_of(capture, "pthread_") == OTHER_CALLER)
        return "futex";
    /* Another wait may lie next to a condition, so the kind that counts as a lock goes first. */
    if (is_semaphore(capture, wait))
        return "semaphore";
    if (is_condition(capture, wait))
        return "condition";
    return is_barrier(capture, wait) ? "barrier" : "futex";
}
