/*
 * When a virtual thread is mounted again, only its innermost frames go back on the stack. The rest
 * stay in chunks on the heap, laid out as on the stack but with offsets for pointers.
 */
#include "stacks/runtimes/java/frames.h"

#define CHUNK "jdk/internal/vm/StackChunk"

enum { MOST_CHUNKS = 1 << 10, MOST_FROZEN_FRAMES = 1 << 16 };

static uint64_t chunk_number(struct jvm *jvm, uint64_t chunk, const char *name)
{
    return heap_u32(jvm->heap, jvm_member_address(jvm, chunk, CHUNK, name));
}

/* Such a slot counts words from `base`. */
static uint64_t relative(const struct jvm *jvm, uint64_t base, uint64_t slot)
{
    return base + heap_word(jvm->heap, slot) * WORD;
}

static uint64_t return_address(const struct jvm *jvm, uint64_t sp)
{
    return heap_word(jvm->heap, sp - WORD) & jvm->runtime->space->address_mask;
}

/* Lists the frame whose callee's record ends at *sp, and moves on. A compiled frame begins at
 * *own_sp, which is higher if an interpreted callee has extended it. */
static bool list_frozen_frame(struct listing *listing, uint64_t end, uint64_t *sp, uint64_t *own_sp)
{
    const struct jvm *jvm = listing->stack.jvm;
    uint64_t pc = return_address(jvm, *sp);
    uint64_t slot;
    struct method method;
    struct blob blob;

    if (!jvm_find_blob(jvm, pc, &blob))
        return jvm_cut_at(listing, "code", pc);
    if (blob.kind != INTERPRETED) {
        if (blob.kind == COMPILED && jvm_is_deoptimised(jvm, &blob, pc, &slot))
            pc = heap_word(jvm->heap, *own_sp + slot);
        *sp = *own_sp += blob.frame_size;
        return blob.kind == OTHER_STUB || jvm_list_compiled(listing, &blob, pc);
    }
    const uint64_t fp = relative(jvm, *sp - RECORD, *sp - RECORD);
    const uint64_t bcp_slot = fp - (uint64_t)jvm->bcp_slot * WORD;
    const uint64_t bcp = heap_word(jvm->heap, bcp_slot);

    if (fp <= *sp ||
        !jvm_read_method(jvm, heap_word(jvm->heap, fp - METHOD_SLOT * WORD), &method) ||
        (!method.is_native && bcp - method.code >= method.code_size))
        return jvm_cut_at(listing, "frame", fp);
    /* Its locals, whose slot is next to the bcp's, reach the end if it is the last. */
    const bool is_last = relative(jvm, fp, bcp_slot + WORD) + WORD >= end;

    *sp = is_last ? end : fp + RECORD;
    *own_sp = relative(jvm, fp, fp - SENDER_SP_SLOT * WORD);
    return jvm_list_method(listing, &method, (int64_t)(bcp - method.code));
}

static bool list_chunk(struct listing *listing, uint64_t chunk, size_t *budget)
{
    struct jvm *jvm = listing->stack.jvm;
    const uint64_t start =
        chunk + (jvm_field(jvm, jvm_klass_of(jvm, chunk), KLASS_LAYOUT) & -(uint64_t)WORD);
    const uint64_t end = start + chunk_number(jvm, chunk, "bottom") * WORD;
    uint64_t sp = start + chunk_number(jvm, chunk, "sp") * WORD;

    for (uint64_t own_sp = sp; sp < end; --*budget) {
        const uint64_t before = sp;

        if (!list_frozen_frame(listing, end, &sp, &own_sp))
            return false;
        if (sp <= before || *budget == 0)
            return jvm_cut_at(listing, "frame", before);
    }
    return true;
}

/*
 * The chunks are read after the stack. They go with it if the thread has neither returned into
 * them nor been unmounted since, and then the words at the barrier are as they were.
 */
static bool is_unchanged(const struct listing *listing, const struct place *barrier)
{
    enum { WORDS = 5 };
    uint64_t now[WORDS];
    const uint64_t start = barrier->sp - sizeof(now);

    if (listing->native->stands_still)
        return true;
    if (!heap_read_fresh(listing->stack.jvm->heap, start, now, sizeof(now)))
        return false;
    for (size_t i = 0; i < WORDS; i++)
        if (now[i] != jvm_stack_word(&listing->stack, start + i * WORD))
            return false;
    return true;
}

static bool list_chunks(struct listing *listing, uint64_t chunk)
{
    size_t budget = MOST_FROZEN_FRAMES;

    for (size_t i = 0; chunk; i++) {
        if (i == MOST_CHUNKS)
            return jvm_cut_at(listing, "frame", chunk);
        if (!list_chunk(listing, chunk, &budget))
            return false;
        chunk = jvm_member_object(listing->stack.jvm, chunk, CHUNK, "parent");
    }
    return true;
}

bool jvm_list_frozen_frames(struct listing *listing, const struct place *barrier)
{
    struct jvm *jvm = listing->stack.jvm;
    const size_t certain = listing->out->frames.count;

    heap_forget(jvm->heap);
    const uint64_t continuation = jvm_member_object(jvm, jvm_mounted_thread(jvm, listing->thread),
                                                    "java/lang/VirtualThread", "cont");
    const uint64_t chunk =
        jvm_member_object(jvm, continuation, "jdk/internal/vm/Continuation", "tail");
    const bool is_whole = list_chunks(listing, chunk);

    for (size_t i = certain; i < listing->out->frames.count; i++)
        ((struct managed_frame *)listing->out->frames.items)[i].frame.guessed |=
            !listing->native->stands_still;
    if (chunk && is_unchanged(listing, barrier))
        return is_whole && jvm_list_stub(listing, NULL);
    listing->out->frames.count = certain;
    cut_managed(listing->out, "the outer frames of its virtual thread changed as they were read");
    return false;
}
