/* The dispositions of signals, which /proc does not show, as the agent asks for them. */
#include "control/borrow.h"
#include "control/dispositions.h"
#include "probes/threads.h"

enum { SIGNALS = 64 };

struct inquiry {
    const struct proc_set *wanted;
    struct proc_sigact actions[SIGNALS];
};

/* The kernel's struct sigaction is three words (handler, flags, restorer) and the mask. */
static int read_dispositions(struct loan *loan, void *context)
{
    const size_t word = loan->cpu->arch->word_size;
    struct inquiry *inquiry = context;

    for (int signal = 1; signal <= SIGNALS; signal++) {
        struct proc_sigact *action = &inquiry->actions[signal - 1];
        uint8_t bytes[4 * sizeof(uint64_t)];
        uint64_t mask;

        if (inquiry->wanted && !proc_set_has(inquiry->wanted, signal))
            continue;
        TRY(AGENT_CALL(loan, CALL_rt_sigaction, NULL, NUMBER(signal), NUMBER(0), OUTPUT(bytes),
                       NUMBER(sizeof(mask))));
        memcpy(&action->handler, bytes, word);
        memcpy(&action->flags, bytes + word, word);
        memcpy(&mask, bytes + 3 * word, sizeof(mask));
        action->signal = signal;
        action->mask = signals_from_mask(mask);
    }
    return 0;
}

static int visit_answers(const struct inquiry *inquiry, sigact_visitor *visit, void *context)
{
    FOR_EACH(action, inquiry->actions)
        TRY(action->signal ? visit(action, context) : 0);
    return 0;
}

/* The thread stands still meanwhile, so it is asked only about signals that can have flags. */
static int ask_one_thread(struct proc *proc, struct proc_set wanted, sigact_visitor *visit,
                          void *context)
{
    struct inquiry inquiry = {.wanted = &wanted};

    proc_set_add(&wanted, SIGCHLD);
    TRY(borrow_one_thread(proc, read_dispositions, &inquiry));
    return visit_answers(&inquiry, visit, context);
}

int walk_dispositions(struct proc *proc, const struct proc_set *caught, sigact_visitor *visit,
                      void *context)
{
    const int error = proc->flags & PROC_OPEN_FORCE ? ENOTSUP : probe_sigact(proc, visit, context);

    return error == ENOTSUP ? ask_one_thread(proc, *caught, visit, context) : error;
}

static int walk_sigact(struct proc *proc, sigact_visitor *visit, void *context)
{
    struct inquiry inquiry = {0};

    if (proc->source->walk_sigact)
        return proc->source->walk_sigact(proc, visit, context);
    TRY(send_agent(proc, 0, read_dispositions, &inquiry));
    return visit_answers(&inquiry, visit, context);
}

int proc_walk_sigact(struct proc *proc, sigact_visitor *visit, void *context)
{
    return UNLESS_SHORT(walk_sigact(proc, visit, context));
}
