/*
 * Cycles. Whoever waits for nobody can go on, and so can whoever waits for those that can: for any
 * one of them, or for all. What is left over is trapped. This is worked out once for each degree of
 * trap, with the weaker reasons for a wait counted as ways out.
 */
#include "waits/look.h"

static bool has_guess(const struct wait *wait)
{
    FOR_EACH_IN(const struct wait_holder, holder, &wait->holders)
        if (holder->certainty == WAIT_GUESS)
            return true;
    return false;
}

/* The surest trap that a thread's own wait can be part of. */
static enum trap surest_trap(const struct seen_thread *thread)
{
    const struct wait *wait = &thread->wait;

    if (thread->party.next.count == 0 ||
        (thread->has_moved && thread->is_passing && !thread->retries))
        return TRAP_NONE;
    if (wait->timed || thread->wait_is_new || (thread->has_moved && !thread->retries))
        return TRAP_FOR_NOW;
    return has_guess(wait) || (wait->holders_unknown && !wait->needs_all) ? TRAP_LIKELY
                                                                          : TRAP_CERTAIN;
}

static size_t holders_needed(const struct party *party, enum trap degree)
{
    if (!party->thread)
        return party->next.count > 0;
    if (surest_trap(party->thread) < degree)
        return 0;
    return party->thread->wait.needs_all ? party->next.count : 1;
}

static int find_trap(struct look *look, enum trap degree)
{
    AUTO_VECTOR struct vector freed = {0};

    FOR_EACH_POINTER(struct party, party, &look->reached)
        if ((party->pending = holders_needed(party, degree)) == 0)
            TRY(add_pointer(&freed, party));
    FOR_EACH_POINTER(const struct party, party, &freed)
        FOR_EACH_POINTER(struct party, waiter, &party->previous)
            if (waiter->pending > 0 && --waiter->pending == 0)
                TRY(add_pointer(&freed, waiter));
    FOR_EACH_POINTER(struct party, party, &look->reached)
        if (party->pending > 0)
            party->trap = degree;
    return 0;
}

int find_traps(struct look *look)
{
    for (enum trap degree = TRAP_FOR_NOW; degree <= TRAP_CERTAIN; degree++)
        TRY(find_trap(look, degree));
    return 0;
}

/* What is trapped leads to something that is trapped no less surely. */
static struct party *next_in_trap(const struct party *party)
{
    struct party *surest = pointer_at(&party->next, 0);

    FOR_EACH_POINTER(struct party, next, &party->next)
        if (next->trap > surest->trap)
            surest = next;
    return surest;
}

static int add_cycle(struct party *first, struct vector *cycles)
{
    AUTO_VECTOR struct vector threads = {0};
    struct party *party = first;

    do {
        if (party->thread) {
            party->thread->is_in_cycle = true;
            TRY(add_pointer(&threads, party->thread));
        }
    } while ((party = next_in_trap(party)) != first);
    const struct wait_cycle cycle = {threads, first->trap};

    TRY(VECTOR_ADD(cycles, cycle));
    threads = (struct vector){0};
    return 0;
}

/* Each party has one successor here, so a path that meets itself has found a new cycle. */
int list_cycles(const struct vector *threads, struct vector *cycles)
{
    size_t path = 0;

    FOR_EACH_POINTER(struct seen_thread, thread, threads) {
        struct party *party = &thread->party;

        if (party->trap == TRAP_NONE || !thread->is_in_story)
            continue;
        for (path++; !party->path; party = next_in_trap(party))
            party->path = path;
        if (party->path == path)
            TRY(add_cycle(party, cycles));
    }
    return 0;
}
