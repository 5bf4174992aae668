/* The waits as sentences: a chain has one step to a line, and equal waiters share a line. */
#include "companions/pwhy/pwhy.h"

enum { MOST_NAMED = 3, MOST_LINES = 60 };

/* The threads that wait alike, which are next to each other in `sorted`. */
struct group {
    size_t first, count;
    bool is_told;
};

struct telling {
    const struct wait_report *report;
    struct vector sorted;  /* of struct seen_thread * */
    struct group *groups;  /* at the index of each group's first in `sorted` */
    size_t *group_of;      /* by a thread's number */
    size_t lines, skipped; /* the latter in threads */
};

void print_id(pid_t id, const char *name)
{
    out_printf("%d", id);
    if (!name)
        return;
    out_text(" (");
    out_escaped(name);
    out_char(')');
}

static bool is_whole_process(const struct seen_thread *thread)
{
    return thread->party.process->threads.count == 1;
}

void print_name(const struct wait_report *report, const struct seen_thread *thread)
{
    const struct seen_process *process = thread->party.process;

    if (is_whole_process(thread)) {
        print_id(process->pid, process->comm);
        return;
    }
    out_text("thread ");
    print_id(thread->tid, thread->name);
    if (process != report->subject) {
        out_text(" of ");
        print_id(process->pid, process->comm);
    }
}

void print_cpu_share(const struct seen_thread *thread)
{
    const uint64_t watched = thread->party.process->watched;

    if (watched && thread->cpu_used != PROC_UNKNOWN)
        out_printf(", on %.0f%% of a CPU",
                   MIN(100, 100.0 * (double)thread->cpu_used / (double)watched));
}

static void print_running(const struct seen_thread *thread, bool is_plural)
{
    const struct seen_process *process = thread->party.process;

    out_text(is_plural ? "are " : "is ");
    if (process->pid == getpid()) {
        out_text("this very pwhy");
        return;
    }
    out_text("running");
    if (!is_plural)
        print_cpu_share(thread);
}

/* "has waited 41 min for", or with PROC_UNKNOWN "waits for". */
static void print_predicate(const struct seen_thread *thread, uint64_t waited, bool is_plural)
{
    AUTO_ARENA struct arena arena = {0};
    const char *phrase = thread->wait.phrase ? thread->wait.phrase : thread->wait.kind;
    const char *stop = waits_in(thread, "stop") ? after_prefix(phrase, "in a stop") : NULL;
    const char *span = waited == PROC_UNKNOWN ? NULL : span_in_words(&arena, waited);
    const char *bound = is_plural ? "up to " : "";

    if (!span)
        out_text(stop        ? (is_plural ? "are stopped" : "is stopped")
                 : is_plural ? "wait "
                             : "waits ");
    else if (stop)
        out_printf("%s been stopped for %s%s", is_plural ? "have" : "has", bound, span);
    else
        out_printf("%s waited %s%s ", is_plural ? "have" : "has", bound, span);
    out_escaped(stop ? stop : phrase);
}

void print_doing(const struct seen_thread *thread)
{
    if (is_running(thread))
        print_running(thread, false);
    else
        print_predicate(thread, PROC_UNKNOWN, false);
}

/* ---- Folding ---- */

static int compare_told(const struct seen_thread *a, const struct seen_thread *b)
{
    if (a->is_in_story != b->is_in_story)
        return COMPARE(b->is_in_story, a->is_in_story);
    if (a->is_in_cycle != b->is_in_cycle)
        return COMPARE(b->is_in_cycle, a->is_in_cycle);
    if (is_running(a) || is_running(b))
        return COMPARE(is_running(a), is_running(b));
    const int order = compare_waits(&a->wait, &b->wait);

    return order || !a->wait.phrase || !b->wait.phrase ? order
                                                       : strcmp(a->wait.phrase, b->wait.phrase);
}

static int compare_in_order(const void *first, const void *second)
{
    const struct seen_thread *a = *(const struct seen_thread *const *)first;
    const struct seen_thread *b = *(const struct seen_thread *const *)second;
    const int order = compare_told(a, b);

    return order ? order : COMPARE(a->number, b->number);
}

static bool is_worth_telling(const struct wait_report *report, const struct seen_thread *thread)
{
    return thread->is_in_story || (thread->is_asked && thread->party.process == report->subject);
}

static void fold(struct telling *telling)
{
    const struct vector *waits = &telling->report->waits;
    struct vector *sorted = &telling->sorted;

    FOR_EACH_POINTER(struct seen_thread, thread, waits)
        if (is_worth_telling(telling->report, thread))
            need(add_pointer(sorted, thread) == 0);
    if (sorted->count > 0)
        qsort(sorted->items, sorted->count, sizeof(void *), compare_in_order);
    for (size_t i = 0, first = 0; i < sorted->count; i++) {
        const struct seen_thread *thread = pointer_at(sorted, i);

        if (compare_told(pointer_at(sorted, first), thread) != 0)
            first = i;
        telling->groups[first] = (struct group){first, i - first + 1, false};
        telling->group_of[thread->number] = first;
    }
}

static struct group *group_of(const struct telling *telling, const struct seen_thread *thread)
{
    return &telling->groups[telling->group_of[thread->number]];
}

static const struct seen_thread *member(const struct telling *telling, const struct group *group,
                                        size_t index)
{
    return pointer_at(&telling->sorted, group->first + index);
}

static void print_group_name(const struct telling *telling, const struct group *group)
{
    const struct seen_thread *first = member(telling, group, 0);
    bool are_processes = true;
    bool share_process = true;

    if (group->count == 1) {
        print_name(telling->report, first);
        return;
    }
    for (size_t i = 0; i < group->count; i++) {
        are_processes &= is_whole_process(member(telling, group, i));
        share_process &= member(telling, group, i)->party.process == first->party.process;
    }
    out_printf("%zu %s (", group->count, are_processes ? "processes" : "threads");
    for (size_t i = 0; i < MIN(group->count, MOST_NAMED); i++)
        out_printf("%s%d", i ? ", " : "", member(telling, group, i)->tid);
    out_text(group->count > MOST_NAMED ? ", ...)" : ")");
    if (share_process && first->party.process != telling->report->subject) {
        out_text(" of ");
        print_id(first->party.process->pid, first->party.process->comm);
    }
}

static uint64_t longest_wait(const struct telling *telling, const struct group *group)
{
    uint64_t longest = PROC_UNKNOWN;

    for (size_t i = 0; i < group->count; i++) {
        const uint64_t waited = member(telling, group, i)->waited;

        if (waited != PROC_UNKNOWN && (longest == PROC_UNKNOWN || waited > longest))
            longest = waited;
    }
    return longest;
}

/* ---- Sentences ---- */

static void print_holder(const struct wait_report *report, const struct wait_holder *holder,
                         const struct party *party)
{
    if (!party)
        out_printf("%d", holder->pid);
    else if (party->thread)
        print_name(report, party->thread);
    else
        print_id(holder->pid, party->process->comm);
    if (holder->certainty != WAIT_GUESS && !holder->note)
        return;
    out_text(holder->certainty != WAIT_GUESS ? " [" : holder->note ? " [a guess: " : " [a guess");
    out_escaped(holder->note ? holder->note : "");
    out_char(']');
}

static void print_holders(const struct wait_report *report, const struct seen_thread *thread)
{
    const struct wait *wait = &thread->wait;
    const struct wait_holder *holders = wait->holders.items;
    const size_t count = wait->holders.count;
    const size_t named = count > MOST_NAMED + 1 ? MOST_NAMED : count;
    const char *last = wait->needs_all ? " and " : " or ";

    if (wait->link) {
        out_text(", ");
        out_escaped(wait->link);
    }
    out_text(!wait->link && count > 1 ? ": " : " ");
    for (size_t i = 0; i < named; i++) {
        out_text(i == 0 ? "" : i + 1 == count ? last : ", ");
        print_holder(report, &holders[i], pointer_at(&thread->party.next, i));
    }
    if (named < count)
        out_printf("%s%zu more", last, count - named);
    if (wait->holders_unknown)
        out_text(wait->needs_all ? " (and maybe others)" : " (or one that cannot be seen)");
}

static void print_step(const struct telling *telling, const struct group *group)
{
    const struct seen_thread *thread = member(telling, group, 0);

    if (is_running(thread)) {
        print_running(thread, group->count > 1);
        return;
    }
    print_predicate(thread, longest_wait(telling, group), group->count > 1);
    if (thread->wait.timed && thread->wait.nature >= NATURE_DEPENDS)
        out_text(" (with a time limit)");
    if (thread->wait.holders.count > 0 && thread->wait.nature != NATURE_FOR_WORK)
        print_holders(telling->report, thread);
    else if (thread->wait.holders_unknown && thread->wait.link && !thread->lock)
        out_text("; who can end that cannot be seen");
}

/* The one holder of a wait, if the sentence can go on with it. */
static const struct party *sole_holder(const struct seen_thread *thread)
{
    return thread->is_in_story && !is_running(thread) && thread->party.next.count == 1 &&
                   thread->wait.nature != NATURE_FOR_WORK
               ? pointer_at(&thread->party.next, 0)
               : NULL;
}

static const struct seen_thread *sole_thread(const struct party *party)
{
    if (!party || party->thread)
        return party ? party->thread : NULL;
    return party->process->chosen.count == 1 ? pointer_at(&party->process->chosen, 0) : NULL;
}

static void print_sentence(struct telling *telling, struct group *group)
{
    out_text("  ");
    print_group_name(telling, group);
    for (;;) {
        const struct seen_thread *thread = member(telling, group, 0);
        const struct party *holder = sole_holder(thread);
        const struct seen_thread *next = sole_thread(holder);

        out_char(' ');
        print_step(telling, group);
        group->is_told = true;
        if (++telling->lines >= MOST_LINES || !next || !next->is_in_story)
            break;
        group = group_of(telling, next);
        if (group->is_told || group->count > 1) {
            out_text(group->is_told && thread->is_in_cycle ? ", closing the cycle" : "");
            break;
        }
        out_text(holder->thread || is_whole_process(next) ? ",\n  which" : ",\n  whose thread ");
        if (!holder->thread && !is_whole_process(next))
            print_id(next->tid, next->name);
    }
    out_text(".\n");
}

static void print_part(struct telling *telling, bool in_story, const char *heading)
{
    telling->lines = telling->skipped = 0;
    FOR_EACH_POINTER(const struct seen_thread, thread, &telling->report->waits) {
        if (thread->is_in_story != in_story || !is_worth_telling(telling->report, thread) ||
            group_of(telling, thread)->is_told)
            continue;
        if (telling->lines == 0)
            out_text(heading);
        if (telling->lines < MOST_LINES)
            print_sentence(telling, group_of(telling, thread));
        else
            telling->skipped++;
    }
    if (telling->skipped > 0)
        out_printf("  And so on for %zu more; --json has them all.\n", telling->skipped);
}

void print_waits(const struct wait_report *report)
{
    AUTO_FREE struct group *groups = scoped(calloc(report->waits.count + 1, sizeof(*groups)));
    AUTO_FREE size_t *places = scoped(calloc(report->waits.count + 1, sizeof(*places)));
    struct telling telling = {.report = report, .groups = groups, .group_of = places};

    need(groups && places);
    fold(&telling);
    /* The first line has said all there is to say of the hottest thread. */
    if (report->hottest)
        group_of(&telling, report->hottest)->is_told = true;
    print_part(&telling, true, "");
    print_part(&telling, false, "Its other threads:\n");
    vector_deinit(&telling.sorted);
}
