#include "query/signal_sets.h"

#include <signal.h>

#include "process/source.h"

struct mask_merge {
    struct signal_sets *sets;
    int threads;
};

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *context)
{
    struct mask_merge *merge = context;
    struct signal_sets *sets = merge->sets;
    const bool unknown = proc_set_has(&sets->blocked, PROC_SIGNALS_UNKNOWN) ||
                         proc_set_has(&status->sigmask, PROC_SIGNALS_UNKNOWN);

    (void)info;
    if (status->flags & PROC_ZOMBIE)
        return 0;
    merge->threads++;
    for (size_t i = 0; i < COUNT(sets->blocked.bits); i++) {
        sets->blocked.bits[i] &= status->sigmask.bits[i];
        sets->pending.bits[i] |= status->sigpend.bits[i];
    }
    if (unknown)
        proc_set_add(&sets->blocked, PROC_SIGNALS_UNKNOWN);
    return 0;
}

static int read_process_sets(struct proc *proc, struct signal_sets *out)
{
    const struct source *source = proc->source;
    AUTO_ARENA struct arena arena = {0};
    struct proc_status status = {0};

    if (!source->signal_status && !source->status)
        return fail_unsupported(proc, "signal dispositions");
    TRY((source->signal_status ? source->signal_status : source->status)(proc, &arena, &status));
    *out = (struct signal_sets){
        .caught = status.sigcaught, .ignored = status.sigignored, .pending = status.sigpend};
    return 0;
}

int read_signal_sets(struct proc *proc, struct signal_sets *out)
{
    struct mask_merge merge = {.sets = out};

    TRY(read_process_sets(proc, out));
    proc_set_fill(&out->blocked);
    proc_set_remove(&out->blocked, PROC_SIGNALS_UNKNOWN);
    TRY(proc->source->walk_signal_masks ? proc->source->walk_signal_masks(proc, add_thread, &merge)
                                        : proc_walk_lwps(proc, add_thread, &merge));
    if (merge.threads == 0 && proc->selection.count > 0)
        return fail(ENOENT, "no live thread matches");
    if (merge.threads == 0)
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
    const bool illumos = proc && equal(source_facts_of(proc).system->name, "illumos");

    FOR_EACH(row, flags)
        if (flag && flag == (illumos ? row->on_illumos : row->on_linux))
            return row->name;
    return NULL;
}
