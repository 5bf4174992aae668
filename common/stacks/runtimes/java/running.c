/*
 * A thread that was interrupted may be anywhere: in a prologue, an adapter or a stub with no frame.
 * So the few places where its caller can be are tried in turn, and each has to prove itself.
 */
#include "stacks/runtimes/java/frames.h"

enum { FARTHEST_CALLER = 1 << 12 };

struct search {
    const struct java_stack *stack;
    const struct cursor *cursor;
    struct place own;
    struct place *caller;
};

static uint64_t register_of(const struct search *search, uint8_t index)
{
    return cursor_has(search->cursor, index) ? search->cursor->registers.value[index] : 0;
}

static bool try_caller(const struct search *search, struct place caller)
{
    *search->caller = caller;
    return caller.sp >= search->own.sp && jvm_is_sound_caller(search->stack, caller);
}

/* The caller as it is right after its call. */
static struct place at_entry(const struct search *search)
{
    const uint8_t link = search->stack->jvm->runtime->abi->link;
    const struct place *own = &search->own;

    return link == NO_REGISTER
               ? (struct place){jvm_stack_word(search->stack, own->sp), own->sp + WORD, own->fp}
               : (struct place){register_of(search, link), own->sp, own->fp};
}

static bool is_interpreted_frame(const struct search *search)
{
    struct method method;
    int64_t bci;

    return search->own.fp > search->own.sp &&
           jvm_read_interpreted(search->stack, search->own.fp, 0, &method, &bci);
}

/* The frame pointer may still be that of a caller, and then frames would be skipped. */
static bool try_own_record(const struct search *search)
{
    const struct place *own = &search->own;

    return own->fp - own->sp < FARTHEST_CALLER && !is_interpreted_frame(search) &&
           try_caller(search, jvm_above_record(search->stack, own->fp));
}

static bool try_each_sp(const struct search *search, struct place caller)
{
    FOR_EACH(index, search->stack->jvm->cpu->sender_sps) {
        const uint64_t sp = register_of(search, *index);

        if (sp - search->own.sp < FARTHEST_CALLER &&
            try_caller(search, (struct place){caller.pc, sp, caller.fp}))
            return true;
    }
    return try_caller(search, caller);
}

/* On the way into or out of the interpreter, the arguments are moved. */
static bool try_in_transit(const struct search *search)
{
    const struct place *own = &search->own;

    if (try_each_sp(search, at_entry(search)))
        return true;
    FOR_EACH(index, search->stack->jvm->cpu->returns)
        if (try_each_sp(search, (struct place){register_of(search, *index), own->sp, own->fp}))
            return true;
    return try_each_sp(search, jvm_above_record(search->stack, own->sp));
}

/* Whether a compiled frame may lie between sp and the interpreted frame at fp. */
static bool may_skip_frames(const struct search *search)
{
    const struct jvm *jvm = search->stack->jvm;
    const struct place *own = &search->own;
    struct blob blob;

    if (own->fp - own->sp > FARTHEST_CALLER)
        return true;
    for (uint64_t at = own->sp; at < own->fp; at += WORD)
        if (jvm_find_blob(jvm, jvm_stack_word(search->stack, at), &blob) && blob.kind == COMPILED)
            return true;
    return false;
}

static bool leave_interpreter(const struct search *search, bool *is_whole)
{
    const struct java_stack *stack = search->stack;
    const struct place *own = &search->own;

    if (own->fp - own->sp < (uint64_t)stack->jvm->bcp_slot * WORD) {
        const struct place caller = jvm_above_interpreted(stack, own->fp);

        if (own->fp == own->sp ? try_each_sp(search, caller) : try_caller(search, caller))
            return true;
    }
    const bool has_frame = is_interpreted_frame(search);
    /* The last sp is set while the frame is in a call, and then this code may be its callee's. */
    const bool is_innermost = has_frame && !jvm_stack_word(stack, own->fp - LAST_SP_SLOT * WORD);

    if (!is_innermost && try_in_transit(search))
        return true;
    *search->caller = jvm_above_interpreted(stack, own->fp);
    *is_whole = is_innermost || (has_frame && !may_skip_frames(search));
    return *is_whole;
}

static bool leave_compiled(const struct search *search, const struct blob *blob, bool *is_whole)
{
    const struct java_stack *stack = search->stack;
    const struct place *own = &search->own;
    const enum frame_stage stage =
        blob->frame_size ? stack->jvm->cpu->stage_at(stack->jvm, blob, own) : NO_FRAME;
    struct place caller = jvm_above_record(stack, own->sp + blob->frame_size - RECORD);

    if (stage == NO_FRAME && try_caller(search, at_entry(search)))
        return true;
    if (stage == ONLY_RECORD && try_caller(search, jvm_above_record(stack, own->sp)))
        return true;
    if (stage == UNSAVED) {
        caller.fp = own->fp;
        if (stack->jvm->runtime->abi->link != NO_REGISTER)
            caller.pc = at_entry(search).pc;
        return try_caller(search, caller);
    }
    *is_whole = true;
    if (stage == WHOLE_FRAME && try_caller(search, caller))
        return true;
    return blob->kind == COMPILED ? jvm_leave_caller(stack, blob, own, search->caller) &&
                                        try_caller(search, *search->caller)
                                  : try_own_record(search);
}

static bool leave_stub(const struct search *search, const struct blob *blob)
{
    const struct java_stack *stack = search->stack;
    const struct place *own = &search->own;
    const bool has_link = stack->jvm->runtime->abi->link != NO_REGISTER;

    if (strstr(blob->name, "I2C") && try_in_transit(search))
        return true;
    /* A link register keeps its value after it has been saved. */
    if (has_link && own->fp == own->sp && try_own_record(search))
        return true;
    if (try_caller(search, at_entry(search)) ||
        try_caller(search, jvm_above_record(stack, own->sp)) ||
        (blob->frame_size >= RECORD &&
         try_caller(search, jvm_above_record(stack, own->sp + blob->frame_size - RECORD))) ||
        try_own_record(search))
        return true;
    /* What is left is the call stub, whose caller is the JVM's own code. */
    *search->caller = jvm_above_record(stack, own->fp);
    return jvm_outer_anchor(stack, own) && jvm_is_in_libjvm(stack->jvm, search->caller->pc);
}

bool jvm_leave_interrupted(const struct java_stack *stack, const struct blob *blob,
                           const struct cursor *cursor, struct place *caller, bool *is_whole)
{
    const struct frame_abi *abi = stack->jvm->runtime->abi;
    struct search search = {stack, cursor, .caller = caller};

    search.own = (struct place){register_of(&search, abi->cpu->pc),
                                register_of(&search, abi->cpu->sp), register_of(&search, abi->fp)};
    *is_whole = false;
    if (blob->kind == INTERPRETED)
        return leave_interpreter(&search, is_whole);
    return blob->kind == COMPILED || blob->kind == NATIVE_WRAPPER || blob->kind == VIRTUAL_ENTRY
               ? leave_compiled(&search, blob, is_whole)
               : leave_stub(&search, blob);
}
