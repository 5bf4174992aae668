/* The signal masks of a process and of its threads, from files that anyone may read. */
#include <stdio.h>

#include "sources/live/live.h"

int live_signal_status(struct proc *proc, struct arena *arena, struct proc_status *out)
{
    char *status;

    TRY(live_of(proc)->zombie ? live_require_user(proc, "signal dispositions") : 0);
    TRY(live_read(proc, arena, "status", &status));
    out->sigcaught = signals_in_status(status, "SigCgt:");
    out->sigignored = signals_in_status(status, "SigIgn:");
    out->sigpend = signals_in_status(status, "ShdPnd:");
    return 0;
}

struct mask_walk {
    struct proc *proc;
    proc_lwp_visitor *visit;
    void *context;
    struct arena arena;
};

/* A thread's whole record takes four files, and all that is needed here is in one of them. */
static int visit_masks(int tid, const char *name, void *context)
{
    struct mask_walk *walk = context;
    char path[32];
    char *text;

    (void)name;
    if (!proc_selects(walk->proc, tid))
        return 0;
    snprintf(path, sizeof(path), "task/%d/status", tid);
    arena_reset(&walk->arena);
    const int error = read_file(&walk->arena, live_of(walk->proc)->dir, path, &text, NULL);
    if (error)
        return live_thread_failure(walk->proc, error);

    const char *state = find_key(text, "State:");
    struct proc_lwpstatus status = {.sigmask = signals_in_status(text, "SigBlk:"),
                                    .sigpend = signals_in_status(text, "SigPnd:")};
    lwp_state((char)(state ? state[strspn(state, " \t")] : '?'), &status);
    return walk->visit(&(struct proc_lwpsinfo){.tid = tid}, &status, walk->context);
}

int live_walk_signal_masks(struct proc *proc, proc_lwp_visitor *visit, void *context)
{
    struct mask_walk walk = {.proc = proc, .visit = visit, .context = context};
    const int error = live_walk_tids(proc, visit_masks, &walk);

    arena_deinit(&walk.arena);
    return error;
}
