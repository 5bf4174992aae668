/* The program's own frames of one capture: when they are copied and read. */
#include "stacks/capture.h"

int use_runtimes(struct thread_capture *prototype)
{
    struct runtime_set *set = NULL;

    if (prototype->options & (PROC_STACKS_MANAGED | PROC_STACKS_ONLY_MANAGED | PROC_STACKS_LOCKS))
        TRY(find_runtimes(prototype->walk.space, &set));
    prototype->walk.runtimes = prototype->managed.set = set && set->count > 0 ? set : NULL;
    return 0;
}

static pid_t id_in_runtime(const struct thread_capture *capture)
{
    if (capture->saved)
        return saved_ns_id(capture->saved);
    return capture->managed.set->has_our_ids ? capture->tid : thread_ns_id(capture->tid);
}

void begin_managed(struct thread_capture *capture)
{
    if (!capture->managed.set)
        return;
    capture->managed.ns_tid = id_in_runtime(capture);
    find_chains(&capture->managed);
}

void note_managed(struct thread_capture *capture, bool stands_still)
{
    struct native_thread thread = {.ns_tid = capture->managed.ns_tid,
                                   .options = capture->options,
                                   .depth = capture->walk.depth,
                                   .start = &capture->start,
                                   .call = capture->in_call ? &capture->call : NULL,
                                   .steps = capture->walk.steps.items,
                                   .nsteps = capture->walk.steps.count,
                                   .is_cut = capture->walk.truncated[0],
                                   .stack = &capture->copy,
                                   .stands_still = stands_still};

    if (!capture->managed.set || capture->others_wait)
        return;
    /* What the thread has made in the last instant is in no block that was read before. */
    if (!stands_still)
        heap_forget(&capture->managed.set->heap);
    read_managed(&capture->managed, &thread);
}

void note_bygone_managed(struct thread_capture *capture)
{
    struct managed_thread *managed = &capture->managed;

    if (!managed->set)
        return;
    managed->ns_tid = id_in_runtime(capture);
    note_managed(capture, false);
    for (size_t i = 0; i < managed->set->count; i++) {
        const struct runtime *runtime = managed->set->readable[i];

        if (!is_interpreter(runtime->reader))
            continue;
        managed->stacks[i].frames.count = 0;
        managed->stacks[i].truncated[0] = '\0';
        cut_managed(&managed->stacks[i], "only a stop can show its %s frames", runtime->name);
    }
}
