/* PROC_REAP_KILL of FreeBSD's procctl(2): signalling the descendants of a process. */
#include <signal.h>

#include "sources/live/family.h"
#include "sources/live/live.h"

enum { KILL_TIME_LIMIT_MS = 2000 };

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
