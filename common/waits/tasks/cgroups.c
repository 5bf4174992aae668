/* A thread whose cgroup is frozen, or has used up its CPU time. */
#include "sources/live/cgroup/cgroup.h"
#include "waits/tasks/tasks.h"

/* ---- Frozen ---- */

/* Version 2 parks a thread where it would take a signal, and leaves a stopped one as it is.
 * Version 1 shows each as in state D, wherever it slept. */
static bool may_be_frozen(const struct waiter *waiter)
{
    return waiter->state != 'S' || !waiter->wchan ||
           sleeps_within(waiter, NULL, "freezer get_signal refrigerator");
}

/* A thread that was stuck before keeps its group from ever becoming frozen. */
static bool is_stuck_regardless(const struct waiter *waiter, const struct cgroup_freeze *freeze,
                                const char *groups)
{
    const bool is_v1 = !equal(freeze->thaw, "0");

    return waiter->state == 'D' &&
           (!is_v1 || (!cgroup_is_frozen(groups) &&
                       sleeps_within(waiter, NULL, "fuse request_wait folio page rwsem rpc_ nfs")));
}

int find_freeze(const struct waiter *waiter, struct wait *out)
{
    AUTO_ARENA struct arena scratch = {0};
    struct arena *arena = waiter->arena;
    const char *groups =
        may_be_frozen(waiter) ? read_thread_file(&scratch, waiter->tid, "cgroup") : NULL;
    struct cgroup_freeze freeze;

    if (!groups || !cgroup_find_freeze(&scratch, groups, &freeze) ||
        is_stuck_regardless(waiter, &freeze, groups))
        return 0;
    out->kind = "frozen";
    out->nature = NATURE_BLOCKED;
    out->object = arena_strdup(arena, freeze.group);
    out->phrase = arena_printf(arena, "in the frozen cgroup %s", freeze.group);
    if (freeze.file)
        out->advice =
            arena_printf(arena, "echo %s > %s", freeze.thaw, shell_word(&scratch, freeze.file));
    add_string(&out->detail, "cgroup", freeze.group);
    add_string(&out->detail, "file", freeze.file);
    return 0;
}

/* ---- Throttled ---- */

/* Whether a quota ran out while it was watched. The threads of a group share one answer. */
struct watched_quota {
    char file[PATH_MAX];
    uint64_t at;
    bool ran_out;
};

static const struct cgroup_throttle *same_quota(const struct vector *quotas, const char *file)
{
    FOR_EACH_IN(const struct cgroup_throttle, quota, quotas)
        if (equal(quota->file, file))
            return quota;
    return NULL;
}

/* The counts move at the end of each period. One that ends idle may be followed by one that is
 * not, so two are seen where that is quick. */
static bool runs_out_now(const char *groups, const struct cgroup_throttle *before)
{
    enum { STEP_MS = 10, SLACK_MS = 50, QUICK_MS = 250 };
    const uint64_t periods = before->period <= QUICK_MS * NS_PER_MS ? 2 : 1;
    const uint64_t deadline =
        monotonic_ns() + periods * MIN(before->period, NS_PER_SEC) + SLACK_MS * NS_PER_MS;

    for (bool is_last = false; !is_last;) {
        AUTO_ARENA struct arena arena = {0};
        AUTO_VECTOR struct vector quotas = {0};

        sleep_until_time(monotonic_ns() + STEP_MS * NS_PER_MS);
        is_last = monotonic_ns() >= deadline;
        cgroup_list_throttles(&arena, groups, &quotas);
        const struct cgroup_throttle *now = same_quota(&quotas, before->file);
        if (!now || now->throttled_periods != before->throttled_periods)
            return now != NULL;
        is_last |= now->periods - before->periods >= periods;
    }
    return false;
}

static bool is_binding(const char *groups, const struct cgroup_throttle *quota)
{
    enum { KEPT = 8, KEPT_MS = 2000 };
    static struct watched_quota watched[KEPT];
    static size_t next;

    if (quota->throttled_periods == 0 || quota->throttled_periods == PROC_UNKNOWN)
        return false;
    FOR_EACH(known, watched)
        if (equal(known->file, quota->file) && monotonic_ns() - known->at < KEPT_MS * NS_PER_MS)
            return known->ran_out;
    struct watched_quota *slot = &watched[next++ % KEPT];
    strlcpy(slot->file, quota->file, sizeof(slot->file));
    slot->ran_out = runs_out_now(groups, quota);
    slot->at = monotonic_ns();
    return slot->ran_out;
}

static void explain_throttle(const struct waiter *waiter, const struct cgroup_throttle *quota,
                             struct wait *out)
{
    out->kind = "throttled";
    out->nature = NATURE_BLOCKED;
    out->object = arena_strdup(waiter->arena, quota->group);
    out->phrase =
        arena_printf(waiter->arena, "for CPU time, as cgroup %s is throttled to %.3g CPUs",
                     quota->group, (double)quota->quota / (double)quota->period);
    out->advice = arena_printf(waiter->arena, "plimit %d", waiter->pid);
    add_string(&out->detail, "cgroup", quota->group);
    add_string(&out->detail, "file", quota->file);
    add_known(&out->detail, "quota", PROC_VALUE_TIME, quota->quota);
    add_known(&out->detail, "period", PROC_VALUE_TIME, quota->period);
    add_known(&out->detail, "periods", PROC_VALUE_UINT, quota->periods);
    add_known(&out->detail, "throttled_periods", PROC_VALUE_UINT, quota->throttled_periods);
    add_known(&out->detail, "throttled_time", PROC_VALUE_TIME, quota->throttled_time);
}

/* Not only the tightest quota can bind: a wider one above it is shared with other groups. */
int find_throttling(const struct waiter *waiter, struct wait *out)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector quotas = {0};
    const char *groups = read_thread_file(&arena, waiter->tid, "cgroup");
    const int error = groups ? cgroup_list_throttles(&arena, groups, &quotas) : 0;

    FOR_EACH_IN(const struct cgroup_throttle, quota, &quotas)
        if (!out->kind && is_binding(groups, quota))
            explain_throttle(waiter, quota, out);
    return is_shortage(error) ? error : 0;
}

/* ---- Short of memory ---- */

const char *memory_group_of(const struct waiter *waiter)
{
    const char *groups = read_thread_file(waiter->arena, waiter->tid, "cgroup");
    const char *v1 = cgroup_path(waiter->arena, groups, "memory");

    return v1 ? v1 : cgroup_path(waiter->arena, groups, "");
}
