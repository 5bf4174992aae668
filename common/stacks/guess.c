/* Finding the frame pointer of a thread whose registers are not all known. */
#include "stacks/walker.h"

enum { MOST_TRIALS = 64 };

/* Whether a call of `target` may have made the current frame. If that is another function, and both
 * have names, the return address is left over from some earlier call. */
static bool may_have_called(const struct walker *walker, uint64_t target)
{
    struct space *space = walker->walk->space;
    const struct frame_run *callee = target ? space_frames(space, target, false, false) : NULL;
    const struct frame_run *own =
        space_frames(space, pc_of(&walker->cursor), walker->cursor.at_return, false);

    return !callee || !own || !callee->frames[0].function || !own->frames[0].function ||
           pc_of(&walker->cursor) - own->frames[0].offset == target;
}

/* Takes the lowest frame record on the stack from which the rest of the walk is whole. */
static bool search_for_frame_pointer(struct walker *walker)
{
    const size_t word = walker->abi->cpu->arch->word_size;
    const uint64_t sp = sp_of(&walker->cursor);
    uint64_t address;
    uint64_t target = 0;
    int trials = 0;

    for (uint64_t at = sp; at - sp < LARGEST_FRAME && trials < MOST_TRIALS &&
                           copy_word(walker->walk->copy, at + word, word, &address);
         at += word) {
        const struct unwind_site *site =
            is_code(walker, address)
                ? unwind_site_at(walker->walk->space, walker->abi, address, true)
                : NULL;

        if (!site || !(site->signal_frame ||
                       (follows_call(walker, address, &target) && may_have_called(walker, target))))
            continue;
        struct stack_walk trial = {.space = walker->walk->space,
                                   .copy = walker->walk->copy,
                                   .depth = walker->walk->depth,
                                   .runtimes = walker->walk->runtimes};
        struct walker other = {
            .walk = &trial, .abi = walker->abi, .cursor = walker->cursor, .stack_start = sp};

        cursor_set(&other.cursor, walker->abi->fp, at);
        walk_on(&other);
        const bool whole = trial.steps.count > 1 && (!trial.truncated[0] || walk_is_full(&trial));
        vector_deinit(&trial.steps);
        trials++;
        if (whole) {
            cursor_set(&walker->cursor, walker->abi->fp, at);
            return true;
        }
    }
    return false;
}

/* In a frame of fixed size the frame record is at a known offset from sp, so stale records below it
 * cannot mislead. */
static bool derive_frame_pointer(struct walker *walker)
{
    struct stack_walk *walk = walker->walk;
    const size_t word = walker->abi->cpu->arch->word_size;
    const int64_t size =
        frame_size_at(walk->space, walker->abi, pc_of(&walker->cursor), walker->cursor.at_return);
    const uint64_t record = sp_of(&walker->cursor) + (uint64_t)size;
    const uint64_t address_mask =
        walker->abi->signs_returns ? walk->space->address_mask : UINT64_MAX;
    uint64_t address;

    if (size < 0 || !copy_word(walk->copy, record + word, word, &address) ||
        !is_return_address(walk->space, walker->abi, address & address_mask))
        return false;
    cursor_set(&walker->cursor, walker->abi->fp, record);
    return true;
}

bool guess_frame_pointer(struct walker *walker)
{
    struct stack_walk *walk = walker->walk;

    if (walk->guessing == GUESS_NOTHING || cursor_has(&walker->cursor, walker->abi->fp))
        return false;
    if (!derive_frame_pointer(walker)) {
        if (walk->guessing != GUESS_BY_SEARCH || !search_for_frame_pointer(walker))
            return false;
        walker->may_be_stale = true;
    }
    if (!walk->guessed_fp)
        walk->guessed_fp = walker->cursor.registers.value[walker->abi->fp];
    return true;
}
