/*
 * Walking a thread that runs, from a perf sample. A sample holds at most 63 KB of one stack, and
 * the thread runs on while we read what lies beyond. So that is used only if it gives the same
 * frames when read before a sample and after it, and agrees with the sample where the two overlap.
 */
#include "stacks/look.h"

enum { OVERLAP = 8192, NEXT_SAMPLE_MS = 100 };

struct pursuit {
    struct look *look;
    enum guessing guessing;
};

/* Walks the first `size` bytes of the sample, laid over what look->copy has. */
static void walk_sample(struct look *look, const struct sample *sample, size_t size)
{
    const struct registers *registers = &sample->view.registers;

    start_from(look, &sample->view);
    look->copy.on_demand = false;
    copy_add(&look->copy, registers->value[registers->cpu->sp], sample->stack, size);
    walk_look(look);
    look->captured = true;
    look->kernel = NULL;
}

static void walk_sample_alone(struct look *look, const struct sample *sample)
{
    copy_clear(&look->copy);
    walk_sample(look, sample, sample->stack_size);
}

static bool are_same_frames(const struct vector *a, const struct vector *b)
{
    for (size_t i = 0; i < MIN(a->count, b->count); i++)
        if (((const struct step *)a->items)[i].pc != ((const struct step *)b->items)[i].pc)
            return false;
    return a->count == b->count;
}

/* look->copy has the memory from before the sample, and `after` from after it. Returns whether the
 * two agree; if not, the walk is that of the sample alone. */
static bool walk_beyond_sample(struct look *look, const struct sample *sample, struct copy *after)
{
    walk_sample(look, sample, sample->stack_size - (sample->stack_is_full ? OVERLAP : 0));
    AUTO_VECTOR struct vector earlier = look->walk.steps;

    look->walk.steps = (struct vector){0};
    walk_sample_alone(look, sample);
    const size_t certain = look->walk.steps.count;

    copy_deinit(&look->copy);
    look->copy = *after;
    after->pieces = (struct vector){0};
    walk_sample(look, sample, sample->stack_size);
    if (!are_same_frames(&earlier, &look->walk.steps)) {
        walk_sample_alone(look, sample);
        return false;
    }
    if (certain < look->walk.steps.count)
        ((struct step *)look->walk.steps.items)[certain].guessed = true;
    return true;
}

static bool falls_off_copy(const struct look *look)
{
    return look->copy.missed && look->walk.truncated[0] && !walk_is_full(&look->walk);
}

static void deepen(struct look *look, struct sampler *sampler)
{
    bool agreed = true;

    for (int round = 0; round < MOST_ROUNDS && falls_off_copy(look); round++) {
        __attribute__((cleanup(copy_deinit))) struct copy after = {.space = look->copy.space,
                                                                   .tid = look->tid};
        const uint64_t missed = look->copy.missed;
        struct sample sample;

        if (agreed && !widen_copy(look))
            return;
        copy_stack(look, &look->copy);
        if (take_sample(sampler, NEXT_SAMPLE_MS, &sample) != 0) {
            look->copy.missed = missed;
            return;
        }
        copy_stack(look, &after);
        agreed = walk_beyond_sample(look, &sample, &after);
    }
}

static int take_sampled(struct sampler *sampler, const struct sample *first, void *context)
{
    struct look *look = ((struct pursuit *)context)->look;
    struct sample sample = *first;

    if (sample.in_kernel)
        complete_sample(look->proc->pid, look->tid, true, &sample.view);
    walk_sample_alone(look, &sample);
    deepen(look, sampler);
    if (falls_off_copy(look))
        cut_walk(&look->walk,
                 "it is running, and a sample holds no more of its stack; -F stops it");
    return 0;
}

static int take_sleeper(void *context)
{
    const struct pursuit *pursuit = context;
    return walk_sleeper(pursuit->look, (struct means){true, pursuit->guessing});
}

static int take_preempted(void *context)
{
    return walk_preempted(((struct pursuit *)context)->look);
}

int walk_unstopped(struct look *look, enum guessing guessing)
{
    static const struct chase chase = {take_sleeper, take_preempted, take_sampled};
    return chase_thread(look->proc->pid, look->tid, &chase, &(struct pursuit){look, guessing});
}
