/* The life of a watch: its processes and its loop. */
#include "control/command.h"
#include "control/control.h"
#include "control/guard.h"
#include "control/spare.h"
#include "symbols/space.h"
#include "watch/target.h"

#define REST_NS (50 * NS_PER_MS)

struct session session;

static struct {
    struct watched_process *first, **end;
    struct perf_settings perf;
    struct watch_totals totals;
    uint64_t began; /* this run; a suspension ends one */
    bool is_cancelled;
    int error;
    char cause[512]; /* proc_error() is each thread's own */
} watch;

/* NOLINTBEGIN(bugprone-macro-parentheses): `subject` is a name to declare */
#define FOR_EACH_SUBJECT(subject)                                                                  \
    for (struct subject *subject = (struct subject *)watch.first; subject;                         \
         subject = (struct subject *)subject->seen.next)
/* NOLINTEND(bugprone-macro-parentheses) */

/* ---- Processes ---- */

static struct subject *subject_create(struct proc *proc)
{
    const struct vector *requests = &session.settings->requests;
    struct subject *subject = calloc(1, sizeof(*subject));
    struct watched_area *areas =
        subject ? arena_alloc(&subject->arena, requests->count * sizeof(*areas)) : NULL;

    if (!areas) {
        free(subject);
        proc_close(proc);
        return NULL;
    }
    for (size_t i = 0; i < requests->count; i++) {
        areas[i].request = (const struct watch_request *)requests->items + i;
        areas[i].modes = areas[i].request->modes;
    }
    subject->seen = (struct watched_process){.pid = proc_pid(proc),
                                             .word_size = proc_word_size(proc),
                                             .areas = areas,
                                             .nareas = requests->count};
    subject->settings = session.settings;
    subject->proc = proc;
    return subject;
}

static void enlist(struct subject *subject)
{
    *watch.end = &subject->seen;
    watch.end = &subject->seen.next;
}

static struct subject *subject_of(const struct proc *proc)
{
    FOR_EACH_SUBJECT(subject)
    if (subject->proc == proc)
        return subject;
    return NULL;
}

/* Leaves nothing in or on the process. */
static void withdraw_from(struct subject *subject)
{
    perf_forget(subject->perf);
    subject->perf = NULL;
    if (subject->proc && proc_release(subject->proc) != 0)
        session.settings->harmed();
}

/* What has been seen of it stays, for the totals. */
static void let_go(struct subject *subject)
{
    withdraw_from(subject);
    if (subject->delayed_since)
        session.settings->refused(&subject->seen, NULL,
                                  fail(EAGAIN, "its areas were never armed%s: %s",
                                       subject->seen.engine == WATCH_AUTO ? "" : " again",
                                       subject->why_delayed ? subject->why_delayed : "unknown"));
    stop_waiting(subject);
    for (const char *const *text = subject->proc ? proc_warnings(subject->proc) : NULL;
         text && *text; text++)
        session.settings->warned(&subject->seen, *text);
    proc_close(subject->proc);
    proc_close(subject->operand);
    proc_close(subject->view);
    subject->proc = subject->operand = subject->view = NULL;
    cache_deinit(&subject->armed);
}

static void subject_destroy(struct subject *subject)
{
    let_go(subject);
    arena_deinit(&subject->arena);
    free(subject);
}

/* A summary of no hits would look like an answer. */
static void delist_unwatched(void)
{
    for (watch.end = &watch.first; *watch.end;) {
        struct subject *subject = (struct subject *)*watch.end;

        if (subject->is_command || subject->seen.engine != WATCH_AUTO) {
            watch.end = &subject->seen.next;
            continue;
        }
        *watch.end = subject->seen.next;
        subject_destroy(subject);
    }
}

/* A command that the perf engine has armed needs no tracer any more. */
static int set_running(struct subject *subject, pid_t tid)
{
    return subject->perf ? proc_release(subject->proc) : proc_run(subject->proc, tid, 0);
}

/* The run-time linker has done nothing that could be missed. */
static void abandon_command(struct subject *subject)
{
    proc_set_modes(subject->proc, PROC_KLC);
    proc_kill(subject->proc, 0, SIGKILL);
    let_go(subject);
    await_command(subject->seen.pid, &(int){0});
    watch.first = NULL;
    watch.totals.command = 0;
}

int watch_command(const char *const argv[])
{
    struct proc *proc;

    TRY(proc_create(argv, NULL, 0, &proc));
    struct subject *subject = subject_create(proc);
    if (!subject)
        return fail_memory();
    subject->is_command = true;
    watch.totals.command = subject->seen.pid;
    enlist(subject);
    const int error = take_control(subject);
    if (error)
        session.settings->refused(&subject->seen, NULL, error);
    else if (begin_program(subject))
        return explain_start_failure(proc, subject->seen.pid, set_running(subject, 0));
    abandon_command(subject);
    return 0;
}

/* Every thread has to be under control, whichever of them the operand selects. */
int watch_process(struct proc *operand)
{
    const unsigned flags = session.settings->force ? PROC_OPEN_FORCE : 0;
    struct proc *proc = NULL;
    struct space *space;
    int error = require_live(operand, "can be watched");

    error = error ? error : proc_open_pid(proc_pid(operand), flags, &proc);
    error = error ? error : space_of(proc, &space);
    error = error ? error : proc_verify(operand);
    struct subject *subject = error ? NULL : subject_create(proc);
    if (!subject) {
        proc_close(error ? proc : NULL);
        proc_close(operand);
        return error ? error : fail_memory();
    }
    subject->operand = operand;
    if (!place_areas(subject)) {
        subject_destroy(subject);
        return 0;
    }
    read_symbols_ahead(subject, false);
    enlist(subject);
    return 0;
}

/* ---- The loop ---- */

static void at_warning(void *context, const char *text)
{
    const struct subject *subject = context;

    session.settings->warned(&subject->seen, text);
}

static void at_end(void *context, bool by_exec)
{
    struct subject *subject = context;

    if (by_exec && cancel_areas(subject))
        session.settings->cancelled(&subject->seen);
    let_go(subject);
}

static bool at_exec(struct subject *subject)
{
    space_expire(subject->proc);
    if (cancel_areas(subject))
        session.settings->cancelled(&subject->seen);
    return !has_area(subject, AREA_WAITING) || begin_program(subject);
}

static bool has_live_area(const struct subject *subject)
{
    return has_area(subject, AREA_ARMED) || has_area(subject, AREA_PLACED) ||
           has_area(subject, AREA_WAITING);
}

static int at_stop(struct subject *subject, const struct proc_lwpstatus *status)
{
    const pid_t tid = status->tid;
    const bool was_starting = subject->starting;
    const uint64_t began = monotonic_ns();
    bool accepted = true;

    if (status->why == PROC_WHY_FAULTED)
        return at_hit(subject, status);
    if (status->why == PROC_WHY_EVENT)
        accepted = at_exec(subject);
    else if (status->why == PROC_WHY_SYSEXIT)
        accepted = follow_loading(subject, tid, status->call);
    /* The time to read its symbols and arm it is not a part of the watch. */
    if (was_starting)
        watch.began += monotonic_ns() - began;
    if (!accepted && !subject->has_started)
        abandon_command(subject);
    else if (!has_live_area(subject))
        let_go(subject);
    else
        set_running(subject, tid);
    return 0;
}

static int take(const struct proc_event *notice)
{
    struct subject *subject = subject_of(notice->proc);

    if (subject && notice->notice == PROC_NOTICE_STOPPED)
        return at_stop(subject, notice->status);
    if (subject && notice->notice == PROC_NOTICE_PROCESS_ENDED) {
        if (subject->is_command)
            watch.totals.wait_status = notice->value;
        let_go(subject);
    }
    return 0;
}

/* Returns when the next attempt is due. */
static uint64_t retry_delayed(uint64_t now)
{
    uint64_t due = FOREVER;

    FOR_EACH_SUBJECT(subject)
    {
        if (subject->delayed_since && now >= subject->retry_at && !arm_areas(subject) &&
            !has_live_area(subject))
            let_go(subject);
        due = subject->delayed_since ? MIN(due, subject->retry_at) : due;
    }
    return due;
}

/* Does what is due, and returns the milliseconds until the next thing is, or 0 if time is up. */
static int run_timers(void)
{
    static uint64_t rested;
    const uint64_t duration = session.settings->duration;
    const uint64_t now = monotonic_ns();
    const uint64_t end =
        duration ? watch.began + known_difference(duration, watch.totals.elapsed) : FOREVER;

    if (now >= rested + (session.unrested ? REST_NS : NS_PER_SEC)) {
        session.enough |= !session.settings->rest();
        session.unrested = false;
        rested = now;
    }
    if (now >= end || has_run_short())
        return 0;
    const uint64_t rest_at = rested + (session.unrested ? REST_NS : NS_PER_SEC);
    const uint64_t retry_at = retry_delayed(now);
    return timeout_until(MIN(end, MIN(rest_at, retry_at)), now);
}

static int take_next_stop(int timeout)
{
    const struct proc_event *notice;
    const int error = proc_next_event(timeout, &notice);

    if (error == ETIMEDOUT || error == EINTR)
        return 0;
    return error ? error : take(notice);
}

/* ECHILD if no process is left. It is rare for both kinds of engine to be at work. */
static int take_next(int timeout)
{
    enum { SHARED_TURN_MS = 2 };
    bool uses_perf = false;
    bool uses_ptrace = false;

    FOR_EACH_SUBJECT(subject)
    {
        uses_perf |= subject->perf != NULL;
        uses_ptrace |= subject->proc && !subject->perf;
    }
    if (uses_perf)
        perf_read(uses_ptrace ? 0 : timeout, proc_guard_fd());
    if (uses_ptrace && !session.enough)
        return take_next_stop(uses_perf ? MIN(timeout, SHARED_TURN_MS) : timeout);
    return !uses_perf ? ECHILD : guard_cancelled() ? ECANCELED : 0;
}

static int loop(void)
{
    int error = 0;

    for (int timeout; !error && (timeout = run_timers()) != 0 && !session.enough;)
        error = take_next(timeout);
    watch.is_cancelled = error == ECANCELED;
    return error == ECANCELED || error == ECHILD ? 0 : error;
}

/* The areas go first: their removal needs threads that can run. */
static int stop_for_good(struct subject *subject)
{
    enum { STOP_MS = 500 };

    proc_stop(subject->proc, 0, STOP_MS);
    TRY(disarm_areas(subject));
    TRY(leave_stopped(subject->proc, session.thread_to_stop, subject->is_command));
    watch.totals.left_stopped = subject->seen.pid;
    return 0;
}

/* After a suspension, the process may have ended or called exec unseen. */
static void take_up(struct subject *subject)
{
    const int error = proc_verify(subject->proc);

    if (error && subject->seen.engine == WATCH_AUTO)
        session.settings->refused(&subject->seen, NULL, error);
    if (error)
        at_end(subject, error == EAGAIN && subject->seen.engine != WATCH_AUTO);
    else if (!arm_areas(subject))
        let_go(subject);
}

/* From arming the processes to leaving them. */
static int run_once(void *unused)
{
    (void)unused;
    FOR_EACH_SUBJECT(subject)
    if (subject->proc && !subject->is_command)
        take_up(subject);
    watch.began = monotonic_ns();
    watch.error = loop();
    watch.totals.elapsed += monotonic_ns() - watch.began;
    if (!watch.error && session.to_stop)
        watch.error = stop_for_good(session.to_stop);
    strlcpy(watch.cause, proc_error(), sizeof(watch.cause));
    FOR_EACH_SUBJECT(subject)
    if (!subject->perf)
        withdraw_from(subject);
    if (!session.enough)
        perf_drain();
    FOR_EACH_SUBJECT(subject)
    withdraw_from(subject);
    perf_end();
    return 0;
}

/* A thread of its own can leave a process without waking it. */
static int run_on_processes(void)
{
    for (;;) {
        TRY(run_as_tracer(run_once, NULL, &(int){0}));
        const uint64_t left_at = monotonic_ns();

        if (!watch.is_cancelled || session.enough || !session.settings->resumes())
            return 0;
        FOR_EACH_SUBJECT(subject)
        {
            set_areas_aside(subject);
            subject->delayed_since += subject->delayed_since ? monotonic_ns() - left_at : 0;
        }
    }
}

void watch_begin(const struct watch_settings *settings)
{
    session.settings = settings;
    session.shortages = shortage_count();
    session.epoch_offset = clock_ns(CLOCK_REALTIME) - monotonic_ns();
    watch.end = &watch.first;
    watch.totals.wait_status = -1;
    watch.perf = (struct perf_settings){.buffer_size = settings->buffer_size,
                                        .stacks = settings->stacks,
                                        .hits = at_sample,
                                        .lost = at_loss,
                                        .warned = at_warning,
                                        .over = at_end};
    FOR_EACH_IN(const struct watch_request, request, &settings->requests)
        watch.perf.data |= request->modes != PROC_WATCH_EXEC;
    perf_begin(&watch.perf);
}

int watch_run(struct watch_totals *totals)
{
    const int error = watch.totals.command ? run_once(NULL) : run_on_processes();

    if (error) {
        watch.error = error;
        strlcpy(watch.cause, proc_error(), sizeof(watch.cause));
    }
    FOR_EACH_SUBJECT(subject)
    let_go(subject);
    delist_unwatched();
    watch.totals.processes = watch.first;
    *totals = watch.totals;
    return shortage_since(session.shortages,
                          watch.error ? fail(watch.error, "%s", watch.cause) : 0);
}

void watch_await_command(struct watch_totals *totals)
{
    if (totals->command && totals->wait_status < 0)
        await_command(totals->command, &totals->wait_status);
}
