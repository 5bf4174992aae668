/* Changing resource limits: all of them, or none. */
#include <inttypes.h>
#include <sys/resource.h>

#include "sources/live/live.h"

struct limit_change {
    bool asked;
    struct rlimit before, now, wanted;
};

static const char *limit_name(int resource)
{
    return name_of(limit_names, (uint64_t)resource);
}

static int explain_refusal(struct proc *proc, int resource, const struct rlimit *value, int error)
{
    const uint64_t most_open = read_number(AT_FDCWD, "/proc/sys/fs/nr_open");

    if (error != EPERM)
        return live_failure(proc, error, "limits");
    if (!value)
        return fail(error, "permission denied: the limits of a process with other user or group "
                           "ids take CAP_SYS_RESOURCE");
    if (resource == RLIMIT_NOFILE && value->rlim_max > most_open)
        return fail(error, "RLIMIT_NOFILE cannot be above fs.nr_open, which is %" PRIu64,
                    most_open);
    return fail(error, "permission denied: raising the hard value of %s takes CAP_SYS_RESOURCE",
                limit_name(resource));
}

/* prlimit(2) takes no pidfd. While our directory answers, the id has not passed to another. */
static int exchange(struct proc *proc, int resource, const struct rlimit *value, struct rlimit *old)
{
    const struct live *live = live_of(proc);

    if (!is_still_there(live->alive_dir))
        return ESRCH;
    return prlimit(live->alive_tid, resource, value, old) == 0 ? 0 : last_errno();
}

static int choose_value(int resource, uint64_t asked, rlim64_t *value)
{
    /* The kernel counts CPU time in nanoseconds and offsets with a sign, and lets both wrap. */
    const uint64_t most = resource == RLIMIT_CPU ? INT64_MAX / NS_PER_SEC : INT64_MAX;

    if (asked == PROC_UNKNOWN)
        return 0;
    if (asked != PROC_UNLIMITED && asked > most)
        return fail(EINVAL, "%s cannot be above %" PRIu64 ", unless it is unlimited",
                    limit_name(resource), most);
    *value = asked == PROC_UNLIMITED ? RLIM_INFINITY : asked;
    return 0;
}

static int plan(struct proc *proc, const struct proc_new_limit *limit,
                struct limit_change changes[RLIM_NLIMITS])
{
    const int resource = limit->resource;

    if (resource < 0 || resource >= RLIM_NLIMITS || changes[resource].asked)
        return fail(EINVAL, "limit %d does not exist, or is given twice", resource);
    struct limit_change *change = &changes[resource];
    const int error = exchange(proc, resource, NULL, &change->before);
    if (error)
        return explain_refusal(proc, resource, NULL, error);
    change->asked = true;
    change->wanted = change->now = change->before;
    TRY(choose_value(resource, limit->soft, &change->wanted.rlim_cur));
    TRY(choose_value(resource, limit->hard, &change->wanted.rlim_max));
    if (change->wanted.rlim_cur > change->wanted.rlim_max)
        return fail(EINVAL,
                    "the soft value of %s would be above the hard one, %" PRIu64 "; set both",
                    limit_name(resource), (uint64_t)change->wanted.rlim_max);
    return 0;
}

/* Hard limits are raised first: that may be refused, and does not affect the process. They are
 * lowered last, because that cannot be undone. */
enum stage { RAISE_HARD, MOVE_SOFT, LOWER_HARD, STAGES };

static int advance(struct proc *proc, enum stage stage, int resource, struct limit_change *change)
{
    const bool lowers = change->wanted.rlim_max < change->before.rlim_max;
    struct rlimit next = change->wanted;

    if (stage == RAISE_HARD)
        next.rlim_cur = change->before.rlim_cur;
    if (lowers != (stage == LOWER_HARD) || memcmp(&next, &change->now, sizeof(next)) == 0)
        return 0;
    const int error = exchange(proc, resource, &next, NULL);
    if (error)
        return explain_refusal(proc, resource, &next, error);
    change->now = next;
    return 0;
}

static int apply(struct proc *proc, struct limit_change changes[RLIM_NLIMITS])
{
    /* Only the limit on descriptors can be refused when it is lowered, so each stage starts there.
     */
    for (enum stage stage = RAISE_HARD; stage < STAGES; stage++)
        for (int i = 0; i < RLIM_NLIMITS; i++) {
            const int resource = (RLIMIT_NOFILE + i) % RLIM_NLIMITS;
            TRY(advance(proc, stage, resource, &changes[resource]));
        }
    return 0;
}

int proc_set_limits(struct proc *proc, const struct proc_new_limit *limits, size_t count)
{
    struct limit_change changes[RLIM_NLIMITS] = {0};

    TRY(require_live(proc, "has limits to change"));
    TRY(live_require_user(proc, "limits to change"));
    TRY(require_own_procfs());
    for (size_t i = 0; i < count; i++)
        TRY(plan(proc, &limits[i], changes));
    const int error = apply(proc, changes);
    for (int resource = 0; error && resource < RLIM_NLIMITS; resource++) {
        const struct limit_change *change = &changes[resource];

        if (memcmp(&change->now, &change->before, sizeof(change->now)) != 0 &&
            exchange(proc, resource, &change->before, NULL) == EPERM)
            set_error("%s; %s could not be put back", proc_error(), limit_name(resource));
    }
    return error;
}
