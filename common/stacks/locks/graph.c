/* The graph of threads and the owners that they wait for, and its cycles. */
#include "stacks/locks/graph.h"

void wait_graph_deinit(struct wait_graph *graph)
{
    cache_deinit(&graph->threads);
    cache_deinit(&graph->task_locks);
    vector_deinit(&graph->waiting);
    vector_deinit(&graph->task_waits);
    arena_deinit(&graph->arena);
}

struct wait_node *owner_of(const struct wait_graph *graph, const struct wait_node *thread)
{
    const struct lock_waiter *waiter = &thread->waiter;

    return waiter->owner_pid > 0 ? cache_find(&graph->threads, (uint64_t)waiter->owner) : NULL;
}

static struct wait_node *make_node(struct wait_graph *graph, pid_t pid,
                                   const struct proc_stack *stack)
{
    struct wait_node *thread = arena_alloc(&graph->arena, sizeof(*thread));
    const char *name = stack->runtime_name ? stack->runtime_name : stack->name;

    if (!thread)
        return NULL;
    *thread = (struct wait_node){.key = (uint64_t)stack->tid,
                                 .wait = stack->wait,
                                 .waiter = {.tid = stack->tid,
                                            .pid = pid,
                                            .name = copy_text(graph, name),
                                            .kind = stack->lock_kind,
                                            .type = copy_text(graph, stack->lock_class),
                                            .lock = stack->lock,
                                            .id = stack->lock_id,
                                            .symbol = copy_text(graph, stack->mutex_symbol),
                                            .offset = stack->mutex_offset,
                                            .timed = stack->mutex_timed,
                                            .refused = stack->mutex_refused,
                                            .is_managed = stack->lock_is_managed,
                                            .gil = stack->gil,
                                            .ns_tid = stack->ns_tid,
                                            .owner_state = stack->mutex_owner_state,
                                            .owner = stack->mutex_owner,
                                            .owner_pid = stack->mutex_owner_pid,
                                            .ns_owner = stack->mutex_ns_owner}};
    /* It wakes every few milliseconds to ask again, so it may have been seen running. */
    if (!stack->lock_kind && stack->gil == PROC_GIL_WAITING) {
        thread->wait = PROC_WAIT_CONDITION;
        thread->waiter.kind = "condition";
    }
    return graph->arena.exhausted ? NULL : thread;
}

static int add_to(struct cache *cache, struct wait_node *thread)
{
    if (thread)
        cache_add(cache, thread);
    return thread && cache_find(cache, thread->key) ? 0 : fail_memory();
}

static int add_node(struct wait_graph *graph, struct wait_node *thread)
{
    TRY(add_to(&graph->threads, thread));
    graph->unseen += thread->wait == PROC_WAIT_UNSEEN;
    return thread->waiter.kind ? vector_append(&graph->waiting, &thread, sizeof(void *)) : 0;
}

static int add_thread(struct wait_graph *graph, pid_t pid, const struct proc_stack *stack)
{
    return add_node(graph, make_node(graph, pid, stack));
}

int wait_graph_add(struct wait_graph *graph, struct proc *proc, const struct proc_stack *stack)
{
    graph->nthreads += stack->state != 'Z';
    graph->gil_holders += stack->gil == PROC_GIL_HELD;
    graph->warnings = count_warnings(proc);
    return add_thread(graph, proc_pid(proc), stack);
}

bool has_unread_runtime(struct proc *proc)
{
    const struct proc_runtime *const *runtimes;

    if (proc_runtimes(proc, &runtimes) != 0)
        return true;
    while (*runtimes && !(*runtimes)->unread)
        runtimes++;
    return *runtimes;
}

void distrust_conditions(struct wait_graph *graph, size_t first)
{
    for (size_t i = first; i < graph->waiting.count; i++)
        waiting_at(graph, i)->wait = PROC_WAIT_LOCK;
}

/* Waiting for the GIL is only taking turns, unless its holder has kept it while it waits for a
 * lock. With several interpreters it cannot be told whose GIL a thread waits for. */
void link_gil_waiters(struct wait_graph *graph)
{
    const struct lock_waiter *holder = NULL;

    for (size_t i = 0; i < graph->waiting.count; i++) {
        const struct wait_node *thread = waiting_at(graph, i);

        if (thread->wait == PROC_WAIT_LOCK && thread->waiter.gil == PROC_GIL_HELD)
            holder = &thread->waiter;
    }
    for (size_t i = 0; holder && i < graph->waiting.count; i++) {
        struct wait_node *thread = waiting_at(graph, i);
        struct lock_waiter *waiter = &thread->waiter;
        const bool is_known = graph->gil_holders == 1;

        if (thread->wait != PROC_WAIT_CONDITION || waiter->gil != PROC_GIL_WAITING)
            continue;
        thread->wait = PROC_WAIT_LOCK;
        waiter->kind = "gil";
        waiter->lock = waiter->offset = PROC_UNKNOWN;
        waiter->symbol = NULL;
        waiter->timed = false;
        waiter->owner_state = is_known ? PROC_OWNER_SAME_PROCESS : PROC_OWNER_UNKNOWN;
        waiter->owner = is_known ? holder->tid : -1;
        waiter->owner_pid = is_known ? holder->pid : -1;
        waiter->ns_owner = is_known ? holder->ns_tid : -1;
    }
}

/* A process in which owners have been looked for. */
struct owner_home {
    uint64_t key; /* its id */
    size_t walks;
    bool has_unread_runtime;
};

struct owner_search {
    const struct deadlock_search *search;
    struct cache homes; /* of struct owner_home */
    struct cache
        walked; /* of struct wait_node: threads that are added once they prove to be owners */
    pid_t pid;  /* that is being walked */
    int error;  /* of keeping a thread. One that cannot be walked is only left out */
};

static void owner_search_deinit(struct owner_search *owners)
{
    cache_deinit(&owners->homes);
    cache_deinit(&owners->walked);
}

static int keep_walked(const struct proc_stack *stack, void *context)
{
    struct owner_search *owners = context;

    owners->error = add_to(&owners->walked, make_node(owners->search->graph, owners->pid, stack));
    return owners->error;
}

/* Once a process has had many owners, all its threads are walked, with a handle that selects all.
 */
static int walk_owner(struct owner_search *owners, struct owner_home *home, pid_t tid)
{
    const struct deadlock_search *search = owners->search;
    const bool walks_all = search->options.is_live && home->walks++ == MOST_SINGLE_WALKS;
    AUTO_PROC struct proc *other = NULL;

    owners->pid = (pid_t)home->key;
    if (walks_all)
        proc_open_pid(owners->pid, 0, &other);
    struct proc *proc = walks_all ? other : handle_for(search->proc, owners->pid, &other);

    if (!proc)
        return 0;
    visit_wait(search, proc, walks_all ? 0 : tid, keep_walked, owners);
    home->has_unread_runtime = has_unread_runtime(proc);
    return owners->error;
}

static int add_owner(struct owner_search *owners, const struct lock_waiter *waiter)
{
    const struct deadlock_search *search = owners->search;
    struct wait_graph *graph = search->graph;
    struct owner_home *home = cache_find(&owners->homes, (uint64_t)waiter->owner_pid);
    const size_t first = graph->waiting.count;

    if (!home) {
        if (!(home = arena_alloc(&graph->arena, sizeof(*home))))
            return fail_memory();
        home->key = (uint64_t)waiter->owner_pid;
        cache_add(&owners->homes, home);
    }
    if (!cache_find(&owners->walked, (uint64_t)waiter->owner))
        TRY(walk_owner(owners, home, waiter->owner));
    struct wait_node *owner = cache_find(&owners->walked, (uint64_t)waiter->owner);

    /* An owner that is there but may not be read could be waiting for anything. */
    if (!owner)
        return add_thread(graph, waiter->owner_pid,
                          &(struct proc_stack){.tid = waiter->owner,
                                               .wait = is_out_of_sight(search, waiter->owner)
                                                           ? PROC_WAIT_UNSEEN
                                                           : PROC_WAIT_NONE});
    TRY(add_node(graph, owner));
    graph->nthreads += waiter->owner_pid == proc_pid(search->proc);
    if (home->has_unread_runtime)
        distrust_conditions(graph, first);
    return 0;
}

int add_owners(const struct deadlock_search *search)
{
    __attribute__((cleanup(owner_search_deinit))) struct owner_search owners = {.search = search};
    struct wait_graph *graph = search->graph;

    /* The list grows on the way, since an owner that is added may be a waiter too. */
    for (size_t i = 0; i < graph->waiting.count; i++) {
        struct wait_node *thread = waiting_at(graph, i);

        if (thread->waiter.owner_pid > 0 && !owner_of(graph, thread))
            TRY(add_owner(&owners, &thread->waiter));
        const struct wait_node *owner = owner_of(graph, thread);

        thread->waiter.owner_name = owner ? owner->waiter.name : NULL;
        thread->waiter.in_core = !search->options.is_live;
    }
    return 0;
}

/* An owner in the parent process holds its own copy of the mutex, so what it waits for cannot be
 * part of a cycle. */
struct wait_node *next_waiter(const struct wait_graph *graph, const struct wait_node *thread)
{
    struct wait_node *owner = owner_of(graph, thread);

    return owner && owner->wait == PROC_WAIT_LOCK && thread->waiter.owner_state != PROC_OWNER_FORKED
               ? owner
               : NULL;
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
int find_cycles(struct wait_graph *graph, struct vector *cycles)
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
