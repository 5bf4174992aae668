/* Sleeps, and how long they were asked to be. */
#include "waits/tasks/tasks.h"

static int explain_sleep(const struct waiter *waiter, uint64_t duration, uint64_t remaining,
                         struct wait *out)
{
    struct arena *arena = waiter->arena;

    out->kind = "sleep";
    out->nature = NATURE_FOR_TIME;
    out->timed = true;
    if (duration != PROC_UNKNOWN)
        out->phrase = arena_printf(arena, "in a sleep of %s", span_in_words(arena, duration));
    else if (remaining != PROC_UNKNOWN)
        out->phrase =
            arena_printf(arena, "in a sleep with %s to go", span_in_words(arena, remaining));
    else
        out->phrase = "in a sleep";
    add_known(&out->detail, "duration", PROC_VALUE_TIME, duration);
    add_known(&out->detail, "remaining", PROC_VALUE_TIME, remaining);
    return 0;
}

int explain_nanosleep(const struct waiter *waiter, struct wait *out)
{
    return explain_sleep(waiter, waiter->call ? read_waiter_time(waiter, 0) : PROC_UNKNOWN,
                         PROC_UNKNOWN, out);
}

/* Whether we read the same time from this clock as the waiter does. */
static bool is_common_clock(const struct waiter *waiter, clockid_t clock)
{
    if (clock == CLOCK_MONOTONIC || clock == CLOCK_BOOTTIME)
        return waiter_shares_namespace(waiter, "time");
    return clock == CLOCK_REALTIME || clock == CLOCK_TAI;
}

int explain_clock_nanosleep(const struct waiter *waiter, struct wait *out)
{
    const clockid_t clock = (clockid_t)waiter->args[0];
    const uint64_t time = read_waiter_time(waiter, 2);

    if (!(waiter->args[1] & TIMER_ABSTIME))
        return explain_sleep(waiter, time, PROC_UNKNOWN, out);
    const uint64_t now = is_common_clock(waiter, clock) ? clock_ns(clock) : PROC_UNKNOWN;
    return explain_sleep(waiter, PROC_UNKNOWN, known_difference(time, now), out);
}
