/* A wait for a glibc rwlock, as it is since 2.25. The lock records its writer, but no reader. */
#include <linux/futex.h>

#include "stacks/locks/locks.h"

/* Bits of `readers`, whose rest is a count. */
enum { WRITE_PHASE = 1, WRITE_LOCKED = 2, READERS_WAIT = 4, READER_SHIFT = 3 };
/* Bits of the other two words that threads sleep on. */
enum { IS_SET = 1, HAS_SLEEPERS = 2 };

struct glibc_rwlock {
    uint32_t readers, writers, phase_futex, writers_futex, padding[2];
    union {
        struct {
            uint32_t writer, shared;
        } wide;
        struct {
            uint8_t flags, shared, padding[2];
            uint32_t writer;
        } narrow;
    };
};

/* Whether glibc would sleep on that word of this lock. Every sleep is due to some writer, which
 * either has the lock or is the next to get it. */
static bool fits(const struct futex_wait *wait, const struct glibc_rwlock *lock, size_t word)
{
    if (!(lock->readers & WRITE_LOCKED) || lock->readers >> READER_SHIFT >= ID_LIMIT ||
        lock->writers >= ID_LIMIT || lock->phase_futex > (IS_SET | HAS_SLEEPERS) ||
        (lock->writers_futex | HAS_SLEEPERS) != (IS_SET | HAS_SLEEPERS) || lock->padding[0] ||
        lock->padding[1] || (lock->phase_futex & IS_SET) != (lock->readers & WRITE_PHASE))
        return false;
    if (word == offsetof(struct glibc_rwlock, readers))
        return (wait->value & lock->readers & READERS_WAIT) && (wait->value & WRITE_LOCKED);
    return wait->value == (word == offsetof(struct glibc_rwlock, phase_futex)
                               ? lock->phase_futex
                               : lock->writers_futex) &&
           (wait->value & HAS_SLEEPERS);
}

bool find_rwlock_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                      struct proc_stack *stack)
{
    static const size_t words[] = {offsetof(struct glibc_rwlock, phase_futex),
                                   offsetof(struct glibc_rwlock, writers_futex),
                                   offsetof(struct glibc_rwlock, readers)};
    const enum libc_caller caller = libc_caller_of(capture, "pthread_rwlock_");
    const bool is_wide = word_size_of(capture) == sizeof(uint64_t);
    struct glibc_rwlock lock;

    if (caller == OTHER_CALLER ||
        (wait->command != FUTEX_WAIT && wait->command != FUTEX_WAIT_BITSET))
        return false;
    FOR_EACH(word, words) {
        if (!read_lock(capture, wait->address - *word, &lock, sizeof(lock)) ||
            !fits(wait, &lock, *word))
            continue;
        const uint32_t writer = is_wide ? lock.wide.writer : lock.narrow.writer;
        const uint32_t shared = is_wide ? lock.wide.shared : lock.narrow.shared;

        if (writer >= ID_LIMIT || shared != !wait->private)
            continue;
        note_lock(capture, "rwlock", wait->address - *word, wait->timed, stack);
        /* glibc does not let the writer wait for its own lock, so it has just been given it. */
        if ((lock.readers & WRITE_PHASE) && (pid_t)writer != stack->ns_tid)
            note_owner(capture, (pid_t)writer, shared, stack);
        return true;
    }
    if (caller == THAT_CALLER)
        note_lock(capture, "rwlock", wait->address, wait->timed, stack);
    return caller == THAT_CALLER;
}
