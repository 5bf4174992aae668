/*
 * What a sleeping thread waits for. An object is taken for its lock only if the futex that the
 * thread sleeps on is that object's own.
 */
#include "stacks/runtimes/python/python.h"

enum { INNER_STEPS = 8, MOST_SLOTS = 512, MOST_STACK_WORDS = 512 };

uint64_t py_futex_of(const struct native_thread *thread)
{
    const struct proc_call *call = thread->call;

    /* A timed wait that a stop has broken goes on as restart_syscall, with the same registers. */
    return call && call->name &&
                   (equal(call->name, "futex") || equal(call->name, "restart_syscall"))
               ? call->args[0]
               : 0;
}

bool py_is_inside(const struct python *python, const struct native_thread *thread,
                  const char *prefix)
{
    for (size_t i = 0; i < MIN(thread->nsteps, INNER_STEPS); i++) {
        const char *name = step_symbol(python->runtime, thread, i);

        if (name && after_prefix(name, prefix))
            return true;
    }
    return false;
}

struct sleeper {
    struct python *python;
    const struct native_thread *thread;
    const struct py_frame *frame, *caller; /* the innermost two that are shown, or NULL */
    uint64_t futex;
    uint64_t parked_on; /* from 3.13: the address that it waits for in the parking lot, or 0 */
};

/* A parked thread sleeps on the semaphore of an entry on its stack, which is in a ring. */
static uint64_t find_parking(const struct sleeper *sleeper)
{
    enum { ADDRESS_BEFORE = 8, RING_AFTER = 32 };
    struct heap *heap = sleeper->python->objects.heap;
    const uint64_t ring = sleeper->futex + RING_AFTER;

    if (sleeper->python->objects.layout.minor < 13 ||
        heap_word(heap, heap_word(heap, ring) + WORD) != ring)
        return 0;
    return heap_word(heap, sleeper->futex - ADDRESS_BEFORE);
}

static bool is_waitable(enum py_kind kind)
{
    return kind == PY_LOCK || kind == PY_RLOCK || kind == PY_PROCESS_LOCK ||
           kind == PY_SIMPLE_QUEUE;
}

/* The object, or the one whose method it is, if its semaphore is the futex. Else 0. */
static uint64_t try_object(const struct sleeper *sleeper, uint64_t object)
{
    struct py_objects *py = &sleeper->python->objects;

    if (object < HEAP_PAGE)
        return 0;
    if (py_kind_of(py, object) == PY_BUILTIN)
        object = py_field(py, object, FUNCTION_SELF);
    return py_field(py, object, FIRST_FIELD) == sleeper->futex &&
                   is_waitable(py_kind_of(py, object)) && py_is_alive(py, object)
               ? object
               : 0;
}

/* A semaphore does not lead back to its object, so the frame and the C stack are searched. */
static uint64_t find_object(const struct sleeper *sleeper)
{
    struct py_objects *py = &sleeper->python->objects;
    const struct py_layout *layout = &py->layout;
    const struct native_thread *thread = sleeper->thread;
    uint64_t found = 0;

    if (sleeper->parked_on)
        return is_waitable(py_kind_of(py, sleeper->parked_on - py->header))
                   ? sleeper->parked_on - py->header
                   : 0;
    if (sleeper->frame) {
        const uint64_t code = py_member(py, sleeper->frame->code->address, 0);
        const uint64_t slots = sleeper->frame->address + layout->frame.locals;
        const uint64_t count =
            layout->minor < 11
                ? py_field(py, sleeper->frame->address, VAR_SIZE)
                : py_field(py, heap_word(py->heap, code + layout->code.names), VAR_SIZE) +
                      heap_u32(py->heap, code + layout->code.stack_size);

        for (uint64_t i = count - MIN(count, MOST_SLOTS); i < count && !found; i++)
            found = try_object(sleeper, py_untag(heap_word(py->heap, slots + i * WORD)));
    }
    for (uint64_t i = 0, word;
         thread->nsteps > 0 && i < MOST_STACK_WORDS && !found &&
         copy_word(thread->stack, thread->steps[0].sp + i * WORD, WORD, &word);
         i++)
        found = try_object(sleeper, word);
    return found;
}

static bool is_in_threading(const struct py_frame *frame, const char *function)
{
    return py_frame_is(frame, "/threading.py", function);
}

static pid_t id_of_thread_object(struct python *python, uint64_t object)
{
    struct py_objects *py = &python->objects;
    int64_t ident;

    return py_integer_of(py, py_attribute(py, object, "_ident"), &ident)
               ? py_thread_with_ident(python, (uint64_t)ident)
               : 0;
}

/* At its exit, the main thread joins the others without naming them in a variable. */
static pid_t joined_at_exit(const struct sleeper *sleeper, const struct py_thread *state,
                            uint64_t lock)
{
    enum { IDENT_BEFORE_EVENT = 25, MOST_ACTIVE = 1 << 16 }; /* the first is of a ThreadHandle */
    struct py_objects *py = &sleeper->python->objects;
    struct py_dict active;

    if (sleeper->parked_on)
        return py_thread_with_ident(sleeper->python,
                                    heap_word(py->heap, sleeper->parked_on - IDENT_BEFORE_EVENT));
    if (!py_open_dict(py, py_global(py, state->interpreter, "threading", "_active"), &active))
        return 0;
    for (uint64_t i = 0; i < MIN(active.count, MOST_ACTIVE); i++) {
        const uint64_t thread = py_dict_item(py, &active, i).value;

        if (py_attribute(py, thread, "_tstate_lock") == lock)
            return id_of_thread_object(sleeper->python, thread);
    }
    return 0;
}

/* Semaphores, and the locks that libraries make, wait on a condition too. */
static void judge_condition(const struct sleeper *sleeper, struct managed_stack *stack)
{
    struct py_objects *py = &sleeper->python->objects;
    const char *caller = sleeper->caller ? sleeper->caller->code->name : NULL;

    if (!caller)
        return;
    if (!strstr(caller, "acquire") && !strstr(caller, "lock") && !equal(caller, "__enter__")) {
        stack->wait = (struct managed_wait){.what = WAIT_NO_LOCK};
        return;
    }
    const uint64_t self = py_self(sleeper->python, sleeper->caller);
    const bool is_known = py_kind_of(py, self) != PY_INVALID;

    stack->wait.address = is_known ? self : PROC_UNKNOWN;
    stack->wait.type = is_known ? arena_strdup(&stack->arena, py_type_of(py, self)->name) : NULL;
}

static void judge_lock(const struct sleeper *sleeper, const struct py_thread *state,
                       uint64_t object, struct managed_stack *stack)
{
    struct python *python = sleeper->python;
    struct py_objects *py = &python->objects;
    const enum py_kind kind = py_kind_of(py, object);
    const bool may_be_join = py->layout.minor < 13 ? kind == PY_LOCK : !object;
    struct managed_wait *wait = &stack->wait;

    *wait = (struct managed_wait){WAIT_LOCK, "python-lock",
                                  object ? arena_strdup(&stack->arena, py_type_of(py, object)->name)
                                         : NULL,
                                  object               ? object
                                  : sleeper->parked_on ? sleeper->parked_on
                                                       : sleeper->futex,
                                  .timed = sleeper->thread->call->args[3] != 0};
    if (kind == PY_RLOCK) {
        wait->kind = "python-rlock";
        wait->ns_owner = py_thread_with_ident(python, py_field(py, object, RLOCK_OWNER));
    } else if (kind == PY_LOCK && is_in_threading(sleeper->frame, "wait")) {
        judge_condition(sleeper, stack);
    } else if (may_be_join && (is_in_threading(sleeper->frame, "join") ||
                               is_in_threading(sleeper->frame, "_wait_for_tstate_lock"))) {
        wait->kind = "join";
        wait->type = NULL;
        wait->ns_owner = id_of_thread_object(python, py_self(python, sleeper->frame));
    } else if (may_be_join && is_in_threading(sleeper->frame, "_shutdown")) {
        wait->kind = "join";
        wait->type = NULL;
        wait->ns_owner = joined_at_exit(sleeper, state, object);
    }
}

void py_find_wait(struct python *python, const struct native_thread *thread,
                  const struct py_thread *state, const struct vector *frames,
                  struct managed_stack *stack)
{
    struct sleeper sleeper = {python, thread, .futex = py_futex_of(thread)};

    if (stack->gil == PROC_GIL_WAITING ||
        (thread->call && thread->call->name && strstr(thread->call->name, "nanosleep"))) {
        stack->wait.what = WAIT_NO_LOCK;
        return;
    }
    if (!sleeper.futex)
        return;
    FOR_EACH_IN(const struct py_frame, frame, frames)
        if (frame->is_shown && !sleeper.caller)
            *(sleeper.frame ? &sleeper.caller : &sleeper.frame) = frame;
    sleeper.parked_on = find_parking(&sleeper);
    const uint64_t object = find_object(&sleeper);

    if (py_kind_of(&python->objects, object) == PY_SIMPLE_QUEUE)
        stack->wait.what = WAIT_NO_LOCK;
    /* With no object it is one of the interpreter's own locks, such as that of a buffered file. */
    else if (object || sleeper.parked_on || py_is_inside(python, thread, "PyThread_acquire_lock"))
        judge_lock(&sleeper, state, object, stack);
}
