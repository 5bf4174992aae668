/* Which engine watches a process: perf where it can, and otherwise one that uses ptrace. */
#include "control/spare.h"
#include "kernel/features.h"
#include "process/source.h"
#include "watch/target.h"

int take_control(struct subject *subject)
{
    const enum watch_engine engine = subject->settings->engine;
    struct proc *proc = subject->proc;
    struct proc_set faults = {0};

    TRY(require_visible_signals("be made to trap at an access"));
    proc_set_add(&faults, PROC_FAULT_WATCH);
    if (subject->is_command) {
        TRY(proc_set_modes(proc, PROC_ASYNC));
        TRY(proc_trace_events(proc, PROC_EVENT_EXEC));
    } else {
        TRY(attach_with(proc, PROC_ASYNC, PROC_EVENT_EXEC));
    }
    TRY(proc_trace_faults(proc, &faults));
    return engine == WATCH_PERF ? 0 : proc_set_watch_engine(proc, (enum proc_watch_engine)engine);
}

static bool may_use_perf(const struct subject *subject)
{
    const struct watch_settings *settings = subject->settings;

    return settings->engine == WATCH_PERF ||
           (settings->engine == WATCH_AUTO && !settings->may_stop && !settings->before &&
            !subject->seen.why_not_perf);
}

/* A command is let go once its areas are armed, and nothing would see a library come or go. */
static int use_perf(struct subject *subject, const struct vector *areas)
{
    if (subject->is_command && (!subject->starting || has_area(subject, AREA_WAITING)))
        return fail(ENOTSUP, "only a stop can arm an area in a library that is loaded later");
    TRY(perf_watch(subject->proc, areas->items, areas->count, subject, &subject->perf));
    renew_view(subject);
    if (subject->is_command)
        read_symbols_ahead(subject, false);
    subject->seen.engine = WATCH_PERF;
    return 0;
}

static int use_ptrace(struct subject *subject, const struct vector *areas, bool *is_delayed)
{
    enum proc_watch_engine engine;

    if (!subject->proc->control) {
        /* A thread waits while its stack is walked and named. */
        if (subject->settings->stacks)
            read_symbols_ahead(subject, true);
        TRY(take_control(subject));
    }
    const int error = proc_watch_many(subject->proc, areas->items, areas->count);
    *is_delayed = error == EAGAIN;
    TRY(error);
    TRY(proc_watch_engine(subject->proc, &engine));
    subject->seen.engine = (enum watch_engine)engine;
    return 0;
}

int put_in_force(struct subject *subject, const struct vector *areas, bool *is_delayed)
{
    /* The areas may have been misread, and a shortage is no reason to take a riskier engine. */
    TRY(shortage_since(session.shortages, 0));
    if (may_use_perf(subject)) {
        const int error = use_perf(subject, areas);

        if (!error || subject->settings->engine == WATCH_PERF || has_run_short())
            return error;
        subject->seen.why_not_perf = arena_strdup(&subject->arena, proc_error());
    }
    return use_ptrace(subject, areas, is_delayed);
}
