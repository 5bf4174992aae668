/* What the layers above may know of the threads under control. */
#include "control/internal.h"

static struct controlled_thread view_of(const struct thread *thread)
{
    return (struct controlled_thread){.tid = thread->tid,
                                      .proc = thread->control ? thread->control->proc : NULL,
                                      .held = thread->held,
                                      .exiting = thread_is_exiting(thread),
                                      .job_stopped = thread->job_signal != 0,
                                      .own_fault = thread->signal.own_fault,
                                      .call = thread->status.call ? &thread->call : NULL};
}

struct controlled_thread control_find_thread(pid_t tid)
{
    const struct thread *thread = thread_find(tid);

    return thread ? view_of(thread) : (struct controlled_thread){.tid = tid};
}

int control_walk_threads(struct proc *proc, int (*visit)(const struct controlled_thread *, void *),
                         void *context)
{
    struct control *control;
    const struct thread *thread;

    TRY(control_of(proc, &control));
    TAILQ_FOREACH(thread, &control->threads, siblings) {
        const struct controlled_thread view = view_of(thread);

        TRY(visit(&view, context));
    }
    return 0;
}

size_t control_active_threads(const struct proc *proc)
{
    return proc->control->active;
}

int require_control(struct proc *proc)
{
    struct control *control;

    return control_of(proc, &control);
}

bool control_is_whole(const struct proc *proc)
{
    return proc->control->whole;
}

unsigned withheld_by_watch(const struct proc *proc, uint64_t start, uint64_t end)
{
    const struct control *control = proc->control;

    return control && control->watching ? control->watching->withheld(control, start, end) : 0;
}
