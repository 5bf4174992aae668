/* The verdict on each thread and process. It can only rise, so spreading it takes linear time. */
#include "waits/look.h"

static bool depends(const struct party *party)
{
    return party->thread && party->thread->wait.nature == NATURE_DEPENDS;
}

/* ---- Who serves: a shell that waits for an idle server is idle, and one that waits for sleep is
 * not ---- */

/* What cannot be seen may be a server, and so must not make its waiters blocked. */
static bool may_serve_by_itself(const struct seen_process *process)
{
    FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
        if (waits_for_input(thread) || (thread->wait.kind && thread->wait.nature == NATURE_UNKNOWN))
            return true;
    return process->supervises || process->doubt;
}

static int add_server(struct vector *servers, struct seen_process *process)
{
    if (process->serves)
        return 0;
    process->serves = true;
    return add_pointer(servers, process);
}

static int pass_service_on(const struct party *holder, struct vector *servers)
{
    FOR_EACH_POINTER(struct party, waiter, &holder->previous)
        if (depends(waiter) && --waiter->pending == 0)
            TRY(add_server(servers, waiter->process));
    return 0;
}

static int find_servers(struct look *look)
{
    AUTO_VECTOR struct vector servers = {0};

    FOR_EACH_POINTER(struct party, party, &look->reached)
        party->pending = party->next.count;
    FOR_EACH_POINTER(struct seen_process, process, &look->processes)
        if (may_serve_by_itself(process))
            TRY(add_server(&servers, process));
    FOR_EACH_POINTER(const struct seen_process, process, &servers) {
        TRY(pass_service_on(&process->party, &servers));
        FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
            TRY(pass_service_on(&thread->party, &servers));
    }
    return 0;
}

/* ---- Verdicts ---- */

static enum verdict effect_of_own_thread(const struct seen_thread *holder)
{
    const bool only_sleeps = holder->wait.nature == NATURE_FOR_TIME || waits_in(holder, "signal");

    if (holder->party.verdict == VERDICT_IDLE && only_sleeps && !holder->party.process->serves)
        return VERDICT_BLOCKED;
    return MIN(holder->party.verdict, VERDICT_BLOCKED);
}

enum verdict effect_of_holder(const struct seen_thread *thread, const struct party *holder)
{
    const struct seen_process *own = thread->party.process;

    /* The other threads of its process are judged by themselves. */
    if (holder->process == own)
        return holder->thread ? effect_of_own_thread(holder->thread) : VERDICT_IDLE;
    if (holder->verdict != VERDICT_IDLE && holder->verdict != VERDICT_RUNNING)
        return MIN(holder->verdict, VERDICT_BLOCKED);
    if (own->supervises && waits_in(thread, "child"))
        return VERDICT_IDLE;
    return holder->verdict == VERDICT_IDLE && holder->process->serves ? VERDICT_IDLE
                                                                      : VERDICT_BLOCKED;
}

static enum verdict unless_passing(const struct seen_thread *thread, enum verdict verdict)
{
    return verdict == VERDICT_BLOCKED && thread->is_passing ? VERDICT_RUNNING : verdict;
}

static enum verdict own_verdict(const struct seen_thread *thread)
{
    const struct wait *wait = &thread->wait;

    if (thread->party.trap >= TRAP_LIKELY)
        return VERDICT_DEADLOCK;
    if (thread->is_active)
        return VERDICT_RUNNING;
    if (wait->nature == NATURE_BLOCKED || thread->party.trap != TRAP_NONE)
        return unless_passing(thread, VERDICT_BLOCKED);
    if (wait->nature == NATURE_DEPENDS && wait->holders.count == 0)
        return wait->holders_unknown ? VERDICT_UNKNOWN : unless_passing(thread, VERDICT_BLOCKED);
    return wait->nature == NATURE_UNKNOWN ? VERDICT_UNKNOWN : VERDICT_IDLE;
}

static bool raise_to(struct party *party, enum verdict verdict)
{
    const bool rises = verdict > party->verdict;

    party->verdict = MAX(party->verdict, verdict);
    return rises;
}

static int spread(const struct party *party, struct vector *changed)
{
    if (party->thread && raise_to(&party->process->party, party->verdict))
        TRY(add_pointer(changed, &party->process->party));
    FOR_EACH_POINTER(struct party, waiter, &party->previous)
        if (depends(waiter) &&
            raise_to(waiter,
                     unless_passing(waiter->thread, effect_of_holder(waiter->thread, party))))
            TRY(add_pointer(changed, waiter));
    return 0;
}

int judge(struct look *look)
{
    AUTO_VECTOR struct vector changed = {0};

    TRY(find_servers(look));
    FOR_EACH_POINTER(struct seen_process, process, &look->processes)
        process->party.verdict = process->is_busy ? VERDICT_RUNNING
                                 : process->doubt ? VERDICT_UNKNOWN
                                                  : VERDICT_IDLE;
    FOR_EACH_POINTER(struct party, party, &look->reached) {
        if (party->thread) {
            party->verdict = own_verdict(party->thread);
            raise_to(&party->process->party, party->verdict);
        }
        TRY(add_pointer(&changed, party));
    }
    FOR_EACH_POINTER(const struct party, party, &changed)
        TRY(spread(party, &changed));
    return 0;
}
