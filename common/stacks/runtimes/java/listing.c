/* From one frame on the stack to the frames that are shown for it. */
#include <inttypes.h>

#include "stacks/runtimes/java/frames.h"

enum { DEEPEST_INLINING = 256 };

bool jvm_cut_at(struct listing *listing, const char *what, uint64_t address)
{
    const struct jvm *jvm = listing->stack.jvm;

    if (jvm->absent_archive && jvm->heap->fault)
        cut_managed(listing->out,
                    "the next Java frame needs %s, which %s; give its root with --sysroot",
                    jvm->absent_archive, jvm->archive_differs ? "has changed" : "cannot be read");
    cut_managed(listing->out, "the Java %s at %#" PRIx64 " cannot be read, or is corrupt", what,
                address);
    listing->out->is_torn = true;
    return false;
}

static bool add_frame(struct listing *listing, const struct proc_frame *frame)
{
    struct native_thread native = *listing->native;

    /* As in native code, inlined calls do not count, or the last steps would be left nameless. */
    if (listing->is_the_step && !(native.options & PROC_STACKS_ONLY_MANAGED))
        native.depth = SIZE_MAX;
    struct managed_frame *added =
        add_managed_frame(listing->stack.jvm->runtime, &native, listing->out, listing->step);

    if (!added)
        return false;
    const uint64_t pc = listing->is_the_step ? added->frame.pc : PROC_UNKNOWN;

    added->frame = *frame;
    added->frame.pc = pc;
    added->is_the_step = listing->is_the_step;
    return true;
}

static bool add_method(struct listing *listing, const struct method *method, int64_t bci,
                       struct proc_frame frame)
{
    if (!jvm_describe_method(listing->stack.jvm, &listing->out->arena, method, bci, &frame))
        return jvm_cut_at(listing, "method", method->constant);
    return frame.function ? add_frame(listing, &frame) : jvm_list_stub(listing, NULL);
}

bool jvm_list_method(struct listing *listing, const struct method *method, int64_t bci)
{
    return add_method(listing, method, bci, blank_frame(listing->stack.jvm->runtime));
}

/* If the method that was compiled is hidden, the outermost one that is shown has the frame. */
static void end_inlining(struct listing *listing, size_t first)
{
    struct managed_frame *frames = listing->out->frames.items;

    for (size_t i = listing->out->frames.count; i-- > first;)
        if (frames[i].frame.function) {
            frames[i].frame.inlined = false;
            return;
        }
}

/*
 * The compilers record a scope only at calls and safepoints. Elsewhere the next record stands in,
 * as it does in the JVM's own profiler, and the frames are marked as guessed.
 */
bool jvm_list_compiled(struct listing *listing, const struct blob *blob, uint64_t pc)
{
    const struct jvm *jvm = listing->stack.jvm;
    const uint64_t own = jvm_field(jvm, blob->address, NMETHOD_METHOD);
    const size_t first = listing->out->frames.count;
    struct proc_frame frame = blank_frame(jvm->runtime);
    bool is_exact = true;
    struct scope scope = {
        own, NO_BCI, pc && blob->kind == COMPILED ? jvm_find_scope(jvm, blob, pc, &is_exact) : 0};
    struct method method;
    size_t levels = 0;

    frame.guessed = scope.caller && !is_exact;
    do {
        if (++levels > DEEPEST_INLINING ||
            (scope.caller && !jvm_read_scope(jvm, blob, scope.caller, &scope)))
            return jvm_cut_at(listing, "code", blob->address);
        if (!jvm_read_method(jvm, scope.method, &method) ||
            (!scope.caller && scope.method != own) ||
            (blob->kind == COMPILED && scope.bci >= (int64_t)MAX(method.code_size, 1)))
            return jvm_cut_at(listing, "method", scope.method);
        frame.inlined = scope.caller;
        if (!add_method(listing, &method, scope.bci, frame))
            return false;
    } while (scope.caller);
    end_inlining(listing, first);
    return true;
}

bool jvm_list_stub(struct listing *listing, const char *name)
{
    const struct runtime *runtime = listing->stack.jvm->runtime;
    struct proc_frame frame = blank_frame(runtime);

    if (!listing->is_the_step || (listing->native->options & PROC_STACKS_ONLY_MANAGED) ||
        step_symbol(runtime, listing->native, listing->step))
        return true;
    frame.language = NULL;
    frame.function = name ? arena_strdup(&listing->out->arena, name) : NULL;
    return add_frame(listing, &frame);
}
