/* The engine that stops threads: its processes, its loop and its timers. */
#include "trace/engine.h"

#include "control/breakpoints.h"
#include "control/command.h"
#include "control/control.h"
#include "control/spare.h"
#include "symbols/space.h"

/* A process that stops this often in a second spends much of it stopped. */
enum { BUSY_STOPS = 20000 };

static bool is_filtered(void)
{
    return trace_state.settings->engine == ENGINE_SECCOMP;
}

static int begin(void)
{
    const struct trace_settings *settings = trace_state.settings;

    trace_state.tracks_mappings = settings->choose_function || settings->hold;
    trace_state.stops = settings->calls;
    if (trace_state.tracks_mappings)
        add_mapping_calls(&trace_state.stops);
    /* Whether a child shares its parent's breakpoints is told from the call that makes it. And a
     * thread's signal mask has to be known before the SIGTRAP of a breakpoint changes it. */
    if (settings->choose_function) {
        add_calls_named("fork", &trace_state.stops);
        add_calls_named("sigprocmask", &trace_state.stops);
        add_calls_named("sigreturn", &trace_state.stops);
    }
    return 0;
}

enum {
    EVENTS =
        PROC_EVENT_EXEC | PROC_EVENT_JOB_STOPPED | PROC_EVENT_NEW_THREAD | PROC_EVENT_THREAD_ENDED
};

static unsigned modes(void)
{
    const bool children =
        trace_state.settings->follow || is_filtered() || trace_state.settings->choose_function;

    /* With no tracer, a filtered call would fail with ENOSYS. */
    return PROC_ASYNC | (children ? PROC_FORK : 0) | (is_filtered() ? PROC_KLC : 0);
}

static int configure(struct proc *proc)
{
    const struct trace_settings *settings = trace_state.settings;
    struct proc_set faults = settings->faults;
    struct proc_set every_signal;

    /* Even a signal that is not reported tells how the call that it broke into ends. */
    proc_set_fill(&every_signal);
    proc_set_add(&faults, PROC_FAULT_BPT);
    proc_set_add(&faults, PROC_FAULT_TRACE);
    control_set_spare_hooks(proc, &trace_spare_hooks);
    if (settings->choose_function)
        breakpoints_enable(proc->control, settings->follow);
    TRY(proc_trace_signals(proc, &every_signal));
    TRY(proc_trace_faults(proc, &faults));
    TRY(proc_trace_entries(proc, &trace_state.stops));
    return proc_trace_exits(proc, &trace_state.stops);
}

static int enter_exec(struct proc *proc)
{
    const struct trace_root root = {.pid = proc_pid(proc)};
    const struct proc_event *entry;

    proc->flags |= trace_state.settings->force ? PROC_OPEN_FORCE : 0;
    TRY(VECTOR_ADD(&trace_state.roots, root));
    TRY(proc_set_modes(proc, modes()));
    TRY(proc_trace_events(proc, EVENTS));
    TRY(configure(proc));
    TRY(proc_next_event(0, &entry));
    if (entry->notice != PROC_NOTICE_STOPPED)
        return fail(ESRCH, "the process has ended");
    if (proc_set_has(&trace_state.settings->calls, entry->status->what))
        return trace_handle_stop(proc, entry->status);
    return proc_run(proc, entry->tid, 0);
}

static int start_command(const char *const argv[])
{
    struct proc *proc;

    TRY(is_filtered() ? create_filtered(argv, &trace_state.stops, &proc)
                      : proc_create(argv, NULL, PROC_CREATE_BEFORE_EXEC, &proc));
    current_session.command = proc_pid(proc);
    TRY(trace_keep_process(proc));
    return explain_start_failure(proc, current_session.command, enter_exec(proc));
}

static void prepare(struct proc *proc)
{
    if (trace_state.settings->stacks)
        read_names_ahead(proc, false);
    if (trace_state.settings->choose_function)
        choose_functions(proc);
}

static int add_process(struct proc *proc)
{
    TRY(attach_with_settings(proc, modes(), EVENTS));
    if (trace_state.settings->choose_function && !control_is_whole(proc))
        return fail(EINVAL, "functions cannot be traced in some threads alone");
    TRY(configure(proc));
    /* A thread must not meet a breakpoint, or fork, before it has taken up the new settings. */
    if (trace_state.settings->choose_function) {
        control_await_settings(proc);
        plant_functions_in_range(proc, 0, UINT64_MAX, true);
    }
    return 0;
}

static void report_birth(const struct proc_event *notice)
{
    const struct tracee *maker = tracee_find(notice->value);
    struct trace_event event =
        trace_make_event(TRACE_BORN, notice->proc, notice->tid, monotonic_ns());

    if (!maker || maker->state != TRACEE_IN_CALL)
        return;
    event.call = &maker->call;
    trace_report(&event, NULL);
}

static void report_plain(enum trace_kind kind, const struct proc_event *notice)
{
    struct trace_event event = trace_make_event(kind, notice->proc, notice->tid, monotonic_ns());

    event.number = notice->value;
    trace_report(&event, NULL);
}

static int adopt(const struct proc_event *notice)
{
    const struct tracee *maker = tracee_find(notice->value);
    const bool followed = trace_follows(notice->tid);

    if (!followed && !is_filtered() && !breakpoints_are_shared(notice->proc->control)) {
        proc_close(notice->proc);
        return 0;
    }
    if (followed && maker && maker->activations.count > 0)
        TRY(inherit_activations(maker, notice->tid));
    report_birth(notice);
    return trace_keep_process(notice->proc);
}

static int take(const struct proc_event *notice)
{
    switch (notice->notice) {
    case PROC_NOTICE_STOPPED:
        return trace_handle_stop(notice->proc, notice->status);
    case PROC_NOTICE_JOB_STOPPED:
        if (proc_set_has(&trace_state.settings->signals, notice->value))
            report_plain(TRACE_JOB_STOP, notice);
        break;
    case PROC_NOTICE_NEW_PROCESS:
        return adopt(notice);
    case PROC_NOTICE_NEW_THREAD:
        report_birth(notice);
        break;
    case PROC_NOTICE_THREAD_ENDED:
        trace_end_thread(notice->proc, tracee_find(notice->tid));
        break;
    case PROC_NOTICE_PROCESS_ENDED:
        if (proc_pid(notice->proc) == current_session.command && current_session.wait_status < 0)
            current_session.wait_status = notice->value;
        report_plain(TRACE_EXIT, notice);
        trace_drop_process(notice->proc);
        break;
    }
    return 0;
}

static void report_sleeper(struct tracee *tracee, uint64_t now)
{
    const struct controlled_thread thread = control_find_thread(tracee->tid);

    tracee_set_timed(tracee, false);
    if (!thread.proc || thread.job_stopped)
        return;
    struct trace_event event = trace_make_event(TRACE_SLEEPING, thread.proc, tracee->tid, now);
    event.call = &tracee->call;
    trace_report(&event, NULL);
}

/* Calls `when_busy`, once, if there are very many stops. Returns when the next check is due. */
static uint64_t watch_load(uint64_t now)
{
    static uint64_t due, before;

    if (!trace_state.settings->when_busy || due == FOREVER)
        return FOREVER;
    if (now < due)
        return due;
    const bool busy = dispatched_reports - before >= BUSY_STOPS;
    if (busy)
        trace_state.settings->when_busy();
    before = dispatched_reports;
    return due = busy ? FOREVER : now + NS_PER_SEC;
}

static uint64_t run_timers(uint64_t now)
{
    struct tracee *oldest;
    struct tracee *delayed;

    while ((oldest = tracee_oldest_timed()) && now >= oldest->entered_at + SLEEPER_NS)
        report_sleeper(oldest, now);
    while ((delayed = tracee_next_delayed()) && now >= delayed->delayed_until)
        trace_end_delay(delayed);
    /* Threads go on stopping until they are released, but that is no longer reported. */
    current_session.enough |= now >= session_deadline();

    const uint64_t sleeper_due = oldest ? oldest->entered_at + SLEEPER_NS : FOREVER;
    const uint64_t delay_due = delayed ? delayed->delayed_until : FOREVER;
    const uint64_t load_due = watch_load(now);
    return MIN(load_due, MIN(sleeper_due, delay_due));
}

static int take_events(int timeout)
{
    return trace_state.procs.count > 0 ? session_take_ptrace_event(timeout, take) : ECHILD;
}

/* Returns the id of the process, or 0. */
static pid_t leave_target_stopped(void)
{
    const pid_t pid = proc_pid(trace_state.to_stop);

    if (leave_stopped(trace_state.to_stop, trace_state.thread_to_stop,
                      current_session.command != 0) == 0)
        return pid;
    trace_state.settings->warn(pid, "stop", proc_error());
    return 0;
}

static int run(void)
{
    /* Without a tracer, the calls that the filter picks would fail. So such a command is served
     * until it ends, even when nothing is reported any more. */
    const struct event_source source = {run_timers, take_events,
                                        .serves_to_the_end = is_filtered()};

    session_loop(&source);
    trace_state.left_stopped = trace_state.to_stop ? leave_target_stopped() : 0;
    proc_release_all();
    return 0;
}

const struct engine_operations ptrace_engine = {begin, start_command, prepare, add_process, run};
