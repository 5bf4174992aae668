/* The PROC_REAP_* commands of FreeBSD's procctl(2) that change no other process: becoming a
 * subreaper, and listing descendants. The others are control/subreaper.c and control/reap_kill.c.
 */
#include <sys/prctl.h>

#include "sources/live/family.h"
#include "sources/live/live.h"

static int set_subreaper(bool wanted, int refusal, const char *why)
{
    int flag = 0;

    if (prctl(PR_GET_CHILD_SUBREAPER, &flag) != 0)
        return fail_errno("prctl");
    if (getpid() == 1)
        return fail(refusal, "an init is always a reaper");
    if ((flag != 0) == wanted)
        return fail(refusal, "%s", why);
    return prctl(PR_SET_CHILD_SUBREAPER, (unsigned long)wanted) == 0 ? 0 : fail_errno("prctl");
}

int proc_reap_acquire(void)
{
    return set_subreaper(true, EBUSY, "it is a reaper already");
}

int proc_reap_release(void)
{
    return set_subreaper(false, EINVAL, "it is not a reaper");
}

int live_follow_family(struct proc *proc, struct family *family)
{
    struct task_stat stat;

    TRY(require_live(proc, "has descendants"));
    TRY(live_stat(proc, live_of(proc)->dir, &stat));
    TRY(family_follow(family, proc->pid, live_of(proc)->dir));
    FOR_EACH_IN(const struct relative, member, &family->members)
        if (member->hidden)
            add_warning(proc, "/proc hides pid %d and all below it; run as root", member->pid);
    return 0;
}

static int walk_descendants(struct proc *proc, int (*visit)(const struct proc_descendant *, void *),
                            void *context)
{
    AUTO_FAMILY struct family family = {0};

    TRY(live_follow_family(proc, &family));
    FOR_EACH_IN(const struct relative, member, &family.members) {
        AUTO_PROC struct proc *handle = NULL;

        if (member->gone || member->hidden)
            continue;
        const int error = proc_open_pid(member->pid, proc->flags, &handle);
        if (error && !has_vanished(error) && error != EACCES)
            return error;
        if (error || !is_directory_of_member(member, live_of(handle)->dir))
            continue;
        const struct proc_descendant descendant = {.pid = member->pid,
                                                   .ppid = member->ppid,
                                                   .subtree = member->subtree,
                                                   .child = member->pid == member->subtree,
                                                   .zombie = live_of(handle)->zombie,
                                                   .proc = handle};
        TRY(visit(&descendant, context));
    }
    return 0;
}

int proc_walk_descendants(struct proc *proc, int (*visit)(const struct proc_descendant *, void *),
                          void *context)
{
    return UNLESS_SHORT(walk_descendants(proc, visit, context));
}
