#include "cli/suspend.h"

#include "cli/cli.h"
#include "cli/stream.h"
#include "control/guard.h"

void detach_when_suspended(void)
{
    guard_follow_stops(GUARD_CANCELS);
}

bool wait_until_continued(struct gap *gap)
{
    const uint64_t began = monotonic_ns();

    gap->began = clock_ns(CLOCK_REALTIME);
    out_flush();
    const bool goes_on = guard_await_continue(true);
    gap->duration = monotonic_ns() - began;
    return goes_on;
}

void show_gap(const struct gap *gap)
{
    stream_admit_always();
    if (cli.json) {
        begin_stream_event("gap", gap->began + gap->duration);
        put_time("duration", gap->duration);
        put_string("cause", "suspended");
        end_object();
    } else {
        out_char('\t');
        out_warning("***");
        out_printf(" nothing was seen for %.3f s: %s was suspended ***\n",
                   (double)gap->duration / NS_PER_SEC, cli.tool->name);
    }
    out_flush();
}
