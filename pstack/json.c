/* The JSON view: see man/schema/pstack.json. */
#include "pstack/pstack.h"

static const char *const gil_states[] = {
    [PROC_GIL_HELD] = "held", [PROC_GIL_WAITING] = "waiting", [PROC_GIL_RELEASED] = "released"};

void put_stack(const struct frame_style *style, const struct proc_stack *stack, bool with_arguments)
{
    if (with_arguments && pstack_settings.decode)
        put_decoded_call("syscall", style->proc, stack->tid, stack->call);
    else
        put_raw_call("syscall", stack->call, with_arguments);
    put_string("gil", gil_states[stack->gil]);
    put_bool("kernel_worker", stack->kernel_worker);
    put_string("truncated", stack->truncated);
    put_frame_list("frames", style, stack->frames, stack->nframes);
}

void put_thread(const struct frame_style *style, const struct proc_stack *stack)
{
    open_object(NULL);
    put_int("tid", stack->tid);
    put_string("name", stack->name);
    put_string("runtime_name", stack->runtime_name);
    put_string("state", stack->state_name);
    put_bool("stopped", stack->stopped);
    put_stack(style, stack, true);
    close_group();
}
