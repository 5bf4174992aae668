/* The dispositions of signals, which /proc does not show, as the agent asks for them. */
#include "control/borrow.h"
#include "control/dispositions.h"
#include "probes/threads.h"

enum { SIGNALS = 64 };

struct sigact_query {
    const struct proc_set *wanted;
    struct proc_sigact actions[SIGNALS];
};

/* The kernel's struct sigaction is three words (handler, flags, restorer) and the mask. */
static int read_dispositions(struct agent *agent, void *context)
{
    const size_t word = agent->cpu->arch->word_size;
    struct sigact_query *query = context;

    for (int signal = 1; signal <= SIGNALS; signal++) {
        struct proc_sigact *action = &query->actions[signal - 1];
        uint8_t bytes[4 * sizeof(uint64_t)];
        uint64_t mask;

        if (query->wanted && !proc_set_has(query->wanted, signal))
            continue;
        TRY(AGENT_CALL(agent, CALL_rt_sigaction, NULL, NUMBER(signal), NUMBER(0), OUTPUT(bytes),
                       NUMBER(sizeof(mask))));
        memcpy(&action->handler, bytes, word);
        memcpy(&action->flags, bytes + word, word);
        memcpy(&mask, bytes + 3 * word, sizeof(mask));
        action->signal = signal;
        action->mask = signals_from_mask(mask);
    }
    return 0;
}

static int visit_answers(const struct sigact_query *query, sigact_visitor *visit, void *context)
{
    FOR_EACH(action, query->actions)
        TRY(action->signal ? visit(action, context) : 0);
    return 0;
}

/* The thread stands still meanwhile, so it is asked only about signals that can have flags. */
static int ask_one_thread(struct proc *proc, struct proc_set wanted, sigact_visitor *visit,
                          void *context)
{
    struct sigact_query query = {.wanted = &wanted};

    proc_set_add(&wanted, SIGCHLD);
    TRY(agent_run_briefly_attached(proc, read_dispositions, &query));
    return visit_answers(&query, visit, context);
}

int walk_dispositions(struct proc *proc, const struct proc_set *caught, sigact_visitor *visit,
                      void *context)
{
    const int error = proc->flags & PROC_OPEN_FORCE ? ENOTSUP : probe_sigact(proc, visit, context);

    return error == ENOTSUP ? ask_one_thread(proc, *caught, visit, context) : error;
}

static int walk_sigact(struct proc *proc, sigact_visitor *visit, void *context)
{
    struct sigact_query query = {0};

    if (proc->source->walk_sigact)
        return proc->source->walk_sigact(proc, visit, context);
    if (!handle_is_live(proc))
        return fail_unsupported(proc, "signal dispositions");
    TRY(agent_run(proc, 0, read_dispositions, &query));
    return visit_answers(&query, visit, context);
}

int proc_walk_sigact(struct proc *proc, sigact_visitor *visit, void *context)
{
    return UNLESS_SHORT(walk_sigact(proc, visit, context));
}
