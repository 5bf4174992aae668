/* What a trace does at each kind of stop. */
#include "control/breakpoints.h"
#include "control/control.h"
#include "control/ptrace.h"
#include "kernel/procfs.h"
#include "trace/function.h"
#include "trace/goroutines.h"

static void let_run(struct trace_stop *stop)
{
    if (stop->held && trace_state.to_stop != stop->proc)
        proc_run(stop->proc, stop->status->tid, 0);
    stop->held = false;
}

/* The thread runs while its event is written, unless the visitor may want it still. */
static void let_run_early(struct trace_stop *stop)
{
    if (!trace_state.settings->hold)
        let_run(stop);
}

static uint64_t cpu_time(struct tracee *tracee)
{
    return trace_state.settings->cpu_times ? tracee_cpu_time(tracee) : PROC_UNKNOWN;
}

static void report_call(const struct trace_stop *stop, enum call_end end, uint64_t time)
{
    struct tracee *tracee = stop->tracee;
    struct trace_event event = trace_make_event(TRACE_CALL, stop->proc, tracee->tid, time);

    tracee->state = TRACEE_OUTSIDE;
    tracee_set_timed(tracee, false);
    tracee->call.end = end;
    tracee->call.duration = end == CALL_NEVER_RETURNS ? PROC_UNKNOWN : time - tracee->entered_at;
    event.call = &tracee->call;
    trace_report(&event, stop);
}

void trace_end_thread(struct proc *proc, struct tracee *tracee)
{
    if (!tracee)
        return;
    trace_report_unseen(tracee);
    if (tracee->state != TRACEE_OUTSIDE)
        report_call(&(struct trace_stop){.proc = proc, .tracee = tracee}, CALL_UNFINISHED,
                    monotonic_ns());
    if (tracee->tid == tracee->pid)
        goroutines_forget(tracee->pid);
    tracee_destroy(tracee);
}

static void tamper(struct trace_stop *stop)
{
    struct tracee *tracee = stop->tracee;
    struct tampering *tampering = &tracee->call.tampering;

    *tampering = trace_state.settings->tamper(&tracee->call.call);
    if (tampering->error && control_fail_call(tracee->tid, tampering->error) != 0) {
        trace_state.settings->warn(tracee->pid, "make a call fail in", proc_error());
        tampering->error = 0;
    }
    if (tampering->delay) {
        tracee_delay(tracee, tracee->entered_at + tampering->delay);
        stop->held = false;
    }
}

void trace_end_delay(struct tracee *tracee)
{
    struct proc *proc = control_find_thread(tracee->tid).proc;

    tracee_delay(tracee, 0);
    if (proc)
        proc_run(proc, tracee->tid, 0);
}

void trace_open_call(struct proc *proc, struct tracee *tracee, const struct proc_call *call,
                     uint64_t time)
{
    tracee->find_descriptor = find_live_descriptor;
    tracee->finder_context = proc;
    begin_traced_call(tracee, call, trace_state.settings->limits(call, false));
    tracee->entered_at = time;
    tracee->cpu_at_entry = cpu_time(tracee);
    tracee_set_timed(tracee, trace_state.settings->sleepers);
}

static void begin_call(struct trace_stop *stop)
{
    trace_open_call(stop->proc, stop->tracee, stop->status->call, stop->status->stopped_at);
    if (trace_state.settings->tamper && !current_session.enough)
        tamper(stop);
}

/* Until it is reported, the call counts as one that may go on. */
static void note_result(struct tracee *tracee, int64_t result)
{
    const uint64_t cpu_now = cpu_time(tracee);

    if (cpu_now != PROC_UNKNOWN && tracee->cpu_at_entry != PROC_UNKNOWN)
        tracee->call.cpu_time = cpu_now - tracee->cpu_at_entry;
    end_traced_call(tracee, result);
    tracee->state = TRACEE_CUT_SHORT;
}

void trace_close_call(const struct trace_stop *stop, int64_t result, uint64_t time)
{
    note_result(stop->tracee, result);
    if (!is_restart_error(stop->tracee->call.call.error))
        report_call(stop, CALL_RETURNED, time);
}

static void at_entry(struct trace_stop *stop)
{
    struct tracee *tracee = stop->tracee;
    const uint64_t now = stop->status->stopped_at;

    if (tracee->state == TRACEE_CUT_SHORT && tracee->call.call.id != stop->status->call->id)
        report_call(stop, CALL_RETURNED, now);
    if (tracee->state != TRACEE_CUT_SHORT)
        begin_call(stop);
    tracee->state = TRACEE_IN_CALL;
    let_run_early(stop);
    if (tracee->call.result_kind == RESULT_NONE && !tracee->call.tampering.error)
        report_call(stop, CALL_NEVER_RETURNS, now);
}

/* Whether the tracee waits for the result of this call. If a stop has cut a spared thread's call
 * short and the control layer has finished it, the result comes with no new entry before it. */
static bool is_open(const struct tracee *tracee, const struct proc_call *call)
{
    return call && (tracee->state == TRACEE_IN_CALL ||
                    (tracee->state == TRACEE_CUT_SHORT && tracee->call.call.id == call->id &&
                     !call->error && call->result > 0));
}

static void at_exit_from_call(struct trace_stop *stop)
{
    const struct proc_call *call = stop->status->call;
    const uint64_t now = stop->status->stopped_at;
    struct tracee *tracee = stop->tracee;

    if (trace_state.tracks_mappings)
        track_mappings(stop->proc, tracee->tid, call);
    if (!is_open(tracee, call))
        return;
    tracee->call.child = stop->status->other;
    note_result(tracee, call->result);
    const bool may_go_on = is_restart_error(call->error) && !tracee->call.tampering.error;
    let_run_early(stop);
    if (!may_go_on)
        report_call(stop, CALL_RETURNED, now);
}

static const char *disposition_of(pid_t tid, int signal)
{
    uint64_t mask;

    if (read_status_mask(tid, "SigCgt:", &mask) != 0)
        return NULL;
    if (mask & signal_bit(signal))
        return "caught";
    if (read_status_mask(tid, "SigIgn:", &mask) != 0)
        return NULL;
    return mask & signal_bit(signal) ? "ignored" : "default";
}

static void at_signal(struct trace_stop *stop)
{
    AUTO_ARENA struct arena arena = {0};
    struct tracee *tracee = stop->tracee;
    struct proc_call *call = &tracee->call.call;
    const uint64_t now = stop->status->stopped_at;
    struct trace_event event = trace_make_event(TRACE_SIGNAL, stop->proc, tracee->tid, now);

    /* The control layer was finishing a call that had been cut, and this signal has ended it. */
    if (is_open(tracee, stop->status->call) && stop->status->call->error == 0 &&
        !signal_is_ignored(tracee->tid, stop->status->what))
        trace_close_call(stop, stop->status->call->result, now);
    event.number = stop->status->what;
    event.disposition = disposition_of(tracee->tid, event.number);
    event.siginfo = decode_siginfo(&arena, stop->status->siginfo);
    event.call = tracee->state == TRACEE_CUT_SHORT ? &tracee->call : NULL;
    let_run_early(stop);
    if (proc_set_has(&trace_state.settings->signals, event.number))
        trace_report(&event, stop);
    if (!event.call || !event.disposition || !equal(event.disposition, "caught"))
        return;
    /* With the other two restart codes, SA_RESTART decides when the handler returns. */
    if (call->error == ERESTARTNOHAND || call->error == ERESTART_RESTARTBLOCK)
        call->error = EINTR;
    report_call(stop, CALL_RETURNED, now);
}

static void at_own_fault(struct trace_stop *stop)
{
    if (stop->status->what != PROC_FAULT_BPT) {
        proc_run(stop->proc, stop->status->tid, PROC_RUN_CLEAR_FAULT);
    } else {
        trace_at_breakpoint(stop);
        if (trace_state.to_stop != stop->proc)
            breakpoint_pass(stop->status->tid);
    }
    stop->held = false;
}

static void at_fault(struct trace_stop *stop)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_lwpstatus *status = stop->status;
    struct trace_event event =
        trace_make_event(TRACE_FAULT, stop->proc, status->tid, status->stopped_at);

    if (control_find_thread(status->tid).own_fault) {
        at_own_fault(stop);
        return;
    }
    event.number = status->what;
    event.pc = status->pc;
    event.siginfo = decode_siginfo(&arena, status->siginfo);
    let_run_early(stop);
    if (proc_set_has(&trace_state.settings->faults, event.number))
        trace_report(&event, stop);
}

static const char *const *read_environment(struct tracee *tracee)
{
    const struct proc_path path = proc_path(tracee->tid, "environ");
    size_t length;
    char *text;

    return read_file(&tracee->decoder.arena, AT_FDCWD, path.text, &text, &length) == 0
               ? split_at_nuls(&tracee->decoder.arena, text, length)
               : NULL;
}

/* A thread that calls exec takes the place and the id of the leader. */
static void at_exec(struct trace_stop *stop)
{
    const pid_t tid = stop->status->tid;
    struct tracee *caller = tracee_find(stop->status->other);
    const struct proc_psinfo *info;

    if (caller != stop->tracee) {
        trace_end_thread(stop->proc, stop->tracee);
        if (caller)
            tracee_rename(caller, tid);
    }
    if (caller)
        caller->depth = caller->activations.count = 0;
    if (caller && caller->state == TRACEE_IN_CALL && caller->call.args &&
        proc_psinfo(stop->proc, &info) == 0) {
        caller->call.argv = info->argv;
        while (info->argv && info->argv[caller->call.argc])
            caller->call.argc++;
        caller->call.envp = trace_state.settings->environments ? read_environment(caller) : NULL;
    }
    trace_state.command_ran |= tid == current_session.command;
    plant_functions_in_range(stop->proc, 0, UINT64_MAX, false);
    /* It no longer shares its parent's breakpoints, which is all that it was kept for. */
    if (!trace_follows(tid) && trace_state.settings->engine != ENGINE_SECCOMP) {
        trace_end_thread(stop->proc, tracee_find(tid));
        trace_drop_process(stop->proc);
        stop->held = false;
    }
}

int trace_handle_stop(struct proc *proc, const struct proc_lwpstatus *status)
{
    static void (*const handlers[PROC_WHY_TRACER + 1])(struct trace_stop *) = {
        [PROC_WHY_SYSENTRY] = at_entry,   [PROC_WHY_SYSEXIT] = at_exit_from_call,
        [PROC_WHY_SIGNALLED] = at_signal, [PROC_WHY_FAULTED] = at_fault,
        [PROC_WHY_EVENT] = at_exec,
    };
    struct trace_stop stop = {.proc = proc,
                              .status = status,
                              .tracee = tracee_get(proc_pid(proc), status->tid),
                              .held = true};

    if (!stop.tracee)
        return fail_memory();
    if (breakpoints_why_retired(proc->control))
        trace_state.settings->warn(proc_pid(proc), "trace the functions of",
                                   breakpoints_why_retired(proc->control));
    if (!control_find_thread(status->tid).own_fault)
        update_depth(&stop);
    if (handlers[status->why])
        handlers[status->why](&stop);
    let_run(&stop);
    return 0;
}
