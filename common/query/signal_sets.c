#include "query/signal_sets.h"

#include <signal.h>
#include <stdio.h>

#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"

struct survey {
    struct proc *proc;
    struct signal_sets *sets;
    int threads;
    struct arena arena;
};

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *context)
{
    struct survey *survey = context;
    struct signal_sets *sets = survey->sets;
    const bool unknown = proc_set_has(&sets->blocked, PROC_SIGNALS_UNKNOWN) ||
                         proc_set_has(&status->sigmask, PROC_SIGNALS_UNKNOWN);

    (void)info;
    if (status->flags & PROC_ZOMBIE)
        return 0;
    survey->threads++;
    for (size_t i = 0; i < COUNT(sets->blocked.bits); i++) {
        sets->blocked.bits[i] &= status->sigmask.bits[i];
        sets->pending.bits[i] |= status->sigpend.bits[i];
    }
    if (unknown)
        proc_set_add(&sets->blocked, PROC_SIGNALS_UNKNOWN);
    return 0;
}

/* A thread's whole record takes four files, and all that is needed here is in one of them. */
static int add_live_thread(int tid, const char *name, void *context)
{
    struct survey *survey = context;
    char path[32];
    char *text;

    (void)name;
    if (!proc_selects(survey->proc, tid))
        return 0;
    snprintf(path, sizeof(path), "task/%d/status", tid);
    arena_reset(&survey->arena);
    const int error = read_file(&survey->arena, live_of(survey->proc)->dir, path, &text, NULL);
    if (error)
        return live_thread_failure(survey->proc, error);

    const char *state = find_key(text, "State:");
    struct proc_lwpstatus status = {.sigmask = signals_in_status(text, "SigBlk:"),
                                    .sigpend = signals_in_status(text, "SigPnd:")};
    lwp_state((char)(state ? state[strspn(state, " \t")] : '?'), &status);
    return add_thread(NULL, &status, survey);
}

static int read_live(struct proc *proc, struct signal_sets *out)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    TRY(live_of(proc)->zombie ? live_require_user(proc, "signal dispositions") : 0);
    TRY(live_read(proc, &arena, "status", &status));
    out->caught = signals_in_status(status, "SigCgt:");
    out->ignored = signals_in_status(status, "SigIgn:");
    out->pending = signals_in_status(status, "ShdPnd:");
    return 0;
}

int read_signal_sets(struct proc *proc, struct signal_sets *out)
{
    const struct snapshot *snapshot = snapshot_of(proc);
    struct survey survey = {.proc = proc, .sets = out};

    if (snapshot)
        *out = (struct signal_sets){.caught = snapshot->status.sigcaught,
                                    .ignored = snapshot->status.sigignored,
                                    .pending = snapshot->status.sigpend};
    else
        TRY(read_live(proc, out));
    proc_set_fill(&out->blocked);
    proc_set_remove(&out->blocked, PROC_SIGNALS_UNKNOWN);
    const int error = snapshot ? proc_walk_lwps(proc, add_thread, &survey)
                               : live_walk_tids(proc, add_live_thread, &survey);
    arena_deinit(&survey.arena);
    TRY(error);
    if (survey.threads == 0 && proc->selection.count > 0)
        return fail(ENOENT, "no live thread matches");
    if (survey.threads == 0)
        proc_set_add(&out->blocked, PROC_SIGNALS_UNKNOWN);
    return 0;
}

const char *proc_sigact_flag_name(const struct proc *proc, uint64_t flag)
{
    enum { EXPOSE_TAGBITS = 0x800 };
    static const struct {
        const char *name;
        uint32_t on_linux, on_illumos;
    } flags[] = {{"SA_ONSTACK", SA_ONSTACK, 0x1},         {"SA_RESETHAND", SA_RESETHAND, 0x2},
                 {"SA_RESTART", SA_RESTART, 0x4},         {"SA_SIGINFO", SA_SIGINFO, 0x8},
                 {"SA_NODEFER", SA_NODEFER, 0x10},        {"SA_NOCLDWAIT", SA_NOCLDWAIT, 0x10000},
                 {"SA_NOCLDSTOP", SA_NOCLDSTOP, 0x20000}, {"SA_EXPOSE_TAGBITS", EXPOSE_TAGBITS, 0}};
    const struct snapshot *snapshot = proc ? snapshot_of(proc) : NULL;
    const bool illumos = snapshot && equal(snapshot->system->name, "illumos");

    FOR_EACH(row, flags)
        if (flag && flag == (illumos ? row->on_illumos : row->on_linux))
            return row->name;
    return NULL;
}
