/* Timers for what has to be done to running threads at certain times. Each visits every thread, and
 * the loop in wait.c runs them between reports. */
#include "control/internal.h"

static struct {
    /* Serves one thread, and returns when that next needs it. */
    uint64_t (*const serve)(struct thread *, uint64_t now);
    const unsigned share; /* unless 0, it takes no more than one part in so many of the time */
    uint64_t due;
} timers[] = {
    [TIMER_EXPIRY] = {time_limit_enforce, 0, FOREVER},
    [TIMER_SPARED] = {spare_poll, 20, FOREVER},
    [TIMER_SCAN] = {scan_for_sleep, 50, FOREVER},
};

void timers_schedule(enum thread_timer timer, uint64_t when)
{
    timers[timer].due = MIN(timers[timer].due, when);
}

uint64_t timers_next_urgent(void)
{
    return MIN(timers[TIMER_EXPIRY].due, timers[TIMER_SPARED].due);
}

uint64_t timers_run_due(uint64_t now)
{
    FOR_EACH(timer, timers) {
        if (now < timer->due)
            continue;
        const uint64_t began = monotonic_ns();
        uint64_t due = FOREVER;

        for (struct thread *thread = thread_next(NULL); thread; thread = thread_next(thread)) {
            const uint64_t wanted = timer->serve(thread, now);

            due = MIN(due, wanted);
        }
        const uint64_t earliest = began + timer->share * (monotonic_ns() - began);
        timer->due = MAX(due, earliest);
    }
    return MIN(timers_next_urgent(), timers[TIMER_SCAN].due);
}
