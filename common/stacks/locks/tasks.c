/* Goroutines and asyncio tasks that wait for locks. Those locks record no owner. */
#include "stacks/locks/graph.h"

enum { TASK_FRAMES = 16 };

size_t count_warnings(const struct proc *proc)
{
    const char *const *warnings = proc_warnings(proc);
    size_t count = 0;

    while (warnings[count])
        count++;
    return count;
}

/* The innermost function that is not of the lock's own code. */
static const char *caller_of_lock(const struct proc_task *task)
{
    static const char packages[][12] = {"runtime.", "sync.", "internal/"};

    for (size_t i = 0; i < task->nframes; i++) {
        const struct proc_frame *frame = task->frames[i];
        bool is_own = !frame->function || (frame->file && strstr(frame->file, "/asyncio/"));

        FOR_EACH(package, packages)
            is_own = is_own || after_prefix(frame->function, *package);
        if (!is_own)
            return frame->function;
    }
    return NULL;
}

int wait_graph_add_task(struct wait_graph *graph, const struct proc_task *task)
{
    graph->ntasks++;
    if (!task->waits_for_lock)
        return 0;
    const uint64_t lock = task->nobjects > 0 ? task->objects[0] : PROC_UNKNOWN;
    struct task_waiters *waiters = cache_find(&graph->task_locks, lock);

    if (waiters) {
        waiters->count++;
        return 0;
    }
    if (!(waiters = arena_alloc(&graph->arena, sizeof(*waiters))))
        return fail_memory();
    *waiters = (struct task_waiters){.key = lock,
                                     .language = copy_text(graph, task->language),
                                     .wait = copy_text(graph, task->wait),
                                     .function = copy_text(graph, caller_of_lock(task)),
                                     .first = task->id,
                                     .count = 1};
    TRY(arena_check(&graph->arena));
    cache_add(&graph->task_locks, waiters);
    return vector_append(&graph->task_waits, (void *)&waiters, sizeof(void *));
}

static int add_visited_task(const struct proc_task *task, void *graph)
{
    return wait_graph_add_task(graph, task);
}

static int compare_task_waiters(const void *first, const void *second)
{
    const struct task_waiters *a = first;
    const struct task_waiters *b = second;

    return a->count != b->count ? COMPARE(b->count, a->count) : COMPARE(a->key, b->key);
}

int report_tasks(const struct deadlock_search *search, bool has_tasks, struct deadlock_report *out)
{
    struct wait_graph *graph = search->graph;

    if (!has_tasks)
        return 0;
    const int error = graph->ntasks > 0
                          ? 0
                          : proc_walk_tasks(search->proc, PROC_STACKS_MANAGED | PROC_STACKS_NO_STOP,
                                            TASK_FRAMES, add_visited_task, graph);

    /* A warning is how a reader says that its list may not be whole. */
    out->lacks_tasks = error || count_warnings(search->proc) > graph->warnings;
    out->ntasks = graph->ntasks;
    FOR_EACH_IN(struct task_waiters *const, waiters, &graph->task_waits) {
        out->unfollowed_tasks += (*waiters)->count;
        TRY(VECTOR_ADD(&out->task_waits, **waiters));
    }
    if (out->task_waits.count > 0)
        qsort(out->task_waits.items, out->task_waits.count, sizeof(struct task_waiters),
              compare_task_waiters);
    return 0;
}
