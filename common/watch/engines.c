/* Which engine watches a process: perf where it can, and otherwise one that uses ptrace. */
#include "control/spare.h"
#include "kernel/features.h"
#include "process/source.h"
#include "stacks/runtimes/runtimes.h"
#include "symbols/module.h"
#include "watch/target.h"

int watch_take_control(struct watch_target *target)
{
    const enum watch_engine engine = target->settings->engine;
    struct proc *proc = target->proc;
    struct proc_set faults = {0};

    TRY(require_visible_signals("be made to trap at an access"));
    proc_set_add(&faults, PROC_FAULT_WATCH);
    if (target->is_command) {
        TRY(proc_set_modes(proc, PROC_ASYNC));
        TRY(proc_trace_events(proc, PROC_EVENT_EXEC));
    } else {
        TRY(attach_with_settings(proc, PROC_ASYNC, PROC_EVENT_EXEC));
    }
    TRY(proc_trace_faults(proc, &faults));
    return engine == WATCH_PERF ? 0 : proc_set_watch_engine(proc, (enum proc_watch_engine)engine);
}

static bool may_use_perf(const struct watch_target *target)
{
    const struct watch_settings *settings = target->settings;

    return settings->engine == WATCH_PERF ||
           (settings->engine == WATCH_AUTO && !settings->may_stop && !settings->before &&
            !target->process.why_not_perf);
}

/* The perf engine copies the C stack at a hit, and an interpreter's frames are elsewhere. */
static bool runs_interpreter(const struct watch_target *target)
{
    struct runtime_set *runtimes = NULL;
    struct space *space;

    if (space_of(target->proc, &space) == 0)
        find_runtimes(space, &runtimes);
    modules_end_helper();
    return runtimes && has_interpreter(runtimes, target->is_command);
}

/* A command is let go once its areas are armed, and nothing would see a library come or go. */
static int use_perf(struct watch_target *target, const struct vector *areas)
{
    if (target->is_command && (!target->starting || has_area(target, AREA_WAITING)))
        return fail(ENOTSUP, "only a stop can arm an area in a library that is loaded later");
    if (target->settings->stacks && target->settings->engine == WATCH_AUTO &&
        runs_interpreter(target))
        return fail(ENOTSUP, "only a stop can show the frames of its interpreter");
    TRY(perf_watch(target->proc, areas->items, areas->count, target, &target->perf));
    renew_code_view(target);
    if (target->is_command)
        read_symbols_ahead(target, false);
    target->process.engine = WATCH_PERF;
    return 0;
}

static int use_ptrace(struct watch_target *target, const struct vector *areas, bool *is_delayed)
{
    enum proc_watch_engine engine;

    if (!target->proc->control) {
        /* A thread waits while its stack is walked and named. */
        if (target->settings->stacks)
            read_symbols_ahead(target, true);
        TRY(watch_take_control(target));
    }
    const int error = proc_watch_many(target->proc, areas->items, areas->count);
    *is_delayed = error == EAGAIN;
    TRY(error);
    TRY(proc_watch_engine(target->proc, &engine));
    target->process.engine = (enum watch_engine)engine;
    return 0;
}

int arm_with_engine(struct watch_target *target, const struct vector *areas, bool *is_delayed)
{
    /* The areas may have been misread, and a shortage is no reason to take a riskier engine. */
    TRY(shortage_since(current_session.shortages, 0));
    if (may_use_perf(target)) {
        const int error = use_perf(target, areas);

        if (!error || target->settings->engine == WATCH_PERF || session_check_shortage())
            return error;
        target->process.why_not_perf = arena_strdup(&target->arena, proc_error());
    }
    return use_ptrace(target, areas, is_delayed);
}
