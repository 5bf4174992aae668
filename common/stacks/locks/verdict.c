/* From the graph to the report: the cycles, and all that could hide one. */
#include "process/handle.h"
#include "stacks/locks/graph.h"

void deadlock_report_deinit(struct deadlock_report *report)
{
    FOR_EACH_IN(struct vector, cycle, &report->cycles)
        vector_deinit(cycle);
    vector_deinit(&report->cycles);
    vector_deinit(&report->waiters);
    vector_deinit(&report->joins);
    vector_deinit(&report->unfollowed);
    vector_deinit(&report->task_waits);
    vector_deinit(&report->runtimes);
}

bool report_has_unread_runtime(const struct deadlock_report *report)
{
    FOR_EACH_IN(const struct proc_runtime, runtime, &report->runtimes)
        if (runtime->unread)
            return true;
    return false;
}

bool report_is_all_clear(const struct deadlock_report *report)
{
    return !report->cycles.count && !report->unfollowed.count && !report->unfollowed_tasks &&
           !report->abandoned && !report->unseen && !report->left_out && !report->lacks_tasks &&
           !report_has_unread_runtime(report);
}

static int note_runtimes(struct deadlock_search *search, struct deadlock_report *out,
                         bool *has_tasks)
{
    struct wait_graph *graph = search->graph;
    const struct proc_runtime *const *runtimes;

    if (proc_runtimes(search->proc, &runtimes) != 0) {
        const struct proc_runtime unknown = {.name = "any runtime that it has",
                                             .unread = copy_text(graph, proc_error())};

        TRY(arena_check(&graph->arena));
        return VECTOR_ADD(&out->runtimes, unknown);
    }
    for (; *runtimes; runtimes++) {
        const struct proc_runtime kept = {.name = copy_text(graph, (*runtimes)->name),
                                          .unread = copy_text(graph, (*runtimes)->unread)};

        search->has_runtime |= !kept.unread;
        *has_tasks |= (*runtimes)->has_tasks;
        TRY(VECTOR_ADD(&out->runtimes, kept));
    }
    return arena_check(&graph->arena);
}

static bool is_followed_join(const struct wait_node *thread)
{
    return equal(thread->waiter.kind, "join") && (!is_dead_end(thread) || thread->has_passed);
}

/* Follows a chain of joins once, and gives each of its threads the answer of its end. One that
 * meets itself is a cycle. */
static void judge_joins(const struct wait_graph *graph, struct wait_node *first)
{
    struct wait_node *end = first;
    size_t length = 0;

    for (; end && is_followed_join(end) && !end->join_is_judged; length++) {
        end->join_is_judged = true;
        end = next_waiter(graph, end);
    }
    const bool only_joins = !end || end->only_joins;

    for (; length > 0; length--, first = next_waiter(graph, first))
        first->only_joins = only_joins;
}

static int report_thread(const struct wait_node *thread, struct deadlock_report *out)
{
    const struct lock_waiter *waiter = &thread->waiter;

    if (thread->wait == PROC_WAIT_CONDITION) {
        out->conditions++;
        return 0;
    }
    if (thread->only_joins)
        return VECTOR_ADD(&out->joins, *waiter);
    if (equal(waiter->kind, "mutex") || waiter->ns_owner > 0)
        TRY(VECTOR_ADD(&out->waiters, *waiter));
    if (!is_dead_end(thread) || thread->has_passed)
        return 0;
    if (waiter->owner_state == PROC_OWNER_UNKNOWN)
        return VECTOR_ADD(&out->unfollowed, *waiter);
    out->abandoned++;
    return 0;
}

/* The threads of a whole live process have all been seen, however their number has changed. */
static size_t count_left_out(const struct deadlock_search *search)
{
    const bool selects = selects_threads(search->proc);
    const int nlwp = search->options.nlwp;

    if (nlwp <= 0 || (search->options.is_live && !selects))
        return selects;
    return (size_t)nlwp - MIN((size_t)nlwp, search->graph->nthreads);
}

int wait_graph_find_deadlocks(struct wait_graph *graph, struct proc *proc,
                              struct deadlock_options options, struct deadlock_report *out)
{
    struct deadlock_search search = {graph, proc, options, false};
    bool has_tasks = false;

    *out = (struct deadlock_report){0};
    TRY(note_runtimes(&search, out, &has_tasks));
    link_gil_waiters(graph);
    if (report_has_unread_runtime(out))
        distrust_conditions(graph, 0);
    TRY(report_tasks(&search, has_tasks, out));
    TRY(add_owners(&search));
    TRY(find_cycles(graph, &out->cycles));
    if (options.is_live)
        look_again(&search, &out->cycles);
    for (size_t i = 0; i < graph->waiting.count; i++) {
        judge_joins(graph, waiting_at(graph, i));
        TRY(report_thread(waiting_at(graph, i), out));
    }
    out->nthreads = graph->nthreads;
    out->unseen = graph->unseen;
    out->left_out = count_left_out(&search);
    return 0;
}
