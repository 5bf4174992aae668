/* The PROC_REAP_* commands of FreeBSD's procctl(2): becoming a subreaper, and listing and
 * signalling descendants. Asking another process whether it is a subreaper takes control of it, so
 * that command is in control/. */
#include <signal.h>
#include <sys/prctl.h>

#include "sources/live/family.h"
#include "sources/live/live.h"

enum { KILL_TIME_LIMIT_MS = 2000 };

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

static int explain_no_kill(const struct family *family)
{
    const struct proc_reap_kill *tally = &family->tally;

    if (tally->failed)
        return fail(tally->error, "cannot signal pid %d: %s", tally->failed,
                    strerror(tally->error));
    if (tally->outrun)
        return fail(EAGAIN, "its descendants fork and exit faster than they can be signalled");
    if (family->subtree && family->members.count == 0)
        return fail(ESRCH, "pid %d is not one of its children", family->subtree);
    return fail(ESRCH, "it has no live %s to signal",
                family->children_only ? "child" : "descendant");
}

static int kill_descendants(struct proc *proc, int signal, unsigned flags, pid_t subtree,
                            const struct proc_reap_kill **out)
{
    struct arena *arena = &proc->records[RECORD_REAP_KILL];
    AUTO_FAMILY struct family family = {
        .signal = signal,
        .time_limit = KILL_TIME_LIMIT_MS * NS_PER_MS,
        .children_only = flags == PROC_REAP_KILL_CHILDREN,
        .subtree = flags == PROC_REAP_KILL_SUBTREE ? subtree : 0,
        /* To a guard helper, the caller is the process that it works for. */
        .spared = proc_guard_fd() >= 0 && procfs_is_ours() ? getppid() : 0,
    };

    *out = NULL;
    if (signal <= 0 || signal >= NSIG)
        return fail(EINVAL, "%d is not a signal", signal);
    if (flags && !family.children_only && family.subtree <= 0)
        return fail(EINVAL, "give no flag, the one for children, or a subtree with its flag");
    arena_reset(arena);
    struct proc_reap_kill *tally = arena_alloc(arena, sizeof(*tally));
    if (!tally)
        return fail_memory();
    const int error = live_follow_family(proc, &family);
    *tally = family.tally;
    *out = tally;
    return error || tally->killed ? error : explain_no_kill(&family);
}

int proc_reap_kill(struct proc *proc, int signal, unsigned flags, pid_t subtree,
                   const struct proc_reap_kill **out)
{
    return UNLESS_SHORT(kill_descendants(proc, signal, flags, subtree, out));
}
