#include "sources/live/cgroup/usage.h"

#include "util/files.h"
#include "util/scan.h"

struct rate {
    const char *group;
    uint64_t used;
};

static uint64_t read_cpu_time(struct arena *arena, const struct cgroup_place *place)
{
    return place->version == 1
               ? number_at(cgroup_read(arena, place, "cpuacct.usage"), 10)
               : scaled(key_number(cgroup_read(arena, place, "cpu.stat"), "usage_usec ", 10),
                        NS_PER_US);
}

/*
 * In v1 another controller counts the time, and may have a hierarchy of its own. Its group of the
 * same name stands for the same processes.
 */
static bool locate_account(struct arena *arena, const char *cgroup_file, const char *group,
                           struct cgroup_place *out)
{
    const char *controller = cgroup_path(arena, cgroup_file, "cpu") ? "cpuacct" : "";

    if (!cgroup_locate(arena, cgroup_file, controller, out))
        return false;
    while (!equal(out->group, group))
        if (!cgroup_ascend(arena, out))
            return false;
    return true;
}

/* A group at its limit runs in bursts, so less than a whole period would say little. */
uint64_t cgroup_measure_cpu(struct cgroup_meter *meter, const char *cgroup_file,
                            const struct cgroup_throttle *throttle)
{
    AUTO_ARENA struct arena arena = {0};
    struct cgroup_place place;

    FOR_EACH_IN(const struct rate, rate, &meter->rates)
        if (equal(rate->group, throttle->group))
            return rate->used;
    if (!locate_account(&arena, cgroup_file, throttle->group, &place))
        return PROC_UNKNOWN;
    const uint64_t start = monotonic_ns();
    const uint64_t before = read_cpu_time(&arena, &place);
    if (before == PROC_UNKNOWN)
        return PROC_UNKNOWN;
    sleep_until_time(start + MIN(throttle->period, NS_PER_SEC));
    const uint64_t time = known_difference(read_cpu_time(&arena, &place), before);
    const struct rate rate = {arena_strdup(&meter->arena, throttle->group),
                              cgroup_cpu_share(time, monotonic_ns() - start)};
    if (rate.group)
        VECTOR_ADD(&meter->rates, rate);
    return rate.used;
}

static uint64_t read_oom_kills(const char *directory, const char *name)
{
    AUTO_ARENA struct arena arena = {0};
    const struct cgroup_place place = {.directory = directory};

    return key_number(cgroup_read(&arena, &place, name), "oom_kill ", 10);
}

/* v1 counts a kill only in the victim's own group. One that is removed meanwhile has none. */
static bool add_kills_below(const char *directory, void *context)
{
    uint64_t *sum = context;
    const uint64_t kills = read_oom_kills(directory, "memory.oom_control");

    *sum = known_sum(*sum, kills == PROC_UNKNOWN ? 0 : kills);
    cgroup_walk_children(directory, add_kills_below, sum);
    return true;
}

uint64_t cgroup_count_oom_kills(struct arena *arena, const struct cgroup_place *place)
{
    if (cgroup_is_root(arena, place))
        return read_oom_kills("/proc", "vmstat");
    if (place->version == 2)
        return read_oom_kills(place->directory, "memory.events");
    uint64_t sum = read_oom_kills(place->directory, "memory.oom_control");
    cgroup_walk_children(place->directory, add_kills_below, &sum);
    return sum;
}
