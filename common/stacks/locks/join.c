/* A wait for a thread's exit. The joiner sleeps on a word of the C library's record of that thread.
 */
#include <linux/futex.h>

#include "stacks/locks/locks.h"

/*
 * In glibc the word is the thread's id, which the kernel clears at its exit. Its place in the
 * record varies with the CPU and the release. But the head of the thread's robust mutexes always
 * follows it, and has a constant: the distance from a mutex's link to its lock.
 */
static pid_t joined_in_glibc(const struct thread_capture *capture, const struct futex_wait *wait)
{
    enum { WIDE_DISTANCE = -32, NARROW_DISTANCE = -20 };
    int32_t words[8];

    if (wait->value >= ID_LIMIT || !read_lock(capture, wait->address, words, sizeof(words)))
        return 0;
    /* With 32 bits, older releases have an unused word after the id. */
    const bool has_head = word_size_of(capture) == sizeof(uint64_t)
                              ? words[6] == WIDE_DISTANCE && words[7] == -1
                              : words[2] == NARROW_DISTANCE || words[3] == NARROW_DISTANCE;

    return has_head && (words[0] == (int32_t)wait->value || words[0] == 0) ? (pid_t)wait->value : 0;
}

/* In musl 1.2 the word is the thread's state, which follows its id and its errno. The record begins
 * with its own address. */
static pid_t joined_in_musl(const struct thread_capture *capture, const struct futex_wait *wait)
{
    enum { JOINABLE = 2, FEWEST_POINTERS = 4, MOST_POINTERS = 7 };
    const uint64_t id_at = wait->address - 2 * sizeof(uint32_t);
    const size_t size = word_size_of(capture);
    /* After the state come two words of flags and eight pointers. */
    const uint64_t head_at =
        (wait->address + 3 * sizeof(uint32_t) + size - 1) / size * size + 8 * size;
    uint32_t id;

    if (wait->value != JOINABLE || !read_lock(capture, id_at, &id, sizeof(id)) || id >= ID_LIMIT)
        return 0;
    for (size_t pointers = FEWEST_POINTERS; pointers <= MOST_POINTERS; pointers++) {
        const uint64_t start = id_at - pointers * size;
        uint64_t self = 0;
        uint64_t robust_head = 0;

        /* An empty list of robust mutexes points to its own head. */
        if (read_lock(capture, start, &self, size) && self == start &&
            read_lock(capture, head_at, &robust_head, size) && robust_head == head_at)
            return (pid_t)id;
    }
    return 0;
}

bool find_join_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                    struct proc_stack *stack)
{
    if (wait->command != FUTEX_WAIT && wait->command != FUTEX_WAIT_BITSET)
        return false;
    const pid_t joined = (wait->private ? joined_in_musl : joined_in_glibc)(capture, wait);

    if (!joined)
        return false;
    note_lock(capture, "join", PROC_UNKNOWN, wait->timed, stack);
    note_owner(capture, joined, false, stack);
    return true;
}
