/* From a thread's calls to frames: their names, their lines, and their place in the native stack.
 */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "sources/snapshot/snapshot.h"
#include "stacks/runtimes/php/php.h"

enum { MOST_FRAMELESS = 1024 };

struct reading {
    const struct runtime *runtime;
    const struct native_thread *thread;
    struct managed_stack *stack;
    struct vector vm_steps; /* of size_t, innermost first */
    struct php_calls calls;
    struct php_function named; /* the last one, which recursion repeats */
    const char *name, *file;
};

static const char *name_of_code(const struct php_call *caller)
{
    /* An instruction has one bit for each. */
    static const char kinds[][sizeof("include_once")] = {"eval", "include", "include_once",
                                                         "require", "require_once"};

    if (caller && caller->has_op && caller->op.opcode == OP_INCLUDE_OR_EVAL)
        for (size_t i = 0; i < COUNT(kinds); i++)
            if (caller->op.extended_value == 1U << i)
                return kinds[i];
    return "{main}";
}

/* The name of an anonymous class goes on after a NUL, and PHP's own traces end it there too. */
static bool read_texts(struct reading *reading, const struct php_function *function)
{
    struct heap *heap = reading->runtime->heap;
    struct arena *arena = &reading->stack->arena;
    char class_name[LONGEST_PHP_NAME] = "";
    char name[LONGEST_PHP_NAME] = "";
    char text[PATH_MAX];

    if (function->name != reading->named.name ||
        function->class_name != reading->named.class_name) {
        if ((function->name && !php_read_string(heap, function->name, name, sizeof(name))) ||
            (function->class_name &&
             !php_read_string(heap, function->class_name, class_name, sizeof(class_name))))
            return false;
        snprintf(text, sizeof(text), "%s%s%s", class_name, class_name[0] ? "::" : "", name);
        reading->name = arena_strdup(arena, text);
    }
    if (function->filename != reading->named.filename) {
        if (function->filename && !php_read_string(heap, function->filename, text, sizeof(text)))
            return false;
        reading->file = function->filename ? arena_strdup(arena, text) : NULL;
    }
    reading->named = *function;
    return true;
}

static struct proc_frame *add_frame(struct reading *reading, const struct php_function *function,
                                    size_t step)
{
    if (!read_texts(reading, function)) {
        cut_managed(reading->stack, "the name of the next PHP function cannot be read");
        return NULL;
    }
    struct managed_frame *added =
        add_managed_frame(reading->runtime, reading->thread, reading->stack, step);

    if (!added)
        return NULL;
    added->frame.function = reading->name;
    added->frame.file = reading->file;
    return &added->frame;
}

/* From 8.4 an instruction calls some internal functions, such as preg_match(), with no frame. */
static bool find_frameless(const struct reading *reading, const struct php_call *call,
                           const struct php_call *callee, struct php_function *out)
{
    const struct php *php = reading->runtime->state;
    struct heap *heap = reading->runtime->heap;
    char name[sizeof("__destruct") + 1];

    if (!php->frameless_functions || !call->has_op || call->op.opcode < OP_FRAMELESS_ICALL_0 ||
        call->op.opcode > OP_FRAMELESS_ICALL_3 || call->op.extended_value >= MOST_FRAMELESS)
        return false;
    const uint64_t function = heap_word(heap, heap_word(heap, php->frameless_functions) +
                                                  call->op.extended_value * sizeof(function));

    /* It has a frame after all if an extension observes calls. Its arguments are destroyed after
     * it has returned. */
    if (callee && (callee->function.address == function ||
                   (php_read_string(heap, callee->function.name, name, sizeof(name)) &&
                    strcmp(name, "__destruct") == 0)))
        return false;
    return php_read_function(reading->runtime, function, out) && out->kind == PHP_INTERNAL;
}

/*
 * The VM saves its opline only before it calls what could ask for it, and the JIT's code does not
 * even keep it in the register. So that of the innermost frame may be old.
 */
static void correct_innermost(const struct reading *reading, struct php_call *call, size_t step)
{
    const struct native_thread *thread = reading->thread;
    const bool is_generated =
        step != NO_STEP && php_is_jit_step(reading->runtime, &thread->steps[step]);
    const uint64_t opline =
        step == NO_STEP || is_generated
            ? 0
            : php_opline_in_register(reading->runtime, thread, step, call->node.address);
    struct zend_op op;

    if (php_read_op(reading->runtime->heap, &call->function, opline, &op)) {
        call->op = op;
        call->has_op = true;
    } else if (thread->chain->is_late || (is_generated && !thread->call)) {
        call->has_op = false;
    }
}

/* Each entry into the VM runs frames up to one that was called from C. */
static bool ends_run(const struct php_call *call)
{
    return call->function.kind == PHP_USER && call->info & CALL_TOP && !call->is_delegating;
}

/* A fiber's calls end in a nameless function. Those beyond it are on another native stack. */
static size_t count_on_this_stack(const struct php_calls *calls, size_t *runs)
{
    const struct php_call *all = calls->list.items;
    size_t count = 0;

    for (*runs = 0; count < calls->list.count; count++) {
        if (count > 0 && all[count].function.kind == PHP_HIDDEN && all[count].function.address &&
            all[count - 1].info & CALL_TOP)
            break;
        *runs += ends_run(&all[count]);
    }
    return count;
}

/* The counts differ as the VM is entered or left. That is at the inner end, so the runs are matched
 * from the outer one if both lists reach it. */
static size_t step_of_run(const struct reading *reading, size_t run, size_t runs)
{
    const size_t count = reading->vm_steps.count;
    const bool are_whole = !reading->thread->is_cut && reading->calls.end == CALLS_WHOLE;

    if (are_whole && run + count < runs)
        return NO_STEP;
    const size_t index = are_whole ? run + count - runs : run;

    return index < count ? ((const size_t *)reading->vm_steps.items)[index] : NO_STEP;
}

static bool add_call(struct reading *reading, size_t index, size_t step)
{
    const struct php_call *call = (const struct php_call *)reading->calls.list.items + index;
    struct php_function frameless;

    if (call->function.kind == PHP_HIDDEN)
        return true;
    if (find_frameless(reading, call, index > 0 ? call - 1 : NULL, &frameless) &&
        !add_frame(reading, &frameless, step))
        return false;
    struct proc_frame *frame = add_frame(reading, &call->function, step);

    if (frame && !call->function.name)
        frame->function = name_of_code(index + 1 < reading->calls.list.count ? call + 1 : NULL);
    if (frame && call->has_op && call->op.lineno > 0 && call->op.lineno <= INT_MAX)
        frame->line = (int)call->op.lineno;
    return frame;
}

static void add_calls(struct reading *reading, bool has_innermost)
{
    const struct native_thread *thread = reading->thread;
    struct php_call *all = reading->calls.list.items;
    size_t runs;
    const size_t on_this_stack = count_on_this_stack(&reading->calls, &runs);
    const size_t outermost = thread->is_cut || !thread->nsteps ? NO_STEP : thread->nsteps - 1;
    size_t step = NO_STEP;

    for (size_t i = 0, run = 0; i < reading->calls.list.count; i++) {
        if (!all[i].is_delegating)
            step = i < on_this_stack ? step_of_run(reading, run, runs) : outermost;
        if (i == 0 && has_innermost && all[i].function.kind == PHP_USER)
            correct_innermost(reading, &all[i], step);
        if (!add_call(reading, i, step))
            return;
        run += ends_run(&all[i]);
    }
}

static void explain_end(const struct reading *reading)
{
    const struct php_calls *calls = &reading->calls;
    const struct snapshot *snapshot = reading->runtime->space->snapshot;

    if (calls->end == CALLS_CHAIN_CUT)
        cut_at_chain_end(reading->runtime, reading->thread->chain, reading->stack);
    else if (calls->end == CALLS_NO_MEMORY)
        cut_managed(reading->stack, "out of memory");
    else if (calls->end == CALLS_UNREADABLE && snapshot)
        cut_managed(reading->stack,
                    "%s does not hold the PHP function at %#" PRIx64
                    "; opcache keeps those in shared memory",
                    snapshot->kind, calls->end_address);
    else if (calls->end == CALLS_UNREADABLE)
        cut_managed(reading->stack, "the PHP function at %#" PRIx64 " cannot be read",
                    calls->end_address);
    else if (calls->end == CALLS_CORRUPT)
        cut_managed(reading->stack, "the PHP frame at %#" PRIx64 " is corrupt", calls->end_address);
}

/* Without a frame of the VM, the jmp_buf for fatal errors still shows whose stack PHP runs on. */
static bool runs_php(const struct reading *reading)
{
    const struct runtime *runtime = reading->runtime;
    const struct php *php = runtime->state;
    const struct native_thread *thread = reading->thread;

    if (reading->vm_steps.count > 0)
        return true;
    /* What has begun since the sample is no part of it. */
    if (thread->chain->is_late && !thread->is_cut && php->execute_ex)
        return false;
    if (!php->globals)
        return true;
    const struct region *stack =
        space_region(runtime->space, heap_word(runtime->heap, php->globals + EG_BAILOUT));

    return stack && stack == space_region(runtime->space,
                                          thread->start->registers.value[runtime->abi->cpu->sp]);
}

static void read_calls(struct reading *reading)
{
    const struct native_thread *thread = reading->thread;
    bool has_innermost = true;

    if (thread->chain->is_late)
        has_innermost =
            php_list_late_calls(reading->runtime, thread->chain, thread->depth, &reading->calls);
    else
        php_list_calls(reading->runtime, thread->chain, thread->depth, &reading->calls);
    if (!has_innermost)
        cut_managed(reading->stack,
                    "its innermost PHP frames changed as they were read; -F stops it");
    add_calls(reading, has_innermost);
    explain_end(reading);
    reading->stack->is_torn = !thread->chain->is_late && (reading->calls.end == CALLS_CORRUPT ||
                                                          reading->calls.end == CALLS_UNREADABLE);
}

void php_read_thread(struct runtime *runtime, const struct native_thread *thread,
                     struct managed_stack *stack)
{
    struct reading reading = {runtime, thread, .stack = stack};

    if (!thread->chain || (thread->chain->nodes.count == 0 && thread->chain->end == CHAIN_WHOLE))
        return;
    for (size_t step = 0; step < thread->nsteps; step++)
        if (php_is_vm_step(runtime, thread, step) && VECTOR_ADD(&reading.vm_steps, step) != 0)
            cut_managed(stack, "out of memory");
    if (runs_php(&reading))
        read_calls(&reading);
    vector_deinit(&reading.vm_steps);
    vector_deinit(&reading.calls.list);
}
