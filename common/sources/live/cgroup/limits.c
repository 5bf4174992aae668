#include "sources/live/cgroup/limits.h"

#include "kernel/cpus.h"
#include "sources/live/cgroup/hierarchy.h"
#include "sources/live/cgroup/usage.h"
#include "util/scan.h"

/* The resources that a group counts against a limit. */
static const struct counter {
    enum cgroup_resource resource;
    int version; /* or 0 for both */
    const char *controller, *limit, *used;
    const char *hits, *hits_key;
    bool has_cache;
} counters[] = {
    {CGROUP_MEMORY, 2, "memory", "memory.max", "memory.current", "memory.events", "max ", true},
    {CGROUP_MEMORY_HIGH, 2, "memory", "memory.high", "memory.current", "memory.events", "high ",
     true},
    {CGROUP_SWAP, 2, "memory", "memory.swap.max", "memory.swap.current", "memory.swap.events",
     "max ", false},
    {CGROUP_MEMORY, 1, "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "memory.failcnt",
     NULL, true},
    {CGROUP_MEMORY_AND_SWAP, 1, "memory", "memory.memsw.limit_in_bytes",
     "memory.memsw.usage_in_bytes", "memory.memsw.failcnt", NULL, true},
    {CGROUP_PIDS, 0, "pids", "pids.max", "pids.current", "pids.events", "max ", false},
};

static struct cgroup_limit unknown_limit(enum cgroup_resource resource)
{
    return (struct cgroup_limit){.resource = resource,
                                 .limit = PROC_UNKNOWN,
                                 .used = PROC_UNKNOWN,
                                 .hits = PROC_UNKNOWN,
                                 .cache = PROC_UNKNOWN};
}

/* For "max", v1 shows the most pages that a long can count, in a kernel of 64 bits or of 32. */
static uint64_t parse_limit(const char *text)
{
    const uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    const uint64_t number = number_at(text, 10);

    if (after_prefix(text, "max"))
        return PROC_UNLIMITED;
    return number != PROC_UNKNOWN && (number > INT64_MAX - page || number == INT32_MAX * page)
               ? PROC_UNLIMITED
               : number;
}

static uint64_t read_cache(struct arena *arena, const struct cgroup_place *place)
{
    const char *stat = cgroup_read(arena, place, "memory.stat");
    const bool is_v1 = place->version == 1;

    return known_sum(key_number(stat, is_v1 ? "total_active_file " : "active_file ", 10),
                     key_number(stat, is_v1 ? "total_inactive_file " : "inactive_file ", 10));
}

/* False if the group does not have the controller. */
static bool read_counter(struct arena *arena, const struct counter *counter,
                         const struct cgroup_place *place, struct cgroup_limit *out)
{
    const char *limit = cgroup_read(arena, place, counter->limit);

    if (!limit)
        return false;
    const char *hits = cgroup_read(arena, place, counter->hits);
    *out = unknown_limit(counter->resource);
    out->group = place->group;
    out->file = cgroup_file_path(arena, place, counter->limit);
    out->limit = parse_limit(limit);
    out->used = number_at(cgroup_read(arena, place, counter->used), 10);
    out->hits = number_at(counter->hits_key ? find_key(hits, counter->hits_key) : hits, 10);
    if (counter->has_cache && out->limit != PROC_UNLIMITED)
        out->cache = read_cache(arena, place);
    return true;
}

static uint64_t room_in(const struct cgroup_limit *limit)
{
    const uint64_t cache = limit->cache == PROC_UNKNOWN ? 0 : limit->cache;
    const uint64_t used = limit->used == PROC_UNKNOWN ? 0 : known_difference(limit->used, cache);

    return known_difference(limit->limit, used);
}

/* The limits of one resource, on the way from a group to its ancestors. */
struct choice {
    struct cgroup_limit nearest, lowest;
    bool is_limited;
};

static void consider(struct choice *choice, const struct cgroup_limit *limit)
{
    if (!choice->is_limited || room_in(limit) < room_in(&choice->nearest))
        choice->nearest = *limit;
    if (!choice->is_limited || limit->limit < choice->lowest.limit)
        choice->lowest = *limit;
    choice->is_limited = true;
}

static void add_choice(struct cgroup_limits *limits, const struct choice *choice)
{
    limits->rows[limits->count++] = choice->nearest;
    if (choice->is_limited && choice->lowest.limit < choice->nearest.limit)
        limits->rows[limits->count++] = choice->lowest;
}

/* Before Linux 5.11 a memory group of v1 could leave its children out of its count. */
static bool counts_children(struct arena *arena, const struct counter *counter,
                            const struct cgroup_place *place)
{
    return counter->version != 1 ||
           number_at(cgroup_read(arena, place, "memory.use_hierarchy"), 10) != 0;
}

static void add_counter(struct arena *arena, const struct counter *counter,
                        struct cgroup_place place, struct cgroup_limits *out)
{
    struct choice choice = {.nearest = unknown_limit(counter->resource)};
    struct cgroup_limit level;
    uint64_t refused_forks = 0;
    bool is_known = true;
    bool is_cut_off = false;

    do {
        if (!read_counter(arena, counter, &place, &level))
            continue;
        /* v1, and v2 before Linux 6.11, count a refused fork in the group that tried it. */
        if (counter->resource == CGROUP_PIDS && level.hits != PROC_UNKNOWN)
            level.hits = refused_forks = MAX(refused_forks, level.hits);
        is_known &= level.limit != PROC_UNKNOWN;
        if (level.limit != PROC_UNLIMITED && level.limit != PROC_UNKNOWN)
            consider(&choice, &level);
        else if (!choice.nearest.group)
            choice.nearest = level;
    } while (cgroup_ascend(arena, &place) &&
             !(is_cut_off = !counts_children(arena, counter, &place)));
    if (!choice.is_limited) {
        is_known &= is_cut_off || cgroup_is_root(arena, &place);
        choice.nearest.limit = is_known ? PROC_UNLIMITED : PROC_UNKNOWN;
        choice.nearest.hits = PROC_UNKNOWN;
    }
    add_choice(out, &choice);
}

static void add_counters(struct arena *arena, const char *cgroup_file, const char *controller,
                         struct cgroup_limits *out)
{
    struct cgroup_place place;
    const bool is_seen = cgroup_locate(arena, cgroup_file, controller, &place);
    const int version = cgroup_path(arena, cgroup_file, controller) ? 1 : 2;

    FOR_EACH(counter, counters) {
        if (!equal(counter->controller, controller) ||
            (counter->version && counter->version != version))
            continue;
        if (is_seen)
            add_counter(arena, counter, place, out);
        else
            out->rows[out->count++] = unknown_limit(counter->resource);
    }
}

static int add_quota(struct arena *arena, const char *cgroup_file, struct cgroup_meter *meter,
                     struct cgroup_limits *out)
{
    AUTO_VECTOR struct vector throttles = {0};
    struct choice choice = {.nearest = unknown_limit(CGROUP_CPU)};
    const int error = cgroup_list_throttles(arena, cgroup_file, &throttles);

    TRY(error == ENOENT ? 0 : error);
    FOR_EACH_IN(const struct cgroup_throttle, throttle, &throttles) {
        struct cgroup_limit level = unknown_limit(CGROUP_CPU);

        level.group = throttle->group;
        level.file = throttle->file;
        level.limit = cgroup_cpu_share(throttle->quota, throttle->period);
        level.used = cgroup_measure_cpu(meter, cgroup_file, throttle);
        level.hits = throttle->throttled_periods;
        level.throttle = *throttle;
        consider(&choice, &level);
    }
    if (!choice.is_limited && cgroup_sees_ancestors(arena, cgroup_file, "cpu"))
        choice.nearest.limit = PROC_UNLIMITED;
    add_choice(out, &choice);
    return 0;
}

static const char *effective_cpus(struct arena *arena, const struct cgroup_place *place)
{
    const char *text = cgroup_read(
        arena, place, place->version == 1 ? "cpuset.effective_cpus" : "cpuset.cpus.effective");

    return text ? arena_strndup(arena, text, strcspn(text, "\n")) : NULL;
}

/* The kernel has taken the ancestors into account. The outermost with the same CPUs sets them. */
static void add_cpuset(struct arena *arena, const char *cgroup_file, struct cgroup_limits *out)
{
    struct cgroup_limit *row = &out->rows[out->count++];
    struct cgroup_place place;
    struct cgroup_place setter;

    *row = unknown_limit(CGROUP_CPUSET);
    if (!cgroup_locate(arena, cgroup_file, "cpuset", &place))
        return;
    setter = place;
    do {
        const char *cpus = effective_cpus(arena, &place);

        if (cpus && row->cpus && !equal(cpus, row->cpus))
            break;
        row->cpus = cpus ? cpus : row->cpus;
        setter = place;
    } while (cgroup_ascend(arena, &place));
    if (cgroup_is_root(arena, &setter)) {
        row->limit = PROC_UNLIMITED;
    } else if (row->cpus) {
        row->limit = cpu_list_count(row->cpus);
        row->group = setter.group;
        row->file = cgroup_file_path(arena, &setter, "cpuset.cpus");
    }
}

static void add_oom_kills(struct arena *arena, const char *cgroup_file, struct cgroup_limits *out)
{
    const struct cgroup_limit *binding = &out->rows[0];
    struct cgroup_oom_kills *own = &out->oom_kills[out->noom_kills++];
    struct cgroup_place place;

    *own = (struct cgroup_oom_kills){.count = PROC_UNKNOWN};
    if (!cgroup_locate(arena, cgroup_file, "memory", &place))
        return;
    do {
        if (own->group && !(binding->group && equal(binding->group, place.group)))
            continue;
        const struct cgroup_oom_kills kills = {place.group, cgroup_count_oom_kills(arena, &place)};
        if (kills.count != PROC_UNKNOWN && !own->group)
            *own = kills;
        else if (kills.count != PROC_UNKNOWN && kills.count > own->count)
            out->oom_kills[out->noom_kills++] = kills;
    } while (cgroup_ascend(arena, &place));
}

int cgroup_read_limits(struct arena *arena, const char *cgroup_file, struct cgroup_meter *meter,
                       struct cgroup_limits *out)
{
    *out = (struct cgroup_limits){0};
    add_counters(arena, cgroup_file, "memory", out);
    add_oom_kills(arena, cgroup_file, out);
    TRY(add_quota(arena, cgroup_file, meter, out));
    add_cpuset(arena, cgroup_file, out);
    add_counters(arena, cgroup_file, "pids", out);
    return arena_check(arena);
}
