/*
 * Threads that the attach has left alone, since a stop would change the call that they sleep in.
 * Such a call is shown like any other. What the thread may have done unseen after it is reported.
 */
#include "control/control.h"
#include "control/spare.h"
#include "trace/engine.h"

static void spared(struct proc *proc, pid_t tid, const struct proc_call *call, const char *why)
{
    struct tracee *tracee = tracee_get(proc_pid(proc), tid);
    char *words = tracee && !tracee->spared_why ? strdup(why) : NULL;

    if (!words)
        return;
    tracee->spared_why = words;
    trace_open_call(proc, tracee, call, monotonic_ns());
    tracee->state = TRACEE_IN_CALL;
}

static void forget_sparing(struct tracee *tracee)
{
    free(tracee->spared_why);
    tracee->spared_why = NULL;
}

void trace_report_unseen(struct tracee *tracee)
{
    if (!tracee->spared_why || !trace_follows(tracee->pid))
        return;
    struct trace_event event = trace_make_event(TRACE_UNSEEN, NULL, tracee->tid, monotonic_ns());

    event.pid = tracee->pid;
    event.call = &tracee->call;
    event.why = tracee->spared_why;
    trace_state.unseen++;
    /* It is reported even once the visitor has had enough, since it says that the events so far may
     * be incomplete. */
    trace_state.settings->visit(&event);
    current_session.unflushed = true;
    forget_sparing(tracee);
}

static void taken(struct proc *proc, pid_t tid, const int64_t *result)
{
    struct tracee *tracee = tracee_find(tid);

    if (!tracee || !tracee->spared_why)
        return;
    if (result) {
        forget_sparing(tracee);
        trace_close_call(&(struct trace_stop){.proc = proc, .tracee = tracee, .was_spared = true},
                         *result, monotonic_ns());
        /* The control layer is about to let it run, unless it has been directed to stop. */
        if (trace_state.to_stop == proc && trace_state.thread_to_stop == tid)
            control_keep_stopped(tid);
        return;
    }
    trace_report_unseen(tracee);
    tracee->state = TRACEE_OUTSIDE;
    tracee_set_timed(tracee, false);
}

const struct spare_hooks trace_spare_hooks = {spared, taken};
