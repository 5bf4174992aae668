/* Following each waiter to the owner of its mutex, and making sure of the cycles that this finds.
 */
#include "pstack/deadlock.h"

#include "util/arena.h"
#include "util/cache.h"

enum { SECOND_LOOKS = 2, INTERVAL_US = 25000, FEW_FRAMES = 8 };

struct thread {
    uint64_t key; /* its id */
    bool waits;
    struct waiter waiter;
    size_t path; /* the search that first came to it, from 1 */
};

static struct {
    struct arena arena;
    struct cache threads;
    struct vector waiting; /* of struct thread * */
    size_t unseen;         /* threads that sleep in we know not what */
} known;

void forget_threads(void)
{
    cache_deinit(&known.threads);
    arena_reset(&known.arena);
    known.waiting.count = known.unseen = 0;
}

static const char *keep(const char *text)
{
    const char *copy = text ? arena_strdup(&known.arena, text) : NULL;

    need(copy || !text);
    return copy;
}

static struct thread *thread_at(size_t index)
{
    return ((struct thread **)known.waiting.items)[index];
}

static struct thread *owner_of(const struct thread *thread)
{
    const struct waiter *waiter = &thread->waiter;

    return waiter->owner_pid > 0 ? cache_find(&known.threads, (uint64_t)waiter->owner) : NULL;
}

void note_thread(struct proc *proc, const struct proc_stack *stack)
{
    struct thread *thread = arena_alloc(&known.arena, sizeof(*thread));

    need(thread);
    *thread = (struct thread){.key = (uint64_t)stack->tid,
                              .waits = stack->mutex != 0,
                              .waiter = {.tid = stack->tid,
                                         .pid = proc_pid(proc),
                                         .name = keep(stack->name),
                                         .mutex = stack->mutex,
                                         .symbol = keep(stack->mutex_symbol),
                                         .offset = stack->mutex_offset,
                                         .timed = stack->mutex_timed,
                                         .refused = stack->mutex_refused,
                                         .owner_state = stack->mutex_owner_state,
                                         .owner = stack->mutex_owner,
                                         .owner_pid = stack->mutex_owner_pid,
                                         .ns_owner = stack->mutex_ns_owner}};
    cache_add(&known.threads, thread);
    known.unseen += is_unseen(stack);
    if (thread->waits)
        need(vector_append(&known.waiting, &thread, sizeof(void *)) == 0);
}

/* What was not asked for is never stopped. */
static int look_at(struct proc *proc, pid_t tid, bool asked_for,
                   int (*visit)(const struct proc_stack *, void *), void *context)
{
    const unsigned stopping = asked_for ? asked.options & PROC_STACKS_NO_STOP : PROC_STACKS_NO_STOP;

    return proc_walk_stacks(proc, tid, PROC_STACKS_MUTEXES | stopping, FEW_FRAMES, visit, context);
}

static int note_outsider(const struct proc_stack *stack, void *proc)
{
    note_thread(proc, stack);
    return 0;
}

/* The handle for a process; one that has to be opened is left in *other for the caller to close. */
static struct proc *handle_for(struct proc *proc, pid_t pid, struct proc **other)
{
    if (pid == proc_pid(proc))
        return proc;
    return proc_open_pid(pid, 0, other) == 0 ? *other : NULL;
}

/* A cycle can lead through threads that the operand leaves out, and through other processes. */
static void add_owner(struct proc *proc, struct thread *thread)
{
    struct waiter *waiter = &thread->waiter;
    AUTO_PROC struct proc *other = NULL;
    struct proc *home = waiter->owner_pid > 0 && !owner_of(thread)
                            ? handle_for(proc, waiter->owner_pid, &other)
                            : NULL;

    if (home)
        look_at(home, waiter->owner, false, note_outsider, home);
    if (owner_of(thread))
        waiter->owner_name = owner_of(thread)->waiter.name;
}

enum { UNCHANGED = -1 };

static int compare_wait(const struct proc_stack *stack, void *context)
{
    const struct waiter *waiter = context;

    return stack->mutex == waiter->mutex && stack->mutex_owner == waiter->owner ? UNCHANGED : 0;
}

static bool still_holds(struct proc *proc, const struct vector *cycle)
{
    struct waiter *members = cycle->items;

    for (struct waiter *waiter = members; waiter < members + cycle->count; waiter++) {
        AUTO_PROC struct proc *other = NULL;
        struct proc *home = handle_for(proc, waiter->pid, &other);
        const struct waiter *next = &members[(size_t)(waiter - members + 1) % cycle->count];

        /* One mutex with two owners was read at two moments. */
        if (next != waiter && next->pid == waiter->pid && next->mutex == waiter->mutex)
            return false;
        if (!home || look_at(home, waiter->tid, !other && proc_selects(proc, waiter->tid),
                             compare_wait, waiter) != UNCHANGED)
            return false;
    }
    return true;
}

/* The owner in a parent holds another copy of the mutex, so what it waits for is beside the point.
 */
static struct thread *next_waiter(const struct thread *thread)
{
    struct thread *owner = owner_of(thread);

    return owner && owner->waits && thread->waiter.owner_state != PROC_OWNER_FORKED ? owner : NULL;
}

/* Each thread waits for one other, so a path that meets itself has found a new cycle. */
static void find_cycles(struct vector *cycles)
{
    for (size_t path = 1; path <= known.waiting.count; path++) {
        struct thread *meeting = thread_at(path - 1);
        struct vector cycle = {0};

        for (; meeting && !meeting->path; meeting = next_waiter(meeting))
            meeting->path = path;
        if (!meeting || meeting->path != path)
            continue;
        for (const struct thread *thread = meeting; thread && (thread != meeting || !cycle.count);
             thread = next_waiter(thread))
            need(VECTOR_ADD(&cycle, thread->waiter) == 0);
        need(VECTOR_ADD(cycles, cycle) == 0);
    }
}

/* Threads are read one by one while they run, so a cycle may be made of different moments. */
static void drop_passing_cycles(struct proc *proc, struct vector *cycles)
{
    struct vector *all = cycles->items;

    for (int looks = 0; looks < SECOND_LOOKS && cycles->count > 0; looks++) {
        size_t kept = 0;

        usleep(INTERVAL_US);
        for (size_t i = 0; i < cycles->count; i++)
            if (still_holds(proc, &all[i]))
                all[kept++] = all[i];
            else
                vector_deinit(&all[i]);
        cycles->count = kept;
    }
}

void show_deadlocks(struct proc *proc, bool live)
{
    AUTO_VECTOR struct vector waiters = {0};
    AUTO_VECTOR struct vector cycles = {0};

    for (size_t i = 0; i < known.waiting.count; i++) {
        add_owner(proc, thread_at(i));
        thread_at(i)->waiter.in_core = !live;
        need(VECTOR_ADD(&waiters, thread_at(i)->waiter) == 0);
    }
    find_cycles(&cycles);
    if (live)
        drop_passing_cycles(proc, &cycles);
    if (cli.json)
        put_waiters(&waiters, &cycles, known.unseen);
    else
        print_waiters(proc_pid(proc), &waiters, &cycles, known.unseen);
    for (size_t i = 0; i < cycles.count; i++)
        vector_deinit((struct vector *)cycles.items + i);
}
