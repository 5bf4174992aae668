/*
 * Nothing is stopped, so a goroutine may run, or its stack be moved, while it is read. Its frames
 * count if its record is the same before and after. One that switches all the time never rests for
 * that long: its frames count if two tries in a row lead to the same sound ones.
 */
#include "stacks/runtimes/go/trace.h"

/* A look at a thread takes a thousand times as long as one at a record. */
enum { PATIENCE = 400, THREAD_COST = 20, SURELY_CORRUPT = 3 };

bool go_read_goroutine(const struct runtime *runtime, struct goroutine *goroutine)
{
    const struct go_g *g = &goroutine->g;

    /* A new one is listed as dead before it is filled in. */
    return go_read_g(runtime, goroutine->address, &goroutine->g) &&
           (is_dead(g) || g->self == goroutine->address);
}

static int read_from(struct goroutine_reader *reader, struct goroutine *goroutine,
                     struct trace_start start)
{
    TRY(go_trace(&reader->sites, &goroutine->g, start, reader->request->depth, &goroutine->trace));
    return go_find_wait(reader->sites.runtime, &goroutine->g, &goroutine->trace, &goroutine->wait);
}

int go_read_at_rest(struct goroutine_reader *reader, struct goroutine *goroutine)
{
    goroutine->tid = go_thread_of(reader->sites.runtime, &reader->ids, &goroutine->g);
    return read_from(reader, goroutine, go_saved_start(&goroutine->g));
}

static bool has_same_stack(const struct go_g *a, const struct go_g *b)
{
    return a->id == b->id && a->low == b->low && a->high == b->high && !is_dead(b);
}

static bool is_in_same_place(const struct go_g *a, const struct go_g *b)
{
    return has_same_stack(a, b) && a->status == b->status && a->switches == b->switches &&
           a->sp == b->sp && a->pc == b->pc && a->syscall_sp == b->syscall_sp &&
           a->syscall_pc == b->syscall_pc && a->reason == b->reason;
}

bool go_has_rested(const struct runtime *runtime, const struct goroutine *goroutine)
{
    struct go_g now;

    return go_read_g(runtime, goroutine->address, &now) && is_in_same_place(&goroutine->g, &now);
}

enum certainty {
    VOID,     /* the frames are not to be shown */
    PROBABLE, /* they are, if the next try agrees */
    CERTAIN,
};

static int try_at_rest(struct goroutine_reader *reader, struct goroutine *goroutine,
                       enum certainty *out)
{
    const struct runtime *runtime = reader->sites.runtime;

    /* A small stack may lie in a page that was read along with the record. */
    heap_forget(runtime->heap);
    TRY(go_read_at_rest(reader, goroutine));
    heap_forget(runtime->heap);
    *out = go_has_rested(runtime, goroutine) ? CERTAIN : PROBABLE;
    return 0;
}

static int try_by_thread(struct goroutine_reader *reader, struct goroutine *goroutine,
                         enum certainty *out)
{
    const struct runtime *runtime = reader->sites.runtime;
    const struct go_g *g = &goroutine->g;
    struct trace_start start;
    struct go_g now;
    bool has_left;

    goroutine->wait.objects.count = 0;
    goroutine->wait.is_for_lock = false;
    goroutine->tid = go_thread_of(runtime, &reader->ids, g);
    TRY(go_trace_running(&reader->sites, g, goroutine->tid, reader->request, &goroutine->trace,
                         &has_left));
    heap_forget(runtime->heap);
    *out = go_read_g(runtime, goroutine->address, &now) && has_same_stack(g, &now) ? CERTAIN : VOID;
    if (!has_left || *out == VOID)
        return 0;
    *out = runtime->space->snapshot ? CERTAIN : PROBABLE;
    if (now.status != g->status || now.m != g->m || !go_start_of_left(runtime, &now, &start))
        return go_end_trace(&goroutine->trace, TRACE_BROKEN,
                            "its thread has left its stack, and has not noted where");
    return read_from(reader, goroutine, start);
}

/* Keeps the frames of this try for the next, which overwrites what it gets in exchange. */
static void set_aside(struct goroutine_reader *reader, struct goroutine *goroutine)
{
    const struct go_trace spare = reader->earlier;

    reader->earlier = goroutine->trace;
    goroutine->trace = spare;
}

int go_read_patiently(struct goroutine_reader *reader, struct goroutine *goroutine)
{
    const struct runtime *runtime = reader->sites.runtime;
    struct go_trace *trace = &goroutine->trace;
    const bool can_change = !runtime->space->snapshot;
    unsigned broken = 0;

    go_clear_trace(&reader->earlier);
    for (unsigned spent = 0; spent < PATIENCE;) {
        enum certainty certainty;

        heap_forget(runtime->heap);
        if (!go_read_goroutine(runtime, goroutine))
            return ENOENT;
        if (is_dead(&goroutine->g))
            return 0;
        const bool by_thread = needs_thread(&goroutine->g);

        spent += by_thread ? THREAD_COST : 1;
        TRY((by_thread ? try_by_thread : try_at_rest)(reader, goroutine, &certainty));
        const bool is_again = go_same_frames(trace, &reader->earlier);

        if (!can_change || (trace->end != TRACE_BROKEN &&
                            (certainty == CERTAIN || (certainty == PROBABLE && is_again &&
                                                      trace->end == reader->earlier.end))))
            return 0;
        /* A stack that is being copied, or a thread that is switching, is soon in order again. */
        if (certainty == CERTAIN && goroutine->g.status != G_COPYSTACK && goroutine->g.m == 0)
            broken = is_again ? broken + 1 : 0;
        if (broken == SURELY_CORRUPT || (certainty == CERTAIN && is_again && spent >= PATIENCE))
            return 0;
        if (trace->end != TRACE_BROKEN || certainty == CERTAIN)
            set_aside(reader, goroutine);
    }
    go_clear_trace(trace);
    goroutine->wait.objects.count = 0;
    return go_end_trace(trace, TRACE_BROKEN, "it kept changing while it was read");
}
