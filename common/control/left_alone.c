/* The threads that an attach passes over: the kernel's workers, and in a snapshot the spared. */
#include "control/internal.h"
#include "control/spare.h"

static uint64_t count_switches(pid_t tid)
{
    return known_sum(count_sleeps(tid), status_mask(tid, "nonvoluntary_ctxt_switches:"));
}

static int remember(struct control *control, const struct left_alone *thread)
{
    struct passed_over *list = &control->passed_over;
    struct left_alone *kept = arena_alloc(&list->arena, sizeof(*kept));

    if (!kept)
        return fail_memory();
    *kept = *thread;
    cache_add(&list->by_tid, kept);
    list->spared += !thread->kernel_worker;
    return vector_append(&list->threads, &kept, sizeof(void *));
}

int control_passes_over(struct control *control, pid_t tid, struct sleeper *sleeper, bool *passes)
{
    struct left_alone thread = {.tid = (uint64_t)tid};

    *passes = cache_find(&control->passed_over.by_tid, (uint64_t)tid) != NULL;
    if (*passes)
        return 0;
    *sleeper = (struct sleeper){.fragility.limit = FOREVER};
    thread.kernel_worker = is_kernel_worker(tid);
    control->passed_over.has_workers |= thread.kernel_worker;
    if (control->is_snapshot && !thread.kernel_worker)
        examine_sleeper(control->proc->pid, tid, control_arch(control), sleeper);
    const bool is_unseen = control->is_snapshot && sleeps_unseen(control->proc, tid);
    *passes = thread.kernel_worker || is_unseen ||
              (sleeper->fragility.harm != HARM_NONE && !(control->proc->flags & PROC_OPEN_FORCE));
    if (!*passes || !control->is_snapshot)
        return 0;
    if (thread.kernel_worker) {
        strlcpy(thread.why, KERNEL_WORKER_REASON, sizeof(thread.why));
    } else if (is_unseen) {
        strlcpy(thread.why, UNSEEN_CALL_REASON, sizeof(thread.why));
    } else {
        thread.call = sleeper->call;
        describe_harm(sleeper->fragility.harm, &sleeper->call, thread.why, sizeof(thread.why));
    }
    thread.switches = count_switches(tid);
    return remember(control, &thread);
}

void control_forget_passed_over(struct control *control)
{
    cache_deinit(&control->passed_over.by_tid);
    vector_deinit(&control->passed_over.threads);
    arena_deinit(&control->passed_over.arena);
}

int walk_left_alone(const struct control *control, int (*visit)(const struct left_alone *, void *),
                    void *context)
{
    FOR_EACH_IN(const struct left_alone *const, thread, &control->passed_over.threads)
        TRY(visit(*thread, context));
    return 0;
}

/* A run is counted only once it is over, so the state is read first. */
bool left_alone_has_run(const struct left_alone *thread)
{
    const char state = live_task_state((pid_t)thread->tid);

    return !state || state == 'R' || count_switches((pid_t)thread->tid) != thread->switches;
}

static int refuse_worker(int tid, const char *name, void *what)
{
    (void)name;
    return !thread_find(tid) && is_kernel_worker(tid)
               ? fail(
                     EBUSY,
                     "thread %d is a worker of the kernel, as for io_uring, and would keep its %s; "
                     "so nothing is changed",
                     tid, (const char *)what)
               : 0;
}

int refuse_kernel_workers(const struct control *control, const char *what)
{
    return live_walk_tids(control->proc, refuse_worker, (void *)what);
}
