/* Who holds the global interpreter lock, and who waits for it. */
#include "stacks/runtimes/python/python.h"

/* The GIL ends with two pairs of a pthread_cond_t and a pthread_mutex_t. */
static const uint8_t pair_sizes[] = {[ARCH_X86_64] = 48 + 40, [ARCH_AARCH64] = 48 + 48};

uint64_t py_gil_address(const struct python *python, uint64_t interpreter)
{
    const struct py_layout *layout = &python->objects.layout;

    return layout->runtime.gil
               ? python->runtime->mark + layout->runtime.gil
               : heap_word(python->objects.heap, interpreter + layout->interpreter.gil);
}

/* musl's conditions sleep on a word of the waiter's stack, which does not say whose they are. */
static bool may_hide_its_condition(const struct python *python, const struct native_thread *thread)
{
    const struct region *region =
        thread->nsteps ? space_region(python->runtime->space, thread->steps[0].pc) : NULL;

    return region && region->code && region->code->path && strstr(region->code->path, "musl") &&
           step_holding(thread, py_futex_of(thread)) != NO_STEP;
}

enum proc_gil py_gil_state(struct python *python, const struct native_thread *thread,
                           const struct py_thread *states, size_t count)
{
    const size_t skip = py_is_free_threaded(&python->objects) ? WORD : 0;
    const size_t pair_size = pair_sizes[python->runtime->abi->cpu->arch->id];
    uint64_t holder;
    int32_t is_enabled;
    int32_t is_locked;

    if (!thread->chain || !thread->chain->chain.aside)
        return PROC_GIL_UNKNOWN;
    const uint8_t *gil = thread->chain->aside;

    /* With no `enabled`, this is the interval, which is not 0 if the GIL could be read. */
    memcpy(&is_enabled, gil, sizeof(is_enabled));
    memcpy(&holder, gil + skip + GIL_HOLDER, sizeof(holder));
    memcpy(&is_locked, gil + skip + GIL_LOCKED, sizeof(is_locked));
    if (!is_enabled || (is_locked != 0 && is_locked != 1))
        return PROC_GIL_UNKNOWN;
    for (size_t i = 0; i < count; i++)
        if (is_locked && holder == states[i].address)
            return PROC_GIL_HELD;
    for (size_t i = 0; i < count; i++) {
        const uint64_t first = py_gil_address(python, states[i].interpreter) + skip + GIL_CONDITION;

        if (py_futex_of(thread) - first < 2 * pair_size)
            return PROC_GIL_WAITING;
    }
    const bool is_hidden = may_hide_its_condition(python, thread);

    if ((!thread->call || is_hidden) && py_is_inside(python, thread, "take_gil"))
        return PROC_GIL_WAITING;
    /* A thread that ran on may have let go of it since. */
    return is_hidden || thread->chain->is_late ? PROC_GIL_UNKNOWN : PROC_GIL_RELEASED;
}
