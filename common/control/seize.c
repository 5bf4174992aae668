/*
 * Getting hold of every thread while threads are born, end and call exec.
 *
 * A thread that was being born while its parent was seized is not traced. So a process is settled
 * only once each seized thread has been seen to stop, and a last listing of its threads has found
 * no other. Until then the leader has no stop at its exit, where it would hold up an exec that a
 * seize is waiting for.
 */
#include <sys/stat.h>

#include "control/exec_unblocker.h"
#include "control/internal.h"
#include "control/restart.h"
#include "util/target_read.h"

struct seize_pass {
    struct control *control;
    bool late;        /* after the attach itself */
    size_t announced; /* ours already, and their parents are about to tell us of them */
    size_t passed;    /* those that are not to be ours */
    struct exec_unblocker unblocker;
};

bool task_has_ended(pid_t tid)
{
    return !live_task_state(tid);
}

/* EALREADY if the kernel has made it ours already, and ESRCH if it has ended. */
static int try_seize(struct seize_pass *seizure, struct thread *thread)
{
    /* A dead leader refuses, and a moment later an exec has given its id to a live thread. */
    enum { TRIES = 4 };
    struct control *control = seizure->control;
    const unsigned options = control_ptrace_options(control, 0);
    int error = EPERM;

    if (!TAILQ_EMPTY(&control->threads))
        exec_unblocker_start(&seizure->unblocker, control->proc->pid);
    for (int tries = 0; tries < TRIES && error == EPERM; tries++) {
        seizure->unblocker.seizing = thread->tid;
        error = TARGET_READ(ptrace_request(PTRACE_SEIZE, thread->tid, 0, options)) == 0
                    ? 0
                    : last_errno();
        seizure->unblocker.seizing = 0;
        if (error == EPERM && is_our_tracee(thread->tid))
            return EALREADY;
        if (error == ESRCH || (error && task_has_ended(thread->tid)))
            return ESRCH;
    }
    if (error) {
        error = explain_attach_failure(control->proc, thread->tid, error);
        /* A thread that ends meanwhile spoils the explanation. */
        return task_has_ended(thread->tid) ? ESRCH : error;
    }
    thread->options = options;
    return 0;
}

/* Another tracer may have let go between the refusal and our search for its cause, which then finds
 * nothing to name. So EBUSY gets a second try. */
static int seize(struct seize_pass *seizure, struct thread *thread)
{
    const int error = try_seize(seizure, thread);
    return error == EBUSY ? try_seize(seizure, thread) : error;
}

static int take_thread(int tid, const char *name, void *context)
{
    struct seize_pass *seizure = context;
    struct control *control = seizure->control;
    struct thread *thread = thread_find(tid);
    const bool known = thread != NULL;
    struct sleeper sleeper;
    bool passes = false;

    if (name && !proc_selects(control->proc, tid))
        return 0;
    if (known && thread->control)
        return thread->control == control ? 0 : fail(EBUSY, "another handle controls it");
    TRY(known ? 0 : UNLESS_SHORT(control_passes_over(control, tid, &sleeper, &passes)));
    seizure->passed += passes;
    if (passes)
        return 0;
    if (!known && !(thread = thread_create(tid)))
        return fail_memory();

    const int error = known ? EALREADY : seize(seizure, thread);
    const bool newborn = error == EALREADY && control->whole && tid != control->proc->pid &&
                         thread->ownership == OWNERSHIP_UNCLAIMED;
    if (newborn || (error && error != EALREADY)) {
        seizure->announced += newborn;
        if (!known)
            thread_destroy(thread);
        return newborn || error == ESRCH ? 0 : error;
    }
    if (thread->life != LIFE_EXITING)
        thread->life = LIFE_UNSETTLED;
    thread_join(thread, control);
    thread->wanted.stop = control->direct_latecomers || control->is_snapshot;
    if (thread->stop != STOP_NONE)
        thread_dispatch_stop(thread);
    else if (control->is_snapshot)
        thread_stop_regardless(thread, known ? NULL : &sleeper);
    else if (seizure->late)
        thread_ask_to_stop(thread, thread->wanted.stop ? NEEDED_STOP : WANTED_STOP);
    else
        restart_note_sleeping_call(thread);
    return 0;
}

static bool has_every_thread(const struct seize_pass *seizure)
{
    const struct proc *proc = seizure->control->proc;
    const struct thread *thread;
    size_t count = seizure->announced + seizure->passed;
    bool has_leader = false;
    struct stat tasks;

    TAILQ_FOREACH(thread, &seizure->control->threads, siblings) {
        has_leader |= thread->tid == proc->pid;
        count++;
    }
    /* The directory has a link for each thread. Reading stat for the count would visit them all. */
    return fstatat(live_of(seizure->control->proc)->dir, "task", &tasks, 0) != 0 ||
           tasks.st_nlink == 2 + count + (!has_leader && task_has_ended(proc->pid));
}

static bool is_still_stopped(const struct thread *thread)
{
    unsigned long message;

    return thread->stop != STOP_NONE &&
           ptrace_request(PTRACE_GETEVENTMSG, thread->tid, 0, (uintptr_t)&message) == 0;
}

bool control_forget_vanished(struct control *control)
{
    struct thread *thread;
    struct thread *next;
    bool found = false;

    TAILQ_FOREACH_SAFE(thread, &control->threads, siblings, next) {
        if (!is_our_tracee(thread->tid)) {
            control->direct_latecomers |= thread->wanted.stop;
            thread_destroy(thread);
            found = true;
        }
    }
    return found;
}

/* A thread that was seized just as its exec ended is ours, but under the leader's id. */
static void forget_old_leader(struct control *control)
{
    struct thread *leader = thread_find(control->proc->pid);

    if (leader && leader->control == control && !is_still_stopped(leader) &&
        !task_has_ended(leader->tid))
        thread_destroy(leader);
}

static int take_all(struct seize_pass *seizure)
{
    /* A dead thread that another tracer has not reaped spoils the count for ever. */
    enum { MOST_WALKS = 200 };
    struct control *control = seizure->control;
    bool complete = seizure->late && has_every_thread(seizure);

    for (int walks = 0; walks < MOST_WALKS; walks++) {
        if (control_forget_vanished(control))
            forget_old_leader(control);
        else if (complete)
            break;
        seizure->announced = seizure->passed = 0;
        TRY(live_walk_tids(control->proc, take_thread, seizure));
        complete = !control->whole || has_every_thread(seizure);
    }
    return 0;
}

int control_seize_threads(struct control *control, pid_t tid)
{
    struct seize_pass seizure = {.control = control};
    const int error = tid ? take_thread(tid, NULL, &seizure) : take_all(&seizure);

    exec_unblocker_stop(&seizure.unblocker);
    timers_schedule(TIMER_SCAN, monotonic_ns() + SCAN_NS);
    return error;
}

void control_catch_up(struct control *control)
{
    struct seize_pass seizure = {.control = control, .late = true};

    if (control->releasing || control->ended)
        return;
    if (control->whole)
        take_all(&seizure);
    exec_unblocker_stop(&seizure.unblocker);
    if (TAILQ_EMPTY(&control->threads) && control->passed_over.spared == 0)
        control_process_ended(control, control->proc->pid, control->last_status);
    control->settled = control->unsettled == 0;
    if (control->settled)
        control_reconfigure(control);
}

/* The kernel tells nothing of a leader that exits before its threads, or that an exec replaces. */
bool control_awaits_leader(const struct control *control)
{
    const struct thread *leader = thread_find(control->proc->pid);

    return leader && leader->control == control && leader->stop == STOP_NONE &&
           (control->releasing ||
            (thread_is_exiting(leader) ? !control->settled : leader->run.interrupted));
}

bool control_check_leader(struct control *control)
{
    struct thread *leader = thread_find(control->proc->pid);

    if (!is_our_tracee(leader->tid)) {
        control->direct_latecomers |= leader->wanted.stop;
        thread_destroy(leader);
    } else if (!thread_is_exiting(leader) && task_has_ended(leader->tid)) {
        thread_set_exiting(leader);
    } else {
        return false;
    }
    if (!control->settled)
        control_catch_up(control);
    return true;
}
