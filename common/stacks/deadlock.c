#include "stacks/deadlock.h"

enum { RECHECKS = 2, INTERVAL_US = 25000, FEW_FRAMES = 8 };

struct wait_node {
    uint64_t key; /* its id */
    bool waits;
    struct mutex_waiter waiter;
    size_t path; /* the search that first came to it, from 1 */
};

void wait_graph_deinit(struct wait_graph *graph)
{
    cache_deinit(&graph->threads);
    vector_deinit(&graph->waiting);
    arena_deinit(&graph->arena);
}

void deadlock_report_deinit(struct deadlock_report *report)
{
    FOR_EACH_IN(struct vector, cycle, &report->cycles)
        vector_deinit(cycle);
    vector_deinit(&report->cycles);
    vector_deinit(&report->waiters);
}

static const char *copy_text(struct wait_graph *graph, const char *text)
{
    return text ? arena_strdup(&graph->arena, text) : NULL;
}

static struct wait_node *waiting_at(const struct wait_graph *graph, size_t index)
{
    return ((struct wait_node **)graph->waiting.items)[index];
}

static struct wait_node *owner_of(const struct wait_graph *graph, const struct wait_node *thread)
{
    const struct mutex_waiter *waiter = &thread->waiter;

    return waiter->owner_pid > 0 ? cache_find(&graph->threads, (uint64_t)waiter->owner) : NULL;
}

int wait_graph_add(struct wait_graph *graph, struct proc *proc, const struct proc_stack *stack)
{
    struct wait_node *thread = arena_alloc(&graph->arena, sizeof(*thread));

    if (!thread)
        return fail_memory();
    *thread = (struct wait_node){.key = (uint64_t)stack->tid,
                                 .waits = stack->mutex != 0,
                                 .waiter = {.tid = stack->tid,
                                            .pid = proc_pid(proc),
                                            .name = copy_text(graph, stack->name),
                                            .mutex = stack->mutex,
                                            .symbol = copy_text(graph, stack->mutex_symbol),
                                            .offset = stack->mutex_offset,
                                            .timed = stack->mutex_timed,
                                            .refused = stack->mutex_refused,
                                            .owner_state = stack->mutex_owner_state,
                                            .owner = stack->mutex_owner,
                                            .owner_pid = stack->mutex_owner_pid,
                                            .ns_owner = stack->mutex_ns_owner}};
    TRY(arena_check(&graph->arena));
    cache_add(&graph->threads, thread);
    graph->unseen += stack_is_unseen(stack);
    return thread->waits ? vector_append(&graph->waiting, &thread, sizeof(void *)) : 0;
}

/* Walks just enough of one thread's stack to tell which mutex it waits for. */
static int visit_wait(struct proc *proc, pid_t tid, bool may_stop,
                      int (*visit)(const struct proc_stack *, void *), void *context)
{
    const unsigned options =
        PROC_STACKS_MUTEXES | PROC_STACKS_MANAGED | (may_stop ? 0 : PROC_STACKS_NO_STOP);

    return proc_walk_stacks(proc, tid, options, FEW_FRAMES, visit, context);
}

struct owner_visit {
    struct wait_graph *graph;
    struct proc *proc;
    int error; /* of adding the owner. One that cannot be walked is only left out */
};

static int add_visited_owner(const struct proc_stack *stack, void *context)
{
    struct owner_visit *visit = context;

    visit->error = wait_graph_add(visit->graph, visit->proc, stack);
    return 0;
}

/* The handle for a process; one that has to be opened is left in *other for the caller to close. */
static struct proc *handle_for(struct proc *proc, pid_t pid, struct proc **other)
{
    if (pid == proc_pid(proc))
        return proc;
    return proc_open_pid(pid, 0, other) == 0 ? *other : NULL;
}

/* A cycle can lead through threads that the operand leaves out, and through other processes. Those
 * were not asked for, so they are never stopped. */
static int add_owner(struct wait_graph *graph, struct proc *proc, struct wait_node *thread)
{
    struct mutex_waiter *waiter = &thread->waiter;
    AUTO_PROC struct proc *other = NULL;
    struct owner_visit visit = {.graph = graph};

    if (waiter->owner_pid > 0 && !owner_of(graph, thread))
        visit.proc = handle_for(proc, waiter->owner_pid, &other);
    if (visit.proc)
        visit_wait(visit.proc, waiter->owner, false, add_visited_owner, &visit);
    const struct wait_node *owner = owner_of(graph, thread);
    if (owner)
        waiter->owner_name = owner->waiter.name;
    return visit.error;
}

enum { UNCHANGED = -1 };

static int compare_wait(const struct proc_stack *stack, void *context)
{
    const struct mutex_waiter *waiter = context;

    return stack->mutex == waiter->mutex && stack->mutex_owner == waiter->owner ? UNCHANGED : 0;
}

static bool still_holds(struct proc *proc, bool may_stop, const struct vector *cycle)
{
    struct mutex_waiter *members = cycle->items;

    for (struct mutex_waiter *waiter = members; waiter < members + cycle->count; waiter++) {
        AUTO_PROC struct proc *other = NULL;
        struct proc *home = handle_for(proc, waiter->pid, &other);
        const struct mutex_waiter *next = &members[(size_t)(waiter - members + 1) % cycle->count];

        /* One mutex with two owners was read at two moments. */
        if (next != waiter && next->pid == waiter->pid && next->mutex == waiter->mutex)
            return false;
        if (!home ||
            visit_wait(home, waiter->tid, may_stop && !other && proc_selects(proc, waiter->tid),
                       compare_wait, waiter) != UNCHANGED)
            return false;
    }
    return true;
}

/* An owner in the parent process holds its own copy of the mutex, so what it waits for cannot be
 * part of a cycle. */
static struct wait_node *next_waiter(const struct wait_graph *graph, const struct wait_node *thread)
{
    struct wait_node *owner = owner_of(graph, thread);

    return owner && owner->waits && thread->waiter.owner_state != PROC_OWNER_FORKED ? owner : NULL;
}

static int add_cycle(const struct wait_graph *graph, const struct wait_node *first,
                     struct vector *cycles)
{
    AUTO_VECTOR struct vector cycle = {0};

    for (const struct wait_node *thread = first; thread && (thread != first || !cycle.count);
         thread = next_waiter(graph, thread))
        TRY(VECTOR_ADD(&cycle, thread->waiter));
    TRY(VECTOR_ADD(cycles, cycle));
    cycle = (struct vector){0};
    return 0;
}

/* Each thread waits for one other, so a path that meets itself has found a new cycle. */
static int find_cycles(struct wait_graph *graph, struct vector *cycles)
{
    for (size_t path = 1; path <= graph->waiting.count; path++) {
        struct wait_node *meeting = waiting_at(graph, path - 1);

        for (; meeting && !meeting->path; meeting = next_waiter(graph, meeting))
            meeting->path = path;
        if (meeting && meeting->path == path)
            TRY(add_cycle(graph, meeting, cycles));
    }
    return 0;
}

/* Threads are read one by one while they run, so a cycle may be made of different moments. */
static void drop_transient_cycles(struct proc *proc, bool may_stop, struct vector *cycles)
{
    struct vector *all = cycles->items;

    for (int round = 0; round < RECHECKS && cycles->count > 0; round++) {
        size_t kept = 0;

        usleep(INTERVAL_US);
        for (size_t i = 0; i < cycles->count; i++)
            if (still_holds(proc, may_stop, &all[i]))
                all[kept++] = all[i];
            else
                vector_deinit(&all[i]);
        cycles->count = kept;
    }
}

int wait_graph_find_deadlocks(struct wait_graph *graph, struct proc *proc,
                              struct deadlock_options options, struct deadlock_report *out)
{
    *out = (struct deadlock_report){0};
    /* The list grows on the way, since an owner that is added may be a waiter too. */
    for (size_t i = 0; i < graph->waiting.count; i++) {
        struct wait_node *thread = waiting_at(graph, i);

        TRY(add_owner(graph, proc, thread));
        thread->waiter.in_core = !options.is_live;
        TRY(VECTOR_ADD(&out->waiters, thread->waiter));
    }
    out->unseen = graph->unseen;
    TRY(find_cycles(graph, &out->cycles));
    if (options.is_live)
        drop_transient_cycles(proc, options.may_stop, &out->cycles);
    return 0;
}
