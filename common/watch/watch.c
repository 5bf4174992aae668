/* pwatch's watch from its start to its end: its processes, and the events that they give. */
#include "control/command.h"
#include "control/control.h"
#include "control/guard.h"
#include "symbols/space.h"
#include "watch/target.h"

struct watch_state watch_state;

static struct {
    struct watched_process *first, **end;
    struct perf_settings perf;
    pid_t left_stopped;
} watch;

/* NOLINTBEGIN(bugprone-macro-parentheses): `target` is a name to declare */
#define FOR_EACH_TARGET(target)                                                                    \
    for (struct watch_target *target = (struct watch_target *)watch.first; target;                 \
         target = (struct watch_target *)target->process.next)
/* NOLINTEND(bugprone-macro-parentheses) */

/* ---- Processes ---- */

static struct watch_target *target_create(struct proc *proc)
{
    const struct vector *requests = &watch_state.settings->requests;
    struct watch_target *target = calloc(1, sizeof(*target));
    struct watched_area *areas =
        target ? arena_alloc(&target->arena, requests->count * sizeof(*areas)) : NULL;

    if (!areas) {
        free(target);
        proc_close(proc);
        return NULL;
    }
    for (size_t i = 0; i < requests->count; i++) {
        areas[i].request = (const struct watch_request *)requests->items + i;
        areas[i].modes = areas[i].request->modes;
    }
    target->process = (struct watched_process){.pid = proc_pid(proc),
                                               .word_size = proc_word_size(proc),
                                               .areas = areas,
                                               .nareas = requests->count};
    target->settings = watch_state.settings;
    target->proc = proc;
    return target;
}

static void append_target(struct watch_target *target)
{
    *watch.end = &target->process;
    watch.end = &target->process.next;
}

static struct watch_target *target_of(const struct proc *proc)
{
    FOR_EACH_TARGET(target)
        if (target->proc == proc)
            return target;
    return NULL;
}

/* Removes the breakpoints and the tracer from the process. */
static void detach_from(struct watch_target *target)
{
    perf_forget(target->perf);
    target->perf = NULL;
    if (target->proc && proc_release(target->proc) != 0)
        watch_state.settings->harmed();
}

/* What has been seen of it stays, for the totals. */
static void close_target(struct watch_target *target)
{
    detach_from(target);
    if (target->delayed_since)
        watch_state.settings->refused(&target->process, NULL,
                                      fail(EAGAIN, "its areas were never armed%s: %s",
                                           target->process.engine == WATCH_AUTO ? "" : " again",
                                           target->why_delayed ? target->why_delayed : "unknown"));
    end_arming_delay(target);
    for (const char *const *text = target->proc ? proc_warnings(target->proc) : NULL; text && *text;
         text++)
        watch_state.settings->warned(&target->process, *text);
    proc_close(target->proc);
    proc_close(target->operand);
    proc_close(target->view);
    target->proc = target->operand = target->view = NULL;
    cache_deinit(&target->armed);
}

static void target_destroy(struct watch_target *target)
{
    close_target(target);
    arena_deinit(&target->arena);
    free(target);
}

/* Removes the processes that were never armed. A summary with no hits would look like an answer. */
static void remove_unwatched(void)
{
    for (watch.end = &watch.first; *watch.end;) {
        struct watch_target *target = (struct watch_target *)*watch.end;

        if (target->is_command || target->process.engine != WATCH_AUTO) {
            watch.end = &target->process.next;
            continue;
        }
        *watch.end = target->process.next;
        target_destroy(target);
    }
}

/* A command that the perf engine has armed needs no tracer any more. */
static int set_running(struct watch_target *target, pid_t tid)
{
    return target->perf ? proc_release(target->proc) : proc_run(target->proc, tid, 0);
}

/* Kills a command whose areas were refused. Only the run-time linker has run, so no work is lost.
 */
static void abandon_command(struct watch_target *target)
{
    proc_set_modes(target->proc, PROC_KLC);
    proc_kill(target->proc, 0, SIGKILL);
    close_target(target);
    await_command(target->process.pid, &(int){0});
    watch.first = NULL;
    current_session.command = 0;
}

int watch_command(const char *const argv[])
{
    struct proc *proc;

    TRY(proc_create(argv, NULL, 0, &proc));
    struct watch_target *target = target_create(proc);
    if (!target)
        return fail_memory();
    target->is_command = true;
    current_session.command = target->process.pid;
    append_target(target);
    const int error = watch_take_control(target);
    if (error)
        watch_state.settings->refused(&target->process, NULL, error);
    else if (watch_begin_program(target))
        return explain_start_failure(proc, target->process.pid, set_running(target, 0));
    abandon_command(target);
    return 0;
}

/* Every thread has to be under control, whichever of them the operand selects. */
int watch_process(struct proc *operand)
{
    const unsigned flags = watch_state.settings->force ? PROC_OPEN_FORCE : 0;
    struct proc *proc = NULL;
    struct space *space;
    int error = require_live(operand, "can be watched");

    error = error ? error : proc_open_pid(proc_pid(operand), flags, &proc);
    error = error ? error : space_of(proc, &space);
    error = error ? error : proc_verify(operand);
    struct watch_target *target = error ? NULL : target_create(proc);
    if (!target) {
        proc_close(error ? proc : NULL);
        proc_close(operand);
        return error ? error : fail_memory();
    }
    target->operand = operand;
    if (!place_areas(target)) {
        target_destroy(target);
        return 0;
    }
    read_symbols_ahead(target, false);
    append_target(target);
    return 0;
}

/* ---- The loop ---- */

static void at_warning(void *context, const char *text)
{
    const struct watch_target *target = context;

    watch_state.settings->warned(&target->process, text);
}

static void at_end(void *context, bool by_exec)
{
    struct watch_target *target = context;

    if (by_exec && cancel_areas(target))
        watch_state.settings->cancelled(&target->process);
    close_target(target);
}

static bool at_exec(struct watch_target *target)
{
    space_expire(target->proc);
    if (cancel_areas(target))
        watch_state.settings->cancelled(&target->process);
    return !has_area(target, AREA_WAITING) || watch_begin_program(target);
}

static bool has_live_area(const struct watch_target *target)
{
    return has_area(target, AREA_ARMED) || has_area(target, AREA_PLACED) ||
           has_area(target, AREA_WAITING);
}

static int at_stop(struct watch_target *target, const struct proc_lwpstatus *status)
{
    const pid_t tid = status->tid;
    const bool was_starting = target->starting;
    const uint64_t began = monotonic_ns();
    bool accepted = true;

    if (status->why == PROC_WHY_FAULTED)
        return watch_at_hit(target, status);
    if (status->why == PROC_WHY_EVENT)
        accepted = at_exec(target);
    else if (status->why == PROC_WHY_SYSEXIT)
        accepted = follow_library_loading(target, tid, status->call);
    /* The time to read its symbols and arm it is not a part of the watch. */
    if (was_starting)
        current_session.began += monotonic_ns() - began;
    if (!accepted && !target->has_started)
        abandon_command(target);
    else if (!has_live_area(target))
        close_target(target);
    else
        set_running(target, tid);
    return 0;
}

static int take(const struct proc_event *notice)
{
    struct watch_target *target = target_of(notice->proc);

    if (target && notice->notice == PROC_NOTICE_STOPPED)
        return at_stop(target, notice->status);
    if (target && notice->notice == PROC_NOTICE_PROCESS_ENDED) {
        if (target->is_command)
            current_session.wait_status = notice->value;
        close_target(target);
    }
    return 0;
}

/* Returns when the next attempt is due. */
static uint64_t retry_delayed(uint64_t now)
{
    uint64_t due = FOREVER;

    /* To arm an area now would make it pass for one that was watched. */
    if (current_session.enough || now >= session_deadline())
        return FOREVER;
    FOR_EACH_TARGET(target) {
        if (target->delayed_since && now >= target->retry_at && !arm_areas(target) &&
            !has_live_area(target))
            close_target(target);
        due = target->delayed_since ? MIN(due, target->retry_at) : due;
    }
    return due;
}

/* ECHILD if no process is left. It is rare for both kinds of engine to be at work. */
static int take_events(int timeout)
{
    enum { SHARED_TURN_MS = 2 };
    bool uses_perf = false;
    bool uses_ptrace = false;

    FOR_EACH_TARGET(target) {
        uses_perf |= target->perf != NULL;
        uses_ptrace |= target->proc && !target->perf;
    }
    if (uses_perf)
        perf_read(uses_ptrace ? 0 : timeout, proc_guard_fd());
    if (uses_ptrace && !current_session.enough)
        return session_take_ptrace_event(uses_perf ? MIN(timeout, SHARED_TURN_MS) : timeout, take);
    return !uses_perf ? ECHILD : guard_cancelled() ? ECANCELED : 0;
}

/* The areas go first: their removal needs threads that can run. */
static int leave_target_stopped(struct watch_target *target)
{
    enum { STOP_MS = 500 };

    proc_stop(target->proc, 0, STOP_MS);
    TRY(disarm_areas(target));
    TRY(leave_stopped(target->proc, watch_state.thread_to_stop, target->is_command));
    watch.left_stopped = target->process.pid;
    return 0;
}

/* After a suspension, the process may have ended or called exec unseen. */
static void verify_and_arm(struct watch_target *target)
{
    const int error = proc_verify(target->proc);

    if (error && target->process.engine == WATCH_AUTO)
        watch_state.settings->refused(&target->process, NULL, error);
    if (error)
        at_end(target, error == EAGAIN && target->process.engine != WATCH_AUTO);
    else if (!arm_areas(target))
        close_target(target);
}

/* One run of the session, from arming the processes to releasing them. */
static void arm_and_run(void)
{
    static const struct event_source source = {.run_timers = retry_delayed,
                                               .take_events = take_events};

    FOR_EACH_TARGET(target)
        if (target->proc && !target->is_command)
            verify_and_arm(target);
    current_session.began = monotonic_ns();
    session_loop(&source);
    current_session.elapsed += monotonic_ns() - current_session.began;
    if (!current_session.error && watch_state.to_stop)
        session_fail(leave_target_stopped(watch_state.to_stop));
    FOR_EACH_TARGET(target)
        if (!target->perf)
            detach_from(target);
    if (!current_session.enough)
        perf_drain();
    FOR_EACH_TARGET(target)
        detach_from(target);
    perf_end();
}

void watch_begin(const struct watch_settings *settings)
{
    watch_state.settings = settings;
    session_begin(&settings->session);
    watch.end = &watch.first;
    watch.perf = (struct perf_settings){.buffer_size = settings->buffer_size,
                                        .stacks = settings->stacks,
                                        .hits = watch_at_sample,
                                        .lost = watch_at_loss,
                                        .warned = at_warning,
                                        .over = at_end};
    FOR_EACH_IN(const struct watch_request, request, &settings->requests)
        watch.perf.data |= request->modes != PROC_WATCH_EXEC;
    perf_begin(&watch.perf);
}

int watch_run(struct watch_totals *totals)
{
    for (;;) {
        session_run_as_tracer(arm_and_run);
        const uint64_t left_at = monotonic_ns();

        if (!session_resumes())
            break;
        FOR_EACH_TARGET(target) {
            set_areas_aside(target);
            target->delayed_since += target->delayed_since ? monotonic_ns() - left_at : 0;
        }
    }
    FOR_EACH_TARGET(target)
        close_target(target);
    remove_unwatched();
    *totals = (struct watch_totals){.processes = watch.first,
                                    .elapsed = current_session.elapsed,
                                    .wait_status = current_session.wait_status,
                                    .left_stopped = watch.left_stopped};
    return session_result();
}

void watch_await_command(struct watch_totals *totals)
{
    if (current_session.command && totals->wait_status < 0)
        await_command(current_session.command, &totals->wait_status);
}
