/*
 * Telling a wait for a glibc mutex from the many other uses of futex(2). The call, the memory that
 * it names and the function that made it must all agree.
 */
#include <linux/futex.h>

#include "stacks/locks/mutex.h"

enum { CONTENDED = 2, BELOW_CEILING = (1 << 19) - 1 };

bool read_mutex(const struct thread_capture *capture, uint64_t address, struct glibc_mutex *mutex)
{
    if (!read_lock(capture, address, mutex, sizeof(*mutex)))
        return false;
    if (word_size_of(capture) == 4)
        *mutex = (struct glibc_mutex){mutex->lock, mutex->count, mutex->owner, mutex->kind,
                                      mutex->users};
    if (mutex->kind & ~(uint32_t)KIND_ALL)
        return false;
    if (mutex->kind & (KIND_ROBUST | KIND_INHERIT))
        mutex->owner = mutex->lock & FUTEX_TID_MASK;
    else if (mutex->count > (mutex->kind & KIND_PROTECT ? 1 : 0) &&
             (mutex->kind & KIND_TYPE) != KIND_RECURSIVE)
        return false;
    return mutex->owner < ID_LIMIT;
}

/* Whether glibc would make this call for this mutex. */
static bool fits(const struct futex_wait *wait, const struct glibc_mutex *mutex)
{
    const uint32_t state = mutex->kind & KIND_PROTECT ? BELOW_CEILING : UINT32_MAX;

    if (wait->private == ((mutex->kind & (KIND_SHARED | KIND_ROBUST)) != 0))
        return false;
    if (mutex->kind & KIND_INHERIT)
        return wait->command == FUTEX_LOCK_PI || wait->command == FUTEX_LOCK_PI2;
    if (wait->command != FUTEX_WAIT && !(wait->command == FUTEX_WAIT_BITSET && wait->timed))
        return false;
    if (mutex->kind & KIND_ROBUST)
        return wait->value & FUTEX_WAITERS;
    return (wait->value & state) == CONTENDED && (mutex->lock & state) <= CONTENDED;
}

/* A thread that has got the mutex since it was walked must not seem to wait for itself. */
static bool waits_for_itself(const struct thread_capture *capture, const struct futex_wait *wait,
                             uint32_t owner)
{
    enum { MOST_CHECKS = 500, INTERVAL_US = 1000 };
    const struct proc_path path = proc_path(capture->proc->pid, "task/%d/syscall", capture->tid);
    struct task_call call;
    struct glibc_mutex mutex;

    for (int checks = 0; checks < MOST_CHECKS; checks++, usleep(INTERVAL_US)) {
        const int error = read_task_call(AT_FDCWD, path.text, &call);

        if (!read_mutex(capture, wait->address, &mutex) || mutex.owner != owner)
            return false;
        if (error != EAGAIN)
            return !error && call.number >= 0 && call.args[0] == wait->address;
    }
    return false;
}

bool find_mutex_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                     struct proc_stack *stack)
{
    const enum libc_caller caller = libc_caller_of(capture, "pthread_mutex_");
    struct glibc_mutex mutex = {0};

    /* A wait for a mutex cannot be cancelled, unlike one for a condition or a semaphore. */
    if (caller == OTHER_CALLER || is_cancellable(capture))
        return false;
    stack->mutex_refused = is_refused(capture, wait);
    /* A mutex that passes between threads has no owner for a moment. Then only the names of the
     * calling functions can tell that it is one. */
    if (!stack->mutex_refused &&
        !(read_mutex(capture, wait->address, &mutex) && fits(wait, &mutex) &&
          (caller == THAT_CALLER || (mutex.owner && mutex.users && mutex.users < ID_LIMIT))))
        return false;
    stack->mutex = stack->mutex_refused ? find_refused(capture, &mutex) : wait->address;
    note_lock(capture, "mutex", stack->mutex, wait->timed, stack);
    if ((pid_t)mutex.owner != stack->ns_tid || stack->mutex_refused || capture->saved ||
        waits_for_itself(capture, wait, mutex.owner))
        note_owner(capture, (pid_t)mutex.owner, mutex.kind & (KIND_SHARED | KIND_ROBUST), stack);
    return true;
}
