/* Quotas of CPU time, and how often they have run out. */
#include "sources/live/cgroup/hierarchy.h"
#include "util/scan.h"

/* v2 has "50000 100000" or "max 100000" in one file. In v1 the lack of a quota is -1. */
static bool read_quota(struct arena *arena, const struct cgroup_place *place,
                       struct cgroup_throttle *out)
{
    const bool is_v1 = place->version == 1;
    const char *name = is_v1 ? "cpu.cfs_quota_us" : "cpu.max";
    const char *text = cgroup_read(arena, place, name);
    uint64_t quota;

    if (!text || !scan_number(&text, 10, &quota))
        return false;
    const uint64_t period =
        number_at(is_v1 ? cgroup_read(arena, place, "cpu.cfs_period_us") : text, 10);
    const char *counts = cgroup_read(arena, place, "cpu.stat");

    *out = (struct cgroup_throttle){
        .group = place->group,
        .file = cgroup_file_path(arena, place, name),
        .quota = scaled(quota, NS_PER_US),
        .period = scaled(period, NS_PER_US),
        .periods = key_number(counts, "nr_periods ", 10),
        .throttled_periods = key_number(counts, "nr_throttled ", 10),
        .throttled_time = is_v1 ? key_number(counts, "throttled_time ", 10)
                                : scaled(key_number(counts, "throttled_usec ", 10), NS_PER_US)};
    return period != 0 && period != PROC_UNKNOWN;
}

int cgroup_list_throttles(struct arena *arena, const char *cgroup_file, struct vector *out)
{
    struct cgroup_place place;
    struct cgroup_throttle throttle;

    if (!cgroup_locate(arena, cgroup_file, "cpu", &place))
        return ENOENT;
    do {
        if (read_quota(arena, &place, &throttle))
            TRY(VECTOR_ADD(out, throttle));
    } while (cgroup_ascend(arena, &place));
    return 0;
}

uint64_t cgroup_cpu_share(uint64_t time, uint64_t period)
{
    const double share = (double)time * CGROUP_CPU_PARTS / (double)period + 0.5;

    return time != PROC_UNKNOWN && share < (double)INT64_MAX ? (uint64_t)share : PROC_UNKNOWN;
}
