/* Learning of the end of a process that is not our child. */

#include "kernel/pidfd.h"
#include "sources/live/live.h"

int proc_exit_fd(struct proc *proc, int *out)
{
    TRY(require_live(proc, "can be waited for"));
    TRY(require_own_procfs());
    *out = open_exit_fd(proc->pid, live_of(proc)->dir);
    if (*out >= 0)
        return 0;
    return has_vanished(errno) ? fail(ESRCH, "no such process") : fail_errno("cannot hold it");
}

/* While it is a zombie /proc tells, and once its parent has collected it the pidfd does. */
int proc_exit_status(struct proc *proc, int exit_fd)
{
    AUTO_ARENA struct arena arena = {0};
    struct pidfd_facts facts;
    struct proc_psinfo zombie = {0};

    if (require_live(proc, "ends") != 0)
        return -1;
    if (live_refresh(proc) == 0 && live_of(proc)->zombie &&
        live_psinfo(proc, &arena, &zombie) == 0 && zombie.wait_status >= 0)
        return zombie.wait_status;
    return ask_pidfd(exit_fd, PIDFD_ASK_EXIT, &facts) ? facts.wait_status : -1;
}
