#include "microstates/contention.h"

#include "kernel/cpus.h"
#include "sources/live/live.h"

enum {
    /* A wait counts from this share of the time that the process wanted a CPU, and this length. */
    NOTABLE_SHARE = WHOLE_SHARE / 10,
    NOTABLE_MS = 10,
    FULL_SHARE = WHOLE_SHARE * 9 / 10,
    /* A CPU's time comes in ticks, and fewer than these give no share worth the name. */
    FEWEST_TICKS = 5,
};

struct whereabouts whereabouts_of(struct arena *arena, int directory)
{
    struct whereabouts whereabouts = {0};
    char *text;

    if (read_file(arena, directory, "cgroup", &text, NULL) == 0)
        whereabouts.cgroup_file = text;
    const char *list = read_one_piece(arena, directory, "status", &text) == 0
                           ? find_key(text, "Cpus_allowed_list:")
                           : NULL;
    whereabouts.allowed_cpus = list ? arena_strndup(arena, list, strcspn(list, "\n")) : NULL;
    return whereabouts;
}

void contention_read_at(struct whereabouts whereabouts, struct contention_reading *out)
{
    struct arena *arena = &out->arena;
    const char *file =
        whereabouts.cgroup_file ? arena_strdup(arena, whereabouts.cgroup_file) : NULL;

    out->whereabouts = (struct whereabouts){
        file, whereabouts.allowed_cpus ? arena_strdup(arena, whereabouts.allowed_cpus) : NULL};
    out->sees_all_quotas = cgroup_list_throttles(arena, file, &out->throttles) == 0 &&
                           cgroup_sees_ancestors(arena, file, "cpu");
    cgroup_read_pressure(arena, file, &out->pressure);
}

void contention_read(struct proc *proc, struct contention_reading *out)
{
    AUTO_ARENA struct arena arena = {0};

    if (proc->source->is_live && !live_of(proc)->zombie)
        contention_read_at(whereabouts_of(&arena, live_of(proc)->alive_dir), out);
}

void contention_reading_deinit(struct contention_reading *reading)
{
    vector_deinit(&reading->throttles);
    arena_deinit(&reading->arena);
    *reading = (struct contention_reading){0};
}

/* A counter that has gone back is that of a new group of the same name. */
static uint64_t increase(uint64_t before, uint64_t after)
{
    return after < before ? PROC_UNKNOWN : known_difference(after, before);
}

static uint64_t share_of(uint64_t part, uint64_t whole)
{
    return part == PROC_UNKNOWN || whole == 0 ? PROC_UNKNOWN
                                              : in_proportion(WHOLE_SHARE, MIN(part, whole), whole);
}

/* The counts are unknown if the quota is new, or the process has moved. */
static struct cgroup_throttle throttle_since(const struct contention_reading *before,
                                             struct cgroup_throttle now)
{
    struct cgroup_throttle then = {
        .periods = PROC_UNKNOWN, .throttled_periods = PROC_UNKNOWN, .throttled_time = PROC_UNKNOWN};

    FOR_EACH_IN(const struct cgroup_throttle, each, &before->throttles)
        if (equal(each->group, now.group))
            then = *each;
    now.periods = increase(then.periods, now.periods);
    now.throttled_periods = increase(then.throttled_periods, now.throttled_periods);
    now.throttled_time = increase(then.throttled_time, now.throttled_time);
    return now;
}

static bool tells_more(const struct cgroup_throttle *a, const struct cgroup_throttle *b)
{
    /* Time is added only when a group is let run again, so periods decide among equals. */
    if (a->throttled_time != b->throttled_time)
        return a->throttled_time > b->throttled_time;
    if (a->throttled_periods != b->throttled_periods)
        return a->throttled_periods > b->throttled_periods;
    return cgroup_cpu_share(a->quota, a->period) < cgroup_cpu_share(b->quota, b->period);
}

static void choose_throttle(const struct contention_reading *now,
                            const struct contention_span *span, struct contention *out)
{
    FOR_EACH_IN(const struct cgroup_throttle, each, &now->throttles) {
        const struct cgroup_throttle throttle = span ? throttle_since(span->before, *each) : *each;

        if (!out->throttle.group || tells_more(&throttle, &out->throttle))
            out->throttle = throttle;
    }
    out->is_unlimited = !out->throttle.group && now->sees_all_quotas;
}

static void measure_cpus(const char *allowed, const struct contention_span *span,
                         struct contention *out)
{
    uint64_t all_busy = 0;
    uint64_t all_ticks = 0;
    uint64_t busiest = 0;

    FOR_EACH_IN(const struct cpu_ticks, after, span->ticks_after) {
        const struct cpu_ticks *before =
            vector_find(span->ticks_before, sizeof(*after), after->cpu);

        if (!before || !cpu_list_has(allowed, after->cpu))
            continue;
        const uint64_t busy = known_difference(after->busy, before->busy);
        const uint64_t ticks = busy + known_difference(after->idle, before->idle);
        if (ticks < FEWEST_TICKS)
            return;
        all_busy += busy;
        all_ticks += ticks;
        busiest = MAX(busiest, share_of(busy, ticks));
    }
    out->busy = share_of(all_busy, all_ticks);
    out->busiest = all_ticks ? busiest : PROC_UNKNOWN;
}

static bool is_same_source(const struct pressure *a, const struct pressure *b)
{
    return a->is_known && b->is_known &&
           (a->group && b->group ? equal(a->group, b->group) : a->group == b->group);
}

static void measure_pressure(const struct pressure *now, const struct contention_span *span,
                             struct contention *out)
{
    const struct pressure *before = span ? &span->before->pressure : now;

    out->has_pressure = is_same_source(before, now);
    out->pressure_group = now->group;
    for (int i = 0; i < PRESSURE_RESOURCES; i++) {
        out->some[i] =
            span ? share_of(increase(before->some[i].total, now->some[i].total), span->length)
                 : now->some[i].recent;
        out->full[i] =
            span ? share_of(increase(before->full[i].total, now->full[i].total), span->length)
                 : now->full[i].recent;
    }
}

static bool is_notable(uint64_t wait, uint64_t cpu_time)
{
    return wait != PROC_UNKNOWN && wait >= NOTABLE_MS * NS_PER_MS &&
           share_of(wait, known_sum(wait, cpu_time)) >= NOTABLE_SHARE;
}

/*
 * Throttling is counted for a group and latency for a process, so the one cannot be subtracted from
 * the other. A group that runs out in most periods gets all that it may have, however busy the
 * CPUs.
 */
static enum cpu_wait find_cause(const struct contention *facts, bool sees_all_quotas,
                                const struct account *spent)
{
    const struct cgroup_throttle *throttle = &facts->throttle;
    const uint64_t latency = spent->spent[SPENT_LAT];
    const uint64_t cpu_time = account_cpu(spent);
    const uint64_t periods = throttle->group ? throttle->throttled_periods : 0;
    /* With no figure for the CPUs, they are what is left once every quota is accounted for. */
    const bool is_full =
        facts->busiest == PROC_UNKNOWN ? sees_all_quotas : facts->busiest >= FULL_SHARE;

    if (latency != PROC_UNKNOWN && !is_notable(latency, cpu_time))
        return CPU_WAIT_NONE;
    if (periods == PROC_UNKNOWN)
        return CPU_WAIT_UNKNOWN;
    if (throttle->group && is_notable(throttle->throttled_time, cpu_time)) {
        const bool explains_most = 2 * periods >= throttle->periods || latency == PROC_UNKNOWN ||
                                   throttle->throttled_time >= latency / 2;
        return explains_most || !is_full ? CPU_WAIT_QUOTA : CPU_WAIT_BOTH;
    }
    return latency != PROC_UNKNOWN && is_full ? CPU_WAIT_FULL : CPU_WAIT_UNKNOWN;
}

struct contention contention_of(const struct contention_reading *now,
                                const struct contention_span *span, const struct account *spent)
{
    const char *allowed = now->whereabouts.allowed_cpus;
    struct contention result = {.is_span = span != NULL,
                                .cpus = allowed ? cpu_list_count(allowed) : PROC_UNKNOWN,
                                .busy = PROC_UNKNOWN,
                                .busiest = PROC_UNKNOWN};

    choose_throttle(now, span, &result);
    if (span && allowed)
        measure_cpus(allowed, span, &result);
    measure_pressure(&now->pressure, span, &result);
    result.cause = find_cause(&result, now->sees_all_quotas, spent);
    return result;
}
