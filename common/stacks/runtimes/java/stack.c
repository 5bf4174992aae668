/*
 * The Java frames of one thread. A thread that has left Java code has noted its last frame in an
 * anchor, and each call back into Java keeps the anchor before it. So they are found without the
 * native frames between them, and are then given their places among those.
 */
#include "stacks/runtimes/java/frames.h"
#include "util/reader.h"

enum { ANCHOR_SIZE = 3 * WORD };

/* A step's note. Any other value is the interpreter's bcp register. */
enum { NO_NOTE, NOT_WHOLE, NO_CALLER };

static bool needs_fp(const struct blob *blob, const struct cursor *cursor)
{
    return !cursor->at_return || (blob->frame_size < RECORD && blob->kind != RETURN_BARRIER);
}

static bool find_caller(const struct java_stack *stack, struct generated_step *step,
                        const struct blob *blob, struct place *caller)
{
    const struct cursor *cursor = step->cursor;
    const struct frame_abi *abi = stack->jvm->runtime->abi;
    const uint64_t *values = cursor->registers.value;
    const struct place place = {values[abi->cpu->pc], values[abi->cpu->sp],
                                cursor_has(cursor, abi->fp) ? values[abi->fp] : 0};
    const uint8_t bcp = stack->jvm->cpu->bcp;
    bool is_whole = true;
    const bool found = cursor->at_return
                           ? jvm_leave_caller(stack, blob, &place, caller)
                           : jvm_leave_interrupted(stack, blob, cursor, caller, &is_whole);

    if (!found && !cursor->at_return)
        step->note = NO_CALLER;
    else if (!is_whole)
        step->note = NOT_WHOLE;
    else if (blob->kind == INTERPRETED && cursor_has(cursor, bcp) && values[bcp] > NO_CALLER)
        step->note = values[bcp];
    return found;
}

enum generated_outcome jvm_leave_frame(struct runtime *runtime, struct generated_step *step)
{
    const struct java_stack stack = {runtime->state, step->stack};
    const struct frame_abi *abi = runtime->abi;
    const uint64_t pc = step->cursor->registers.value[abi->cpu->pc];
    struct place caller;
    struct blob blob;

    if (!jvm_is_generated(stack.jvm, pc))
        return NOT_GENERATED;
    /* The code may be newer than the pages that are kept. */
    if (!jvm_find_blob(stack.jvm, pc, &blob)) {
        heap_forget(runtime->heap);
        if (!jvm_find_blob(stack.jvm, pc, &blob))
            return NOT_GENERATED;
    }
    if (needs_fp(&blob, step->cursor) && !cursor_has(step->cursor, abi->fp))
        return NEEDS_REGISTER;
    if (!find_caller(&stack, step, &blob, &caller) || !caller.pc)
        return NOT_GENERATED;
    cursor_set(&step->caller, abi->cpu->pc, caller.pc);
    cursor_set(&step->caller, abi->cpu->sp, caller.sp);
    cursor_set(&step->caller, abi->fp, caller.fp);
    return HAS_CALLER;
}

/* The chain is empty: only the anchor has to be of the same moment as the stack. */
bool jvm_find_anchor(struct runtime *runtime, pid_t ns_tid, struct frame_chain *out)
{
    struct jvm *jvm = runtime->state;
    struct java_thread thread;

    if (!jvm_find_thread(jvm, ns_tid, &thread))
        return false;
    *out = (struct frame_chain){jvm->layout.null_word, NO_HOP, .size = WORD,
                                .aside = thread.address + jvm_fact(jvm, THREAD_ANCHOR),
                                .aside_size = ANCHOR_SIZE};
    return true;
}

static struct place place_of_anchor(const struct java_stack *stack, const void *bytes)
{
    const struct reader anchor = {bytes, ANCHOR_SIZE, .word = WORD};
    struct place place = {read_word(anchor, jvm_fact(stack->jvm, ANCHOR_PC)),
                          read_word(anchor, jvm_fact(stack->jvm, ANCHOR_SP)),
                          read_word(anchor, jvm_fact(stack->jvm, ANCHOR_FP))};

    if (place.sp && !place.pc)
        place.pc = jvm_stack_word(stack, place.sp - WORD);
    return place;
}

static struct place place_of_step(const struct unwind_step *step)
{
    return (struct place){step->pc, step->sp, step->fp};
}

/* The first step from `from` on that is in generated code, or NO_STEP. */
static size_t generated_step(const struct listing *listing, size_t from)
{
    for (size_t i = from; i < listing->native->nsteps; i++)
        if (jvm_is_generated(listing->stack.jvm, listing->native->steps[i].pc))
            return i;
    return NO_STEP;
}

static bool is_step_of(const struct listing *listing, size_t index, const struct blob *blob,
                       const struct place *place)
{
    const struct unwind_step *step = &listing->native->steps[index];
    const struct jvm *jvm = listing->stack.jvm;

    if (blob->kind != INTERPRETED)
        return step->sp == place->sp && jvm_is_generated(jvm, step->pc);
    return step->fp == place->fp && step->pc >= jvm->interpreter_start &&
           step->pc < jvm->interpreter_end && step->note != NOT_WHOLE;
}

/* Moves on to the native step that is this frame, or else to the first that is outside it. */
static void find_step(struct listing *listing, const struct blob *blob, const struct place *place)
{
    const struct native_thread *native = listing->native;
    const uint64_t top = blob->kind == INTERPRETED ? place->fp : place->sp;

    for (listing->is_the_step = false; listing->step < native->nsteps; listing->step++) {
        const uint64_t sp = native->steps[listing->step].sp;

        listing->is_the_step = is_step_of(listing, listing->step, blob, place);
        /* A signal handler may have a stack of its own. */
        if (listing->is_the_step || (sp > top && sp < listing->thread->stack_end))
            return;
    }
}

/* Compiled code reaches the interpreter by calling a stub at its own end. That is no call of
 * itself. */
static bool is_in_own_stub(const struct listing *listing, const struct blob *blob,
                           const struct place *place)
{
    return blob->kind == COMPILED &&
           place->pc - blob->address >= jvm_field(listing->stack.jvm, blob->address, NMETHOD_STUBS);
}

/* `note` is that of the frame's step, if the walk begins there. */
static bool list_frame(struct listing *listing, const struct blob *blob, const struct place *place,
                       uint64_t note)
{
    const bool is_whole = note != NOT_WHOLE && note != NO_CALLER;
    struct method method;
    int64_t bci;

    if (blob->kind == VIRTUAL_ENTRY || (note == NOT_WHOLE && is_in_own_stub(listing, blob, place)))
        return jvm_list_stub(listing, NULL);
    if (blob->kind == CALL_STUB || blob->kind == OTHER_STUB || blob->kind == RETURN_BARRIER)
        return jvm_list_stub(listing, blob->kind == CALL_STUB ? "call_stub" : blob->name);
    if (blob->kind != INTERPRETED)
        return jvm_list_compiled(listing, blob,
                                 is_whole ? jvm_compiled_pc(&listing->stack, blob, place) : 0);
    if (!is_whole)
        return jvm_list_stub(listing, "Interpreter");
    return place->fp > place->sp &&
                   jvm_read_interpreted(&listing->stack, place->fp, note, &method, &bci)
               ? jvm_list_method(listing, &method, bci)
               : jvm_cut_at(listing, "frame", place->fp);
}

/* Always false. The stack's end explains more than the frame that needed what lies beyond. */
static bool cut_at_frame(struct listing *listing, const struct place *place)
{
    const struct native_thread *native = listing->native;
    const uint64_t missed = native->stack->missed;

    if (missed < place->sp - RECORD || missed >= listing->thread->stack_end)
        return jvm_cut_at(listing, "frame", place->sp);
    cut_managed(listing->out,
                "the rest of its Java frames are beyond what was copied of its stack");
    return false;
}

/* Goes on to the Java frames beyond a run of native ones. Their sp is 0 if there are none. */
static bool cross_native(struct listing *listing, const struct blob *blob, struct place *place)
{
    const uint64_t anchor = blob->kind == CALL_STUB ? jvm_outer_anchor(&listing->stack, place) : 0;
    uint64_t words[ANCHOR_SIZE / WORD];

    if (blob->kind == CALL_STUB) {
        for (size_t i = 0; i < COUNT(words); i++)
            if (!anchor || !copy_word(listing->stack.copy, anchor + i * WORD, WORD, &words[i]))
                return false;
        *place = place_of_anchor(&listing->stack, words);
        return true;
    }
    /* Other ways into Java keep their anchors where the tables do not tell. */
    const size_t next = generated_step(listing, listing->step + 1);

    *place = next == NO_STEP ? (struct place){0} : place_of_step(&listing->native->steps[next]);
    return listing->is_the_step && (next != NO_STEP || !listing->native->is_cut);
}

static bool go_to_caller(struct listing *listing, const struct blob *blob, struct place *place)
{
    struct place caller = *place;

    if (blob->kind != CALL_STUB && !jvm_leave_caller(&listing->stack, blob, place, &caller))
        return cut_at_frame(listing, place);
    const bool leaves_java =
        blob->kind == CALL_STUB ||
        (blob->kind == OTHER_STUB && caller.pc && !jvm_is_generated(listing->stack.jvm, caller.pc));

    if (leaves_java && !cross_native(listing, blob, &caller))
        return cut_at_frame(listing, place);
    if (leaves_java && !caller.sp)
        return false;
    if (!caller.pc || caller.sp <= place->sp || caller.sp >= listing->thread->stack_end)
        return cut_at_frame(listing, place);
    *place = caller;
    return true;
}

static void list_from(struct listing *listing, struct place place, uint64_t note)
{
    /* Hidden frames and stubs do not count towards the depth. */
    enum { MOST_UNLISTED = 1 << 12 };
    struct blob blob;

    for (size_t count = 0; count < listing->out->frames.count + MOST_UNLISTED; count++) {
        if (!jvm_find_blob(listing->stack.jvm, place.pc, &blob)) {
            jvm_cut_at(listing, "code", place.pc);
            return;
        }
        find_step(listing, &blob, &place);
        if (blob.kind == RETURN_BARRIER && count > 0 ? !jvm_list_frozen_frames(listing, &place)
                                                     : !list_frame(listing, &blob, &place, note))
            return;
        if (!go_to_caller(listing, &blob, &place))
            return;
        note = NO_NOTE;
    }
    jvm_cut_at(listing, "frame", place.sp);
}

/* Only the native walk had the registers of an interrupted frame, so it gives the caller. */
static void list_from_step(struct listing *listing, size_t index)
{
    const struct native_thread *native = listing->native;
    const struct unwind_step *step = &native->steps[index];
    const struct place place = place_of_step(step);
    struct blob blob;

    listing->step = index;
    listing->is_the_step = true;
    if (step->at_return || !jvm_find_blob(listing->stack.jvm, step->pc, &blob)) {
        list_from(listing, place, step->note);
        return;
    }
    if (!list_frame(listing, &blob, &place, step->note))
        return;
    if (step->note == NO_CALLER || ++listing->step == native->nsteps) {
        cut_managed(listing->out, step->note == NO_CALLER
                                      ? "it was caught between two Java frames"
                                      : "the native walk ends in its first Java frame");
        return;
    }
    struct place caller = place_of_step(step + 1);

    if (!jvm_is_generated(listing->stack.jvm, caller.pc)) {
        caller = place;
        listing->step = index;
        blob.kind = jvm_outer_anchor(&listing->stack, &place) ? CALL_STUB : blob.kind;
        if (!cross_native(listing, &blob, &caller))
            cut_at_frame(listing, &place);
        if (listing->out->truncated[0] || !caller.sp)
            return;
    }
    list_from(listing, caller, NO_NOTE);
}

/* An anchor that was read after the stack is of the same call if that call's return address is in
 * the copy. */
static bool fits_copy(const struct java_stack *stack, const struct place *anchor)
{
    struct blob own;
    struct blob returned_to;

    return jvm_find_blob(stack->jvm, anchor->pc, &own) &&
           jvm_find_blob(stack->jvm, jvm_stack_word(stack, anchor->sp - WORD), &returned_to) &&
           own.kind == returned_to.kind && own.address == returned_to.address;
}

static bool is_running_java(const struct listing *listing)
{
    const struct jvm *jvm = listing->stack.jvm;

    return jvm_field_now(jvm, listing->thread->address, THREAD_STATE) ==
           jvm_fact(jvm, STATE_IN_JAVA);
}

void jvm_list_frames(struct listing *listing)
{
    const struct native_thread *native = listing->native;
    const struct chain_copy *chain = native->chain;
    const size_t first = generated_step(listing, 0);
    const struct place anchor =
        chain ? place_of_anchor(&listing->stack, chain->aside) : (struct place){0};
    const bool is_certain = chain && !chain->is_late;
    /* Generated code sets the anchor a little before its call, and clears it a little after. */
    const bool is_in_java = first != NO_STEP && !native->steps[first].at_return;

    if (anchor.sp && !is_in_java &&
        (is_certain || (first == NO_STEP && fits_copy(&listing->stack, &anchor))))
        list_from(listing, anchor, NO_NOTE);
    else if (first != NO_STEP)
        list_from_step(listing, first);
    else if (native->is_cut && (!is_certain || is_running_java(listing)))
        cut_managed(listing->out, "the native walk ends before any Java frame");
}
