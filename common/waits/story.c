/* From the graph to what is told: which threads explain the verdict, in what order, and the roots.
 */
#include "waits/look.h"

/* A thread that is passing through a wait is at work, whoever holds it up just now. */
static bool is_at_work(const struct seen_thread *thread)
{
    return thread->party.verdict == VERDICT_RUNNING && (thread->is_active || thread->is_passing);
}

static bool ends_chain(const struct seen_thread *thread)
{
    return thread->party.next.count == 0 || is_at_work(thread) ||
           thread->wait.nature == NATURE_FOR_WORK;
}

/* In a process that uses little CPU time, an idle thread's timer may have used the most. */
static bool is_hotter(const struct seen_thread *a, const struct seen_thread *b)
{
    if (!a->party.process->is_busy && is_at_work(a) != is_at_work(b))
        return is_at_work(a);
    return a->cpu_used > b->cpu_used;
}

static struct seen_thread *hottest_of(const struct seen_process *process, bool only_asked)
{
    struct seen_thread *hottest = NULL;

    FOR_EACH_POINTER(struct seen_thread, thread, &process->threads) {
        if (only_asked ? !thread->is_asked : !thread->party.is_reached)
            continue;
        if (!hottest || is_hotter(thread, hottest))
            hottest = thread;
    }
    return hottest;
}

/* The threads of a pool say the least about an idle process, and its main loop the most. */
static struct seen_thread *spokesman_of(const struct seen_process *process, bool must_end_chain)
{
    struct seen_thread *best = NULL;

    FOR_EACH_POINTER(const struct party, party, &process->party.next) {
        struct seen_thread *thread = party->thread;

        if (must_end_chain && !ends_chain(thread))
            continue;
        if (!best || (waits_on_condition(best) && !waits_on_condition(thread)) ||
            (!waits_for_input(best) && waits_for_input(thread)))
            best = thread;
    }
    return best;
}

static bool explains(const struct seen_thread *thread, enum verdict verdict)
{
    return thread->party.verdict >= MIN(verdict, VERDICT_BLOCKED);
}

static int choose_threads(struct seen_process *process)
{
    const enum verdict verdict = process->party.verdict;

    if (verdict != VERDICT_IDLE && verdict != VERDICT_RUNNING)
        FOR_EACH_POINTER(const struct party, party, &process->party.next)
            if (explains(party->thread, verdict))
                TRY(add_pointer(&process->chosen, party->thread));
    if (process->chosen.count > 0)
        return 0;
    struct seen_thread *one =
        verdict == VERDICT_RUNNING ? hottest_of(process, false) : spokesman_of(process, false);

    if (one && verdict == VERDICT_RUNNING) {
        one->party.verdict = VERDICT_RUNNING;
        one->is_active = true;
    }
    return one ? add_pointer(&process->chosen, one) : 0;
}

/* Of the children of a shell that is blocked, the idle servers are not why. */
static bool is_to_blame(const struct seen_thread *thread, const struct party *holder)
{
    return thread->wait.nature != NATURE_DEPENDS || thread->party.verdict == VERDICT_IDLE ||
           thread->party.trap != TRAP_NONE || effect_of_holder(thread, holder) != VERDICT_IDLE;
}

/* Backwards, so that they come off the stack in their order. */
static int push_next(struct vector *stack, struct party *party)
{
    struct seen_thread *thread = party->thread;

    if (!thread) {
        const struct vector *chosen = &party->process->chosen;

        TRY(choose_threads(party->process));
        for (size_t i = chosen->count; i-- > 0;)
            TRY(add_pointer(stack, &((struct seen_thread *)pointer_at(chosen, i))->party));
        return 0;
    }
    for (size_t i = ends_chain(thread) ? 0 : party->next.count; i-- > 0;)
        if (is_to_blame(thread, pointer_at(&party->next, i)))
            TRY(add_pointer(stack, pointer_at(&party->next, i)));
    return 0;
}

static int list_thread(struct wait_report *report, struct seen_thread *thread, bool in_story)
{
    thread->party.is_listed = true;
    thread->is_in_story = in_story;
    thread->is_active |= in_story && is_at_work(thread);
    thread->number = report->waits.count;
    return add_pointer(&report->waits, thread);
}

static int tell_from(struct wait_report *report, struct seen_thread *first)
{
    AUTO_VECTOR struct vector stack = {0};

    TRY(add_pointer(&stack, &first->party));
    while (stack.count > 0) {
        struct party *party = pointer_at(&stack, stack.count - 1);

        stack.count--;
        if (party->is_listed)
            continue;
        party->is_listed = true;
        if (party->thread)
            TRY(list_thread(report, party->thread, true));
        TRY(push_next(&stack, party));
    }
    return 0;
}

static int tell_from_subject(struct wait_report *report)
{
    if (report->verdict == VERDICT_RUNNING) {
        report->hottest = hottest_of(report->subject, true);
        report->hottest->party.verdict = VERDICT_RUNNING;
        report->hottest->is_active = true;
        return tell_from(report, report->hottest);
    }
    for (int verdict = (int)report->verdict; verdict >= 0; verdict--) {
        FOR_EACH_POINTER(struct seen_thread, thread, &report->subject->threads)
            if (thread->is_asked && (int)thread->party.verdict == verdict)
                TRY(tell_from(report, thread));
        if (verdict <= VERDICT_BLOCKED && report->waits.count > 0)
            break;
    }
    return 0;
}

/* If every chain goes round, but is not trapped, some other thread of a holder is the way out. */
static int add_ways_out(struct wait_report *report)
{
    FOR_EACH_POINTER(struct seen_process, process, &report->look.processes) {
        struct seen_thread *thread = process->party.is_listed ? spokesman_of(process, true) : NULL;

        if (!thread || thread->party.is_listed)
            continue;
        report->has_way_out = true;
        TRY(add_pointer(&process->chosen, thread));
        TRY(list_thread(report, thread, true));
        TRY(add_pointer(&report->roots, thread));
    }
    return 0;
}

static int find_roots(struct wait_report *report)
{
    /* A thread that waits for work is not the cause of anything, if it is what was asked about. */
    const bool is_stuck = report->verdict != VERDICT_IDLE;

    TRY(list_cycles(&report->waits, &report->cycles));
    FOR_EACH_POINTER(struct seen_thread, thread, &report->waits) {
        const bool is_cause = thread->party.process != report->subject || is_stuck;

        if (thread->is_in_cycle || (ends_chain(thread) && is_cause))
            TRY(add_pointer(&report->roots, thread));
    }
    return report->roots.count == 0 && is_stuck ? add_ways_out(report) : 0;
}

/* A thread that waits for a busy one is blocked, although their process is running. */
static enum verdict verdict_on_threads(const struct seen_process *subject)
{
    enum verdict verdict = subject->doubt ? VERDICT_UNKNOWN : VERDICT_IDLE;

    FOR_EACH_POINTER(struct seen_thread, thread, &subject->threads) {
        if (!thread->is_asked)
            continue;
        if (thread->party.verdict == VERDICT_RUNNING && !thread->is_active && !thread->has_moved &&
            !(thread->lock && thread->lock->changes_hands))
            thread->party.verdict = VERDICT_BLOCKED;
        verdict = MAX(verdict, thread->party.verdict);
    }
    return verdict;
}

int tell_story(struct wait_report *report, bool selects_threads)
{
    report->subject = pointer_at(&report->look.processes, 0);
    report->verdict =
        selects_threads ? verdict_on_threads(report->subject) : report->subject->party.verdict;
    TRY(tell_from_subject(report));
    TRY(find_roots(report));
    FOR_EACH_POINTER(const struct party, party, &report->look.reached)
        if (party->thread && !party->is_listed)
            TRY(list_thread(report, party->thread, false));
    return 0;
}
