/* A goroutine that runs is found through its thread, which is read by the usual rules. */
#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/capture.h"
#include "stacks/runtimes/go/trace.h"

struct id_pair {
    uint64_t ns_tid;
    pid_t tid;
};

static int add_pair(struct vector *pairs, pid_t ns_tid, pid_t tid)
{
    const struct id_pair pair = {(uint64_t)ns_tid, tid};

    return VECTOR_ADD(pairs, pair);
}

static int add_live_pair(int tid, const char *name, void *pairs)
{
    (void)name;
    return add_pair(pairs, thread_ns_id(tid), tid);
}

/* A thread that is left out has no known id. */
static void list_ids(const struct space *space, struct vector *pairs)
{
    pairs->count = 0;
    if (space->snapshot)
        FOR_EACH_IN(struct saved_thread *const, thread, &space->snapshot->threads)
            add_pair(pairs, saved_ns_id(*thread), (*thread)->info.tid);
    else
        live_walk_tids(space->proc, add_live_pair, pairs);
    vector_sort(pairs, sizeof(struct id_pair));
}

pid_t go_thread_of(const struct runtime *runtime, struct thread_ids *ids, const struct go_g *g)
{
    enum { MOST_LISTINGS = 8 }; /* threads are started meanwhile */
    struct go_m m;

    if (!g->m || !go_read_m(runtime, g->m, &m) || m.current != g->self)
        return -1;
    const struct id_pair *pair = vector_find(&ids->pairs, sizeof(*pair), m.ns_tid);

    if (!pair && ids->listings < MOST_LISTINGS) {
        ids->listings++;
        list_ids(runtime->space, &ids->pairs);
        pair = vector_find(&ids->pairs, sizeof(*pair), m.ns_tid);
    }
    return pair ? pair->tid : -1;
}

struct running_trace {
    struct go_sites *sites;
    const struct go_g *g;
    size_t depth;
    struct go_trace *trace;
    bool has_left;
};

/* The walk of a thread can come back from another stack. But through a function that keeps no
 * frame pointer, it would skip that one's caller. */
static bool arrives_soundly(struct space *space, const struct unwind_step *callee)
{
    uint64_t size = 0;

    return callee->is_signal || (go_frame_in(space, callee->pc, &size) != GO_NONE && size > 0);
}

static int trace_capture(struct thread_capture *capture, void *context)
{
    struct running_trace *running = context;
    const struct stack_walk *walk = &capture->walk;
    const struct unwind_step *steps = walk->steps.items;
    const struct cursor *cursors = walk->cursors.items;
    const uint8_t link = running->sites->runtime->abi->link;
    size_t first = 0;

    if (!capture->captured)
        return go_end_trace(running->trace, TRACE_LIMITED, "%s",
                            walk->truncated[0] ? walk->truncated : "its thread has ended");
    while (first < walk->steps.count && !is_on_stack_of(running->g, steps[first].sp))
        first++;
    running->has_left = first == walk->steps.count ||
                        (first > 0 && !arrives_soundly(walk->space, &steps[first - 1]));
    if (running->has_left)
        return 0;
    const bool has_lr = first < walk->cursors.count && cursor_has(&cursors[first], link);
    const struct trace_start start = {steps[first].pc, steps[first].sp,
                                      has_lr ? cursors[first].registers.value[link] : 0,
                                      steps[first].at_return, &capture->copy};

    return go_trace(running->sites, running->g, start, running->depth, running->trace);
}

int go_trace_running(struct go_sites *sites, const struct go_g *g, pid_t tid,
                     const struct task_request *request, struct go_trace *out, bool *has_left)
{
    enum { OTHER_FRAMES = 256 }; /* on the thread's own stack, and on that of its signals */
    struct running_trace running = {sites, g, request->depth, out, false};

    *has_left = false;
    go_clear_trace(out);
    go_end_trace(out, TRACE_BROKEN, "it is running, and its thread was not found");
    if (tid <= 0)
        return 0;
    const int error =
        visit_capture(sites->runtime->space->proc, tid, request->options & PROC_STACKS_NO_STOP,
                      known_sum(request->depth, OTHER_FRAMES), trace_capture, &running);

    *has_left = running.has_left;
    if (error && error != ENOMEM)
        return go_end_trace(out, TRACE_LIMITED, "it is running: %s", proc_error());
    return error;
}

bool go_start_of_left(const struct runtime *runtime, const struct go_g *g, struct trace_start *out)
{
    struct go_m m;

    if (go_read_m(runtime, g->m, &m) && is_on_stack_of(g, m.vdso_sp)) {
        *out = (struct trace_start){m.vdso_pc, m.vdso_sp, .at_return = true};
        return true;
    }
    *out = go_saved_start(g);
    /* What a system call has saved is not cleared at its end. */
    return is_on_stack_of(g, g->sp) && g->pc != g->syscall_pc;
}
