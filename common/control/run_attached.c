/* Stopping a whole process for the length of one operation. */
#include "control/run_attached.h"

#include "control/changes.h"
#include "control/internal.h"

static int check_thread(int tid, const char *name, void *proc)
{
    (void)name;
    return await_interruptible(proc, tid) == 0
               ? 0
               : fail(EBUSY, "thread %d is in state D, where it cannot be stopped", tid);
}

int run_attached(struct proc *proc, int (*work)(struct proc *, void *), void *context)
{
    AUTO_PROC struct proc *whole = NULL;

    TRY(require_live(proc, "can be controlled"));
    if (proc->flags & PROC_OPEN_NO_MEMORY)
        return fail(EBUSY, "a thread that is stuck holds its address space");
    /* Else the other threads would stand still for as long as that one is waited for. */
    TRY(live_walk_tids(proc, check_thread, proc));
    /* The caller's handle may select only some threads. That it is still good proves the id. */
    TRY(proc_open_pid(proc->pid, proc->flags & PROC_OPEN_FORCE, &whole));
    TRY(proc_verify(proc));
    TRY(proc_attach(whole, 0));
    return release_keeping_error(whole, work(whole, context));
}

int stop_after_transfers(struct proc *proc, int timeout)
{
    struct control *control;

    TRY(control_of(proc, &control));
    control->pausing = EVERY_THREAD;
    int error = control_await_transfers(control, deadline_after(timeout));
    if (!error)
        error = proc_stop(proc, 0, timeout);
    control_end_pause(control);
    return error;
}
