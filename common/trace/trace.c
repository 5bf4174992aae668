/* The life of a trace, whichever engine it has. */
#include <stdio.h>

#include "control/control.h"
#include "control/guard.h"
#include "control/spare.h"
#include "sources/live/live.h"
#include "trace/engine.h"
#include "util/files.h"

#define REST_NS (50 * NS_PER_MS)

struct engine engine;

static const struct engine_operations *operations;

int trace_begin(const struct trace_settings *settings)
{
    operations = settings->engine == ENGINE_BPF ? &bpf_engine : &ptrace_engine;
    engine =
        (struct engine){.settings = settings, .wait_status = -1, .shortages = shortage_count()};
    TRY(operations->begin());
    engine.epoch_offset = clock_ns(CLOCK_REALTIME) - monotonic_ns();
    return 0;
}

int trace_command(const char *const argv[])
{
    engine.began = monotonic_ns();
    TRY(operations->start_command(argv));
    engine.has_run = true;
    return 0;
}

static int open_prepared(const char *operand, struct proc **out)
{
    TRY(proc_open(operand, engine.settings->force ? PROC_OPEN_FORCE : 0, out));
    if (operations->prepare && (*out)->source == &live_source)
        operations->prepare(*out);
    return 0;
}

int trace_process(const char *operand)
{
    struct pending process = {.operand = operand};

    TRY(open_prepared(operand, &process.proc));
    const int error = VECTOR_ADD(&engine.pending, process);
    if (error)
        proc_close(process.proc);
    return error;
}

uint64_t trace_end(void)
{
    const uint64_t duration = engine.settings->duration;

    return duration && !engine.enough ? engine.began + duration - MIN(duration, engine.earlier)
                                      : FOREVER;
}

/* What is worked out after a shortage cannot be trusted, so the trace ends there. */
static void end_if_short(void)
{
    engine.enough = engine.enough || renew_reserve() != 0 || shortage_count() != engine.shortages;
}

uint64_t rest_if_due(uint64_t now)
{
    static uint64_t rested;

    end_if_short();
    if (now >= rested + (engine.unrested ? REST_NS : NS_PER_SEC)) {
        engine.enough |= !engine.settings->rest();
        engine.unrested = false;
        rested = now;
    }
    return rested + (engine.unrested ? REST_NS : NS_PER_SEC);
}

static const struct root *root_of(pid_t pid)
{
    FOR_EACH_IN(const struct root, root, &engine.roots)
        if (root->pid == pid)
            return root;
    return NULL;
}

bool is_followed(pid_t pid)
{
    return engine.settings->follow || engine.settings->engine == ENGINE_BPF || root_of(pid);
}

struct trace_event make_event(enum trace_kind kind, struct proc *proc, pid_t tid, uint64_t time)
{
    return (struct trace_event){.kind = kind,
                                .pid = proc ? proc_pid(proc) : tid,
                                .tid = tid,
                                .threaded =
                                    proc && (control_active_threads(proc) > 1 || tid != proc->pid),
                                .time = time + engine.epoch_offset};
}

void report(struct trace_event *event, const struct stop *stop)
{
    struct tracee *tracee = stop ? stop->tracee : tracee_find(event->tid);

    end_if_short();
    if (engine.enough || !is_followed(event->pid) ||
        (event->kind <= TRACE_BORN && !proc_set_has(&engine.settings->calls, event->call->call.id)))
        return;
    event->held = stop && stop->held ? stop->proc : NULL;
    event->can_stop = stop && (stop->held || stop->was_spared);
    event->depth = tracee ? tracee->depth : 0;
    event->thread_note = tracee ? &tracee->visitors_note : NULL;

    const enum trace_verdict verdict = engine.settings->visit(event);
    engine.enough = verdict != TRACE_GO_ON;
    engine.unrested = true;
    if (verdict == TRACE_LEAVE_STOPPED && stop) {
        engine.to_stop = stop->proc;
        engine.thread_to_stop = event->tid;
    }
}

int keep(struct proc *proc)
{
    const int error = VECTOR_ADD(&engine.procs, proc);

    if (error)
        proc_close(proc);
    return error;
}

/* Only the release can tell that a call had to be left unfinished. */
static void release_and_warn(struct proc *proc)
{
    proc_release(proc);
    for (const char *const *warning = proc_warnings(proc); *warning; warning++)
        engine.settings->warned(proc_pid(proc), *warning);
}

static void warn_of_loss(pid_t pid)
{
    set_error("it is traced no longer: %s", proc_error());
    engine.settings->warned(pid, proc_error());
}

void drop(struct proc *proc)
{
    struct proc **procs = engine.procs.items;

    for (size_t i = engine.procs.count; i-- > 0;)
        if (procs[i] == proc) {
            procs[i] = procs[--engine.procs.count];
            break;
        }
    release_and_warn(proc);
    proc_close(proc);
}

/* Takes the handle over. `again` is for a process that an earlier run had. */
static void attach(const struct pending *process, bool again)
{
    const struct root root = {proc_pid(process->proc), process->operand};
    int error = process->operand ? VECTOR_ADD(&engine.roots, root) : 0;

    error = shortage_since(engine.shortages, error);
    error = error ? error : operations->add_process(process->proc);
    if (error)
        error = release_after(process->proc, error);
    if (!again)
        engine.settings->attached(process->operand, process->proc, error);
    else if (error)
        warn_of_loss(root.pid);
    if (error)
        proc_close(process->proc);
    else
        keep(process->proc);
}

struct failure {
    int error;
    char words[512]; /* proc_error() is each thread's own */
};

static int attach_and_run(void *context)
{
    struct failure *failure = context;
    const bool again = engine.has_run;

    FOR_EACH_IN(const struct pending, process, &engine.pending)
        attach(process, again);
    engine.pending.count = 0;
    engine.has_run |= engine.procs.count > 0 || engine.settings->cgroup;
    if (!engine.command)
        engine.began = monotonic_ns();
    failure->error = operations->run();
    strlcpy(failure->words, proc_error(), sizeof(failure->words));
    return 0;
}

/* A tracer that is a thread of its own can leave a process without waking it. A command must stay
 * with the thread that made it, whose end would send the signal of its PR_SET_PDEATHSIG. */
static int run_engine(void)
{
    struct failure failure = {0};

    if (engine.command || engine.settings->engine == ENGINE_BPF)
        attach_and_run(&failure);
    else
        TRY(run_as_tracer(attach_and_run, &failure, &(int){0}));
    return failure.error ? fail(failure.error, "%s", failure.words) : 0;
}

/* Their handles are kept, so that another process that gets one of the ids is not taken for them.
 */
static void set_survivors_aside(void)
{
    FOR_EACH_IN(struct proc *, proc, &engine.procs) {
        const struct root *root = root_of(proc_pid(*proc));
        const struct pending survivor = {*proc, root ? root->operand : NULL};

        release_and_warn(*proc);
        if (!engine.cancelled || !is_followed(proc_pid(*proc)) || proc_verify(*proc) == ESRCH ||
            VECTOR_ADD(&engine.pending, survivor) != 0)
            proc_close(*proc);
    }
    engine.procs.count = engine.roots.count = 0;
}

/* With a new handle, since the process may have called exec while nobody looked. */
static int reopen(struct pending *process)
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
    struct pending *kept = engine.pending.items;

    FOR_EACH_IN(struct pending, process, &engine.pending) {
        const pid_t pid = proc_pid(process->proc);
        const int error = reopen(process);

        if (error && (process->operand || error != ESRCH))
            warn_of_loss(pid);
        if (error)
            proc_close(process->proc);
        else
            *kept++ = *process;
    }
    engine.pending.count = (size_t)(kept - (struct pending *)engine.pending.items);
    engine.cancelled = false;
    return operations->begin();
}

int trace_run(struct trace_totals *totals)
{
    /* Each process takes a descriptor. A command has been started, and keeps its own limit. */
    raise_descriptor_limit();
    TRY(engine.cancelled ? begin_again() : 0);
    const int error = run_engine();

    engine.cancelled &= !engine.enough && !engine.command;
    engine.earlier += monotonic_ns() - engine.began;
    tracees_walk(report_unseen);
    tracees_destroy();
    set_survivors_aside();
    *totals = (struct trace_totals){.elapsed = engine.earlier,
                                    .cpu_time = tracees_cpu_time(),
                                    .lost = engine.lost,
                                    .unseen = engine.unseen,
                                    .has_run = engine.has_run,
                                    .cancelled = engine.cancelled,
                                    .command_ran = engine.command_ran || engine.lost > 0,
                                    .wait_status = engine.wait_status,
                                    .left_stopped = engine.left_stopped};
    return shortage_since(engine.shortages, error);
}

void trace_deinit(void)
{
    FOR_EACH_IN(struct pending, process, &engine.pending)
        proc_close(process->proc);
    vector_deinit(&engine.pending);
    vector_deinit(&engine.procs);
    vector_deinit(&engine.roots);
}

void trace_await_command(struct trace_totals *totals)
{
    if (!engine.command || totals->wait_status >= 0)
        return;
    /* The trace may have ended before its exec. */
    totals->command_ran |= engine.enough || guard_cancelled() || engine.settings->duration;
    await_command(engine.command, &totals->wait_status);
}
