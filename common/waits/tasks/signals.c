/* Waits for a signal. Many shells and small inits wait for a child in this way. */
#include <signal.h>

#include "util/set.h"
#include "waits/tasks/tasks.h"

#define CHILD_BIT (UINT64_C(1) << (SIGCHLD - 1))

/* `signals` are those that it has prepared for, if they are known. */
static int explain_signal_wait(const struct waiter *waiter, const uint64_t *signals,
                               struct wait *out)
{
    out->kind = "signal";
    out->nature = NATURE_FOR_WORK;
    out->phrase = "for a signal";
    if (signals)
        add_signals(&out->detail, "signals", *signals);
    else
        add_null(&out->detail, "signals");
    if (signals && !(*signals & CHILD_BIT))
        return 0;
    TRY(guess_at_children(waiter, out));
    if (out->holders.count == 0)
        return 0;
    out->kind = "child";
    out->nature = NATURE_DEPENDS;
    out->phrase = out->holders.count == 1 ? "for a signal, such as the end of its child"
                                          : "for a signal, such as the end of one of its children";
    return 0;
}

/* During sigsuspend, status shows the mask that the call has set. */
int explain_sigsuspend(const struct waiter *waiter, struct wait *out)
{
    AUTO_ARENA struct arena arena = {0};
    const char *status = read_thread_file(&arena, waiter->tid, "status");
    const struct proc_set caught = signals_in_status(status, "SigCgt:");
    const struct proc_set blocked = signals_in_status(status, "SigBlk:");
    const uint64_t signals = mask_from_signals(&caught) & ~mask_from_signals(&blocked);

    return explain_signal_wait(waiter,
                               proc_set_has(&caught, PROC_SIGNALS_UNKNOWN) ? NULL : &signals, out);
}

int explain_sigtimedwait(const struct waiter *waiter, struct wait *out)
{
    uint64_t signals;
    const bool is_known =
        waiter->call && peek_waiter(waiter, waiter->args[0], &signals, sizeof(signals));

    out->timed = waiter->call && waiter->args[2];
    return explain_signal_wait(waiter, is_known ? &signals : NULL, out);
}
