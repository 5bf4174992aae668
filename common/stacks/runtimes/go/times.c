/*
 * A collection that finds a goroutine newly waiting notes in it when the collection before had
 * ended. That may be long before the wait began, which is certain only from the next end on.
 */
#include <sys/stat.h>

#include "sources/live/live.h"
#include "stacks/runtimes/go/trace.h"

/* Go collects at least this often, unless its collector is turned off. */
static const uint64_t longest_interval = 120 * NS_PER_SEC;

static uint64_t last_of(const struct vector *times)
{
    return times->count > 0 ? ((const uint64_t *)times->items)[times->count - 1] : 0;
}

int go_note_time(struct go_times *times, const struct go_g *g)
{
    return g->wait_since && g->wait_since != last_of(&times->collections)
               ? VECTOR_ADD(&times->collections, g->wait_since)
               : 0;
}

static bool shares_our_clock(const struct space *space)
{
    struct stat ours;
    struct stat its;

    if (space->snapshot)
        return false;
    if (stat("/proc/self/ns/time", &ours) != 0)
        return errno == ENOENT;
    return fstatat(live_of(space->proc)->alive_dir, "ns/time", &its, 0) == 0 &&
           its.st_ino == ours.st_ino;
}

void go_finish_times(struct go_times *times, const struct space *space)
{
    vector_sort(&times->collections, sizeof(uint64_t));
    times->now = shares_our_clock(space) ? monotonic_ns() : last_of(&times->collections);
}

uint64_t go_time_waited(const struct go_times *times, const struct go_g *g, const char *reason)
{
    /* A switch between coroutines leaves the time as it was. */
    if (!g->wait_since || (!is_parked(g) && g->status != G_SYSCALL) ||
        (reason && equal(reason, "coroutine")))
        return PROC_UNKNOWN;
    const uint64_t *ends = times->collections.items;
    const size_t next =
        vector_lower_bound(&times->collections, sizeof(*ends), known_sum(g->wait_since, 1));
    const uint64_t since = MIN(next < times->collections.count ? ends[next] : PROC_UNKNOWN,
                               known_sum(g->wait_since, longest_interval));

    return times->now > since ? times->now - since : PROC_UNKNOWN;
}
