/* Threads and processes that are born, that call exec, and that end. */
#include "control/internal.h"

#include "syscall/calls.h"

static bool is_thread_of(const struct control *control, pid_t tid)
{
    return tgkill(control->proc->pid, tid, 0) == 0 || errno == EPERM;
}

static struct control *control_of_child(const struct thread *parent, pid_t pid)
{
    const struct control *model = parent->control;
    struct proc *proc;

    if (!(model->modes & PROC_FORK) ||
        proc_open_pid(pid, model->proc->flags & PROC_OPEN_FORCE, &proc) != 0)
        return NULL;
    struct control *control = control_create(proc, true);
    if (!control) {
        proc_close(proc);
        return NULL;
    }
    control->settled = true;
    control->modes = model->modes;
    control->events = model->events;
    control->signals = model->signals;
    control->faults = model->faults;
    control->entries = model->entries;
    control->exits = model->exits;
    control->wants_calls = model->wants_calls;
    control->stops_on_denial = model->stops_on_denial;
    control->filtered = model->filtered;
    control->spare_hooks = model->spare_hooks;
    control->will_plant = model->will_plant;
    control->keeps_breakpoints = model->keeps_breakpoints;
    breakpoints_inherit(parent, control);
    event_post_new((struct proc_event){PROC_NOTICE_NEW_PROCESS, proc, pid, parent->tid, NULL});
    return control;
}

static struct control *control_for_task(const struct thread *parent, struct thread *child)
{
    struct control *control = parent->control;

    if (!control)
        return NULL;
    /* The new task joins a control that is being released, so that the release waits for it too. */
    if (control->releasing)
        return control;
    if (!is_thread_of(control, child->tid)) {
        child->birth = PROC_EVENT_CHILD;
        return control_of_child(parent, child->tid);
    }
    child->birth = PROC_EVENT_THREAD_BORN;
    child->wanted.stop = parent->wanted.stop;
    if (!control->whole)
        return NULL;
    if (control->events & PROC_EVENT_NEW_THREAD)
        event_post_new((struct proc_event){PROC_NOTICE_NEW_THREAD, control->proc, child->tid,
                                           parent->tid, NULL});
    return control;
}

void thread_adopt_child(struct thread *parent, pid_t tid)
{
    struct thread *child = thread_find(tid);

    if (child ? child->control != NULL
              : (tid <= 0 || !is_our_tracee(tid) || !(child = thread_create(tid))))
        return;
    child->options = parent->options;
    child->run.interrupted = true; /* it is born with a trap on its way */

    struct control *control = control_for_task(parent, child);
    if (parent->control && (!control || control->releasing))
        breakpoints_lift(parent->control, tid);
    if (control)
        thread_join(child, control);
    else
        child->ownership = OWNERSHIP_UNWANTED;
    if (child->stop == STOP_NONE)
        report_expect_soon(tid);
    else if (control)
        thread_dispatch_stop(child);
    else
        thread_detach(child);
}

struct thread *thread_replace_leader(struct thread *leader, pid_t tid, pid_t former)
{
    struct thread *thread = former == tid ? NULL : thread_find(former);

    if (!thread)
        return leader;
    if (leader)
        thread_destroy(leader);
    thread_rename(thread, tid);
    return thread;
}

bool thread_exits_alone(const struct thread *thread)
{
    const struct proc_path path = proc_path(thread->tid, "task/%d/syscall", thread->tid);
    struct registers registers;
    struct task_call call;

    return get_registers(thread->tid, &registers) == 0 &&
           read_task_call(AT_FDCWD, path.text, &call) == 0 &&
           call_of(registers.cpu->arch, call.number) == CALL_exit;
}

static void note_end(struct control *control, pid_t tid, int wait_status)
{
    control->last_status = wait_status;
    if (control->events & PROC_EVENT_THREAD_ENDED)
        event_post_new(
            (struct proc_event){PROC_NOTICE_THREAD_ENDED, control->proc, tid, wait_status, NULL});
}

bool thread_detach_leader(struct thread *thread)
{
    struct control *control = thread->control;
    const pid_t pid = control->proc->pid;
    const struct proc_path path = proc_path(pid, "stat");
    unsigned long wait_status = 0;
    struct task_stat stat;

    /* A child of our own stays, so that its end reaps it. */
    if (thread->tid != pid || control->active < 2 || !thread_exits_alone(thread) ||
        read_task_stat(AT_FDCWD, path.text, &stat) != 0 || (pid_t)stat.field[STAT_PPID] == getpid())
        return false;
    if (ptrace_request(PTRACE_GETEVENTMSG, pid, 0, (uintptr_t)&wait_status) != 0)
        return false;
    thread_detach(thread);
    note_end(control, pid, (int)wait_status);
    return true;
}

void control_process_ended(struct control *control, pid_t tid, int wait_status)
{
    control->ended = true;
    event_post(&control->end_notice, (struct proc_event){PROC_NOTICE_PROCESS_ENDED, control->proc,
                                                         tid, wait_status, NULL});
}

void thread_ended(struct thread *thread, int wait_status)
{
    struct control *control = thread->control;
    const pid_t tid = thread->tid;

    thread_destroy(thread);
    if (!control)
        return;
    note_end(control, tid, wait_status);
    /* A thread that is killed in its exec ends under the leader's id, and never under its own. */
    if (tid == control->proc->pid)
        control_forget_vanished(control);
    /* The leader is the last to report, if it is ours. Otherwise there may be threads to find. */
    if (TAILQ_EMPTY(&control->threads) &&
        (tid == control->proc->pid || (!control->catch_up_due && !control->passed_over.spared)))
        control_process_ended(control, tid, wait_status);
}
