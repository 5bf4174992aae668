/*
 * A call that is made again waits for its whole time again. Its arguments are the program's, and
 * are not changed, so we break into it when the first limit runs out, and give it that result.
 */
#include "control/internal.h"

void time_limit_keep(struct thread *thread, const struct fragility *fragility)
{
    struct time_limit *limit = &thread->time_limit;
    const uint64_t began =
        thread->syscall.began ? thread->syscall.began : thread->status.stopped_at;

    if (!thread->control || fragility->limit == FOREVER)
        return;
    if (!limit->expires)
        limit->expires = began + fragility->limit;
    limit->lost = thread->status.stopped_at - MIN(thread->status.stopped_at, began);
    limit->result = fragility->expired;
    thread->syscall.followed = true;
    timers_schedule(TIMER_EXPIRY, limit->expires);
}

bool time_limit_has_expired(const struct thread *thread)
{
    return thread->time_limit.expires && monotonic_ns() >= thread->time_limit.expires;
}

void time_limit_forget(struct thread *thread)
{
    thread->time_limit.expires = thread->syscall.began = 0;
}

uint64_t time_limit_enforce(struct thread *thread, uint64_t now)
{
    const uint64_t expires = thread->time_limit.expires;

    if (!expires || !thread->control)
        return FOREVER;
    if (now < expires)
        return expires;
    /* If it is stopped, or on its way back into the call, the timer is set again at the entry. */
    if (thread->stop == STOP_NONE && thread->syscall.in_progress && !thread->run.interrupted)
        thread_interrupt(thread);
    return FOREVER;
}
