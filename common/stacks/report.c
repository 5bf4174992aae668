/* From the steps of a walk to the public record. */
#include "control/ptrace.h"
#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/capture.h"

/* A signal is blocked while its handler runs. So it is among those that are blocked inside the
 * handler, and were not in the mask that the signal frame has saved. */
static int signal_of(const struct unwind_step *step, uint64_t held_inside, uint64_t caught)
{
    const uint64_t may_be_caught = caught ? caught : UINT64_MAX;
    const uint64_t candidates = held_inside & ~step->saved_mask & step->mask_bits & may_be_caught;
    const bool slot_is_signal = step->signal_slot > 0 && step->signal_slot < NSIG;

    if (!step->mask_bits && step->signal_slot > 0)
        return step->signal_slot;
    if (__builtin_popcountll(candidates) == 1)
        return __builtin_ctzll(candidates) + 1;
    return slot_is_signal && ((candidates ? candidates : caught) & signal_bit(step->signal_slot))
               ? step->signal_slot
               : -1;
}

struct frame_list {
    const struct thread_capture *capture;
    struct arena arena;
    struct vector frames;
    bool has_masks;
    uint64_t held, caught;        /* 0 if they are not known */
    size_t listed[MOST_RUNTIMES]; /* how many of each runtime's frames are in the list */
    char truncated[512];
};

static uint64_t known_mask(const struct proc_set *set)
{
    return proc_set_has(set, PROC_SIGNALS_UNKNOWN) ? 0 : mask_from_signals(set);
}

static void read_masks(struct frame_list *list)
{
    const struct thread_capture *capture = list->capture;

    list->has_masks = true;
    if (capture->saved) {
        list->held = known_mask(&capture->saved->status.sigmask);
        list->caught = known_mask(&capture->walk.space->snapshot->status.sigcaught);
    } else {
        list->held = status_mask(capture->tid, "SigBlk:");
        list->caught = status_mask(capture->tid, "SigCgt:");
    }
}

/* Go's own table names its frames, and may list other inlined calls than its DWARF does. */
static const struct proc_value *arguments_of(const struct stack_arguments *all, size_t index,
                                             const struct frame_run *run, size_t level)
{
    const struct step_arguments step =
        index < all->count ? all->steps[index] : (struct step_arguments){0};

    if (step.count == run->count)
        return step.records[level];
    return step.count > 0 && level == run->count - 1 ? step.records[step.count - 1] : NULL;
}

/* Of those whose frames are wanted: they may have been read only for their locks. */
static size_t runtime_count(const struct thread_capture *capture)
{
    if (!(capture->options & (PROC_STACKS_MANAGED | PROC_STACKS_ONLY_MANAGED)))
        return 0;
    return capture->captured && capture->managed.set ? capture->managed.set->count : 0;
}

/*
 * Lists the managed frames that belong inside a step, or with NO_STEP all that are left. A frame
 * that has no step follows the one before it. If it is the first it comes at the top, unless the
 * native walk may have ended before its place.
 */
static int add_managed(struct frame_list *list, size_t step, bool *replaces_step)
{
    const struct thread_capture *capture = list->capture;

    for (size_t i = 0; i < runtime_count(capture); i++) {
        const struct vector *all = &capture->managed.stacks[i].frames;

        for (size_t *next = &list->listed[i]; *next < all->count; ++*next) {
            const struct managed_frame *each = (const struct managed_frame *)all->items + *next;
            const struct proc_frame *frame = &each->frame;
            const bool is_loose = each->step == NO_STEP && !capture->walk.truncated[0];

            if (each->step > step && !is_loose)
                break;
            *replaces_step |= each->is_the_step && each->step == step;
            if (frame->function || frame->language)
                TRY(vector_append(&list->frames, &frame, sizeof(void *)));
        }
    }
    return 0;
}

static int add_step(struct frame_list *list, size_t index)
{
    const struct thread_capture *capture = list->capture;
    const struct unwind_step *step = (const struct unwind_step *)capture->walk.steps.items + index;
    const bool only_managed = capture->options & PROC_STACKS_ONLY_MANAGED;
    const char *language = runtime_count(capture) > 0
                               ? language_of_code(capture->managed.set, step->pc - step->at_return)
                               : NULL;
    bool is_replaced = false;
    int signal = 0;

    TRY(add_managed(list, index, &is_replaced));
    if (only_managed && !language)
        return 0;
    const struct frame_run *run =
        space_frames(capture->walk.space, step->pc, step->at_return,
                     only_managed || (capture->options & PROC_STACKS_SOURCE));
    if (!run)
        return fail_memory();
    if (is_replaced && !run->frames[0].function)
        return 0;
    if (step->is_signal && !list->has_masks)
        read_masks(list);
    if (step->is_signal) {
        signal = signal_of(step, list->held, list->caught);
        if (signal > 0 && !proc_signal_name(capture->proc, signal))
            signal = -1;
        list->held = step->saved_mask;
    }
    for (size_t i = 0; i < run->count; i++) {
        const struct proc_frame *frame = &run->frames[i];
        const struct proc_value *arguments = arguments_of(&capture->arguments, index, run, i);
        struct proc_frame *own =
            signal || step->guessed || step->cancellation || arguments || language
                ? arena_alloc(&list->arena, sizeof(*own))
                : NULL;

        if (own) {
            *own = *frame;
            own->signal = signal;
            own->guessed = step->guessed;
            own->cancellation = step->cancellation;
            own->args = arguments;
            own->language = language;
            frame = own;
        }
        TRY(vector_append(&list->frames, &frame, sizeof(void *)));
    }
    return 0;
}

static int list_frames(struct frame_list *list)
{
    const struct thread_capture *capture = list->capture;

    if (!(capture->options & PROC_STACKS_ONLY_MANAGED))
        TRY(add_kernel_frames(capture, &list->arena, &list->frames));
    for (size_t i = 0; capture->captured && i < capture->walk.steps.count; i++)
        TRY(add_step(list, i));
    TRY(add_managed(list, NO_STEP, &(bool){false}));
    for (size_t i = 0; i < runtime_count(capture); i++)
        TRY(arena_check(&capture->managed.stacks[i].arena));
    TRY(arena_check(&capture->arguments.arena));
    return arena_check(&list->arena);
}

static void add_reason(struct frame_list *list, const char *reason)
{
    if (!reason[0] || strstr(list->truncated, reason))
        return;
    strlcat(list->truncated, list->truncated[0] ? "; " : "", sizeof(list->truncated));
    strlcat(list->truncated, reason, sizeof(list->truncated));
}

/* An interpreter's frames are found without the native ones, so they can be whole by themselves. */
static bool native_end_matters(const struct thread_capture *capture)
{
    if (!(capture->options & PROC_STACKS_ONLY_MANAGED) || runtime_count(capture) == 0)
        return true;
    for (size_t i = 0; i < runtime_count(capture); i++)
        if (!capture->managed.set->readable[i]->reader->find_chain)
            return true;
    return false;
}

static void describe_managed(struct frame_list *list, struct proc_stack *stack)
{
    const struct thread_capture *capture = list->capture;

    if (native_end_matters(capture))
        add_reason(list, capture->walk.truncated);
    for (size_t i = 0; i < runtime_count(capture); i++) {
        const struct managed_stack *managed = &capture->managed.stacks[i];

        add_reason(list, managed->truncated);
        stack->runtime_name = stack->runtime_name ? stack->runtime_name : managed->name;
        stack->gil = stack->gil != PROC_GIL_UNKNOWN ? stack->gil : managed->gil;
    }
    stack->truncated = list->truncated[0] ? list->truncated : NULL;
}

int report_capture(struct thread_capture *capture, stack_visitor *visit, void *context)
{
    if (capture->look)
        return capture->look(capture, context);
    struct frame_list list = {.capture = capture};
    int error = list_frames(&list);
    struct proc_stack stack = {.tid = capture->tid,
                               .ns_tid = -1,
                               .name = capture->saved ? capture->saved->info.name : capture->name,
                               .state = capture->state,
                               .state_name = lwp_state_name(capture->state),
                               .stopped = capture->stopped,
                               .call =
                                   capture->captured && capture->in_call ? &capture->call : NULL,
                               .nframes = list.frames.count,
                               .frames = list.frames.items,
                               .mutex_owner = -1,
                               .mutex_owner_pid = -1,
                               .mutex_ns_owner = -1,
                               .mutex_offset = PROC_UNKNOWN,
                               .lock = PROC_UNKNOWN,
                               .lock_id = -1,
                               .kernel_worker = capture->kernel_worker};

    describe_managed(&list, &stack);
    if (!error && (capture->options & PROC_STACKS_MUTEXES))
        find_awaited_lock(capture, &stack);
    /* Names and frames may be missing after a shortage. */
    if (capture->walk.space)
        error = shortage_since(capture->walk.space->shortages, error);
    if (!error)
        error = visit(&stack, context);
    vector_deinit(&list.frames);
    arena_deinit(&list.arena);
    return error;
}
