/*
 * The JavaScript frames among a thread's native ones. All of V8's code keeps a frame pointer, so
 * the native walk has found them. A running thread's stack is older than the heap that it is read
 * with, and its closures may have moved. So a function is believed only if the frame's code or
 * bytecode, which seldom move, is that function's.
 */
#include "stacks/runtimes/node/frames.h"

#include <inttypes.h>

enum {
    WORK_A_THREAD = 1 << 25,
    MOST_PUSHED_WORDS = 8, /* by code with no frame, on top of its return address */
};

static bool give_up(const struct v8_walk *walk)
{
    if (walk->v8->work < 0) {
        cut_managed(walk->stack, "the other JavaScript frames would take too long to read");
        return false;
    }
    cut_managed(walk->stack, "the JavaScript frame at %#" PRIx64 " %s", walk->step->fp,
                walk->thread->stands_still ? "is corrupt, or its objects are being moved"
                                           : "changed while it was read");
    walk->stack->is_torn = true;
    return false;
}

static bool add_call(const struct v8_walk *walk, const struct js_call *call, bool is_inlined,
                     bool is_the_step)
{
    struct runtime *runtime = walk->v8->runtime;
    struct proc_frame frame = blank_frame(runtime);

    if (!v8_describe_call(walk->v8, call, &walk->stack->arena, &frame) || walk->v8->work < 0)
        return give_up(walk);
    struct managed_frame *added =
        add_managed_frame(runtime, walk->thread, walk->stack, walk->index);

    if (!added)
        return false;
    frame.pc = walk->step->pc;
    frame.inlined = is_inlined;
    added->frame = frame;
    added->is_the_step = is_the_step;
    walk->stack->is_torn |= frame.line < 0;
    return true;
}

static bool add_optimised(const struct v8_walk *walk, const struct v8_code *code, uint64_t pc,
                          bool at_return, struct v8_object closure)
{
    struct inlined_calls found;

    if (!v8_find_inlined_calls(walk->v8, code, pc, at_return, &found))
        return give_up(walk);
    found.calls[0].closure = closure;
    for (size_t i = found.count; i-- > 0;) {
        struct js_call *call = &found.calls[i];

        if (v8_shared_of(walk->v8, call->closure).address != call->shared.address)
            call->closure = (struct v8_object){0};
        if (!v8_is_builtin(walk->v8, call->shared) &&
            !add_call(walk, call, i > 0, pc == walk->step->pc))
            return false;
    }
    return true;
}

/* Whether the frame is one of that code's function. */
static bool runs_in(const struct v8_walk *walk, const struct v8_code *code,
                    const struct v8_slots *slots)
{
    if (!slots->shared.address || code->kind < BASELINE)
        return false;
    return code->kind == BASELINE
               ? code->data.address &&
                     code->data.address == v8_bytecode_of(walk->v8, slots->shared).address
               : v8_optimised_function(walk->v8, code).address == slots->shared.address;
}

static bool add_compiled(const struct v8_walk *walk, const struct v8_code *code, uint64_t pc,
                         bool at_return, const struct v8_slots *slots)
{
    if (code->kind != BASELINE)
        return add_optimised(walk, code, pc, at_return, slots->closure);
    const struct js_call call = {
        slots->shared, slots->closure,
        v8_baseline_position(walk->v8, code->positions, code->data, pc - at_return - code->start)};

    return add_call(walk, &call, false, pc == walk->step->pc);
}

static bool is_return_into(const struct v8_walk *walk, const struct v8_slots *slots,
                           uint64_t address, struct v8_code *code)
{
    const struct runtime *runtime = walk->v8->runtime;

    if (!is_return_address(runtime->space, runtime->abi, address))
        return false;
    *code = v8_find_code(walk->v8, address - 1);
    return runs_in(walk, code, slots);
}

/* The native walk passes over the caller of code that has no frame, if it goes by the frame
 * pointer. Returns where that caller's code goes on, or 0. */
static uint64_t find_skipped_caller(const struct v8_walk *walk, const struct v8_slots *slots,
                                    struct v8_code *code)
{
    const struct frame_abi *abi = walk->v8->runtime->abi;
    const struct cursor *start = walk->thread->start;
    uint64_t address;

    if (walk->index == 0 && cursor_has(start, abi->link) &&
        is_return_into(walk, slots, start->registers.value[abi->link], code))
        return start->registers.value[abi->link];
    for (uint64_t i = 0, at = walk->step->sp; i < MOST_PUSHED_WORDS && at < walk->step->fp;
         i++, at += WORD)
        if (copy_word(walk->thread->stack, at, WORD, &address) &&
            is_return_into(walk, slots, address, code))
            return address;
    return 0;
}

/* For a frame whose pc is not in its function's own machine code. With `is_in_doubt` the frame may
 * have been shown already, and is shown only if it proves to be another. */
static bool add_from_slots(const struct v8_walk *walk, const struct v8_slots *slots,
                           bool is_in_doubt)
{
    const bool stands_still = walk->thread->stands_still;
    const bool at_return = walk->step->at_return;
    struct js_call call = {slots->shared, slots->closure, NO_POSITION};
    struct v8_code code;

    if (!slots->shared.address || v8_is_builtin(walk->v8, slots->shared)) {
        /* What calls out from a builtin's code is a builtin, unless it is the interpreter. */
        const bool may_be_own = !slots->shared.address && (stands_still || !at_return) &&
                                (slots->bytecode.address || v8_has_context(walk));

        return is_in_doubt || !(slots->is_interpreted || may_be_own) || give_up(walk);
    }
    const bool is_unoptimised = v8_has_own_bytecode(walk, slots);
    const bool is_interpreted = is_unoptimised && slots->is_interpreted;
    const uint64_t caller =
        is_interpreted && at_return ? 0 : find_skipped_caller(walk, slots, &code);

    if (caller)
        return add_compiled(walk, &code, caller, true, slots);
    if (is_interpreted)
        call.position = v8_interpreted_position(walk, slots->bytecode, slots->offset);
    if (is_unoptimised)
        return add_call(walk, &call, false, false);
    /* A frame that is being built has no bytecode yet, and its function has not begun. */
    if (is_in_doubt || !v8_read_slot(walk, walk->v8->layout.frame.bytecode, &(uint64_t){0}))
        return true;
    return stands_still && !slots->is_interpreted ? add_call(walk, &call, false, false)
                                                  : give_up(walk);
}

/* V8 gives its own code no rules for unwinding. */
static bool is_compiled_ahead(const struct v8_walk *walk)
{
    const struct runtime *runtime = walk->v8->runtime;
    const struct unwind_site *site =
        unwind_site_at(runtime->space, runtime->abi, walk->step->pc, walk->step->at_return);

    return !site || site->signal_frame || (site->rules[0] && !site->rules[0]->is_inferred);
}

/* False if no more frames can be given. */
static bool add_step(const struct v8_walk *walk)
{
    const struct unwind_step *step = walk->step;
    const bool has_frame = walk->index + 1 == walk->thread->nsteps || step[1].fp != step->fp;
    struct v8_slots slots = has_frame ? v8_read_slots(walk) : (struct v8_slots){.is_marked = true};

    /* WebAssembly and the stubs are not worth the search for their code. */
    if (has_frame && step->at_return && v8_is_stub(walk))
        return true;
    const struct v8_code code = v8_find_code(walk->v8, step->pc - step->at_return);
    const bool is_optimised = code.kind > BASELINE;

    if (code.kind == BASELINE ? slots.bytecode.address == code.data.address
                              : !is_optimised && slots.is_interpreted)
        v8_confirm_function(walk, &slots);
    if (runs_in(walk, &code, &slots))
        return add_compiled(walk, &code, step->pc, step->at_return, &slots);
    /* In a prologue or an epilogue, the frame pointer is the caller's. */
    if (is_optimised &&
        !add_optimised(walk, &code, step->pc, step->at_return, (struct v8_object){0}))
        return false;
    if (code.kind == BASELINE && step->at_return && has_frame &&
        (slots.is_marked || slots.bytecode.address == code.data.address))
        return give_up(walk);
    return slots.is_marked || (is_optimised && step->at_return) ||
           add_from_slots(walk, &slots, is_optimised);
}

/* Node has threads that only wait on a semaphore, for a signal. In a stripped build they are told
 * by their shape: the thread's own function, called by the C library, makes the wait. */
static bool awaits_signal(const struct runtime *runtime, const struct native_thread *thread)
{
    enum { FROM_OUTERMOST = 4 }; /* clone, start_thread, that function, and libuv's */

    if (thread->is_cut || thread->nsteps < FROM_OUTERMOST)
        return false;
    const size_t wait = thread->nsteps - FROM_OUTERMOST;
    const char *symbol = step_symbol(runtime, thread, wait);

    return symbol && equal(symbol, "uv_sem_wait") &&
           region_module(runtime->space,
                         space_region(runtime->space, thread->steps[wait + 1].pc)) ==
               runtime->module;
}

void v8_read_thread(struct runtime *runtime, const struct native_thread *thread,
                    struct managed_stack *stack)
{
    struct v8_walk walk = {runtime->state, thread, .stack = stack};
    bool is_innermost = true;

    walk.v8->work = WORK_A_THREAD;
    walk.v8->not_in_code = 0;
    if ((thread->options & PROC_STACKS_MUTEXES) && awaits_signal(runtime, thread))
        stack->wait.what = WAIT_NO_LOCK;
    for (; walk.index < thread->nsteps; walk.index++) {
        walk.step = &thread->steps[walk.index];
        if (is_compiled_ahead(&walk))
            continue;
        if (is_innermost && (thread->options & PROC_STACKS_MUTEXES))
            v8_note_wait(&walk);
        is_innermost = false;
        if (!add_step(&walk))
            return;
    }
}
