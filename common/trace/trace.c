/* A trace from its start to its end, whichever engine it has. */
#include <stdio.h>

#include "control/control.h"
#include "control/guard.h"
#include "sources/live/live.h"
#include "trace/engine.h"
#include "util/files.h"

struct trace_state trace_state;

static const struct engine_operations *operations;

int trace_begin(const struct trace_settings *settings)
{
    operations = settings->engine == ENGINE_BPF ? &bpf_engine : &ptrace_engine;
    trace_state.settings = settings;
    session_begin(&settings->session);
    return operations->begin();
}

int trace_command(const char *const argv[])
{
    current_session.began = monotonic_ns();
    TRY(operations->start_command(argv));
    trace_state.has_run = true;
    return 0;
}

static int open_prepared(const char *operand, struct proc **out)
{
    TRY(proc_open(operand, trace_state.settings->force ? PROC_OPEN_FORCE : 0, out));
    if (operations->prepare && (*out)->source == &live_source)
        operations->prepare(*out);
    return 0;
}

int trace_process(const char *operand)
{
    struct pending_process process = {.operand = operand};

    TRY(open_prepared(operand, &process.proc));
    const int error = VECTOR_ADD(&trace_state.pending, process);
    if (error)
        proc_close(process.proc);
    return error;
}

static const struct trace_root *root_of(pid_t pid)
{
    FOR_EACH_IN(const struct trace_root, root, &trace_state.roots)
        if (root->pid == pid)
            return root;
    return NULL;
}

bool trace_follows(pid_t pid)
{
    return trace_state.settings->follow || trace_state.settings->engine == ENGINE_BPF ||
           root_of(pid);
}

struct trace_event trace_make_event(enum trace_kind kind, struct proc *proc, pid_t tid,
                                    uint64_t time)
{
    return (struct trace_event){.kind = kind,
                                .pid = proc ? proc_pid(proc) : tid,
                                .tid = tid,
                                .threaded =
                                    proc && (control_active_threads(proc) > 1 || tid != proc->pid),
                                .time = time + current_session.epoch_offset};
}

void trace_report(struct trace_event *event, const struct trace_stop *stop)
{
    struct tracee *tracee = stop ? stop->tracee : tracee_find(event->tid);

    session_check_shortage();
    if (current_session.enough || !trace_follows(event->pid) ||
        (event->kind <= TRACE_BORN &&
         !proc_set_has(&trace_state.settings->calls, event->call->call.id)))
        return;
    event->held = stop && stop->held ? stop->proc : NULL;
    event->can_stop = stop && (stop->held || stop->was_spared);
    event->depth = tracee ? tracee->depth : 0;
    event->thread_note = tracee ? &tracee->visitors_note : NULL;

    const enum trace_verdict verdict = trace_state.settings->visit(event);
    current_session.enough = verdict != TRACE_GO_ON;
    current_session.unflushed = true;
    if (verdict == TRACE_LEAVE_STOPPED && stop) {
        trace_state.to_stop = stop->proc;
        trace_state.thread_to_stop = event->tid;
    }
}

int trace_keep_process(struct proc *proc)
{
    const int error = VECTOR_ADD(&trace_state.procs, proc);

    if (error)
        proc_close(proc);
    return error;
}

/* Only the release can tell that a call had to be left unfinished. */
static void release_and_warn(struct proc *proc)
{
    proc_release(proc);
    for (const char *const *warning = proc_warnings(proc); *warning; warning++)
        trace_state.settings->warned(proc_pid(proc), *warning);
}

static void warn_of_loss(pid_t pid)
{
    set_error("it is traced no longer: %s", proc_error());
    trace_state.settings->warned(pid, proc_error());
}

void trace_drop_process(struct proc *proc)
{
    struct proc **procs = trace_state.procs.items;

    for (size_t i = trace_state.procs.count; i-- > 0;)
        if (procs[i] == proc) {
            procs[i] = procs[--trace_state.procs.count];
            break;
        }
    release_and_warn(proc);
    proc_close(proc);
}

/* Takes the handle over. `again` is for a process that an earlier run had. */
static void attach(const struct pending_process *process, bool again)
{
    const struct trace_root root = {proc_pid(process->proc), process->operand};
    int error = process->operand ? VECTOR_ADD(&trace_state.roots, root) : 0;

    error = shortage_since(current_session.shortages, error);
    error = error ? error : operations->add_process(process->proc);
    if (error)
        error = release_keeping_error(process->proc, error);
    if (!again)
        trace_state.settings->attached(process->operand, process->proc, error);
    else if (error)
        warn_of_loss(root.pid);
    if (error)
        proc_close(process->proc);
    else
        trace_keep_process(process->proc);
}

static void attach_and_run(void)
{
    const bool again = trace_state.has_run;

    FOR_EACH_IN(const struct pending_process, process, &trace_state.pending)
        attach(process, again);
    trace_state.pending.count = 0;
    trace_state.has_run |= trace_state.procs.count > 0 || trace_state.settings->cgroup;
    if (!current_session.command)
        current_session.began = monotonic_ns();
    session_fail(operations->run());
}

/* After a suspension, the handles of the processes stay open until the next run. So another process
 * that gets one of their ids meanwhile is not taken for them. */
static void release_and_keep_pending(void)
{
    FOR_EACH_IN(struct proc *, proc, &trace_state.procs) {
        const struct trace_root *root = root_of(proc_pid(*proc));
        const struct pending_process survivor = {*proc, root ? root->operand : NULL};

        release_and_warn(*proc);
        if (!session_may_resume() || !trace_follows(proc_pid(*proc)) ||
            proc_verify(*proc) == ESRCH || VECTOR_ADD(&trace_state.pending, survivor) != 0)
            proc_close(*proc);
    }
    trace_state.procs.count = trace_state.roots.count = 0;
}

static void run_once(void)
{
    if (trace_state.settings->engine == ENGINE_BPF)
        attach_and_run();
    else
        session_run_as_tracer(attach_and_run);
    current_session.elapsed += monotonic_ns() - current_session.began;
    tracees_walk(trace_report_unseen);
    tracees_destroy();
    release_and_keep_pending();
}

/* With a new handle, since the process may have called exec while it was not traced. */
static int reopen_process(struct pending_process *process)
{
    AUTO_PROC struct proc *old = process->proc;
    char pid[16];

    snprintf(pid, sizeof(pid), "%d", proc_pid(old));
    process->proc = NULL;
    const int error = open_prepared(process->operand ? process->operand : pid, &process->proc);
    return proc_verify(old) == ESRCH ? fail(ESRCH, "it has ended meanwhile") : error;
}

static int begin_again(void)
{
    struct pending_process *kept = trace_state.pending.items;

    FOR_EACH_IN(struct pending_process, process, &trace_state.pending) {
        const pid_t pid = proc_pid(process->proc);
        const int error = reopen_process(process);

        if (error && (process->operand || error != ESRCH))
            warn_of_loss(pid);
        if (error)
            proc_close(process->proc);
        else
            *kept++ = *process;
    }
    trace_state.pending.count =
        (size_t)(kept - (struct pending_process *)trace_state.pending.items);
    return operations->begin();
}

int trace_run(struct trace_totals *totals)
{
    /* Each process takes a descriptor. A command has been started, and keeps its own limit. */
    raise_descriptor_limit();
    run_once();
    while (session_resumes() && session_fail(begin_again()) == 0)
        run_once();
    *totals = (struct trace_totals){.elapsed = current_session.elapsed,
                                    .cpu_time = tracees_cpu_time(),
                                    .lost = trace_state.lost,
                                    .unseen = trace_state.unseen,
                                    .has_run = trace_state.has_run,
                                    .command_ran = trace_state.command_ran || trace_state.lost > 0,
                                    .wait_status = current_session.wait_status,
                                    .left_stopped = trace_state.left_stopped};
    return session_result();
}

void trace_deinit(void)
{
    FOR_EACH_IN(struct pending_process, process, &trace_state.pending)
        proc_close(process->proc);
    vector_deinit(&trace_state.pending);
    vector_deinit(&trace_state.procs);
    vector_deinit(&trace_state.roots);
}

void trace_await_command(struct trace_totals *totals)
{
    if (!current_session.command || totals->wait_status >= 0)
        return;
    /* The trace may have ended before its exec. */
    totals->command_ran |=
        current_session.enough || guard_cancelled() || current_session.settings->duration;
    await_command(current_session.command, &totals->wait_status);
}
