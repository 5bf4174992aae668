/* Stepping from a frame to its caller, and knowing when not to believe the result. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "sources/snapshot/snapshot.h"
#include "stacks/unwind.h"

enum { MOST_SWITCHES = 32, SEARCH_BYTES = 1 << 16, MOST_TRIALS = 64 };

struct walker {
    struct stack_walk *walk;
    const struct frame_abi *abi;
    struct cursor cursor;
    int switches;  /* from one stack to another */
    bool guessed;  /* the cursor's frame was found by a guess */
    size_t marked; /* steps in cancellation code */
};

bool cut_walk(struct stack_walk *walk, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(walk->truncated, sizeof(walk->truncated), format, arguments);
    va_end(arguments);
    return false;
}

static uint64_t pc_of(const struct cursor *cursor)
{
    return cursor->registers.value[cursor->registers.cpu->pc];
}

static uint64_t sp_of(const struct cursor *cursor)
{
    return cursor->registers.value[cursor->registers.cpu->sp];
}

static bool is_code(const struct walker *walker, uint64_t address)
{
    const struct region *region = space_region(walker->walk->space, address);
    return region && region->code;
}

static bool follows_call(const struct walker *walker, uint64_t address, uint64_t *target)
{
    uint8_t before[LONGEST_CALL];

    return is_code(walker, address) &&
           space_read(walker->walk->space, address - sizeof(before), before, sizeof(before)) ==
               sizeof(before) &&
           walker->abi->follows_call(before, address, target);
}

bool is_return_address(struct space *space, const struct frame_abi *abi, uint64_t address)
{
    const struct walker walker = {.walk = &(struct stack_walk){.space = space}, .abi = abi};
    const struct unwind_site *site = unwind_site_at(space, abi, address, true);
    uint64_t target;

    return (site && site->signal_frame) || follows_call(&walker, address, &target);
}

static enum expression_result apply(const struct walker *walker, const struct unwind_rule *rule,
                                    struct cursor *caller)
{
    const struct cpu *cpu = walker->abi->cpu;
    struct expression_scope scope = {walker->abi, &walker->cursor, walker->walk->copy, 0};
    enum expression_result outcome = evaluate_expression(&scope, rule->cfa, false, &scope.cfa);

    *caller = walker->cursor;
    caller->known &= rule->kept;
    caller->at_return = !rule->is_signal;
    cursor_set(caller, cpu->sp, scope.cfa);
    for (size_t i = 0; i < rule->count && outcome == FOUND; i++) {
        uint64_t value;
        const enum expression_result each =
            evaluate_expression(&scope, rule->saved[i].where, true, &value);

        if (each == FOUND)
            cursor_set(caller, rule->saved[i].index, value);
        else if (rule->saved[i].index == cpu->pc)
            outcome = each;
    }
    if (walker->abi->signs_returns)
        caller->registers.value[cpu->pc] &= walker->walk->space->address_mask;
    return outcome;
}

/* On illumos a handler returns to an address that is in no mapping. */
static bool returns_to_code(const struct walker *walker, uint64_t address)
{
    struct space *space = walker->walk->space;

    if (is_code(walker, address))
        return true;
    const struct unwind_site *site =
        space->is_linux ? NULL : unwind_site_at(space, walker->abi, address, true);
    return site && site->signal_frame;
}

/* A rule that was only inferred is believed if it leads up the stack, to an address where a call or
 * a signal handler returns. */
static bool is_credible(const struct walker *walker, const struct unwind_rule *rule,
                        const struct cursor *caller)
{
    struct space *space = walker->walk->space;
    uint64_t target;

    if ((sp_of(caller) < sp_of(&walker->cursor) && !rule->leaves_stack) ||
        !returns_to_code(walker, pc_of(caller)))
        return false;
    if (follows_call(walker, pc_of(caller), &target))
        return true;
    const struct unwind_site *site = unwind_site_at(space, walker->abi, pc_of(caller), true);
    const bool has_chain = cursor_has(caller, walker->abi->fp);
    const uint64_t next = caller->registers.value[walker->abi->fp];

    if (has_chain && next == 0 && (!space->is_linux || space_lacks_object(space, pc_of(caller))))
        return true;
    /* A runtime with its own conventions may push a return address by hand, but keeps the chain. */
    return site && (site->signal_frame || (has_chain && next - sp_of(caller) < SEARCH_BYTES));
}

static bool leave_handler(const struct walker *walker, const struct signal_frame *frame,
                          struct unwind_step *step, struct cursor *caller)
{
    struct memory_copy *copy = walker->walk->copy;
    const size_t word = walker->abi->cpu->arch->word_size;
    const uint64_t sp = sp_of(&walker->cursor);
    uint64_t value = 0;
    uint64_t base = sp;
    const bool has_base = !frame->pointer || copy_word(copy, sp + frame->pointer, word, &base);

    *caller = (struct cursor){.registers.cpu = walker->abi->cpu};
    for (size_t i = 0; i < frame->count; i++) {
        if (!has_base || !copy_word(copy, base + frame->context + i * word, word, &value))
            return cut_walk(walker->walk, "the signal frame at %#" PRIx64 " cannot be read", sp);
        if (frame->order[i] != NO_REGISTER)
            cursor_set(caller, frame->order[i], value);
    }
    if (!copy_word(copy, sp + frame->signal, sizeof(int), &value))
        return true;
    if (frame->mask_size == 0) {
        step->signal_slot = (int)value;
    } else if (copy_word(copy, sp + frame->mask, frame->mask_size, &step->saved_mask)) {
        step->signal_slot = (int)value;
        step->mask_bits = UINT64_MAX >> (64 - 8 * frame->mask_size);
    }
    return true;
}

static void walk_on(struct walker *walker);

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

    for (uint64_t at = sp; at - sp < SEARCH_BYTES && trials < MOST_TRIALS &&
                           copy_word(walker->walk->copy, at + word, word, &address);
         at += word) {
        const struct unwind_site *site =
            is_code(walker, address)
                ? unwind_site_at(walker->walk->space, walker->abi, address, true)
                : NULL;

        if (!site || !(site->signal_frame ||
                       (follows_call(walker, address, &target) && may_have_called(walker, target))))
            continue;
        struct stack_walk trial = {
            .space = walker->walk->space, .copy = walker->walk->copy, .depth = walker->walk->depth};
        struct walker other = {.walk = &trial, .abi = walker->abi, .cursor = walker->cursor};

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

static bool guess_frame_pointer(struct walker *walker)
{
    struct stack_walk *walk = walker->walk;

    if (walk->guessing == GUESS_NOTHING || cursor_has(&walker->cursor, walker->abi->fp))
        return false;
    if (!derive_frame_pointer(walker) &&
        !(walk->guessing == GUESS_BY_SEARCH && search_for_frame_pointer(walker)))
        return false;
    if (!walk->guessed_fp)
        walk->guessed_fp = walker->cursor.registers.value[walker->abi->fp];
    return true;
}

static bool lacks_object(const struct walker *walker)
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

static bool explain(const struct walker *walker, const struct unwind_site *site,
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
    if (inferred)
        return cut_walk(walk, "this code has neither unwind rules nor a sound frame pointer");
    return cut_walk(walk, outcome == LACKS_MEMORY ? "the next frame is not in readable memory"
                                                  : "its unwind rules are malformed");
}

static bool leave_function(struct walker *walker, const struct unwind_site *site,
                           struct cursor *caller)
{
    enum expression_result worst = MALFORMED;

    for (const struct unwind_rule *const *rule = site->rules; *rule; rule++) {
        if ((*rule)->cfa.count == 0)
            return false;
        enum expression_result outcome = apply(walker, *rule, caller);
        if (outcome == LACKS_REGISTER && guess_frame_pointer(walker)) {
            outcome = apply(walker, *rule, caller);
            walker->guessed = true;
        }
        /* The other systems begin a stack with a frame record of zeros. */
        if (outcome == FOUND && !walker->walk->space->is_linux && pc_of(caller) == 0)
            return false;
        if (outcome == FOUND && (!(*rule)->is_inferred || is_credible(walker, *rule, caller))) {
            walker->guessed |= (*rule)->is_inferred && lacks_object(walker);
            return true;
        }
        /* A worse rule must not stand in for one that a stop would let us use. */
        if (outcome == LACKS_REGISTER)
            return explain(walker, site, outcome);
        worst = outcome == FOUND ? worst : outcome;
    }
    explain(walker, site, worst);
    return false;
}

static bool is_sound(struct walker *walker, const struct unwind_site *site,
                     const struct cursor *caller)
{
    struct space *space = walker->walk->space;
    const uint64_t from = sp_of(&walker->cursor);
    const uint64_t to = sp_of(caller);
    /* A leaf function need not move sp. */
    const bool climbs = to > from || (to == from && !walker->cursor.at_return);
    const bool may_descend = !caller->at_return ||
                             (site->rules[0] && site->rules[0]->leaves_stack) ||
                             space_region(space, from) != space_region(space, to);

    /* Coroutines end their stacks so, and so does an overflow of zeros. */
    if (caller->at_return && pc_of(caller) == 0)
        return cut_walk(walker->walk, "the next return address is 0");
    if (caller->at_return && !returns_to_code(walker, pc_of(caller)) &&
        !is_code(walker, pc_of(caller) - 1))
        return cut_walk(walker->walk,
                        "the stack is corrupt: the next return address, %#" PRIx64
                        ", is not in code",
                        pc_of(caller));
    if (!climbs && (!may_descend || ++walker->switches > MOST_SWITCHES))
        return cut_walk(walker->walk, "the stack is corrupt: the next frame is not above this one");
    return true;
}

static void go_to_caller(struct walker *walker, const struct cursor *caller)
{
    struct stack_walk *walk = walker->walk;

    if (caller->at_return)
        walker->marked += mark_cancellation_code(walk, walker->abi, pc_of(caller));
    walk->uncounted = MAX(walk->uncounted, walker->marked);
    const struct unwind_step *last =
        (const struct unwind_step *)walk->steps.items + walk->steps.count - 1;

    /* Text leaves those frames out, and must still show that a guess was made. */
    walker->guessed |= last->cancellation && last->guessed;
    walker->cursor = *caller;
}

static void walk_on(struct walker *walker)
{
    struct stack_walk *walk = walker->walk;

    for (bool more = true; more;) {
        const struct cursor *cursor = &walker->cursor;
        const struct unwind_site *site =
            unwind_site_at(walk->space, walker->abi, pc_of(cursor), cursor->at_return);
        struct cursor caller = *cursor;

        if (walk_is_full(walk)) {
            cut_walk(walk, "it is deeper than the limit of %zu frames", walk->depth);
            return;
        }
        if (!site) {
            cut_walk(walk, "out of memory");
            return;
        }
        struct unwind_step step = {.pc = pc_of(cursor),
                                   .at_return = cursor->at_return && !site->signal_frame,
                                   .guessed = walker->guessed,
                                   .is_signal = site->signal_frame ||
                                                (site->rules[0] && site->rules[0]->is_signal)};
        walker->guessed = false;
        more = (site->signal_frame ? leave_handler(walker, site->signal_frame, &step, &caller)
                                   : leave_function(walker, site, &caller)) &&
               is_sound(walker, site, &caller);
        if (VECTOR_ADD(&walk->steps, step) != 0)
            more = cut_walk(walk, "out of memory");
        if (more)
            go_to_caller(walker, &caller);
    }
}

/* Returns the number of steps in cancellation code. */
static size_t walk_from(struct stack_walk *walk, struct cursor start, size_t uncounted)
{
    struct walker walker = {
        .walk = walk, .abi = frame_abi_of(start.registers.cpu), .cursor = start};

    walk->steps.count = 0;
    walk->uncounted = uncounted;
    walk->lacks_register = false;
    walk->guessed_fp = 0;
    walk->truncated[0] = '\0';
    walk_on(&walker);
    return walker.marked;
}

void walk_frames(struct stack_walk *walk, struct cursor start)
{
    /* It can take two steps to recognise cancellation code, so a walk of depth 1 is first tried
     * with one step more. */
    if (walk->depth > 1 || walk_from(walk, start, 1) == 0)
        walk_from(walk, start, 0);
}
