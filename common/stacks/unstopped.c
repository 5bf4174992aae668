/*
 * Walking a thread that runs, from a perf sample. A sample holds at most 63 KB of one stack, and
 * the thread runs on while we read what lies beyond. So that is used only if it gives the same
 * frames when read before a sample and after it, and agrees with the sample where the two overlap.
 */
#include "stacks/capture.h"

enum { OVERLAP = 8192, NEXT_SAMPLE_MS = 100 };

struct unstopped_walk {
    struct thread_capture *capture;
    enum guessing guessing;
};

/* Walks the first `size` bytes of the sample, laid over what capture->copy has. */
static void walk_sample(struct thread_capture *capture, const struct sample *sample, size_t size)
{
    const struct registers *registers = &sample->view.registers;

    capture_start_from(capture, &sample->view);
    capture->copy.on_demand = false;
    copy_add(&capture->copy, registers->value[registers->cpu->sp], sample->stack, size);
    walk_capture(capture);
    capture->captured = true;
    capture->kernel = NULL;
}

/* Only the sample is of one moment, so the frames beyond it get no arguments. */
static void walk_sample_alone(struct thread_capture *capture, const struct sample *sample)
{
    copy_clear(&capture->copy);
    walk_sample(capture, sample, sample->stack_size);
    note_arguments(capture);
}

static bool are_same_frames(const struct vector *a, const struct vector *b)
{
    for (size_t i = 0; i < MIN(a->count, b->count); i++)
        if (((const struct unwind_step *)a->items)[i].pc !=
            ((const struct unwind_step *)b->items)[i].pc)
            return false;
    return a->count == b->count;
}

/* capture->copy has the memory from before the sample, and `after` from after it. Returns whether
 * the two agree; if not, the walk is that of the sample alone. */
static bool walk_beyond_sample(struct thread_capture *capture, const struct sample *sample,
                               struct memory_copy *after)
{
    walk_sample(capture, sample, sample->stack_size - (sample->stack_is_full ? OVERLAP : 0));
    AUTO_VECTOR struct vector earlier = capture->walk.steps;

    capture->walk.steps = (struct vector){0};
    walk_sample_alone(capture, sample);
    const size_t certain = capture->walk.steps.count;

    copy_deinit(&capture->copy);
    capture->copy = *after;
    after->pieces = (struct vector){0};
    walk_sample(capture, sample, sample->stack_size);
    /* The thread can return and call again, so both copies may have the same wrong frames. */
    if (!are_same_frames(&earlier, &capture->walk.steps) || capture->walk.is_lost) {
        walk_sample_alone(capture, sample);
        return false;
    }
    if (certain < capture->walk.steps.count)
        ((struct unwind_step *)capture->walk.steps.items)[certain].guessed = true;
    return true;
}

static bool falls_off_copy(const struct thread_capture *capture)
{
    return capture->copy.missed && capture->walk.truncated[0] && !walk_is_full(&capture->walk);
}

static void extend_beyond_sample(struct thread_capture *capture, struct sampler *sampler)
{
    bool agreed = true;

    for (int round = 0; round < MOST_ROUNDS && falls_off_copy(capture); round++) {
        __attribute__((cleanup(copy_deinit))) struct memory_copy after = {
            .space = capture->copy.space, .tid = capture->tid};
        const uint64_t missed = capture->copy.missed;
        struct sample sample;

        if (agreed && !widen_stack_copy(capture))
            return;
        copy_stack(capture, &capture->copy);
        if (take_sample(sampler, NEXT_SAMPLE_MS, &sample) != 0) {
            capture->copy.missed = missed;
            return;
        }
        take_sampled_chains(&capture->managed, capture->walk.depth);
        copy_stack(capture, &after);
        agreed = walk_beyond_sample(capture, &sample, &after);
    }
}

static int on_sample(struct sampler *sampler, const struct sample *first, void *context)
{
    struct thread_capture *capture = ((struct unstopped_walk *)context)->capture;
    struct sample sample = *first;

    take_sampled_chains(&capture->managed, capture->walk.depth);
    if (sample.in_kernel)
        complete_sample(capture->proc->pid, capture->tid, true, &sample.view);
    walk_sample_alone(capture, &sample);
    extend_beyond_sample(capture, sampler);
    if (falls_off_copy(capture))
        cut_walk(&capture->walk,
                 "it is running, and a sample holds no more of its stack; -F stops it");
    note_managed(capture, false);
    return 0;
}

static int on_sleeping(void *context)
{
    const struct unstopped_walk *unstopped = context;
    return walk_sleeper(unstopped->capture, (struct register_sources){true, unstopped->guessing});
}

static int on_preempted(void *context)
{
    return walk_preempted(((struct unstopped_walk *)context)->capture);
}

static void on_sampler(const struct sampler *sampler, void *context)
{
    struct thread_capture *capture = ((struct unstopped_walk *)context)->capture;

    request_sampled_chain(&capture->managed, sampler->fd, capture->walk.depth);
}

int walk_unstopped(struct thread_capture *capture, enum guessing guessing)
{
    static const struct probe_methods methods = {on_sleeping, on_preempted, on_sample, on_sampler};
    const int error = probe_in_any_state(capture->proc->pid, capture->tid, &methods,
                                         &(struct unstopped_walk){capture, guessing});

    end_sampled_chain(&capture->managed);
    return error;
}
