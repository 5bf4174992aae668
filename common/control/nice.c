/* PCNICE. Linux keeps the value for each thread. */
#include <sys/resource.h>

#include "control/changes.h"
#include "control/internal.h"

enum { NICE_RANGE = 40 };

struct old_nice {
    id_t tid;
    int nice;
};

static int refusal(void)
{
    return fail(EPERM, "a better priority, or another user's process, takes cap_sys_nice");
}

/* Setting the value that a thread has shows whether it is ours to change. */
static int note_values(const struct vector *tids, struct vector *values)
{
    FOR_EACH_IN(const pid_t, tid, tids) {
        errno = 0;
        const struct old_nice old = {(id_t)*tid, getpriority(PRIO_PROCESS, (id_t)*tid)};
        if (errno == 0 && setpriority(PRIO_PROCESS, old.tid, old.nice) == 0)
            TRY(VECTOR_ADD(values, old));
        else if (errno != ESRCH)
            return refusal();
    }
    return values->count ? 0 : fail(ENOENT, "no such process or thread");
}

int renice_threads(const struct vector *tids, int increment)
{
    const int step = MAX(-NICE_RANGE, MIN(increment, NICE_RANGE));
    AUTO_VECTOR struct vector values = {0};

    TRY(note_values(tids, &values));
    FOR_EACH_IN(const struct old_nice, old, &values) {
        if (setpriority(PRIO_PROCESS, old->tid, old->nice + step) == 0 || errno == ESRCH)
            continue;
        /* RLIMIT_NICE can allow one thread's step and not another's. The steps made so far are
         * undone, which only lowers priorities and so is always allowed. */
        for (const struct old_nice *done = values.items; done < old; done++)
            setpriority(PRIO_PROCESS, done->tid, done->nice);
        return refusal();
    }
    return 0;
}

struct tid_list {
    pid_t only;
    struct vector *tids;
};

static int choose(int tid, const char *name, void *context)
{
    const struct tid_list *list = context;

    (void)name;
    return (list->only && tid != list->only) || is_kernel_worker(tid) ? 0
                                                                      : VECTOR_ADD(list->tids, tid);
}

int proc_nice(struct proc *proc, pid_t tid, int increment)
{
    AUTO_VECTOR struct vector tids = {0};

    TRY(require_live(proc, "has a priority to change"));
    TRY(live_walk_tids(proc, choose, &(struct tid_list){tid, &tids}));
    return renice_threads(&tids, increment);
}
