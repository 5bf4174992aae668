/*
 * A thread that sleeps in the kernel shows its sp, its pc and its call's arguments in /proc. That
 * is enough for code without frame pointers, and the BPF iterator or a guess serves for the rest.
 * The walk is true if the thread did not run while its stack was read.
 */
#include <stdio.h>

#include "control/control.h"
#include "sources/live/live.h"
#include "stacks/look.h"
#include "stacks/sleeper.h"

static int read_call(const struct look *look, struct task_call *call)
{
    char path[32];

    snprintf(path, sizeof(path), "%d/syscall", look->tid);
    const int error = read_task_call(look->tasks, path, call);
    if (error == EACCES || error == EPERM)
        return explain_attach_failure(look->proc, look->tid, EPERM) == EBUSY
                   ? live_failure(look->proc, EACCES, "stack")
                   : EPERM;
    if (error == ENOTSUP)
        return task_has_ended(look->tid) ? ENOENT : error;
    if (has_vanished(error) || (!error && call->sp == 0 && call->pc == 0))
        return ENOENT;
    return error && error != EAGAIN ? live_failure(look->proc, error, "stack") : error;
}

void start_from(struct look *look, const struct thread_view *view)
{
    look->start = (struct cursor){view->registers, .known = view->known};
    look->in_call = call_of_view(view, &look->call);
    look->stopped = false;
    look->walk.guessing = GUESS_NOTHING;
}

static void walk_in_place(struct look *look, const struct thread_view *view)
{
    start_from(look, view);
    copy_clear(&look->copy);
    look->copy.on_demand = true;
    walk_look(look);
}

static int confirm(struct look *look)
{
    look->captured = has_stood_still(look->proc->pid, look->tid, &look->progress);
    return look->captured ? 0 : EAGAIN;
}

int walk_sleeper(struct look *look, struct means means)
{
    struct task_call call;

    look->captured = false;
    look->progress = read_progress(look->proc->pid, look->tid);
    TRY(read_call(look, &call));
    TRY(note_kernel_stack(look));
    struct thread_view view = view_of_call(look->start.registers.cpu, &call);
    walk_in_place(look, &view);
    if (!look->walk.lacks_register)
        return confirm(look);

    const int error =
        means.iterator ? probe_thread(look->table, look->tid, &look->progress, &view) : ENOTSUP;
    if (error == EAGAIN)
        return error;
    if (error)
        look->walk.guessing = means.guessing;
    else
        start_from(look, &view);
    walk_look(look);
    return confirm(look);
}

int walk_preempted(struct look *look)
{
    struct thread_view view;

    look->captured = false;
    look->progress = read_progress(look->proc->pid, look->tid);
    if (probe_thread(look->table, look->tid, &look->progress, &view) != 0)
        return EAGAIN;
    look->kernel = NULL;
    walk_in_place(look, &view);
    return confirm(look);
}

void guess_missing_registers(struct proc *proc, pid_t tid, struct thread_view *view)
{
    /* Further up, some function has saved the register or has set it anew. */
    enum { FEW_FRAMES = 32 };
    struct look look = {.proc = proc, .tid = tid, .walk.depth = FEW_FRAMES};
    const uint8_t fp = frame_abi_of(view->registers.cpu)->fp;

    if ((view->known >> fp & 1) || space_of(proc, &look.walk.space) != 0)
        return;
    look.copy = (struct copy){.space = look.walk.space, .tid = tid, .on_demand = true};
    look.walk.copy = &look.copy;
    start_from(&look, view);
    look.walk.guessing = GUESS_BY_SEARCH;
    walk_look(&look);
    view->registers.value[fp] = look.walk.guessed_fp;
    end_look(&look);
}
