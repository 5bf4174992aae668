/* Waits on memory. Only a thread's stack tells a mutex from a condition, and whose it is. */
#include <inttypes.h>

#include "process/source.h"
#include "stacks/among.h"
#include "stacks/deadlock.h"
#include "waits/look.h"

/* A runtime may need a thread's whole stack in order to tell its wait. */
enum { FEW_FRAMES = 16, MANY_FRAMES = 1024 };

/* A semaphore or a bare futex can be a lock as well as the way in which a thread waits for work. */
static const struct memory_wait {
    char lock_kind[16], kind[16], noun[32];
    enum wait_nature nature;
} memory_waits[] = {
    {"mutex", "mutex", "the mutex", NATURE_BLOCKED},
    {"rwlock", "rwlock", "the rwlock", NATURE_BLOCKED},
    {"join", "join", "the end of a thread", NATURE_DEPENDS},
    {"monitor", "monitor", "the monitor", NATURE_BLOCKED},
    {"synchronizer", "synchronizer", "the lock", NATURE_BLOCKED},
    {"python-rlock", "python_rlock", "the Python RLock", NATURE_BLOCKED},
    {"libc", "libc_lock", "libc's internal lock", NATURE_BLOCKED},
    {"condition", "condition", "a condition", NATURE_FOR_WORK},
    {"barrier", "barrier", "a barrier", NATURE_FOR_WORK},
    {"python-lock", "python_lock", "the Python lock", NATURE_UNKNOWN},
    {"atomics", "atomics", "Atomics.notify on", NATURE_UNKNOWN},
    {"semaphore", "posix_semaphore", "the semaphore", NATURE_UNKNOWN},
    {"futex", "futex", "the futex", NATURE_UNKNOWN},
};

struct lock_search {
    struct proc *proc;
    struct look *look;
    struct cache uses;       /* of struct lock_use */
    const char *unread;      /* the name of a runtime whose locks may pass for conditions */
    bool has_runtime;        /* one that is read */
    struct vector gil_waits; /* of struct seen_thread * */
    struct vector gil_holders;
};

/* A wait with a time limit goes on as restart_syscall after a stop. */
static bool is_futex_call(const char *call)
{
    return call && (after_prefix(call, "futex") || equal(call, "restart_syscall"));
}

bool may_wait_on_memory(const struct seen_thread *thread)
{
    return !thread->wait.kind && is_futex_call(thread->call);
}

static const struct memory_wait *row_of(const char *lock_kind)
{
    FOR_EACH(row, memory_waits)
        if (equal(row->lock_kind, lock_kind))
            return row;
    return &memory_waits[COUNT(memory_waits) - 1];
}

static const char *name_of_lock(struct arena *arena, const struct proc_stack *stack)
{
    const uint64_t offset = stack->mutex_offset;

    if (stack->lock == PROC_UNKNOWN)
        return NULL;
    if (!stack->mutex_symbol)
        return arena_printf(arena, "0x%" PRIx64, stack->lock);
    return offset && offset != PROC_UNKNOWN
               ? arena_printf(arena, "%s+0x%" PRIx64, stack->mutex_symbol, offset)
               : arena_strdup(arena, stack->mutex_symbol);
}

static void note_use(struct lock_search *search, struct seen_thread *thread, uint64_t address)
{
    struct lock_use *use = cache_find(&search->uses, address);

    if (!use && (use = arena_alloc(&search->look->arena, sizeof(*use)))) {
        *use = (struct lock_use){.key = address, .shortest_wait = PROC_UNKNOWN};
        cache_add(&search->uses, use);
    }
    if (use)
        use->shortest_wait = MIN(use->shortest_wait, thread->waited);
    thread->lock = use;
}

static bool is_programs_own(const struct proc_frame *frame)
{
    static const char libraries[][8] = {"java.", "jdk.", "sun.", "std::"};

    if (frame->kernel || (!frame->language && (!frame->module || strstr(frame->module, ".so"))))
        return false;
    FOR_EACH(library, libraries)
        if (frame->function && after_prefix(frame->function, *library))
            return false;
    return true;
}

static void note_callers(struct arena *arena, struct seen_thread *thread,
                         const struct proc_stack *stack)
{
    size_t count = 0;

    for (size_t i = 0; i < stack->nframes && count < COUNT(thread->callers); i++) {
        const struct proc_frame *frame = stack->frames[i];

        if (is_programs_own(frame) && (frame->language || !stack->lock_is_managed))
            thread->callers[count++] = arena_strdup(arena, frame->function ? frame->function : "");
    }
}

/* Why no thread can be named that will end the wait, or NULL if one can. */
static const char *lack_of_owner(struct arena *arena, const struct proc_stack *stack)
{
    if (stack->mutex_owner_state == PROC_OWNER_EXITED)
        return arena_printf(arena, "whose owner, thread %d, has exited",
                            stack->mutex_owner > 0 ? stack->mutex_owner : stack->mutex_ns_owner);
    if (stack->mutex_owner_state == PROC_OWNER_FORKED)
        return arena_printf(arena, "which thread %d of its parent held at the fork",
                            stack->mutex_owner);
    if (stack->mutex_owner_pid > 0)
        return NULL;
    if (stack->mutex_refused)
        return "which the kernel has refused: it would close a cycle, or its owner has exited";
    return equal(stack->lock_kind, "rwlock") ? "whose readers are not recorded"
                                             : "whose owner is not known";
}

static int note_owner(struct lock_search *search, struct wait *wait, const struct proc_stack *stack)
{
    struct arena *arena = &search->look->arena;
    const char *lack = lack_of_owner(arena, stack);

    if (!equal(wait->kind, "join"))
        wait->link = "held by";
    else if (!lack)
        wait->phrase = "for the end of";
    wait->advice = arena_printf(arena, "pstack --group --deadlock %d", proc_pid(search->proc));
    if (!lack)
        return add_wait_holder(
            wait, (struct wait_holder){.pid = stack->mutex_owner_pid, .tid = stack->mutex_owner});
    wait->phrase = arena_printf(arena, "%s, %s", wait->phrase, lack);
    wait->holders_unknown = stack->mutex_owner_state == PROC_OWNER_UNKNOWN;
    add_number(&wait->detail, "abandoned", PROC_VALUE_BOOL, !wait->holders_unknown);
    return 0;
}

static int note_lock(struct lock_search *search, struct seen_thread *thread,
                     const struct proc_stack *stack)
{
    struct arena *arena = &search->look->arena;
    const bool is_condition = stack->wait == PROC_WAIT_CONDITION;
    const struct memory_wait *row = row_of(stack->lock_kind);
    struct wait *wait = &thread->wait;

    /* What looks like a condition may be a lock of a runtime that could not tell. */
    if (row->nature == NATURE_FOR_WORK && (!is_condition || search->unread)) {
        thread->party.process->doubt =
            arena_printf(arena, "the locks of %s cannot be told from its other waits",
                         search->unread ? search->unread : "its runtime");
        row = row_of("futex");
    }
    wait->kind = row->kind;
    wait->nature = row->nature;
    wait->timed = stack->mutex_timed;
    wait->object = name_of_lock(arena, stack);
    add_known(&wait->detail, "address", PROC_VALUE_HEX, stack->lock);
    if (row->nature == NATURE_FOR_WORK) {
        wait->phrase = arena_printf(arena, "on %s", row->noun);
        return 0;
    }
    wait->phrase = arena_printf(arena, "for %s%s%s", row->noun, wait->object ? " " : "",
                                wait->object ? wait->object : "");
    if (stack->lock_class) {
        wait->phrase = arena_printf(arena, "%s (%s)", wait->phrase, stack->lock_class);
        add_string(&wait->detail, "class", stack->lock_class);
    }
    /* HotSpot has one of a monitor's waiters check it from time to time. */
    thread->retries = equal(row->kind, "monitor");
    if (stack->lock != PROC_UNKNOWN)
        note_use(search, thread, stack->lock);
    note_callers(arena, thread, stack);
    return note_owner(search, wait, stack);
}

static void take_name(struct lock_search *search, struct seen_thread *thread,
                      const struct proc_stack *stack)
{
    if (stack->runtime_name)
        thread->name = arena_strdup(&search->look->arena, stack->runtime_name);
}

static int note_gil_holder(const struct proc_stack *stack, void *context)
{
    struct lock_search *search = context;
    struct seen_thread *thread = thread_in(search->look, stack->tid);

    if (!thread || stack->gil != PROC_GIL_HELD)
        return 0;
    take_name(search, thread, stack);
    return add_pointer(&search->gil_holders, thread);
}

static void note_unread(struct seen_thread *thread, const char *why)
{
    const bool is_futex = after_prefix(thread->call, "futex");

    thread->wait.kind = is_futex ? "futex" : "unknown";
    thread->wait.phrase = is_futex ? "on a futex" : "in a call that a stop has interrupted";
    thread->wait.holders_unknown = true;
    if (why)
        thread->party.process->doubt = why;
}

static int take_stack(const struct proc_stack *stack, void *context)
{
    struct lock_search *search = context;
    struct seen_thread *thread = thread_in(search->look, stack->tid);
    const bool in_futex = stack->call && is_futex_call(stack->call->name);

    take_name(search, thread, stack);
    if (stack->gil == PROC_GIL_WAITING && stack->wait != PROC_WAIT_LOCK)
        return add_pointer(&search->gil_waits, thread);
    if (stack->lock_kind && in_futex)
        return note_lock(search, thread, stack);
    if (in_futex && stack->state == 'S')
        note_unread(thread, NULL);
    return 0;
}

/* With several interpreters it cannot be told whose GIL a thread waits for. */
static int note_gil_wait(struct lock_search *search, struct seen_thread *thread)
{
    struct wait *wait = &thread->wait;

    wait->kind = "gil";
    wait->nature = NATURE_BLOCKED;
    wait->phrase = "for the GIL";
    wait->link = "held by";
    wait->holders_unknown = search->gil_holders.count == 0;
    /* It wakes every few milliseconds to ask again, which hides how long it has waited. */
    thread->retries = true;
    thread->waited = PROC_UNKNOWN;
    FOR_EACH_POINTER(const struct seen_thread, holder, &search->gil_holders) {
        const enum wait_certainty certainty =
            search->gil_holders.count == 1 ? WAIT_CERTAIN : WAIT_ONE_OF_SEVERAL;

        TRY(add_wait_holder(wait, (struct wait_holder){.pid = proc_pid(search->proc),
                                                       .tid = holder->tid,
                                                       .certainty = certainty}));
    }
    return 0;
}

static int link_gil_waits(struct lock_search *search)
{
    if (search->gil_waits.count == 0)
        return 0;
    TRY(proc_walk_stacks(search->proc, 0, PROC_STACKS_NO_STOP | PROC_STACKS_LOCKS, FEW_FRAMES,
                         note_gil_holder, search));
    /* If nobody has it, it is being handed over, and the waiters are as good as running. */
    if (search->gil_holders.count == 0)
        return 0;
    FOR_EACH_POINTER(struct seen_thread, thread, &search->gil_waits)
        TRY(note_gil_wait(search, thread));
    return 0;
}

static int walk_waiters(struct lock_search *search, const struct vector *threads)
{
    AUTO_VECTOR struct vector tids = {0};
    const struct proc_runtime *const *runtimes;

    if (search->proc->flags & PROC_OPEN_NO_MEMORY)
        return fail(ETIMEDOUT, "the memory of a process in the chain gives no answer");
    TRY(proc_runtimes(search->proc, &runtimes));
    for (; *runtimes; runtimes++) {
        search->has_runtime |= !(*runtimes)->unread;
        if ((*runtimes)->unread)
            search->unread = arena_strdup(&search->look->arena, (*runtimes)->name);
    }
    FOR_EACH_POINTER(const struct seen_thread, thread, threads)
        TRY(VECTOR_ADD(&tids, thread->tid));
    TRY(walk_stacks_among(search->proc, &tids,
                          PROC_STACKS_NO_STOP | PROC_STACKS_LOCKS | PROC_STACKS_MANAGED,
                          search->has_runtime ? MANY_FRAMES : FEW_FRAMES, take_stack, search));
    return link_gil_waits(search);
}

int find_memory_waits(struct proc *proc, struct look *look, const struct vector *threads)
{
    struct lock_search search = {.proc = proc, .look = look};
    const unsigned mark = shortage_count();
    const int error = walk_waiters(&search, threads);
    const char *why = error ? arena_strdup(&look->arena, proc_error()) : NULL;

    FOR_EACH_POINTER(struct seen_thread, thread, threads) {
        if (thread->wait.kind)
            continue;
        if (why) {
            note_unread(thread, why);
        } else {
            thread->state = 'R';
            thread->state_name = "running";
        }
    }
    cache_deinit(&search.uses);
    vector_deinit(&search.gil_waits);
    vector_deinit(&search.gil_holders);
    return shortage_count() == mark ? 0 : error;
}

/* ---- Tasks, whose locks record no owner ---- */

static int add_task(const struct proc_task *task, void *graph)
{
    return wait_graph_add_task(graph, task);
}

/* A runtime with tasks sleeps in an event loop, or on a futex. */
static bool may_have_tasks(const struct seen_process *process)
{
    FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
        if (waits_on_condition(thread) || (thread->call && after_prefix(thread->call, "epoll_")))
            return true;
    return false;
}

static bool has_tasks(struct proc *proc)
{
    const struct proc_runtime *const *runtimes;

    if (proc_runtimes(proc, &runtimes) != 0)
        return false;
    while (*runtimes && !(*runtimes)->has_tasks)
        runtimes++;
    return *runtimes;
}

int find_task_locks(struct proc *proc, struct look *look, struct seen_process *process)
{
    __attribute__((cleanup(wait_graph_deinit))) struct wait_graph graph = {0};
    size_t count = 0;

    if (process->is_busy || (proc->flags & PROC_OPEN_NO_MEMORY) || !may_have_tasks(process) ||
        !has_tasks(proc))
        return 0;
    if (proc_walk_tasks(proc, PROC_STACKS_MANAGED | PROC_STACKS_NO_STOP, FEW_FRAMES, add_task,
                        &graph) != 0) {
        process->doubt = arena_printf(&look->arena, "its tasks cannot be read: %s", proc_error());
        return 0;
    }
    FOR_EACH_POINTER(const struct task_waiters, waiters, &graph.task_waits)
        count += waiters->count;
    if (count == 0)
        return 0;
    const struct task_waiters *first = pointer_at(&graph.task_waits, 0);
    const bool is_go = first->language && equal(first->language, "go");

    process->doubt =
        arena_printf(&look->arena, "%zu %s%s for a lock whose owner is not recorded%s%s", count,
                     is_go ? "goroutine" : "task", count == 1 ? " waits" : "s wait",
                     !first->function ? ""
                     : count == 1     ? ", in "
                                      : ", the first in ",
                     first->function ? first->function : "");
    process->advice = arena_printf(&look->arena, "pstack --deadlock %d", process->pid);
    return 0;
}
