/* Reading a lock, and putting it and its owner in a thread's record. */
#include "control/ptrace.h"
#include "stacks/locks/locks.h"

bool read_lock(const struct thread_capture *capture, uint64_t address, void *buffer, size_t size)
{
    return size == (capture->saved ? space_read(capture->walk.space, address, buffer, size)
                                   : read_thread_memory(capture->tid, address, buffer, size));
}

void note_lock(const struct thread_capture *capture, const char *kind, uint64_t address, bool timed,
               struct proc_stack *stack)
{
    stack->wait = PROC_WAIT_LOCK;
    stack->lock_kind = kind;
    stack->lock = address;
    stack->mutex_timed = timed;
    if (!stack->lock_is_managed)
        stack->mutex_symbol = space_variable(capture->walk.space, address, &stack->mutex_offset);
}

void note_owner(const struct thread_capture *capture, pid_t ns_owner, bool shared,
                struct proc_stack *stack)
{
    if (ns_owner <= 0)
        return;
    stack->mutex_ns_owner = ns_owner;
    if (capture->saved)
        find_saved_mutex_owner(capture->walk.space->snapshot, stack);
    else
        find_mutex_owner(capture->proc, shared, stack);
}
