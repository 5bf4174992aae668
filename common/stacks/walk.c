/* Stepping from a frame to its caller. */
#include <inttypes.h>

#include "stacks/runtimes/runtimes.h"
#include "stacks/walker.h"

bool follows_call(const struct walker *walker, uint64_t address, uint64_t *target)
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
    struct expression_scope scope = {walker->abi, &walker->cursor, .copy = walker->walk->copy};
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
bool returns_to_code(const struct walker *walker, uint64_t address)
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

    if ((!climbs(walker, caller) && !rule->leaves_stack) || !returns_to_code(walker, pc_of(caller)))
        return false;
    if (follows_call(walker, pc_of(caller), &target))
        return true;
    const struct unwind_site *site = unwind_site_at(space, walker->abi, pc_of(caller), true);
    const bool has_chain = cursor_has(caller, walker->abi->fp);
    const uint64_t next = caller->registers.value[walker->abi->fp];

    if (has_chain && next == 0 && (!space->is_linux || space_lacks_object(space, pc_of(caller))))
        return true;
    /* A runtime with its own conventions may push a return address by hand, but keeps the chain. */
    return site && (site->signal_frame || (has_chain && next - sp_of(caller) < LARGEST_FRAME));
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

/*
 * Where a call pushes nothing, a frame record can be anywhere in its frame, so it does not give the
 * caller's sp. That follows from the caller's own rule, which says where its record is.
 */
static void recover_sp(struct walker *walker, const struct unwind_rule *rule)
{
    const struct frame_abi *abi = walker->abi;
    struct cursor *cursor = &walker->cursor;
    struct expression_scope scope = {abi, cursor, .copy = walker->walk->copy};
    uint64_t record;

    if (!cursor_has(cursor, abi->fp) ||
        evaluate_expression(&scope, rule->cfa, false, &scope.cfa) != FOUND)
        return;
    for (size_t i = 0; i < rule->count; i++)
        if (rule->saved[i].index == abi->fp &&
            evaluate_expression(&scope, rule->saved[i].where, false, &record) == FOUND &&
            cursor->registers.value[abi->fp] - record < LARGEST_FRAME)
            cursor->registers.value[abi->cpu->sp] += cursor->registers.value[abi->fp] - record;
}

static bool leave_function(struct walker *walker, const struct unwind_site *site,
                           struct cursor *caller)
{
    enum expression_result worst = MALFORMED;
    bool leads_to_no_code = false;

    for (const struct unwind_rule *const *rule = site->rules; *rule; rule++) {
        if ((*rule)->cfa.count == 0)
            return false;
        if (walker->sp_is_too_low && !(*rule)->is_inferred)
            recover_sp(walker, *rule);
        enum expression_result outcome = apply(walker, *rule, caller);
        if (outcome == LACKS_REGISTER && guess_frame_pointer(walker)) {
            outcome = apply(walker, *rule, caller);
            walker->guessed = walker->has_guessed = true;
        }
        /* The other systems begin a stack with a frame record of zeros. */
        if (outcome == FOUND && !walker->walk->space->is_linux && pc_of(caller) == 0)
            return false;
        if (outcome == FOUND && (!(*rule)->is_inferred || is_credible(walker, *rule, caller))) {
            walker->guessed |= (*rule)->is_inferred && lacks_object(walker);
            walker->has_guessed |= (*rule)->is_inferred;
            walker->sp_is_too_low = (*rule)->is_inferred && walker->abi->link != NO_REGISTER &&
                                    sp_of(caller) != sp_of(&walker->cursor);
            return true;
        }
        /* A worse rule must not stand in for one that a stop would let us use. */
        if (outcome == LACKS_REGISTER)
            return explain_end(walker, site, outcome);
        leads_to_no_code |= outcome == FOUND && !is_code(walker, pc_of(caller));
        worst = outcome == FOUND ? worst : outcome;
    }
    /* The caller may have been generated since the mappings were read. */
    walker->walk->lacks_mapping |= leads_to_no_code;
    explain_end(walker, site, worst);
    return false;
}

/* For code that no object has, the runtime that generated it knows best. */
static enum generated_outcome ask_runtimes(struct walker *walker, struct unwind_step *step,
                                           struct cursor *caller)
{
    const struct stack_walk *walk = walker->walk;
    const struct unwind_step *steps = walk->steps.items;
    const struct generated_step question = {
        &walker->cursor, walk->copy, walk->steps.count ? &steps[walk->steps.count - 1] : NULL,
        .caller = {.registers.cpu = walker->abi->cpu, .at_return = true}};
    struct generated_step answer = question;

    if (!walk->runtimes || region_module(walk->space, space_region(walk->space, step->pc)))
        return NOT_GENERATED;
    enum generated_outcome outcome = leave_generated(walk->runtimes, &answer);
    if (outcome == NEEDS_REGISTER && guess_frame_pointer(walker)) {
        answer = question;
        outcome = leave_generated(walk->runtimes, &answer);
        walker->guessed = walker->has_guessed = true;
    }
    step->note = answer.note;
    if (outcome == HAS_CALLER) {
        *caller = answer.caller;
        walker->sp_is_too_low = false;
    }
    return outcome;
}

static bool leave_frame(struct walker *walker, const struct unwind_site *site,
                        struct unwind_step *step, struct cursor *caller)
{
    if (site->signal_frame)
        return leave_handler(walker, site->signal_frame, step, caller);
    const enum generated_outcome outcome = ask_runtimes(walker, step, caller);

    if (outcome == NEEDS_REGISTER)
        return explain_end(walker, site, LACKS_REGISTER);
    return outcome == HAS_CALLER || leave_function(walker, site, caller);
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

static int keep_cursor(const struct walker *walker, bool sp_is_known)
{
    if (!walker->walk->keeps_cursors || walker->may_be_stale)
        return 0;
    struct cursor cursor = walker->cursor;

    if (!sp_is_known)
        cursor.known &= ~(UINT64_C(1) << walker->abi->cpu->sp);
    return VECTOR_ADD(&walker->walk->cursors, cursor);
}

void walk_on(struct walker *walker)
{
    struct stack_walk *walk = walker->walk;

    for (bool more = true; more;) {
        const struct cursor *cursor = &walker->cursor;
        const struct unwind_site *site =
            unwind_site_at(walk->space, walker->abi, pc_of(cursor), cursor->at_return);
        const bool sp_is_known = !walker->sp_is_too_low;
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
        more = leave_frame(walker, site, &step, &caller);
        /* Leaving the frame may have taught us these two. */
        step.sp = sp_of(cursor);
        step.fp =
            cursor_has(cursor, walker->abi->fp) ? cursor->registers.value[walker->abi->fp] : 0;
        if (VECTOR_ADD(&walk->steps, step) != 0 || keep_cursor(walker, sp_is_known) != 0)
            more = cut_walk(walk, "out of memory");
        more = more && is_sound(walker, site, &caller);
        if (more)
            go_to_caller(walker, &caller);
    }
}

/* Returns the number of steps in cancellation code. */
static size_t walk_from(struct stack_walk *walk, struct cursor start, size_t uncounted)
{
    struct walker walker = {.walk = walk,
                            .abi = frame_abi_of(start.registers.cpu),
                            .cursor = start,
                            .stack_start = sp_of(&start)};

    walk->steps.count = walk->cursors.count = 0;
    walk->uncounted = uncounted;
    walk->lacks_register = walk->lacks_mapping = walk->is_lost = false;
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
