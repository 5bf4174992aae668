/* What all readers of runtimes need. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "stacks/runtimes/runtime.h"
#include "symbols/marks.h"

uint64_t runtime_symbol(const struct runtime *runtime, const char *name)
{
    uint64_t address;

    return module_find_symbol(runtime->module, name, SIZE_MAX, &address) ? address + runtime->bias
                                                                         : 0;
}

uint64_t runtime_section(const struct runtime *runtime, const char *name, uint64_t *size)
{
    uint64_t address;
    uint64_t unwanted;

    return module_find_section(runtime->module, name, &address, size ? size : &unwanted)
               ? address + runtime->bias
               : 0;
}

size_t step_holding(const struct native_thread *thread, uint64_t address)
{
    enum { LARGEST_NATIVE_FRAME = 1 << 20 }; /* a wider gap lies between two stacks */

    for (size_t i = 0; i + 1 < thread->nsteps; i++)
        if (address >= thread->steps[i].sp && address < thread->steps[i + 1].sp &&
            thread->steps[i + 1].sp - thread->steps[i].sp < LARGEST_NATIVE_FRAME)
            return i;
    return NO_STEP;
}

const char *step_symbol(const struct runtime *runtime, const struct native_thread *thread,
                        size_t step)
{
    const struct frame_run *run =
        space_frames(runtime->space, thread->steps[step].pc, thread->steps[step].at_return, false);

    return run ? run->frames[0].symbol : NULL;
}

struct proc_frame blank_frame(const struct runtime *runtime)
{
    return (struct proc_frame){.pc = PROC_UNKNOWN,
                               .offset = PROC_UNKNOWN,
                               .module_address = PROC_UNKNOWN,
                               .line = -1,
                               .language = runtime->reader->language};
}

struct managed_frame *add_managed_frame(const struct runtime *runtime,
                                        const struct native_thread *thread,
                                        struct managed_stack *stack, size_t step)
{
    struct managed_frame frame = {blank_frame(runtime),
                                  .step = step < thread->nsteps ? step : NO_STEP};

    if (frame.step != NO_STEP)
        frame.frame.pc = thread->steps[step].pc;
    if (stack->frames.count >= thread->depth)
        cut_managed(stack, "it is deeper than the limit of %zu frames", thread->depth);
    else if (VECTOR_ADD(&stack->frames, frame) != 0)
        cut_managed(stack, "out of memory");
    else
        return (struct managed_frame *)stack->frames.items + stack->frames.count - 1;
    return NULL;
}

void cut_managed(struct managed_stack *stack, const char *format, ...)
{
    va_list arguments;

    if (stack->truncated[0])
        return;
    va_start(arguments, format);
    vsnprintf(stack->truncated, sizeof(stack->truncated), format, arguments);
    va_end(arguments);
}

void cut_at_chain_end(const struct runtime *runtime, const struct chain_copy *chain,
                      struct managed_stack *stack)
{
    if (chain->end == CHAIN_UNREADABLE)
        cut_managed(stack, "the next %s frame, at %#" PRIx64 ", cannot be read", runtime->name,
                    chain->end_address);
    else if (chain->end == CHAIN_LOOPS)
        cut_managed(stack, "the %s frames are corrupt: they form a loop", runtime->name);
    else if (chain->end == CHAIN_TOO_LONG)
        cut_managed(stack, "only the innermost %zu %s frames were copied", chain->nodes.count,
                    runtime->name);
}
