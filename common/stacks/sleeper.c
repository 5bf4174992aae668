/*
 * A thread that sleeps in the kernel shows its sp, its pc and its call's arguments in /proc. That
 * is enough for code without frame pointers, and the BPF iterator or a guess serves for the rest.
 * The walk is true if the thread did not run while its stack was read.
 */
#include <stdio.h>

#include "control/control.h"
#include "sources/live/live.h"
#include "stacks/capture.h"
#include "stacks/sleeper.h"

static int read_call(const struct thread_capture *capture, struct task_call *call)
{
    char path[32];

    snprintf(path, sizeof(path), "%d/syscall", capture->tid);
    const int error = read_task_call(capture->tasks, path, call);
    if (error == EACCES || error == EPERM)
        return explain_attach_failure(capture->proc, capture->tid, EPERM) == EBUSY
                   ? live_failure(capture->proc, EACCES, "stack")
                   : EPERM;
    if (error == ENOTSUP)
        return task_has_ended(capture->tid) ? ENOENT : error;
    if (has_vanished(error) || (!error && call->sp == 0 && call->pc == 0))
        return ENOENT;
    return error && error != EAGAIN ? live_failure(capture->proc, error, "stack") : error;
}

void capture_start_from(struct thread_capture *capture, const struct thread_view *view)
{
    capture->start = (struct cursor){view->registers, .known = view->known};
    capture->in_call = call_of_view(view, &capture->call);
    capture->stopped = false;
    capture->walk.guessing = GUESS_NOTHING;
}

static void walk_in_place(struct thread_capture *capture, const struct thread_view *view)
{
    capture_start_from(capture, view);
    copy_clear(&capture->copy);
    capture->copy.on_demand = true;
    walk_capture(capture);
    note_arguments(capture);
}

static int confirm(struct thread_capture *capture)
{
    copy_chains(&capture->managed, capture->walk.depth);
    note_managed(capture, true);
    capture->captured = has_stood_still(capture->proc->pid, capture->tid, &capture->progress);
    return capture->captured ? 0 : EAGAIN;
}

int walk_sleeper(struct thread_capture *capture, struct register_sources sources)
{
    struct task_call call;

    capture->captured = false;
    capture->progress = read_progress(capture->proc->pid, capture->tid);
    TRY(read_call(capture, &call));
    TRY(note_kernel_stack(capture));
    struct thread_view view = view_of_call(capture->start.registers.cpu, &call);
    walk_in_place(capture, &view);
    if (!capture_lacks_register(capture))
        return confirm(capture);

    const int error = sources.iterator
                          ? probe_thread(capture->table, capture->tid, &capture->progress, &view)
                          : ENOTSUP;
    if (error == EAGAIN)
        return error;
    if (error)
        capture->walk.guessing = sources.guessing;
    else
        capture_start_from(capture, &view);
    walk_capture(capture);
    note_arguments(capture);
    return confirm(capture);
}

int walk_preempted(struct thread_capture *capture)
{
    struct thread_view view;

    capture->captured = false;
    capture->progress = read_progress(capture->proc->pid, capture->tid);
    if (probe_thread(capture->table, capture->tid, &capture->progress, &view) != 0)
        return EAGAIN;
    capture->kernel = NULL;
    walk_in_place(capture, &view);
    return confirm(capture);
}

void guess_missing_registers(struct proc *proc, pid_t tid, struct thread_view *view)
{
    /* A few frames are enough: further up, some function has saved the frame pointer or has set it
     * anew. */
    enum { FEW_FRAMES = 32 };
    struct thread_capture capture = {.proc = proc, .tid = tid, .walk.depth = FEW_FRAMES};
    const uint8_t fp = frame_abi_of(view->registers.cpu)->fp;

    if ((view->known >> fp & 1) || space_of(proc, &capture.walk.space) != 0)
        return;
    capture.copy = (struct memory_copy){.space = capture.walk.space, .tid = tid, .on_demand = true};
    capture.walk.copy = &capture.copy;
    capture_start_from(&capture, view);
    capture.walk.guessing = GUESS_BY_SEARCH;
    walk_capture(&capture);
    view->registers.value[fp] = capture.walk.guessed_fp;
    capture_deinit(&capture);
}
