/* The tracer's state: every thread and process under control, and the events that wait to be
 * read. */
#include "control/internal.h"

static struct {
    pid_t process, owner;
    RB_HEAD(thread_tree, thread) threads;
    struct thread *last_found; /* one event asks for the same thread many times */
    size_t nthreads, nunowned;
    bool catch_up_due;
    TAILQ_HEAD(, control) controls;
    TAILQ_HEAD(, notice) notices;
    struct proc_event current;
    int deferred;
    char deferred_text[256];
} tracer;

static int compare_tids(const struct thread *a, const struct thread *b)
{
    return COMPARE(a->tid, b->tid);
}

RB_GENERATE_INTERNAL(thread_tree, thread, by_tid, compare_tids, __attribute__((unused)) static)

/* Saves a gettid() in every operation. */
static __thread bool is_owner;

int tracer_claim(void)
{
    /* A forked child has a copy of this state and none of the tracees. */
    if (tracer.process != getpid() || (tracer.nthreads == 0 && TAILQ_EMPTY(&tracer.controls))) {
        memset(&tracer, 0, sizeof(tracer));
        TAILQ_INIT(&tracer.controls);
        TAILQ_INIT(&tracer.notices);
        tracer.process = getpid();
        tracer.owner = gettid();
    }
    is_owner = tracer.owner == gettid();
    return is_owner ? 0 : fail(EPERM, "another thread of this program is the controller");
}

void tracer_replace_controller(void)
{
    tracer.process = 0;
}

size_t tracer_thread_count(void)
{
    return tracer.nthreads;
}

bool tracer_has_unowned(void)
{
    return tracer.nunowned > 0;
}

struct thread *thread_find(pid_t tid)
{
    struct thread *thread = RB_ROOT(&tracer.threads);

    if (tracer.last_found && tracer.last_found->tid == tid)
        return tracer.last_found;
    while (thread && thread->tid != tid)
        thread = tid < thread->tid ? RB_LEFT(thread, by_tid) : RB_RIGHT(thread, by_tid);
    return tracer.last_found = thread;
}

struct thread *thread_next(struct thread *thread)
{
    return thread ? RB_NEXT(thread_tree, &tracer.threads, thread)
                  : RB_MIN(thread_tree, &tracer.threads);
}

struct thread *thread_create(pid_t tid)
{
    struct thread *thread = calloc(1, sizeof(*thread));

    if (!thread)
        return NULL;
    thread->tid = thread->status.tid = tid;
    RB_INSERT(thread_tree, &tracer.threads, thread);
    tracer.nthreads++;
    tracer.nunowned++;
    return thread;
}

void thread_join(struct thread *thread, struct control *control)
{
    thread->control = control;
    thread->pid = control->proc->pid;
    thread->ownership = OWNERSHIP_CONTROLLED;
    thread->syscall.out_of_time = false;
    control->spared += thread->spare.is_spared;
    TAILQ_INSERT_TAIL(&control->threads, thread, siblings);
    control->active += !thread_is_exiting(thread);
    control->unsettled += thread->life == LIFE_UNSETTLED;
    tracer.nunowned--;
}

void thread_set_held(struct thread *thread, bool held)
{
    if (!held)
        event_withdraw(&thread->notice);
    if (thread->held != held && !thread_is_exiting(thread))
        thread->control->held += held ? 1 : SIZE_MAX;
    thread->held = held;
}

void thread_clear_stop(struct thread *thread)
{
    thread->stop = STOP_NONE;
    thread->unconsumed = false;
}

void thread_set_exiting(struct thread *thread)
{
    thread_settle(thread);
    thread_set_held(thread, false);
    spare_end(thread);
    thread->control->active -= !thread_is_exiting(thread);
    thread->life = LIFE_EXITING;
}

void thread_settle(struct thread *thread)
{
    struct control *control = thread->control;

    if (thread->life != LIFE_UNSETTLED)
        return;
    thread->life = LIFE_SETTLED;
    if (--control->unsettled == 0) {
        control->direct_latecomers = thread->wanted.stop;
        control->catch_up_due = tracer.catch_up_due = true;
    }
}

void thread_leave(struct thread *thread)
{
    struct control *control = thread->control;

    if (!control)
        return;
    thread_set_held(thread, false);
    control->active -= !thread_is_exiting(thread);
    control->spared -= thread->spare.is_spared;
    thread->spare.is_told = false;
    disarm_return_signal(thread);
    thread_settle(thread);
    TAILQ_REMOVE(&control->threads, thread, siblings);
    thread->control = NULL;
    thread->wanted.stop = thread->wanted.suspension = false;
    thread->ownership = OWNERSHIP_UNWANTED;
    tracer.nunowned++;
}

void thread_destroy(struct thread *thread)
{
    thread_leave(thread);
    RB_REMOVE(thread_tree, &tracer.threads, thread);
    tracer.last_found = NULL;
    tracer.nthreads--;
    tracer.nunowned--;
    arena_deinit(&thread->watched.arena);
    free(thread);
}

void thread_rename(struct thread *thread, pid_t tid)
{
    RB_REMOVE(thread_tree, &tracer.threads, thread);
    thread->tid = thread->status.tid = tid;
    RB_INSERT(thread_tree, &tracer.threads, thread);
}

void tracer_detach_unowned(uint64_t before)
{
    struct thread *thread;
    struct thread *next;

    if (tracer.nunowned == 0)
        return;
    RB_FOREACH_SAFE(thread, thread_tree, &tracer.threads, next)
        if (!thread->control && thread->stop != STOP_NONE && thread->unclaimed_since < before)
            thread_detach(thread);
}

void tracer_forget_unowned(void)
{
    tracer_detach_unowned(FOREVER);
    for (struct thread *thread; tracer.process == getpid() && (thread = thread_next(NULL));)
        thread_destroy(thread);
}

/* ---- Notices ---- */

void event_post(struct notice *notice, struct proc_event event)
{
    event_withdraw(notice);
    notice->event = event;
    notice->queued = true;
    TAILQ_INSERT_TAIL(&tracer.notices, notice, link);
}

void event_post_new(struct proc_event event)
{
    struct notice *notice = calloc(1, sizeof(*notice));

    if (notice)
        event_post(notice, event);
}

void event_withdraw(struct notice *notice)
{
    if (notice->queued)
        TAILQ_REMOVE(&tracer.notices, notice, link);
    notice->queued = false;
}

/* Stops and ends are part of their thread or process; the others come from event_post_new. */
static void discard(struct notice *notice)
{
    event_withdraw(notice);
    if (notice->event.notice != PROC_NOTICE_STOPPED &&
        notice->event.notice != PROC_NOTICE_PROCESS_ENDED)
        free(notice);
}

bool event_is_waiting(void)
{
    return tracer.process != 0 && !TAILQ_EMPTY(&tracer.notices);
}

void tracer_defer_failure(int error)
{
    tracer.deferred = error;
    strlcpy(tracer.deferred_text, proc_error(), sizeof(tracer.deferred_text));
}

int tracer_take_failure(void)
{
    const int error = tracer.deferred;

    tracer.deferred = 0;
    return error ? fail(error, "%s", tracer.deferred_text) : 0;
}

static bool has_event(void *unused)
{
    (void)unused;
    return event_is_waiting() || tracer.deferred;
}

int proc_next_event(int timeout, const struct proc_event **out)
{
    if (!is_owner)
        TRY(tracer_claim());
    const int error = reports_pump_until(has_event, NULL, deadline_after(timeout), true);
    if (error || tracer.deferred)
        return event_update_fd(error ? error : tracer_take_failure());
    tracer.current = TAILQ_FIRST(&tracer.notices)->event;
    discard(TAILQ_FIRST(&tracer.notices));
    *out = &tracer.current;
    return event_update_fd(0);
}

/* ---- Processes ---- */

void tracer_catch_up(void)
{
    struct control *control;

    while (tracer.catch_up_due) {
        tracer.catch_up_due = false;
        TAILQ_FOREACH(control, &tracer.controls, link) {
            const bool due = control->catch_up_due;

            control->catch_up_due = false;
            if (due)
                control_catch_up(control);
        }
    }
}

bool tracer_awaits_leader(void)
{
    const struct control *control;

    TAILQ_FOREACH(control, &tracer.controls, link)
        if (control_awaits_leader(control))
            return true;
    return false;
}

bool tracer_check_leaders(void)
{
    struct control *control;
    bool gone = false;

    TAILQ_FOREACH(control, &tracer.controls, link)
        gone |= control_awaits_leader(control) && control_check_leader(control);
    return gone;
}

static struct thread *representative(const struct control *control)
{
    struct thread *best = NULL;
    struct thread *thread;
    int best_rank = -1;

    TAILQ_FOREACH(thread, &control->threads, siblings) {
        const unsigned running = thread->job_signal ? PROC_STOPPED : 0;
        const unsigned flags = thread_is_exiting(thread) ? PROC_ZOMBIE
                               : thread->held            ? thread->status.flags
                                                         : running;
        const int rank =
            representative_rank(flags, thread->held ? thread->status.why : PROC_WHY_NONE);

        if (rank > best_rank) {
            best = thread;
            best_rank = rank;
        }
    }
    return best;
}

static void amend_status(struct proc *proc, struct proc_status *status)
{
    const struct control *control = proc->control;
    const struct thread *thread = representative(control);

    status->flags |= control->modes;
    status->sigtrace = control->signals;
    status->flttrace = control->faults;
    status->sysentry = control->entries;
    status->sysexit = control->exits;
    status->events = control->events;
    if (thread)
        status->representative = thread->tid;
}

static const struct proc_lwpstatus *known_lwpstatus(struct proc *proc, pid_t tid)
{
    struct thread *thread = thread_find(tid);

    if (!thread || thread->control != proc->control)
        return NULL;
    if (!thread->held) {
        thread->status.flags = (thread->job_signal ? PROC_STOPPED : 0) |
                               (thread->wanted.stop ? PROC_DSTOP : 0) |
                               (thread->wanted.step ? PROC_STEP : 0);
        thread->status.why = thread->job_signal ? PROC_WHY_JOBCONTROL : PROC_WHY_NONE;
        thread->status.what = thread->job_signal;
    }
    return &thread->status;
}

int proc_lwpstatus(struct proc *proc, pid_t tid, const struct proc_lwpstatus **out)
{
    struct thread *thread;

    TRY(thread_of(proc, tid, &thread));
    if (thread->held && thread->job_signal &&
        (status_mask(thread->tid, "ShdPnd:") & signal_bit(SIGCONT)))
        control_end_job_stop(thread->control);
    if (!thread->held)
        thread->status = (struct proc_lwpstatus){
            .tid = thread->tid, .pc = PROC_UNKNOWN, .sp = PROC_UNKNOWN, .stopped_at = PROC_UNKNOWN};
    thread->status.sigmask = status_signals(thread->tid, "SigBlk:");
    thread->status.sigpend = status_signals(thread->tid, "SigPnd:");
    *out = known_lwpstatus(proc, thread->tid);
    return 0;
}

static void release_on_close(struct proc *proc)
{
    proc_release(proc);
}

struct control *control_create(struct proc *proc, bool whole)
{
    static const struct control_hooks hooks = {release_on_close, amend_status, known_lwpstatus};
    struct control *control = malloc(sizeof(*control));

    if (!control)
        return NULL;
    *control = (struct control){.proc = proc, .whole = whole, .modes = PROC_RLC, .memory = -1};
    TAILQ_INIT(&control->threads);
    TAILQ_INSERT_TAIL(&tracer.controls, control, link);
    proc->control = control;
    proc->hooks = &hooks;
    return control;
}

const struct arch *control_arch(struct control *control)
{
    if (!control->arch)
        control->arch = arch_for_word_size(live_word_size(control->proc));
    return control->arch;
}

void control_destroy(struct control *control)
{
    struct notice *notice;
    struct notice *next;

    for (struct thread *thread; (thread = TAILQ_FIRST(&control->threads));)
        thread_leave(thread);
    TAILQ_FOREACH_SAFE(notice, &tracer.notices, link, next)
        if (notice->event.proc == control->proc)
            discard(notice);
    TAILQ_REMOVE(&tracer.controls, control, link);
    control->proc->control = NULL;
    control->proc->hooks = NULL;
    control_forget_address_space(control);
    control_forget_passed_over(control);
    free(control);
    if (TAILQ_EMPTY(&tracer.controls)) {
        tracer_detach_unowned(FOREVER);
        drop_reserve();
    }
}

void tracer_release_all(void)
{
    struct control *control;

    if (tracer.process != getpid())
        return;
    /* All at once: one may be waiting for another, as a vfork parent does for its child. */
    TAILQ_FOREACH(control, &tracer.controls, link)
        release_begin(control);
    const uint64_t deadline = deadline_after(RELEASE_MS);
    while ((control = TAILQ_FIRST(&tracer.controls))) {
        release_begin(control);
        release_finish(control, deadline);
    }
}

int control_of(struct proc *proc, struct control **out)
{
    if (!proc->control)
        return fail(EINVAL, "the process is not under control");
    if (!is_owner)
        TRY(tracer_claim());
    *out = proc->control;
    return proc->control->ended ? fail(ENOENT, "the process has ended") : 0;
}

int thread_of(struct proc *proc, pid_t tid, struct thread **out)
{
    struct control *control;

    TRY(control_of(proc, &control));
    struct thread *thread = tid ? thread_find(tid) : representative(control);
    if (!thread || thread->control != control || thread_is_exiting(thread))
        return fail(ENOENT, tid ? "no such thread is under control"
                                : "the process is ending, or calling exec");
    *out = thread;
    return 0;
}

int held_thread_of(struct proc *proc, pid_t tid, bool on_event, struct thread **out)
{
    TRY(thread_of(proc, tid, out));
    if (!(*out)->held || (on_event && !((*out)->status.flags & PROC_ISTOP)))
        return fail(EBUSY, "thread %d is not stopped%s", (*out)->tid,
                    on_event ? " on an event of interest" : "");
    return 0;
}
