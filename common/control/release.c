/*
 * Giving control up so that the process is as it was.
 *
 * A thread can be detached only at a stop. One that a stop would harm is not woken if that can be
 * helped: Linux lets it go when the controller's thread exits, and until then it stays traced as an
 * unowned thread (OWNERSHIP_UNWANTED).
 */
#include "control/internal.h"
#include "control/restart.h"
#include "control/signals.h"
#include "control/spare.h"

/* How long a release waits for a call that shows no progress, and how long for any once the user
 * has asked to finish. */
#define GRACE_NS (5 * NS_PER_SEC)
#define SHORT_GRACE_NS NS_PER_SEC
/* To give up on a thread that is only short of CPU time would leave its call broken. */
#define STARVED_NS (10 * NS_PER_SEC)
/* The release does not wait to enforce a time limit that would be overrun by no more than this. */
#define NEGLIGIBLE_NS (10 * NS_PER_MS)

/* The thread that controls will exit when it has released everything. */
static __thread bool exit_follows;

int release_keeping_error(struct proc *proc, int error)
{
    char cause[LONGEST_ERROR] = "";

    if (error)
        strlcpy(cause, proc_error(), sizeof(cause));
    proc_release(proc);
    return error ? fail(error, "%s", cause) : 0;
}

void thread_detach(struct thread *thread)
{
    const int signal = thread->stop == STOP_SIGNAL ? thread->status.cursig : 0;

    thread_end_step(thread);
    if (thread->debug_regsets)
        disarm_debug_registers(thread);
    if (signal)
        restart_cancel_for_handler(thread, signal);
    else if (thread->status.cursig && thread->status.cursig != thread->signal.carrier &&
             thread->control)
        tgkill(thread->control->proc->pid, thread->tid, thread->status.cursig);
    if (ptrace_request(PTRACE_DETACH, thread->tid, 0, (uintptr_t)signal) == 0) {
        thread_destroy(thread);
        return;
    }
    /* It has been killed. It is still our tracee, and will report its end. */
    thread_clear_stop(thread);
    if (!thread->control)
        thread->ownership = OWNERSHIP_UNWANTED;
}

static bool stopped_on_event(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->held && (thread->status.flags & PROC_ISTOP))
            return true;
    return false;
}

static void let_go(struct thread *thread)
{
    if (thread->stop != STOP_NONE)
        thread_carry_on(thread);
    else if (!thread_must_finish_call(thread) && (!thread->signal.carrier || thread->job_signal))
        thread_ask_to_stop(thread, WANTED_STOP);
}

void release_begin(struct control *control)
{
    struct thread *thread;

    if (control->releasing)
        return;
    control->releasing = true;
    control->release_began = monotonic_ns();
    if (!control->ended)
        breakpoints_lift(control, live_of(control->proc)->alive_tid);
    /* Linux has no stop that outlives its tracer but that of job control. */
    const bool is_signalled =
        !control->ended && ((control->modes & PROC_KLC) ||
                            (!(control->modes & PROC_RLC) && stopped_on_event(control)));
    if (is_signalled)
        kill(control->proc->pid, control->modes & PROC_KLC ? SIGKILL : SIGSTOP);
    TAILQ_FOREACH(thread, &control->threads, siblings) {
        thread->wanted.step = false;
        thread->syscall.out_of_time |= is_signalled;
    }
    control_act_on_threads(control, let_go);
}

bool thread_must_finish_call(const struct thread *thread)
{
    const struct control *control = thread->control;
    const struct time_limit *limit = &thread->time_limit;

    if (thread->syscall.out_of_time)
        return false;
    if (thread->remainder.state != REMAINDER_NONE)
        return control->releasing || control->finishes_first;
    return control->releasing && !(control->proc->flags & PROC_OPEN_FORCE) && limit->expires &&
           limit->lost > NEGLIGIBLE_NS && limit->expires < control->release_began + GRACE_NS;
}

/* Whether we have changed something in the thread that can be undone only at a stop. */
static bool is_altered(const struct thread *thread)
{
    const struct control *control = thread->control;

    return thread->debug_regsets || thread->step.trap_due || thread->signal.unblocked ||
           thread->signal.reblock || thread->watched.step.trap_due ||
           thread->watched.parked_rseq.rseq_abi_pointer ||
           (control->watching && control->spared == control->active &&
            control->watching->is_in_place(control));
}

/* Whether a spared thread can stay attached after the release. If the controlling program lives on,
 * it might never wait again, and the thread would then stall at its next signal. That is worse than
 * a time limit that begins anew. */
static bool can_be_left(const struct thread *thread)
{
    return !is_altered(thread) &&
           (exit_follows || thread->control->spare_hooks || thread->spare.harm == HARM_SHORT_COUNT);
}

/* When the transfer last moved. It wakes for each piece, so its count of sleeps shows that. */
static uint64_t last_progress(struct thread *thread, uint64_t now)
{
    const uint64_t sleeps = count_sleeps(thread->tid);

    if (sleeps != thread->progress.sleeps || task_is_running(thread->tid))
        thread->progress = (struct progress_note){sleeps, now};
    return thread->progress.time;
}

static bool is_worth_waiting_for(struct thread *thread, uint64_t now, bool is_cancelled)
{
    const uint64_t began = thread->control->release_began;
    const uint64_t grace_end = began + (is_cancelled ? SHORT_GRACE_NS : GRACE_NS);
    const bool is_transfer = thread->remainder.state != REMAINDER_NONE ||
                             (thread->spare.is_spared && thread->spare.harm == HARM_SHORT_COUNT);

    if (is_transfer && !is_cancelled)
        return now < last_progress(thread, now) + GRACE_NS;
    return now < grace_end &&
           (is_transfer || thread_must_finish_call(thread) || thread->spare.ends_at < grace_end);
}

/* Returns whether the release still has to wait for this thread. */
static bool must_wait_for(struct thread *thread, uint64_t now, bool is_cancelled,
                          uint64_t *deadline)
{
    if (!thread_must_finish_call(thread) && !thread->spare.is_spared) {
        if (now < *deadline)
            return true;
        const char state = live_task_state(thread->tid);
        return now < *deadline + STARVED_NS &&
               (state == 'R' || state == 't' || thread->remainder.state > REMAINDER_DUE);
    }
    if (!thread_must_finish_call(thread) && can_be_left(thread))
        return false;
    if (!is_worth_waiting_for(thread, now, is_cancelled)) {
        thread->syscall.out_of_time = true;
        thread_ask_to_stop(thread, WANTED_STOP);
        *deadline = deadline_after(RELEASE_MS);
    }
    return true;
}

static bool has_threads_to_wait_for(struct control *control, uint64_t *deadline)
{
    const uint64_t now = monotonic_ns();
    const bool is_cancelled = guard_cancelled();
    bool any = control->watching && control->watching->is_in_place(control);
    struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (!thread_is_exiting(thread) || thread->tid != control->proc->pid || control->spared == 0)
            any |= must_wait_for(thread, now, is_cancelled, deadline);
    return any;
}

static bool is_released(void *context)
{
    const struct control *control = context;
    const struct thread *first = TAILQ_FIRST(&control->threads);

    /* A leader that has exited before its threads can be neither detached nor waited for. */
    return !first || (!TAILQ_NEXT(first, siblings) && thread_is_exiting(first) &&
                      first->tid == control->proc->pid && !(control->modes & PROC_KLC) &&
                      !report_poll(first->tid));
}

void release_finish(struct control *control, uint64_t deadline)
{
    enum { POLL_MS = 5 };

    reports_poll_each(control);
    while (has_threads_to_wait_for(control, &deadline) &&
           reports_pump_until(is_released, control, deadline_after(POLL_MS), false) == ETIMEDOUT)
        continue;
    /* A thread that is still ours after this is let go when it next reports, or when we exit. */
    control_forget_vanished(control);
    control_destroy(control);
}

int proc_release(struct proc *proc)
{
    if (!proc->control)
        return 0;
    TRY(tracer_claim());
    release_begin(proc->control);
    release_finish(proc->control, deadline_after(RELEASE_MS));
    return event_update_fd(tracer_take_failure());
}

int proc_release_all(void)
{
    TRY(tracer_claim());
    tracer_release_all();
    return event_update_fd(tracer_take_failure());
}

void release_before_exit(void)
{
    exit_follows = true;
    tracer_release_all();
}

struct tracer_job {
    int (*work)(void *);
    void *context;
    int result;
    pid_t tid;
    char error[LONGEST_ERROR];
};

static void *tracer_main(void *context)
{
    struct tracer_job *job = context;

    exit_follows = true;
    job->tid = gettid();
    job->result = job->work(job->context);
    strlcpy(job->error, proc_error(), sizeof(job->error));
    tracer_release_all();
    tracer_forget_unowned();
    return NULL;
}

int run_as_tracer(int (*work)(void *), void *context, int *result)
{
    struct tracer_job job = {work, context, 0, 0, ""};
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, tracer_main, &job);

    if (error)
        return fail(error, "cannot start a thread: %s", strerror(error));
    pthread_join(thread, NULL);
    /* The join ends a little before the kernel lets go of the thread's tracees. */
    while (tgkill(getpid(), job.tid, 0) == 0)
        sched_yield();
    set_error("%s", job.error);
    *result = job.result;
    return 0;
}

void control_begin_release(struct proc *proc)
{
    if (proc->control)
        release_begin(proc->control);
}
