/* The threads that a change applies to. */
#include "control/changes.h"
#include "kernel/procfs.h"
#include "process/handle.h"

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *tids)
{
    return (status->flags & PROC_ZOMBIE) || is_kernel_worker(info->tid)
               ? 0
               : VECTOR_ADD(tids, info->tid);
}

int list_user_threads(struct proc *proc, struct vector *tids)
{
    TRY(require_live(proc, "can be changed"));
    TRY(proc_walk_lwps(proc, add_thread, tids));
    return tids->count ? 0 : fail(ESRCH, "no live thread matches");
}
