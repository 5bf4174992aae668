/* PROC_SPROTECT: the OOM killer passes over a process whose oom_score_adj is the least there is. */
#include <inttypes.h>
#include <linux/oom.h>
#include <stdio.h>

#include "kernel/features.h"
#include "sources/live/live.h"

enum { MOST_SWEEPS = 16 };

struct protect_sweep {
    bool set, changed;
    int count;
    pid_t first_failed;
};

static int explain_refusal(struct proc *proc, int error, bool opened)
{
    if (error != EACCES && error != EPERM)
        return live_failure(proc, error, "oom_score_adj");
    return opened ? fail(EPERM, "lowering oom_score_adj takes CAP_SYS_RESOURCE")
                  : fail(EPERM, "it belongs to another user, or is not dumpable; run as root");
}

static int write_adjustment(struct proc *proc, int64_t value)
{
    AUTO_CLOSE const int fd =
        openat(live_of(proc)->alive_dir, "oom_score_adj", O_WRONLY | O_CLOEXEC);
    char text[24];
    const int length = snprintf(text, sizeof(text), "%" PRId64, value);

    return fd >= 0 && write(fd, text, (size_t)length) == length
               ? 0
               : explain_refusal(proc, last_errno(), fd >= 0);
}

/* Only OOM_SCORE_ADJ_MIN counts as protection, so clearing the protection leaves any other value
 * alone. */
static int adjust(struct proc *proc, struct protect_sweep *sweep, int64_t *old)
{
    AUTO_ARENA struct arena arena = {0};
    char *text;

    TRY(require_live(proc, "can be protected"));
    TRY(live_require_user(proc, "memory to be killed for"));
    TRY(live_read(proc, &arena, "oom_score_adj", &text));
    const char *cursor = text;
    if (!scan_signed(&cursor, old))
        return fail(EIO, "its oom_score_adj is not a number");
    if ((*old == OOM_SCORE_ADJ_MIN) != sweep->set) {
        TRY(write_adjustment(proc, sweep->set ? OOM_SCORE_ADJ_MIN : 0));
        sweep->changed = true;
    }
    sweep->count++;
    return 0;
}

static int adjust_descendant(const struct proc_descendant *descendant, void *context)
{
    struct protect_sweep *sweep = context;
    int64_t old;
    const int error = descendant->zombie ? ESRCH : adjust(descendant->proc, sweep, &old);

    if (error && !has_vanished(error) && !sweep->first_failed)
        sweep->first_failed = descendant->pid;
    return 0;
}

/* A child that is born between the listing and its parent's change inherits the old value. */
static int adjust_descendants(struct proc *proc, struct protect_sweep *sweep)
{
    int sweeps = 0;

    do {
        *sweep = (struct protect_sweep){.set = sweep->set, .count = 1};
        TRY(proc_walk_descendants(proc, adjust_descendant, sweep));
    } while (sweep->changed && ++sweeps < MOST_SWEEPS);
    return 0;
}

static int open_caller(struct proc **out)
{
    const pid_t pid = own_id_in_procfs();

    return pid > 0 ? proc_open_pid(pid, PROC_OPEN_NO_MEMORY, out)
                   : fail(ENOENT, "/proc is not mounted, or does not show this process");
}

static int protect(struct proc *proc, unsigned flags, int *count, pid_t *first_failed)
{
    struct protect_sweep sweep = {.set = flags & PROC_PROTECT_SET};
    AUTO_PROC struct proc *self = NULL;
    int64_t old;

    if (flags & ~(unsigned)(PROC_PROTECT_SET | PROC_PROTECT_DESCEND))
        return fail(EINVAL, "unknown flags");
    if ((flags & PROC_PROTECT_SET) && procfs_has_placeholders())
        return fail(ENOTSUP, "this kernel keeps oom_score_adj but never heeds it; protect the "
                             "whole sandbox, from its host");
    if (!proc) {
        TRY(open_caller(&self));
        proc = self;
    }
    TRY(adjust(proc, &sweep, &old));
    const int error = flags & PROC_PROTECT_DESCEND ? adjust_descendants(proc, &sweep) : 0;
    if (error) {
        write_adjustment(proc, old);
        return error;
    }
    if (count)
        *count = sweep.count;
    if (first_failed)
        *first_failed = sweep.first_failed;
    return 0;
}

int proc_protect(struct proc *proc, unsigned flags, int *count, pid_t *first_failed)
{
    return UNLESS_SHORT(protect(proc, flags, count, first_failed));
}
