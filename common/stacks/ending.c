/* When a walk ends early, and what it gives as the reason. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "sources/snapshot/snapshot.h"
#include "stacks/walker.h"

enum { MOST_SWITCHES = 32 };

bool cut_walk(struct stack_walk *walk, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(walk->truncated, sizeof(walk->truncated), format, arguments);
    va_end(arguments);
    return false;
}

bool lacks_object(const struct walker *walker)
{
    struct space *space = walker->walk->space;

    return space->is_linux &&
           space_lacks_object(space, pc_of(&walker->cursor) - walker->cursor.at_return);
}

/* The address that the walk needed and that a core has left out, or 0. A wrong pointer is told from
 * that by leading to no mapping. */
static uint64_t left_out(const struct walker *walker, bool inferred)
{
    const struct space *space = walker->walk->space;
    const uint64_t missed = walker->walk->copy->missed;
    const uint64_t sp = sp_of(&walker->cursor);

    if (!space->snapshot)
        return 0;
    if (!inferred || space_region(space, missed) == space_region(space, sp))
        return missed;
    return snapshot_word(space->snapshot, sp) == PROC_UNKNOWN ? sp : 0;
}

bool explain_end(const struct walker *walker, const struct unwind_site *site,
                 enum expression_result outcome)
{
    struct stack_walk *walk = walker->walk;
    const struct cursor *cursor = &walker->cursor;
    const bool inferred = !site->rules[0] || site->rules[0]->is_inferred;

    walk->lacks_register = outcome == LACKS_REGISTER;
    if (walk->lacks_register)
        return cut_walk(walk, "the next frame needs a register that is not known");
    const uint64_t absent = outcome == LACKS_MEMORY ? left_out(walker, inferred) : 0;
    if (absent)
        return cut_walk(walk, "%s does not hold the memory at %#" PRIx64,
                        walk->space->snapshot->kind, absent);
    if (inferred && lacks_object(walker))
        return cut_walk(walk, "the file that has this code's unwind rules is missing");
    /* By convention the outermost frame has no frame pointer. */
    if (inferred && cursor_has(cursor, walker->abi->fp) &&
        cursor->registers.value[walker->abi->fp] == 0)
        return false;
    walk->is_lost = !walk->copy->missed;
    if (inferred)
        return cut_walk(walk, "this code has neither unwind rules nor a sound frame pointer");
    return cut_walk(walk, outcome == LACKS_MEMORY ? "the next frame is not in readable memory"
                                                  : "its unwind rules are malformed");
}

/* The stack is blamed only if unwind rules have led all the way here. After a guess, the fault may
 * as well be ours. */
static bool reject(const struct walker *walker, const char *fault)
{
    walker->walk->is_lost = true;
    return walker->has_guessed
               ? cut_walk(walker->walk, "%s, but the way here was partly a guess", fault)
               : cut_walk(walker->walk, "the stack is corrupt: %s", fault);
}

static bool reject_return(const struct walker *walker, uint64_t address)
{
    char fault[80];

    snprintf(fault, sizeof(fault), "the next return address, %#" PRIx64 ", is not in code",
             address);
    walker->walk->lacks_mapping = true;
    return reject(walker, fault);
}

static bool reject_descent(const struct walker *walker)
{
    return reject(walker, "the next frame is not above this one");
}

/*
 * Stacks that come from the heap share a mapping, so a caller below all that has been walked may be
 * on another of them. It may also be what an earlier call has left behind. That shows if the walk
 * comes back to where it has been.
 */
static bool try_lower_stack(struct walker *walker, const struct cursor *caller)
{
    uint64_t target;

    if (sp_of(caller) >= walker->stack_start || !follows_call(walker, pc_of(caller), &target))
        return false;
    walker->left.start = walker->stack_start;
    walker->left.end = sp_of(&walker->cursor);
    walker->left.steps = walker->walk->steps.count;
    walker->guessed = true;
    return true;
}

static bool take_back_lower_stack(const struct walker *walker)
{
    struct stack_walk *walk = walker->walk;

    walk->steps.count = walker->left.steps;
    walk->cursors.count = MIN(walk->cursors.count, walk->steps.count);
    return reject_descent(walker);
}

bool is_sound(struct walker *walker, const struct unwind_site *site, const struct cursor *caller)
{
    struct space *space = walker->walk->space;
    const uint64_t to = sp_of(caller);
    const bool switches_stacks =
        !caller->at_return || (site->rules[0] && site->rules[0]->leaves_stack) ||
        space_region(space, sp_of(&walker->cursor)) != space_region(space, to);

    /* Coroutines end their stacks so, and so does an overflow of zeros. */
    if (caller->at_return && pc_of(caller) == 0)
        return cut_walk(walker->walk, "the next return address is 0");
    if (caller->at_return && !returns_to_code(walker, pc_of(caller)) &&
        !is_code(walker, pc_of(caller) - 1))
        return reject_return(walker, pc_of(caller));
    if (walker->left.steps && to >= walker->left.start && to <= walker->left.end)
        return take_back_lower_stack(walker);
    if (climbs(walker, caller))
        return true;
    if (!switches_stacks && !try_lower_stack(walker, caller))
        return reject_descent(walker);
    walker->stack_start = to;
    return ++walker->switches <= MOST_SWITCHES ||
           cut_walk(walker->walk, "it goes to a lower stack more than %d times", MOST_SWITCHES);
}
