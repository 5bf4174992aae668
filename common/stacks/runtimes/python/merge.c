/*
 * Which native frame runs each Python frame. From 3.10 each call of the interpreter's loop leaves a
 * record on the C stack, whose address tells without any symbol. Before that, the calls are
 * counted.
 */
#include "stacks/runtimes/python/python.h"

/* As step_holding(), from a step outwards, so that a whole stack takes one pass. */
static size_t step_from(const struct native_thread *thread, size_t first, uint64_t address)
{
    struct native_thread rest = *thread;

    if (first >= thread->nsteps)
        return NO_STEP;
    rest.steps += first;
    rest.nsteps -= first;
    const size_t step = step_holding(&rest, address);

    return step == NO_STEP ? NO_STEP : first + step;
}

/* Of the stack's moment if it can be. */
static uint64_t stack_word(const struct python *python, const struct native_thread *thread,
                           uint64_t address)
{
    uint64_t word;

    return copy_word(thread->stack, address, WORD, &word)
               ? word
               : heap_word(python->objects.heap, address);
}

/* ---- From 3.11: a call of the loop runs several frames ---- */

/* In 3.11: the record, among the next few, whose current frame is in this run. 0 if there is none.
 */
static uint64_t find_cframe(const struct python *python, const struct native_thread *thread,
                            uint64_t cframe, const struct py_frame *run, size_t count)
{
    enum { MOST_SKIPPED = 16 };
    const struct py_layout *layout = &python->objects.layout;

    for (int skipped = 0; cframe && skipped < MOST_SKIPPED; skipped++) {
        const uint64_t current = stack_word(python, thread, cframe + layout->cframe.frame);

        for (size_t i = 0; i < count; i++)
            if (run[i].address == current)
                return cframe;
        cframe = stack_word(python, thread, cframe + layout->cframe.previous);
    }
    return 0;
}

static void place_runs(const struct python *python, const struct native_thread *thread,
                       struct py_frame *frames, size_t count)
{
    const struct py_layout *layout = &python->objects.layout;
    uint64_t cframe = 0;
    size_t next_step = 0;

    for (size_t first = 0, last = 0; last < count; last++) {
        const struct py_frame *end = &frames[last];
        uint64_t record = 0;

        cframe = end->cframe ? end->cframe : cframe;
        if (!end->ends_run && last + 1 < count)
            continue;
        if (layout->frame.is_entry) {
            record = find_cframe(python, thread, cframe, frames + first, last + 1 - first);
            cframe = record ? stack_word(python, thread, record + layout->cframe.previous) : cframe;
        } else if (!end->code &&
                   stack_word(python, thread, end->address + layout->frame.previous) ==
                       end->previous) {
            record = end->address;
        }
        const size_t step = record ? step_from(thread, next_step, record) : NO_STEP;

        next_step = step == NO_STEP ? next_step : step + 1;
        while (first <= last)
            frames[first++].step = step;
    }
}

/* ---- Up to 3.10: a call of the loop runs one frame ---- */

static uint64_t size_of_step(const struct native_thread *thread, size_t step)
{
    return step + 1 < thread->nsteps ? thread->steps[step + 1].sp - thread->steps[step].sp : 0;
}

/* Each of these lists steps, innermost first. */
static void list_by_cframes(struct python *python, const struct native_thread *thread,
                            const struct py_thread *state, struct vector *steps)
{
    const struct py_layout *layout = &python->objects.layout;
    uint64_t cframe = 0;
    size_t step = NO_STEP;

    heap_read_fresh(python->objects.heap, state->address + layout->thread.cframe, &cframe, WORD);
    for (size_t tried = 0; cframe && tried < thread->nsteps; tried++) {
        const size_t found = step_from(thread, step + 1, cframe);

        if (found == NO_STEP ? step != NO_STEP : VECTOR_ADD(steps, found) != 0)
            break;
        step = found;
        cframe = stack_word(python, thread, cframe + layout->cframe.previous);
    }
    /* The outermost is right even if the thread has run on. */
    if (step != NO_STEP && cframe - state->address < HEAP_PAGE)
        python->loop_frame_size = size_of_step(thread, step);
}

/* The loop's cold part has no name in a stripped program, but has a frame of the same size. */
static void list_by_names(struct python *python, const struct native_thread *thread,
                          bool with_nameless, struct vector *steps)
{
    steps->count = 0;
    for (size_t i = 0; i < thread->nsteps; i++) {
        const char *name = step_symbol(python->runtime, thread, i);
        const uint64_t size = size_of_step(thread, i);
        const bool is_named = name && after_prefix(name, "_PyEval_EvalFrameDefault");

        if (is_named && i > 0 && size > 0)
            python->loop_frame_size = size;
        if ((is_named || (with_nameless && !name && size > 0 && size == python->loop_frame_size)) &&
            VECTOR_ADD(steps, i) != 0)
            return;
    }
}

static void place_singly(struct python *python, const struct native_thread *thread,
                         const struct py_thread *state, struct py_frame *frames, size_t count)
{
    AUTO_VECTOR struct vector list = {0};
    bool is_exact = false;

    if (python->objects.layout.thread.cframe) {
        list_by_cframes(python, thread, state, &list);
        is_exact = thread->stands_still && list.count >= count;
    }
    if (!is_exact) {
        list_by_names(python, thread, false, &list);
        if (list.count != count)
            list_by_names(python, thread, true, &list);
    }
    const size_t *steps = list.items;

    if (!steps)
        return;
    const bool has_outer_end = !thread->is_cut && frames[count - 1].previous == 0;
    /* The innermost call may be about to push its frame, or have popped it. */
    const bool is_between = list.count == count + 1 && !thread->call && steps[0] <= 1;
    const bool from_outside =
        has_outer_end && (is_between || (thread->chain && thread->chain->is_late));

    /* With calls missing from a whole stack, any pairing could be wrong. */
    if (list.count < count && has_outer_end && !from_outside)
        return;
    for (size_t i = 0; i < MIN(count, list.count); i++)
        if (from_outside)
            frames[count - 1 - i].step = steps[list.count - 1 - i];
        else
            frames[i].step = steps[i];
}

void py_place_frames(struct python *python, const struct native_thread *thread,
                     const struct py_thread *state, struct vector *frames)
{
    if (frames->count == 0)
        return;
    if (python->objects.layout.minor >= 11)
        place_runs(python, thread, frames->items, frames->count);
    else
        place_singly(python, thread, state, frames->items, frames->count);
}
