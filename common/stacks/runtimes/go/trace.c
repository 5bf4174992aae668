/*
 * Walking a goroutine's stack by the sizes of frames in Go's table. Unlike a walk of a thread, it
 * keeps to that one stack, so it goes on past calls from C, and it knows where it has to end.
 */
#include "stacks/runtimes/go/trace.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

struct tracer {
    struct go_sites *sites;
    const struct go_g *g;
    struct trace_start at;
    bool has_link; /* a call puts its return address in a register, and not on the stack */
    struct go_trace *trace;
};

int go_end_trace(struct go_trace *trace, enum trace_end end, const char *format, ...)
{
    va_list arguments;

    trace->end = end;
    va_start(arguments, format);
    vsnprintf(trace->truncated, sizeof(trace->truncated), format, arguments);
    va_end(arguments);
    return 0;
}

void go_clear_trace(struct go_trace *trace)
{
    trace->frames.count = 0;
    trace->end = TRACE_BROKEN;
    trace->truncated[0] = '\0';
    trace->parked_in = ROLE_NONE;
}

bool go_same_frames(const struct go_trace *a, const struct go_trace *b)
{
    return a->frames.count == b->frames.count &&
           (a->frames.count == 0 ||
            memcmp(a->frames.items, b->frames.items, a->frames.count * sizeof(void *)) == 0);
}

struct trace_start go_saved_start(const struct go_g *g)
{
    return g->syscall_sp ? (struct trace_start){g->syscall_pc, g->syscall_sp, .at_return = true}
                         : (struct trace_start){g->pc, g->sp, g->lr, .at_return = true};
}

static bool read_slot(const struct tracer *tracer, uint64_t address, uint64_t *value)
{
    struct memory_copy *copy = tracer->at.copy;

    if (!is_on_stack_of(tracer->g, address)) {
        go_end_trace(tracer->trace, TRACE_BROKEN, "its next frame would lie outside its stack");
        return false;
    }
    if (copy ? copy_word(copy, address, sizeof(*value), value)
             : heap_read(tracer->sites->runtime->heap, address, value, sizeof(*value)))
        return true;
    if (copy && !copy->on_demand)
        go_end_trace(tracer->trace, TRACE_LIMITED,
                     "it is running, and no more of its stack was copied");
    else
        go_end_trace(tracer->trace, TRACE_BROKEN, "its stack cannot be read at %#" PRIx64, address);
    return false;
}

/* The first argument outlives a call in both functions, so it has been spilled to its own slot. */
static void note_parking(const struct tracer *tracer, const struct go_site *site)
{
    const struct runtime *runtime = tracer->sites->runtime;
    struct go_trace *trace = tracer->trace;
    const uint64_t slot = tracer->at.sp + site->frame_size +
                          (tracer->has_link ? 0 : sizeof(uint64_t)) +
                          runtime->abi->go.stack_arguments;

    if (trace->parked_in != ROLE_NONE || !is_on_stack_of(tracer->g, slot))
        return;
    trace->parked_in = site->role;
    trace->parked_on = heap_word(runtime->heap, slot);
    trace->parked_at = trace->frames.count;
}

static bool pop_return(struct tracer *tracer, const struct go_site *site)
{
    struct trace_start *at = &tracer->at;

    at->sp += site->frame_size + sizeof(uint64_t);
    return read_slot(tracer, at->sp - sizeof(uint64_t), &at->pc);
}

/* A frame starts with its return address. For a function that was interrupted, which may have no
 * frame, the signal's handler has pushed the register. */
static bool follow_link(struct tracer *tracer, const struct go_site *site)
{
    enum { PUSHED = 16 };
    struct trace_start *at = &tracer->at;

    if (site->frame_size == 0 && !at->lr) {
        go_end_trace(tracer->trace, TRACE_BROKEN, "its next frame needs a register");
        return false;
    }
    at->pc = at->lr;
    at->lr = 0;
    if (site->frame_size > 0 && !read_slot(tracer, at->sp, &at->pc))
        return false;
    at->sp += site->frame_size;
    if (site->role != ROLE_INJECTED)
        return true;
    at->sp += PUSHED;
    return read_slot(tracer, at->sp - PUSHED, &at->lr);
}

/* `callee` is NULL for the first. */
static const struct go_site *next_site(const struct tracer *tracer, const struct go_site *callee)
{
    const struct trace_start *at = &tracer->at;
    const struct go_site *site = go_site_at(tracer->sites, at->pc, at->at_return);
    const bool was_called =
        callee && callee->role != ROLE_INJECTED && callee->role != ROLE_CALLBACK;

    if (!is_on_stack_of(tracer->g, at->sp))
        go_end_trace(tracer->trace, TRACE_BROKEN, "its next frame would lie outside its stack");
    else if (!site)
        go_end_trace(tracer->trace, TRACE_BROKEN, "%#" PRIx64 " is not in Go's code", at->pc);
    else if (site->role == ROLE_OUTERMOST ? at->sp != tracer->g->top_sp
                                          : was_called && !site->follows_call)
        go_end_trace(tracer->trace, TRACE_BROKEN, "no call returns to %#" PRIx64 " there", at->pc);
    else if (site->role == ROLE_RESUMES)
        go_end_trace(tracer->trace, TRACE_BROKEN, "its thread is just switching to it");
    else
        return site;
    return NULL;
}

int go_trace(struct go_sites *sites, const struct go_g *g, struct trace_start start, size_t depth,
             struct go_trace *out)
{
    struct tracer tracer = {sites, g, start, sites->runtime->abi->link != NO_REGISTER, out};

    go_clear_trace(out);
    for (const struct go_site *site = NULL; (site = next_site(&tracer, site));) {
        for (size_t i = 0; i < site->count; i++) {
            const struct proc_frame *frame = &site->frames[i];

            if (out->frames.count == depth)
                return go_end_trace(out, TRACE_LIMITED, "it is deeper than the limit of %zu frames",
                                    depth);
            TRY(vector_append(&out->frames, (const void *)&frame, sizeof(void *)));
        }
        if (site->role == ROLE_OUTERMOST) {
            out->end = TRACE_WHOLE;
            break;
        }
        if (site->role == ROLE_SEMAPHORE || site->role == ROLE_CONDITION)
            note_parking(&tracer, site);
        if (!(tracer.has_link ? follow_link : pop_return)(&tracer, site))
            break;
        tracer.at.at_return = site->role != ROLE_INJECTED;
    }
    return arena_check(&sites->arena);
}
