/* The JSON view: see man/schema/pstack.json. */
#include "pstack/pstack.h"

static void put_frame(struct proc *proc, const struct proc_frame *frame)
{
    open_object(NULL);
    put_address("pc", frame->pc);
    put_string("function", frame->function);
    put_string("symbol", frame->symbol);
    put_uint("offset", frame->offset);
    put_string("module", frame->module);
    put_address("module_address", frame->module_address);
    put_string("file", frame->file);
    put_known_int("line", frame->line);
    put_bool("inlined", frame->inlined);
    /* These are rare, and stacks are many. */
    if (frame->signal) {
        put_bool("signal_frame", true);
        put_string("signal", frame->signal > 0 ? proc_signal_name(proc, frame->signal) : NULL);
    }
    if (frame->kernel)
        put_bool("kernel", true);
    if (frame->guessed)
        put_bool("guessed", true);
    close_group();
}

void put_stack(struct proc *proc, const struct proc_stack *stack, bool with_arguments)
{
    put_raw_call("syscall", stack->call, with_arguments);
    put_string("truncated", stack->truncated);
    open_array("frames");
    for (size_t i = 0; i < stack->nframes; i++)
        put_frame(proc, stack->frames[i]);
    close_group();
}

void put_thread(struct proc *proc, const struct proc_stack *stack)
{
    open_object(NULL);
    put_int("tid", stack->tid);
    put_string("name", stack->name);
    put_string("state", stack->state_name);
    put_bool("stopped", stack->stopped);
    put_stack(proc, stack, true);
    close_group();
}
