/* Threads are read one by one while they run, so what was seen may be made of different moments. */
#include "control/control.h"
#include "stacks/among.h"
#include "stacks/locks/graph.h"

enum { RECHECKS = 2, INTERVAL_US = 25000 };
/* A runtime may need a thread's whole stack in order to tell its wait. */
enum { FEW_FRAMES = 8, MANY_FRAMES = 1024 };

static size_t depth_in(const struct deadlock_search *search, const struct proc *home)
{
    return home == search->proc && !search->has_runtime ? FEW_FRAMES : MANY_FRAMES;
}

/* Threads that were not asked for are never stopped. */
int visit_wait(const struct deadlock_search *search, struct proc *home, pid_t tid,
               int (*visit)(const struct proc_stack *, void *), void *context)
{
    const bool is_own = home == search->proc;
    const bool may_stop = search->options.may_stop && is_own && tid && proc_selects(home, tid);

    return proc_walk_stacks(home, tid, PROC_STACKS_LOCKS | (may_stop ? 0 : PROC_STACKS_NO_STOP),
                            depth_in(search, home), visit, context);
}

struct proc *handle_for(struct proc *proc, pid_t pid, struct proc **other)
{
    if (pid == proc_pid(proc))
        return proc;
    return proc_open_pid(pid, 0, other) == 0 ? *other : NULL;
}

bool is_out_of_sight(const struct deadlock_search *search, pid_t tid)
{
    return !search->options.is_live || !task_has_ended(tid);
}

enum outcome { NOT_SEEN, UNCHANGED = -1, CHANGED = -2 };

/* Two walks may go to different depths, and so tell the same wait with more or less detail. That
 * must not pass for progress. */
static int compare_wait(const struct proc_stack *stack, void *context)
{
    const struct lock_waiter *waiter = context;

    /* It cannot get on while the holder stays in its wait, which is looked at too. */
    if (equal(waiter->kind, "gil"))
        return stack->gil == PROC_GIL_HELD || stack->gil == PROC_GIL_RELEASED ? CHANGED : UNCHANGED;
    if (waiter->gil == PROC_GIL_HELD && stack->gil == PROC_GIL_RELEASED)
        return CHANGED;
    if (!stack->lock_kind)
        return stack->wait == PROC_WAIT_UNSEEN ? NOT_SEEN : CHANGED;
    if (stack->mutex_refused && waiter->refused)
        return UNCHANGED;
    if (waiter->is_managed && !stack->lock_is_managed)
        return stack->truncated ? NOT_SEEN : CHANGED;
    if (!waiter->is_managed && stack->lock_is_managed)
        return waiter->ns_owner < 0 ? NOT_SEEN : CHANGED;
    /* A collector may move a runtime's lock. */
    const bool is_same = waiter->is_managed || stack->lock == waiter->lock;

    return is_same && stack->mutex_owner == waiter->owner ? UNCHANGED : CHANGED;
}

static enum outcome look_at(const struct deadlock_search *search, struct lock_waiter *waiter)
{
    AUTO_PROC struct proc *other = NULL;
    struct proc *home = handle_for(search->proc, waiter->pid, &other);
    const int result = home ? visit_wait(search, home, waiter->tid, compare_wait, waiter) : 0;

    if (result == UNCHANGED || result == CHANGED)
        return result;
    return is_out_of_sight(search, waiter->tid) ? NOT_SEEN : CHANGED;
}

static struct wait_node *node_of(const struct wait_graph *graph, pid_t tid)
{
    return cache_find(&graph->threads, (uint64_t)tid);
}

static int confirm_wait(const struct proc_stack *stack, void *graph)
{
    struct wait_node *thread = node_of(graph, stack->tid);

    thread->is_confirmed = compare_wait(stack, &thread->waiter) == UNCHANGED;
    return 0;
}

static void confirm_together(const struct deadlock_search *search, pid_t pid,
                             const struct vector *tids)
{
    AUTO_PROC struct proc *other = NULL;
    struct proc *home = handle_for(search->proc, pid, &other);

    if (home)
        walk_stacks_among(home, tids, PROC_STACKS_LOCKS | PROC_STACKS_NO_STOP,
                          depth_in(search, home), confirm_wait, search->graph);
}

/* What this does not confirm, be it for lack of memory, is looked at by itself afterwards. */
static void confirm_crowds(const struct deadlock_search *search, const struct vector *cycles)
{
    struct member {
        uint64_t pid;
        pid_t tid;
    };
    AUTO_VECTOR struct vector members = {0};
    AUTO_VECTOR struct vector tids = {0};

    FOR_EACH_IN(const struct vector, cycle, cycles) {
        FOR_EACH_IN(const struct lock_waiter, waiter, cycle) {
            const struct member member = {(uint64_t)waiter->pid, waiter->tid};

            node_of(search->graph, waiter->tid)->is_confirmed = false;
            VECTOR_ADD(&members, member);
        }
    }
    vector_sort(&members, sizeof(struct member));
    const struct member *all = members.items;

    for (size_t i = 0; i < members.count; i++) {
        VECTOR_ADD(&tids, all[i].tid);
        if (i + 1 < members.count && all[i + 1].pid == all[i].pid)
            continue;
        if (tids.count > MOST_SINGLE_WALKS)
            confirm_together(search, (pid_t)all[i].pid, &tids);
        tids.count = 0;
    }
}

static bool still_holds(const struct deadlock_search *search, const struct vector *cycle)
{
    struct lock_waiter *members = cycle->items;

    for (size_t i = 0; i < cycle->count; i++) {
        const struct lock_waiter *next = &members[(i + 1) % cycle->count];

        /* One lock with two owners was read at two moments. */
        if (cycle->count > 1 && next->pid == members[i].pid && next->lock == members[i].lock &&
            next->lock != PROC_UNKNOWN)
            return false;
        const enum outcome outcome = node_of(search->graph, members[i].tid)->is_confirmed
                                         ? UNCHANGED
                                         : look_at(search, &members[i]);

        search->graph->unseen += outcome == NOT_SEEN;
        if (outcome != UNCHANGED)
            return false;
    }
    return true;
}

static void drop_broken_cycles(const struct deadlock_search *search, struct vector *cycles)
{
    struct vector *all = cycles->items;
    size_t kept = 0;

    confirm_crowds(search, cycles);
    for (size_t i = 0; i < cycles->count; i++)
        if (still_holds(search, &all[i]))
            all[kept++] = all[i];
        else
            vector_deinit(&all[i]);
    cycles->count = kept;
}

static void note_outcome(struct wait_node *thread, enum outcome outcome)
{
    thread->has_passed = outcome == CHANGED;
    thread->is_due = false;
}

static int look_if_due(const struct proc_stack *stack, void *graph)
{
    struct wait_node *thread = node_of(graph, stack->tid);

    if (thread && thread->is_due)
        note_outcome(thread, compare_wait(stack, &thread->waiter));
    return 0;
}

/* A busy lock has no owner for a moment. A thread that tries again and again is between two waits
 * for a moment. So a dead end stands if either of the later looks finds it. */
static size_t choose_dead_ends(const struct wait_graph *graph, bool is_first_round)
{
    size_t count = 0;

    for (size_t i = 0; i < graph->waiting.count; i++) {
        struct wait_node *thread = waiting_at(graph, i);

        thread->is_due = is_first_round ? is_dead_end(thread) : thread->has_passed;
        count += thread->is_due;
    }
    return count;
}

static void look_at_dead_ends(const struct deadlock_search *search, size_t count)
{
    struct wait_graph *graph = search->graph;

    if (count > MOST_SINGLE_WALKS)
        visit_wait(search, search->proc, 0, look_if_due, graph);
    for (size_t i = 0; i < graph->waiting.count; i++) {
        struct wait_node *thread = waiting_at(graph, i);

        if (thread->is_due)
            note_outcome(thread, look_at(search, &thread->waiter));
    }
}

void look_again(const struct deadlock_search *search, struct vector *cycles)
{
    for (int round = 0; round < RECHECKS; round++) {
        const size_t dead_ends = choose_dead_ends(search->graph, round == 0);

        if (dead_ends == 0 && cycles->count == 0)
            return;
        usleep(INTERVAL_US);
        drop_broken_cycles(search, cycles);
        look_at_dead_ends(search, dead_ends);
    }
}
