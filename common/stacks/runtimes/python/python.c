/* The reader of CPython: finding its state, and putting together what is known of one thread. */
#include "stacks/runtimes/python/python.h"

static int load_python(struct runtime *runtime)
{
    struct python *python = runtime->state;
    struct py_objects *py = &python->objects;
    struct py_version version;

    python->runtime = runtime;
    py->heap = runtime->heap;
    TRY(py_find_version(runtime, &version));
    py->header = version.is_free_threaded ? FREE_THREADED_HEADER : PLAIN_HEADER;
    TRY(py_choose_layout(runtime, version, &py->layout));
    py_update_threads(python);
    if (python->threads.count > 0)
        return 0;
    if (python->threads_are_whole)
        return EAGAIN;
    return fail(ENOTSUP, "its list of threads is corrupt, or this build has a layout of its own; "
                         "py-spy or the faulthandler module may show its frames");
}

static void unload_python(struct runtime *runtime)
{
    struct python *python = runtime->state;

    py_drop_codes(python);
    vector_deinit(&python->interpreters);
    vector_deinit(&python->threads);
    vector_deinit(&python->unstarted);
}

static bool find_python_chain(struct runtime *runtime, pid_t ns_tid, struct frame_chain *out)
{
    struct py_thread states[MOST_STATES];

    if (py_states_of(runtime->state, ns_tid, states) == 0)
        return false;
    *out = py_chain_of(runtime->state, &states[0]);
    return true;
}

/* The frames of the state whose chain was copied, and then those of the interpreters around it,
 * which stand still while it runs. */
static void gather_thread(struct python *python, const struct native_thread *thread,
                          const struct py_thread *states, size_t count, struct vector *frames,
                          struct managed_stack *stack)
{
    size_t copied = 0;

    while (copied < count && py_chain_of(python, &states[copied]).root != thread->chain->chain.root)
        copied++;
    if (copied == count) {
        cut_managed(stack, "its CPython thread state ended while it was read");
        return;
    }
    /* It may have entered another interpreter since its chain was chosen. */
    for (size_t i = thread->stands_still ? 0 : copied; i < count; i++)
        if (!(i == copied ? py_gather_frames(python, thread->chain, thread->depth, frames, stack)
                          : py_gather_state(python, &states[i], thread->depth,
                                            !thread->stands_still, frames, stack)))
            return;
}

static void read_python_thread(struct runtime *runtime, const struct native_thread *thread,
                               struct managed_stack *stack)
{
    struct python *python = runtime->state;
    struct py_thread states[MOST_STATES];
    AUTO_VECTOR struct vector frames = {0};

    /* Values and locks may have changed since their pages were read for another thread. */
    if (thread->chain && (thread->options & (PROC_STACKS_ARGS | PROC_STACKS_MUTEXES)))
        heap_forget(runtime->heap);
    const size_t count = py_states_of(python, thread->ns_tid, states);

    if (count == 0 && !python->threads_are_whole)
        cut_managed(stack, "CPython's list of threads is corrupt, or changed while it was read");
    if (count == 0)
        return;
    py_trim_codes(python);
    if (thread->chain)
        gather_thread(python, thread, states, count, &frames, stack);
    else
        cut_managed(stack, "its CPython thread state was made while it was read");
    py_place_frames(python, thread, &states[0], &frames);
    FOR_EACH_IN(const struct py_frame, frame, &frames) {
        if (!frame->is_shown)
            continue;
        struct managed_frame *added = add_managed_frame(runtime, thread, stack, frame->step);
        if (!added)
            break;
        py_describe_frame(python, frame, thread->options, &stack->arena, &added->frame);
    }
    /* The outermost interpreter started the thread, and so named it. */
    for (size_t i = count; i-- > 0 && !stack->name;)
        stack->name = py_thread_name(python, &states[i], &stack->arena);
    stack->gil = py_gil_state(python, thread, states, count);
    if (thread->options & PROC_STACKS_MUTEXES)
        py_find_wait(python, thread, &states[0], &frames, stack);
}

const struct runtime_reader python_reader = {.language = "python",
                                             .name = "CPython",
                                             .marks = {"_PyRuntime", ".PyRuntime", MARK_BEFORE_3_7},
                                             .state_size = sizeof(struct python),
                                             .load = load_python,
                                             .unload = unload_python,
                                             .find_chain = find_python_chain,
                                             .read_thread = read_python_thread,
                                             .walk_tasks = py_walk_tasks};
