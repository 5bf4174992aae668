/*
 * The JavaScript frames among a thread's native ones. All of V8's code keeps a frame pointer, so
 * the native walk has found them. A running thread's stack is older than the heap that it is read
 * with, and its closures may have moved. So a function is believed only if the frame's code or
 * bytecode, which seldom move, is that function's.
 */
#include <inttypes.h>

#include "stacks/runtimes/node/v8.h"

enum {
    WORK_A_THREAD = 1 << 25,
    MOST_PUSHED_WORDS = 8, /* by code with no frame, on top of its return address */
    BUILTIN_EXIT_TARGET =
        24, /* where the function of a builtin in C++ is, from the frame pointer */
    VECTOR_SLOTS = 2,
    VECTOR_HEADER_WORDS = 5,
    FUTEX_TIMEOUT = 3,
};

struct walk {
    struct v8 *v8;
    const struct native_thread *thread;
    struct managed_stack *stack;
    size_t index;
    const struct unwind_step *step;
};

/* What the slots of the frame at a step's frame pointer hold. */
struct slots {
    bool is_marked; /* a stub has a number in the place of the context, or it is not there yet */
    struct v8_object closure, shared;
    /* If the interpreter or baseline code made the frame. A builtin may keep some there too. */
    struct v8_object bytecode;
    bool is_interpreted;
    int32_t offset; /* then: the last that was saved */
};

/* What lies below the stack pointer is left from earlier calls. */
static bool read_slot(const struct walk *walk, int32_t offset, uint64_t *word)
{
    const uint64_t address = walk->step->fp + (uint64_t)(int64_t)offset;

    return walk->step->fp && address >= walk->step->sp &&
           copy_word(walk->thread->stack, address, WORD, word);
}

static struct v8_object object_in_slot(const struct walk *walk, int32_t offset)
{
    uint64_t word;

    return read_slot(walk, offset, &word) ? v8_object_at(walk->v8, word) : (struct v8_object){0};
}

static struct slots read_slots(const struct walk *walk)
{
    const struct v8_layout *layout = &walk->v8->layout;
    uint64_t word;

    if (!read_slot(walk, layout->frame.function, &word) ||
        !read_slot(walk, layout->frame.context, &word) || word % 2 == 0)
        return (struct slots){.is_marked = true};
    const struct v8_object closure = object_in_slot(walk, layout->frame.function);
    const struct v8_object bytecode = object_in_slot(walk, layout->frame.bytecode);

    struct slots slots = {.closure = closure, .shared = v8_shared_of(walk->v8, closure)};

    if (bytecode.type != layout->type.bytecode)
        return slots;
    slots.bytecode = bytecode;
    slots.offset = read_slot(walk, layout->frame.offset, &word) && is_small_integer(word)
                       ? small_integer(word)
                       : 0;
    slots.is_interpreted = slots.offset >= layout->bytecode_data - 2;
    return slots;
}

static bool give_up(const struct walk *walk)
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

static bool add_call(const struct walk *walk, const struct js_call *call, bool is_inlined,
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

static bool add_optimised(const struct walk *walk, const struct v8_code *code, uint64_t pc,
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

static bool has_own_bytecode(const struct walk *walk, const struct slots *slots)
{
    return slots->bytecode.address &&
           v8_bytecode_of(walk->v8, slots->shared).address == slots->bytecode.address;
}

/* Bytecode does not lead to its function. When the closure is lost, that may still be the one that
 * had the bytecode in an earlier walk, or that of the frame's feedback vector. */
static void confirm_function(const struct walk *walk, struct slots *slots)
{
    struct v8 *v8 = walk->v8;
    uint64_t *hint = &v8->owners[slots->bytecode.address / WORD % COUNT(v8->owners)];
    struct slots other = *slots;

    if (has_own_bytecode(walk, slots)) {
        *hint = slots->shared.address + 1;
        return;
    }
    other.closure = (struct v8_object){0};
    other.shared = v8_object_at(v8, *hint);
    /* Where the vector is, and where it has the function, depends on the version and the tier. */
    for (int32_t slot = 0; slot < VECTOR_SLOTS; slot++) {
        const struct v8_object vector = object_in_slot(walk, v8->layout.frame.offset - slot * WORD);

        for (int64_t i = 0; i < VECTOR_HEADER_WORDS && !has_own_bytecode(walk, &other); i++)
            other.shared = v8_typed_in(v8, vector, i * WORD, v8->layout.type.shared);
    }
    if (other.shared.type == v8->layout.type.shared && has_own_bytecode(walk, &other))
        *slots = other;
}

/* Whether the frame is one of that code's function. */
static bool runs_in(const struct walk *walk, const struct v8_code *code, const struct slots *slots)
{
    if (!slots->shared.address || code->kind < BASELINE)
        return false;
    return code->kind == BASELINE
               ? code->data.address &&
                     code->data.address == v8_bytecode_of(walk->v8, slots->shared).address
               : v8_optimised_function(walk->v8, code).address == slots->shared.address;
}

static bool add_compiled(const struct walk *walk, const struct v8_code *code, uint64_t pc,
                         bool at_return, const struct slots *slots)
{
    if (code->kind != BASELINE)
        return add_optimised(walk, code, pc, at_return, slots->closure);
    const struct js_call call = {
        slots->shared, slots->closure,
        v8_baseline_position(walk->v8, code->positions, code->data, pc - at_return - code->start)};

    return add_call(walk, &call, false, pc == walk->step->pc);
}

static bool read_register(const struct walk *walk, int32_t number, uint64_t *value)
{
    const struct frame_abi *abi = walk->v8->runtime->abi;
    const struct cursor *start = walk->thread->start;

    /* For the registers that are asked for, V8's numbers are those of DWARF. */
    if (number < 0 || (size_t)number >= abi->columns || !cursor_has(start, abi->of_column[number]))
        return false;
    *value = start->registers.value[abi->of_column[number]];
    return true;
}

/* The interpreter counts from the tagged pointer to the array. */
static int64_t bytecode_offset(const struct walk *walk, int64_t raw)
{
    return raw - (walk->v8->layout.bytecode_data - 1);
}

static bool offset_from_registers(const struct walk *walk, struct v8_object bytecode,
                                  int64_t *offset)
{
    const struct v8_layout *layout = &walk->v8->layout;
    uint64_t array;
    uint64_t raw;

    if (!read_register(walk, layout->registers.bytecode, &array) ||
        !read_register(walk, layout->registers.offset, &raw) || array != bytecode.address + 1 ||
        raw > INT32_MAX)
        return false;
    *offset = bytecode_offset(walk, (int64_t)raw);
    return v8_starts_bytecode(walk->v8, bytecode, *offset);
}

static bool may_be_in_handler(const struct walk *walk, size_t step)
{
    const char *symbol = step_symbol(walk->v8->runtime, walk->thread, step);

    return !symbol || strstr(symbol, "Handler");
}

/* The handler of a bytecode has the offset in a register, and saves it only before it calls out. */
static int32_t interpreted_position(const struct walk *walk, struct v8_object bytecode,
                                    int32_t saved)
{
    const struct unwind_step *steps = walk->thread->steps;
    size_t inner = walk->index;
    int64_t offset;

    while (inner > 0 && steps[inner].at_return && steps[inner - 1].fp == walk->step->fp)
        inner--;
    if (inner <= 1 && !steps[0].at_return && offset_from_registers(walk, bytecode, &offset))
        return v8_bytecode_position(walk->v8, bytecode, offset);
    if (!steps[inner].at_return && may_be_in_handler(walk, inner))
        return NO_POSITION;
    return v8_bytecode_position(walk->v8, bytecode, bytecode_offset(walk, saved));
}

static bool is_return_into(const struct walk *walk, const struct slots *slots, uint64_t address,
                           struct v8_code *code)
{
    const struct runtime *runtime = walk->v8->runtime;

    if (!is_return_address(runtime->space, runtime->abi, address))
        return false;
    *code = v8_find_code(walk->v8, address - 1);
    return runs_in(walk, code, slots);
}

/* The native walk passes over the caller of code that has no frame, if it goes by the frame
 * pointer. Returns where that caller's code goes on, or 0. */
static uint64_t find_skipped_caller(const struct walk *walk, const struct slots *slots,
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

static bool has_context(const struct walk *walk)
{
    const struct v8_layout *layout = &walk->v8->layout;
    const struct v8_object context = object_in_slot(walk, layout->frame.context);

    return context.type >= layout->type.first_context && context.type <= layout->type.last_context;
}

/* For a frame whose pc is not in its function's own machine code. With `is_in_doubt` the frame may
 * have been shown already, and is shown only if it proves to be another. */
static bool add_from_slots(const struct walk *walk, const struct slots *slots, bool is_in_doubt)
{
    const bool stands_still = walk->thread->stands_still;
    const bool at_return = walk->step->at_return;
    struct js_call call = {slots->shared, slots->closure, NO_POSITION};
    struct v8_code code;

    if (!slots->shared.address || v8_is_builtin(walk->v8, slots->shared)) {
        /* What calls out from a builtin's code is a builtin, unless it is the interpreter. */
        const bool may_be_own = !slots->shared.address && (stands_still || !at_return) &&
                                (slots->bytecode.address || has_context(walk));

        return is_in_doubt || !(slots->is_interpreted || may_be_own) || give_up(walk);
    }
    const bool is_unoptimised = has_own_bytecode(walk, slots);
    const bool is_interpreted = is_unoptimised && slots->is_interpreted;
    const uint64_t caller =
        is_interpreted && at_return ? 0 : find_skipped_caller(walk, slots, &code);

    if (caller)
        return add_compiled(walk, &code, caller, true, slots);
    if (is_interpreted)
        call.position = interpreted_position(walk, slots->bytecode, slots->offset);
    if (is_unoptimised)
        return add_call(walk, &call, false, false);
    /* A frame that is being built has no bytecode yet, and its function has not begun. */
    if (is_in_doubt || !read_slot(walk, walk->v8->layout.frame.bytecode, &(uint64_t){0}))
        return true;
    return stands_still && !slots->is_interpreted ? add_call(walk, &call, false, false)
                                                  : give_up(walk);
}

/* V8 gives its own code no rules for unwinding. */
static bool is_compiled_ahead(const struct walk *walk)
{
    const struct runtime *runtime = walk->v8->runtime;
    const struct unwind_site *site =
        unwind_site_at(runtime->space, runtime->abi, walk->step->pc, walk->step->at_return);

    return !site || site->signal_frame || (site->rules[0] && !site->rules[0]->is_inferred);
}

/* False if no more frames can be given. */
static bool add_step(const struct walk *walk)
{
    const struct unwind_step *step = walk->step;
    const bool has_frame = walk->index + 1 == walk->thread->nsteps || step[1].fp != step->fp;
    struct slots slots = has_frame ? read_slots(walk) : (struct slots){.is_marked = true};
    const struct v8_code code = v8_find_code(walk->v8, step->pc - step->at_return);
    const bool is_optimised = code.kind > BASELINE;

    if (code.kind == BASELINE ? slots.bytecode.address == code.data.address
                              : !is_optimised && slots.is_interpreted)
        confirm_function(walk, &slots);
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

/* The frame through which a builtin in C++ is called holds that function. */
static void note_wait(const struct walk *walk)
{
    struct v8 *v8 = walk->v8;
    const struct proc_call *call = walk->thread->call;
    uint64_t marker;

    if (!call || !call->name || strcmp(call->name, "futex") != 0 ||
        !read_slot(walk, v8->layout.frame.context, &marker) ||
        marker != 2 * (uint64_t)v8->layout.frame.builtin_exit)
        return;
    const struct v8_object shared = v8_shared_of(v8, object_in_slot(walk, BUILTIN_EXIT_TARGET));

    /* It has the number of its builtin in the last of the fields before its name. */
    if (v8_integer_in(v8, shared, (int64_t)v8->layout.shared_name - WORD) >= 0 &&
        v8_string_is(v8, v8_object_in(v8, shared, v8->layout.shared_name), "wait"))
        walk->stack->wait = (struct managed_wait){WAIT_LOCK, "atomics", .address = PROC_UNKNOWN,
                                                  .timed = call->args[FUTEX_TIMEOUT] != 0};
}

void v8_read_thread(struct runtime *runtime, const struct native_thread *thread,
                    struct managed_stack *stack)
{
    struct walk walk = {runtime->state, thread, .stack = stack};
    bool is_innermost = true;

    walk.v8->work = WORK_A_THREAD;
    for (; walk.index < thread->nsteps; walk.index++) {
        walk.step = &thread->steps[walk.index];
        if (is_compiled_ahead(&walk))
            continue;
        if (is_innermost && (thread->options & PROC_STACKS_MUTEXES))
            note_wait(&walk);
        is_innermost = false;
        if (!add_step(&walk))
            return;
    }
}
