/* What a trace does at each kind of stop. */
#include "control/control.h"
#include "trace/engine.h"

struct stop {
    struct proc *proc;
    const struct proc_lwpstatus *status;
    struct tracee *tracee;
};

static void let_run(const struct stop *stop)
{
    proc_run(stop->proc, stop->status->tid, 0);
}

static uint64_t cpu_time(struct tracee *tracee)
{
    return engine.settings->cpu_times ? tracee_cpu_time(tracee) : PROC_UNKNOWN;
}

static void report_call(struct proc *proc, struct tracee *tracee, enum call_end end, uint64_t time)
{
    struct trace_event event = make_event(TRACE_CALL, proc, tracee->tid, time);

    tracee->state = TRACEE_OUTSIDE;
    tracee_set_timed(tracee, false);
    tracee->call.end = end;
    tracee->call.duration = end == CALL_NEVER_RETURNS ? PROC_UNKNOWN : time - tracee->entered_at;
    event.call = &tracee->call;
    report(&event);
}

void bury(struct proc *proc, struct tracee *tracee)
{
    if (!tracee)
        return;
    if (tracee->state != TRACEE_OUTSIDE)
        report_call(proc, tracee, CALL_UNFINISHED, monotonic_ns());
    tracee_destroy(tracee);
}

static void begin_call(struct tracee *tracee, const struct proc_lwpstatus *status)
{
    const struct proc_call *call = status->call;
    struct decoder *decoder = &tracee->decoder;

    decoder->arch = arch_named(call->arch);
    decoder->limits = &engine.settings->limits;
    if (!engine.settings->count_only)
        decode_entry(decoder, call);
    tracee->call =
        (struct traced_call){.call = *call,
                             .end = CALL_UNFINISHED,
                             .result_kind = call_rows[call_of(decoder->arch, call->number)].result,
                             .args = decoder->args,
                             .cpu_time = PROC_UNKNOWN};
    tracee->entered_at = status->stopped_at;
    tracee->cpu_at_entry = cpu_time(tracee);
    tracee_set_timed(tracee, engine.settings->sleepers);
}

static void at_entry(const struct stop *stop)
{
    struct tracee *tracee = stop->tracee;
    const uint64_t now = stop->status->stopped_at;

    if (tracee->state == TRACEE_CUT_SHORT && tracee->call.call.id != stop->status->call->id)
        report_call(stop->proc, tracee, CALL_RETURNED, now);
    if (tracee->state != TRACEE_CUT_SHORT)
        begin_call(tracee, stop->status);
    tracee->state = TRACEE_IN_CALL;
    let_run(stop);
    if (tracee->call.result_kind == RESULT_NONE)
        report_call(stop->proc, tracee, CALL_NEVER_RETURNS, now);
}

static void at_exit_from_call(const struct stop *stop)
{
    const struct proc_call *call = stop->status->call;
    const uint64_t now = stop->status->stopped_at;
    struct tracee *tracee = stop->tracee;

    if (tracee->state != TRACEE_IN_CALL) {
        let_run(stop);
        return;
    }
    const uint64_t cpu_now = cpu_time(tracee);
    if (cpu_now != PROC_UNKNOWN && tracee->cpu_at_entry != PROC_UNKNOWN)
        tracee->call.cpu_time = cpu_now - tracee->cpu_at_entry;
    tracee->call.call.result = call->result;
    tracee->call.call.error = call->error;
    tracee->call.child = stop->status->other;
    if (call->error == 0 && tracee->call.args && !tracee->call.argv)
        decode_exit(&tracee->decoder, call->result);
    tracee->state = TRACEE_CUT_SHORT;
    const bool may_go_on = is_restart(call->error);
    let_run(stop);
    if (!may_go_on)
        report_call(stop->proc, tracee, CALL_RETURNED, now);
}

static const char *disposition_of(pid_t tid, int signal)
{
    if (status_mask(tid, "SigCgt:") & signal_bit(signal))
        return "caught";
    return status_mask(tid, "SigIgn:") & signal_bit(signal) ? "ignored" : "default";
}

static const struct proc_value *decode_siginfo(struct arena *arena, const void *siginfo)
{
    struct builder root = build_root(arena, PROC_VALUE_RECORD);

    add_siginfo(&root, "siginfo", siginfo, native_arch->word_size);
    return root.last;
}

static void at_signal(const struct stop *stop)
{
    AUTO_ARENA struct arena arena = {0};
    struct tracee *tracee = stop->tracee;
    struct proc_call *call = &tracee->call.call;
    const uint64_t now = stop->status->stopped_at;
    struct trace_event event = make_event(TRACE_SIGNAL, stop->proc, tracee->tid, now);

    event.number = stop->status->what;
    event.disposition = disposition_of(tracee->tid, event.number);
    event.siginfo = decode_siginfo(&arena, stop->status->siginfo);
    event.call = tracee->state == TRACEE_CUT_SHORT ? &tracee->call : NULL;
    let_run(stop);
    if (proc_set_has(&engine.settings->signals, event.number))
        report(&event);
    if (!event.call || !equal(event.disposition, "caught"))
        return;
    /* What becomes of the other two codes is for SA_RESTART to say, when the handler returns. */
    if (call->error == ERESTARTNOHAND || call->error == ERESTART_RESTARTBLOCK)
        call->error = EINTR;
    report_call(stop->proc, tracee, CALL_RETURNED, now);
}

static void at_fault(const struct stop *stop)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_lwpstatus *status = stop->status;
    struct trace_event event = make_event(TRACE_FAULT, stop->proc, status->tid, status->stopped_at);

    event.number = status->what;
    event.pc = status->pc;
    event.siginfo = decode_siginfo(&arena, status->siginfo);
    let_run(stop);
    report(&event);
}

/* A thread that calls exec takes the place and the id of the leader. */
static void at_exec(const struct stop *stop)
{
    const pid_t tid = stop->status->tid;
    struct tracee *caller = tracee_find(stop->status->other);
    const struct proc_psinfo *info;

    if (caller != stop->tracee) {
        bury(stop->proc, stop->tracee);
        if (caller)
            tracee_rename(caller, tid);
    }
    if (caller && caller->state == TRACEE_IN_CALL && caller->call.args &&
        proc_psinfo(stop->proc, &info) == 0)
        caller->call.argv = info->argv;
    engine.command_ran |= tid == engine.command;
    let_run(stop);
}

int on_stop(struct proc *proc, const struct proc_lwpstatus *status)
{
    static void (*const handlers[PROC_WHY_TRACER + 1])(const struct stop *) = {
        [PROC_WHY_SYSENTRY] = at_entry,   [PROC_WHY_SYSEXIT] = at_exit_from_call,
        [PROC_WHY_SIGNALLED] = at_signal, [PROC_WHY_FAULTED] = at_fault,
        [PROC_WHY_EVENT] = at_exec,
    };
    const struct stop stop = {proc, status, tracee_get(proc_pid(proc), status->tid)};

    if (!stop.tracee)
        return fail_memory();
    (handlers[status->why] ? handlers[status->why] : let_run)(&stop);
    return 0;
}
