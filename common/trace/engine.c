/* The life of a trace: its processes, its loop and its timers. */
#include "trace/engine.h"

#include <poll.h>
#include <sys/pidfd.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "control/breakpoints.h"

#define SLEEPER_NS NS_PER_SEC
#define REST_NS (50 * NS_PER_MS)

struct engine engine;

static struct {
    struct vector procs; /* of struct proc *: every handle that is ours to close */
    uint64_t began, rest_due;
    int wait_status;
} run;

void trace_begin(const struct trace_settings *settings)
{
    run.began = monotonic_ns();
    run.wait_status = -1;
    engine = (struct engine){.settings = settings,
                             .epoch_offset = clock_ns(CLOCK_REALTIME) - run.began,
                             .tracks_mappings = settings->choose_function || settings->hold,
                             .stops = settings->calls};
    if (engine.tracks_mappings)
        add_mapping_calls(&engine.stops);
    /* Whether a child shares its parent's breakpoints is told from the call that makes it. */
    if (settings->choose_function)
        add_calls_named("fork", &engine.stops);
}

bool is_followed(pid_t pid)
{
    const pid_t *roots = engine.roots.items;
    bool followed = engine.settings->follow;

    for (size_t i = 0; i < engine.roots.count && !followed; i++)
        followed = roots[i] == pid;
    return followed;
}

struct trace_event make_event(enum trace_kind kind, struct proc *proc, pid_t tid, uint64_t time)
{
    return (struct trace_event){.kind = kind,
                                .pid = proc ? proc_pid(proc) : tid,
                                .tid = tid,
                                .threaded = proc && (proc->control->active > 1 || tid != proc->pid),
                                .time = time + engine.epoch_offset};
}

void report(struct trace_event *event, const struct stop *stop)
{
    struct tracee *tracee = stop ? stop->tracee : tracee_find(event->tid);

    if (engine.enough || !is_followed(event->pid) ||
        (event->kind <= TRACE_BORN && !proc_set_has(&engine.settings->calls, event->call->call.id)))
        return;
    event->held = stop && stop->held ? stop->proc : NULL;
    event->depth = tracee ? tracee->depth : 0;
    event->thread_note = tracee ? &tracee->visitors_note : NULL;

    const enum trace_verdict verdict = engine.settings->visit(event);
    engine.enough = verdict != TRACE_GO_ON;
    engine.unrested = true;
    if (verdict == TRACE_LEAVE_STOPPED) {
        engine.to_stop = event->held;
        engine.thread_to_stop = event->tid;
    }
}

static int keep(struct proc *proc)
{
    const int error = VECTOR_ADD(&run.procs, proc);

    if (error)
        proc_close(proc);
    return error;
}

void drop(struct proc *proc)
{
    struct proc **procs = run.procs.items;

    for (size_t i = run.procs.count; i-- > 0;)
        if (procs[i] == proc) {
            procs[i] = procs[--run.procs.count];
            break;
        }
    proc_close(proc);
}

static int configure(struct proc *proc)
{
    const struct trace_settings *settings = engine.settings;
    const bool children = settings->follow || settings->filtered || settings->choose_function;
    const pid_t pid = proc_pid(proc);
    struct proc_set faults = settings->faults;
    struct proc_set every_signal;

    /* Even a signal that is not reported tells how the call that it broke into ends. */
    proc_set_fill(&every_signal);
    proc_set_add(&faults, PROC_FAULT_BPT);
    proc_set_add(&faults, PROC_FAULT_TRACE);
    TRY(keep(proc));
    TRY(VECTOR_ADD(&engine.roots, pid));
    proc->control->keeps_breakpoints = settings->follow;
    /* With no tracer, a filtered call would fail with ENOSYS. */
    TRY(proc_set_modes(proc, PROC_ASYNC | (children ? PROC_FORK : 0) |
                                 (settings->filtered ? PROC_KLC : 0)));
    TRY(proc_trace_events(proc, PROC_EVENT_EXEC | PROC_EVENT_JOB_STOPPED | PROC_EVENT_NEW_THREAD |
                                    PROC_EVENT_THREAD_ENDED));
    TRY(proc_trace_signals(proc, &every_signal));
    TRY(proc_trace_faults(proc, &faults));
    TRY(proc_trace_entries(proc, &engine.stops));
    return proc_trace_exits(proc, &engine.stops);
}

int trace_command(const char *const argv[])
{
    const struct proc_event *entry;
    struct proc *proc;

    TRY(engine.settings->filtered ? create_filtered(argv, &engine.stops, &proc)
                                  : proc_create(argv, NULL, PROC_CREATE_BEFORE_EXEC, &proc));
    engine.command = proc_pid(proc);
    TRY(configure(proc));
    TRY(proc_next_event(0, &entry));
    if (proc_set_has(&engine.settings->calls, entry->status->what))
        return on_stop(proc, entry->status);
    return proc_run(proc, entry->tid, 0);
}

int trace_process(struct proc *proc)
{
    int error = proc_attach(proc, 0);

    if (!error && engine.settings->choose_function && !proc->control->whole)
        error =
            release_after(proc, fail(EINVAL, "functions cannot be traced in some threads alone"));
    if (error) {
        proc_close(proc);
        return error;
    }
    TRY(configure(proc));
    /* A thread must not meet a breakpoint, or fork, before it has taken up the new settings. */
    if (engine.settings->choose_function) {
        await_options(proc->control);
        watch_code(proc, 0, UINT64_MAX, true);
    }
    return 0;
}

static void report_birth(const struct proc_event *notice)
{
    const struct tracee *maker = tracee_find(notice->value);
    struct trace_event event = make_event(TRACE_BORN, notice->proc, notice->tid, monotonic_ns());

    if (!maker || maker->state != TRACEE_IN_CALL)
        return;
    event.call = &maker->call;
    report(&event, NULL);
}

static void report_plain(enum trace_kind kind, const struct proc_event *notice)
{
    struct trace_event event = make_event(kind, notice->proc, notice->tid, monotonic_ns());

    event.number = notice->value;
    report(&event, NULL);
}

static int adopt(const struct proc_event *notice)
{
    const struct tracee *maker = tracee_find(notice->value);
    const bool followed = is_followed(notice->tid);

    if (!followed && !engine.settings->filtered && !shares_breakpoints(notice->proc->control)) {
        proc_close(notice->proc);
        return 0;
    }
    if (followed && maker && maker->activations.count > 0)
        TRY(inherit_activations(maker, notice->tid));
    report_birth(notice);
    return keep(notice->proc);
}

static int take(const struct proc_event *notice)
{
    switch (notice->notice) {
    case PROC_NOTICE_STOPPED:
        return on_stop(notice->proc, notice->status);
    case PROC_NOTICE_JOB_STOPPED:
        if (proc_set_has(&engine.settings->signals, notice->value))
            report_plain(TRACE_JOB_STOP, notice);
        break;
    case PROC_NOTICE_NEW_PROCESS:
        return adopt(notice);
    case PROC_NOTICE_NEW_THREAD:
        report_birth(notice);
        break;
    case PROC_NOTICE_THREAD_ENDED:
        bury(notice->proc, tracee_find(notice->tid));
        break;
    case PROC_NOTICE_PROCESS_ENDED:
        if (proc_pid(notice->proc) == engine.command && run.wait_status < 0)
            run.wait_status = notice->value;
        report_plain(TRACE_EXIT, notice);
        drop(notice->proc);
        break;
    }
    return 0;
}

static void report_sleeper(struct tracee *tracee, uint64_t now)
{
    const struct thread *thread = thread_find(tracee->tid);

    tracee_set_timed(tracee, false);
    if (!thread || !thread->control || thread->job_signal)
        return;
    struct trace_event event = make_event(TRACE_SLEEPING, thread->control->proc, tracee->tid, now);
    event.call = &tracee->call;
    report(&event, NULL);
}

/* Does what is due, and returns the milliseconds until the next thing is, or -1. */
static int run_timers(void)
{
    const uint64_t now = monotonic_ns();
    const uint64_t end = engine.settings->duration && !engine.enough
                             ? run.began + engine.settings->duration
                             : FOREVER;
    struct tracee *oldest;
    struct tracee *delayed;

    while ((oldest = tracee_oldest_timed()) && now >= oldest->entered_at + SLEEPER_NS)
        report_sleeper(oldest, now);
    while ((delayed = tracee_next_delayed()) && now >= delayed->delayed_until)
        end_delay(delayed);
    if (engine.unrested && now >= run.rest_due) {
        engine.enough |= !engine.settings->rest();
        engine.unrested = false;
        run.rest_due = now + REST_NS;
    }
    engine.enough |= now >= end;

    const uint64_t times[] = {end, oldest ? oldest->entered_at + SLEEPER_NS : FOREVER,
                              delayed ? delayed->delayed_until : FOREVER,
                              engine.unrested ? run.rest_due : FOREVER};
    uint64_t due = FOREVER;
    FOR_EACH(time, times)
        due = MIN(due, MAX(*time, now));
    return due == FOREVER ? -1 : (int)MIN((due - now) / NS_PER_MS + 1, INT_MAX);
}

static int loop(void)
{
    while (run.procs.count > 0) {
        const struct proc_event *notice;
        const int timeout = run_timers();

        /* A filtered command cannot do without us, so it is served in silence to its end. */
        if (engine.enough && !engine.settings->filtered)
            break;
        const int error = proc_next_event(timeout, &notice);
        if (error == ECANCELED || error == ECHILD)
            break;
        if (error != ETIMEDOUT && error != EINTR)
            TRY(error ? error : take(notice));
    }
    return 0;
}

/* Returns the id of the process, or 0. */
static pid_t stop_for_good(void)
{
    const pid_t pid = proc_pid(engine.to_stop);

    if (leave_stopped(engine.to_stop, engine.thread_to_stop, engine.command != 0) == 0)
        return pid;
    engine.settings->warn(pid, "stop", proc_error());
    return 0;
}

/* Each process takes a descriptor. A command has been started by now, and keeps its own limit. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int trace_run(struct trace_totals *totals)
{
    raise_descriptor_limit();
    const int error = loop();
    const pid_t left_stopped = engine.to_stop ? stop_for_good() : 0;

    proc_release_all();
    while (run.procs.count > 0)
        drop(((struct proc **)run.procs.items)[run.procs.count - 1]);
    vector_deinit(&run.procs);
    vector_deinit(&engine.roots);
    tracees_destroy();
    *totals = (struct trace_totals){.elapsed = monotonic_ns() - run.began,
                                    .cpu_time = tracees_cpu_time(),
                                    .command_ran = engine.command_ran,
                                    .wait_status = run.wait_status,
                                    .left_stopped = left_stopped};
    return error;
}

void trace_await_command(struct trace_totals *totals)
{
    if (!engine.command || totals->wait_status >= 0)
        return;
    AUTO_CLOSE const int pidfd = pidfd_open(engine.command, 0);
    struct pollfd fds[] = {{.fd = pidfd, .events = POLLIN},
                           {.fd = proc_guard_fd(), .events = POLLIN}};

    totals->command_ran = true;
    if (pidfd >= 0 && TEMP_FAILURE_RETRY(poll(fds, COUNT(fds), -1)) > 0 && fds[0].revents)
        waitpid(engine.command, &totals->wait_status, 0);
}
