/* From the steps of a walk to the public record. */
#include "control/ptrace.h"
#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/look.h"

/* The signals that were held in a handler, and not before it, include its own. */
static int signal_of(const struct step *step, uint64_t held_inside, uint64_t caught)
{
    const uint64_t may_be_caught = caught ? caught : UINT64_MAX;
    const uint64_t suspects = held_inside & ~step->saved_mask & step->mask_bits & may_be_caught;
    const bool slot_is_signal = step->signal_slot > 0 && step->signal_slot < NSIG;

    if (!step->mask_bits && step->signal_slot > 0)
        return step->signal_slot;
    if (__builtin_popcountll(suspects) == 1)
        return __builtin_ctzll(suspects) + 1;
    return slot_is_signal && ((suspects ? suspects : caught) & signal_bit(step->signal_slot))
               ? step->signal_slot
               : -1;
}

struct listing {
    const struct look *look;
    struct arena arena;
    struct vector frames;
    bool has_masks;
    uint64_t held, caught; /* 0 if they are not known */
};

static uint64_t known_mask(const struct proc_set *set)
{
    return proc_set_has(set, PROC_SIGNALS_UNKNOWN) ? 0 : mask_from_signals(set);
}

static void read_masks(struct listing *listing)
{
    const struct look *look = listing->look;

    listing->has_masks = true;
    if (look->saved) {
        listing->held = known_mask(&look->saved->status.sigmask);
        listing->caught = known_mask(&look->walk.space->snapshot->status.sigcaught);
    } else {
        listing->held = status_mask(look->tid, "SigBlk:");
        listing->caught = status_mask(look->tid, "SigCgt:");
    }
}

static int add_step(struct listing *listing, const struct step *step)
{
    const struct look *look = listing->look;
    const struct frame_run *run = space_frames(look->walk.space, step->pc, step->at_return,
                                               look->options & PROC_STACKS_SOURCE);
    int signal = 0;

    if (!run)
        return fail_memory();
    if (step->is_signal && !listing->has_masks)
        read_masks(listing);
    if (step->is_signal) {
        signal = signal_of(step, listing->held, listing->caught);
        if (signal > 0 && !proc_signal_name(look->proc, signal))
            signal = -1;
        listing->held = step->saved_mask;
    }
    for (size_t i = 0; i < run->count; i++) {
        const struct proc_frame *frame = &run->frames[i];
        struct proc_frame *own = signal || step->guessed || step->cancellation
                                     ? arena_alloc(&listing->arena, sizeof(*own))
                                     : NULL;

        if (own) {
            *own = *frame;
            own->signal = signal;
            own->guessed = step->guessed;
            own->cancellation = step->cancellation;
            frame = own;
        }
        TRY(vector_append(&listing->frames, &frame, sizeof(void *)));
    }
    return 0;
}

static int list_frames(struct listing *listing)
{
    const struct look *look = listing->look;
    const struct step *steps = look->walk.steps.items;

    TRY(add_kernel_frames(look, &listing->arena, &listing->frames));
    for (size_t i = 0; look->captured && i < look->walk.steps.count; i++)
        TRY(add_step(listing, &steps[i]));
    return arena_check(&listing->arena);
}

int report_look(struct look *look, stack_visitor *visit, void *context)
{
    struct listing listing = {.look = look};
    int error = list_frames(&listing);
    struct proc_stack stack = {.tid = look->tid,
                               .ns_tid = -1,
                               .name = look->saved ? look->saved->info.name : look->name,
                               .state = look->state,
                               .state_name = lwp_state_name(look->state),
                               .stopped = look->stopped,
                               .call = look->captured && look->in_call ? &look->call : NULL,
                               .nframes = listing.frames.count,
                               .frames = listing.frames.items,
                               .truncated = look->walk.truncated[0] ? look->walk.truncated : NULL,
                               .mutex_owner = -1,
                               .mutex_owner_pid = -1,
                               .mutex_ns_owner = -1,
                               .mutex_offset = PROC_UNKNOWN,
                               .kernel_worker = look->kernel_worker};

    if (!error && (look->options & PROC_STACKS_MUTEXES))
        find_mutex(look, &stack);
    /* Names and frames may be missing after a shortage. */
    if (look->walk.space)
        error = shortage_since(look->walk.space->shortages, error);
    if (!error)
        error = visit(&stack, context);
    vector_deinit(&listing.frames);
    arena_deinit(&listing.arena);
    return error;
}
