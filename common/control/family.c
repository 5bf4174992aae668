/* Threads and processes that are born, that call exec, and that end. */
#include "control/control.h"

static bool is_thread_of(const struct control *control, pid_t tid)
{
    return tgkill(control->proc->pid, tid, 0) == 0 || errno == EPERM;
}

static struct control *control_of_child(const struct thread *parent, pid_t pid)
{
    const struct control *model = parent->control;
    struct proc *proc;

    if (!(model->modes & PROC_FORK) || proc_open_pid(pid, 0, &proc) != 0)
        return NULL;
    struct control *control = control_create(proc, true);
    if (!control) {
        proc_close(proc);
        return NULL;
    }
    control->modes = model->modes;
    control->events = model->events;
    control->signals = model->signals;
    control->faults = model->faults;
    control->entries = model->entries;
    control->exits = model->exits;
    control->wants_calls = model->wants_calls;
    post_new((struct proc_event){PROC_NOTICE_NEW_PROCESS, proc, pid, parent->tid, NULL});
    return control;
}

static struct control *home_for(const struct thread *parent, struct thread *child)
{
    struct control *control = parent->control;

    if (!control)
        return NULL;
    /* A release waits for its own threads, and so for this one. */
    if (control->releasing)
        return control;
    if (!is_thread_of(control, child->tid)) {
        child->birth = PROC_EVENT_CHILD;
        return control_of_child(parent, child->tid);
    }
    child->birth = PROC_EVENT_THREAD_BORN;
    child->directed = parent->directed;
    if (!control->whole)
        return NULL;
    if (control->events & PROC_EVENT_NEW_THREAD)
        post_new((struct proc_event){PROC_NOTICE_NEW_THREAD, control->proc, child->tid, parent->tid,
                                     NULL});
    return control;
}

void adopt_new_task(struct thread *parent, pid_t tid)
{
    struct thread *child = thread_find(tid);

    if (child ? child->control != NULL
              : (tid <= 0 || !is_our_tracee(tid) || !(child = thread_create(tid))))
        return;
    child->options = parent->options;
    child->interrupted = true; /* it is born with a trap on its way */

    struct control *control = home_for(parent, child);
    if (control)
        thread_join(child, control);
    else
        child->unwanted = true;
    if (child->stop == STOP_NONE)
        expect_soon(tid);
    else if (control)
        dispatch_stop(child);
    else
        detach(child);
}

struct thread *take_over_leader(struct thread *leader, pid_t tid, pid_t former)
{
    struct thread *thread = former == tid ? NULL : thread_find(former);

    if (!thread)
        return leader;
    if (leader)
        thread_destroy(leader);
    thread_rename(thread, tid);
    return thread;
}

void thread_ended(struct thread *thread, int wait_status)
{
    struct control *control = thread->control;
    const pid_t tid = thread->tid;

    thread_destroy(thread);
    if (!control)
        return;
    if (control->events & PROC_EVENT_THREAD_ENDED)
        post_new(
            (struct proc_event){PROC_NOTICE_THREAD_ENDED, control->proc, tid, wait_status, NULL});
    /* The leader is the last to report, unless it was a zombie before we came. */
    if (TAILQ_EMPTY(&control->threads)) {
        control->ended = true;
        post(&control->end_notice,
             (struct proc_event){PROC_NOTICE_PROCESS_ENDED, control->proc, tid, wait_status, NULL});
    }
}
