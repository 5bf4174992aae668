/* From a frame of generated code that has made a call, to its caller. */
#include "stacks/runtimes/java/frames.h"

/* How far a frame is believed to reach where only a frame pointer says so. */
enum { LARGEST_STUB_FRAME = 1 << 13, LARGEST_INTERPRETED_FRAME = 1 << 21 };

uint64_t jvm_stack_word(const struct java_stack *stack, uint64_t address)
{
    uint64_t word;

    return copy_word(stack->copy, address, WORD, &word) ? word : 0;
}

struct place jvm_above_record(const struct java_stack *stack, uint64_t record)
{
    const struct runtime *runtime = stack->jvm->runtime;
    const uint64_t mask = runtime->abi->signs_returns ? runtime->space->address_mask : UINT64_MAX;

    return (struct place){jvm_stack_word(stack, record + WORD) & mask, record + RECORD,
                          jvm_stack_word(stack, record)};
}

struct place jvm_above_interpreted(const struct java_stack *stack, uint64_t fp)
{
    struct place caller = jvm_above_record(stack, fp);
    const uint64_t sender_sp = jvm_stack_word(stack, fp - SENDER_SP_SLOT * WORD);

    if (sender_sp - caller.sp < LARGEST_INTERPRETED_FRAME)
        caller.sp = sender_sp;
    return caller;
}

static bool lies_within(const struct place *place, uint64_t distance)
{
    return place->fp % WORD == 0 && place->fp - place->sp < distance;
}

bool jvm_read_interpreted(const struct java_stack *stack, uint64_t fp, uint64_t bcp,
                          struct method *method, int64_t *bci)
{
    const struct jvm *jvm = stack->jvm;

    if (!jvm_read_method(jvm, jvm_stack_word(stack, fp - METHOD_SLOT * WORD), method))
        return false;
    const uint64_t saved =
        jvm_stack_word(stack, fp - (uint64_t)jvm->bcp_slot * WORD) - method->code;

    *bci = (int64_t)(bcp - method->code < method->code_size ? bcp - method->code : saved);
    return method->is_native || saved < method->code_size;
}

uint64_t jvm_compiled_pc(const struct java_stack *stack, const struct blob *blob,
                         const struct place *place)
{
    uint64_t slot;

    return blob->kind == COMPILED && jvm_is_deoptimised(stack->jvm, blob, place->pc, &slot)
               ? jvm_stack_word(stack, place->sp + slot)
               : place->pc;
}

uint64_t jvm_outer_anchor(const struct java_stack *stack, const struct place *place)
{
    const struct jvm *jvm = stack->jvm;
    const uint64_t wrapper =
        lies_within(place, LARGEST_STUB_FRAME)
            ? jvm_stack_word(stack, place->fp - (uint64_t)jvm->cpu->call_wrapper_slot * WORD)
            : 0;

    return wrapper > place->fp && wrapper - place->fp < LARGEST_STUB_FRAME
               ? wrapper + jvm_fact(jvm, CALL_WRAPPER_ANCHOR)
               : 0;
}

static bool has_exact_scope(const struct java_stack *stack, const struct blob *blob,
                            const struct place *place)
{
    bool is_exact;

    jvm_find_scope(stack->jvm, blob, jvm_compiled_pc(stack, blob, place), &is_exact);
    return is_exact;
}

static bool follows_a_call(const struct jvm *jvm, uint64_t pc)
{
    uint8_t before[LONGEST_CALL];
    uint64_t target;

    return heap_read(jvm->heap, pc - sizeof(before), before, sizeof(before)) &&
           jvm->runtime->abi->follows_call(before, pc, &target);
}

static bool step_plainly(const struct java_stack *stack, const struct blob *blob,
                         const struct place *place, struct place *caller)
{
    if (blob->kind == INTERPRETED && lies_within(place, LARGEST_INTERPRETED_FRAME))
        *caller = jvm_above_interpreted(stack, place->fp);
    else if (blob->frame_size >= RECORD)
        *caller = jvm_above_record(stack, place->sp + blob->frame_size - RECORD);
    else if (blob->kind != COMPILED && lies_within(place, LARGEST_STUB_FRAME))
        *caller = jvm_above_record(stack, place->fp);
    else
        return false;
    return true;
}

bool jvm_is_sound_caller(const struct java_stack *stack, struct place place)
{
    enum { FRAMES = 4 };

    for (int i = 0; i < FRAMES; i++) {
        struct method method;
        struct blob blob;
        int64_t bci;

        if (!jvm_find_blob(stack->jvm, place.pc, &blob))
            return false;
        /* The frames beyond these are found only by a search. */
        if (blob.kind == VIRTUAL_ENTRY || blob.kind == RETURN_BARRIER)
            return true;
        if (blob.kind == CALL_STUB)
            return jvm_outer_anchor(stack, &place);
        if (blob.kind == INTERPRETED &&
            (place.fp <= place.sp || !jvm_read_interpreted(stack, place.fp, 0, &method, &bci)))
            return false;
        /* A call of a stub or a C function that cannot reach a safepoint has no record. */
        if (blob.kind == COMPILED && !has_exact_scope(stack, &blob, &place) &&
            (i > 0 || !follows_a_call(stack->jvm, place.pc)))
            return false;
        const struct place callee = place;

        if (i + 1 < FRAMES && !step_plainly(stack, &blob, &callee, &place))
            return false;
    }
    return true;
}

/* Takes the first record, from the lowest place where it can be, that leads to sound frames. */
static bool search_upwards(const struct java_stack *stack, uint64_t lowest, size_t words,
                           struct place *caller)
{
    for (size_t i = 0; i <= words; i++) {
        *caller = jvm_above_record(stack, lowest + i * WORD);
        if (caller->sp % RECORD == 0 && jvm_is_sound_caller(stack, *caller))
            return true;
    }
    return false;
}

/* A stub's frame has the size that it declares only at some of its calls, and the barrier at a
 * method's entry keeps a word between its fp and its return address. */
static void mend_stub_caller(const struct java_stack *stack, const struct place *place,
                             struct place *caller)
{
    if (!lies_within(place, LARGEST_STUB_FRAME) || jvm_is_sound_caller(stack, *caller))
        return;
    const struct place by_fp = jvm_above_record(stack, place->fp);
    const struct place beyond = jvm_above_record(stack, place->fp + WORD);
    const struct place candidates[] = {by_fp, {beyond.pc, beyond.sp, by_fp.fp}};

    for (size_t i = 0; i < COUNT(candidates); i++)
        if (jvm_is_sound_caller(stack, candidates[i])) {
            *caller = candidates[i];
            return;
        }
}

bool jvm_leave_caller(const struct java_stack *stack, const struct blob *blob,
                      const struct place *place, struct place *caller)
{
    enum { MOST_PUSHED = 64, MOST_ARGUMENTS = 320 };

    /* A virtual thread's frames are put below their entry's with room for arguments, and keep the
     * fp of where they ran before. */
    if (blob->kind == VIRTUAL_ENTRY || blob->kind == RETURN_BARRIER)
        return search_upwards(stack, place->sp, MOST_ARGUMENTS, caller);
    /* Around a call that has no record, compiled code may have pushed registers. */
    if (blob->kind == COMPILED && !has_exact_scope(stack, blob, place))
        return search_upwards(stack, place->sp + blob->frame_size - RECORD, MOST_PUSHED, caller);
    if (!step_plainly(stack, blob, place, caller))
        return false;
    if (blob->kind == OTHER_STUB && (blob->frame_size || !jvm_is_generated(stack->jvm, caller->pc)))
        mend_stub_caller(stack, place, caller);
    return true;
}
