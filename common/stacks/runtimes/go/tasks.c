/* Every goroutine, as a task. They are read in batches, so that neighbours share reads of pages. */
#include <inttypes.h>

#include "process/handle.h"
#include "stacks/runtimes/go/trace.h"

enum { BATCH = 64, MOST_LOST = 1000 };

struct task_walk {
    struct goroutine_reader reader;
    struct runtime *runtime;
    uint64_t allgs, count;
    struct go_times times;
    size_t lost; /* entries of the list that are no goroutines */
    struct goroutine batch[BATCH];
};

static uint64_t address_of(const struct task_walk *walk, uint64_t index)
{
    struct heap *heap = walk->runtime->heap;

    /* The list is moved as it grows. */
    return heap_word(heap, heap_word(heap, walk->allgs) + index * sizeof(uint64_t));
}

static int find_times(struct task_walk *walk)
{
    size_t lost = 0;

    for (uint64_t i = 0; i < walk->count && lost < MOST_LOST; i++) {
        struct goroutine each = {.address = address_of(walk, i)};

        if (go_read_goroutine(walk->runtime, &each))
            TRY(go_note_time(&walk->times, &each.g));
        else
            lost++;
    }
    go_finish_times(&walk->times, walk->runtime->space);
    return 0;
}

static bool is_one_of(const char *name, const char (*names)[16], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (equal(name, names[i]))
            return true;
    return false;
}

/* What the runtime has started is its own, unless that runs the program's code. */
static bool is_system(const struct go_site *start, const struct go_trace *trace)
{
    static const char always[][16] = {"main", "corostart"};
    static const char at_times[][16] = {"runfinq", "runFinalizers", "runCleanups"};
    const char *name =
        start ? after_prefix(start->frames[start->count - 1].function, "runtime.") : NULL;

    if (!name || is_one_of(name, always, COUNT(always)))
        return false;
    if (is_one_of(name, at_times, COUNT(at_times)))
        FOR_EACH_IN(const struct proc_frame *const, frame, &trace->frames)
            if (!after_prefix((*frame)->function, "runtime."))
                return false;
    return true;
}

static int report(struct task_walk *walk, const struct goroutine *goroutine)
{
    enum { MAIN_GOROUTINE = 1 };
    static const char states[G_STATUSES][12] = {
        [G_IDLE] = "idle",           [G_RUNNABLE] = "runnable", [G_RUNNING] = "running",
        [G_SYSCALL] = "syscall",     [G_WAITING] = "waiting",   [G_COPYSTACK] = "copystack",
        [G_PREEMPTED] = "preempted", [G_LEAKED] = "leaked"};
    const struct go_g *g = &goroutine->g;
    const struct go_trace *trace = &goroutine->trace;
    struct go_sites *sites = &walk->reader.sites;
    const struct go_site *start = go_site_at(sites, g->start_pc, false);
    const struct go_site *creator =
        g->id == MAIN_GOROUTINE ? NULL : go_site_at(sites, g->creator_pc, true);
    const char *reason = is_parked(g) && g->reason < MOST_WAIT_REASONS
                             ? go_of(walk->runtime)->reasons[g->reason]
                             : NULL;
    const struct proc_task task = {
        .language = walk->runtime->reader->language,
        .id = g->id,
        .name = start ? start->called : NULL,
        .state = g->status < G_STATUSES && states[g->status][0] ? states[g->status] : NULL,
        .wait = reason,
        .nobjects = goroutine->wait.objects.count,
        .objects = goroutine->wait.objects.items,
        .waited = go_time_waited(&walk->times, g, reason),
        .waits_for_lock = goroutine->wait.is_for_lock,
        .is_system = is_system(start, trace),
        .tid = goroutine->tid,
        .parent = g->parent ? g->parent : PROC_UNKNOWN,
        .creator = creator && creator->follows_call ? creator->frames : NULL,
        .nframes = trace->frames.count,
        .frames = (const struct proc_frame *const *)trace->frames.items,
        .truncated = trace->end == TRACE_WHOLE ? NULL : trace->truncated};

    TRY(arena_check(&sites->arena));
    return walk->reader.request->visit(&task, walk->reader.request->context);
}

/* All the records, then all the stacks, then the records again. Sets which need no more. */
static int read_batch(struct task_walk *walk, uint64_t first, size_t count, bool is_done[BATCH])
{
    const struct runtime *runtime = walk->runtime;
    bool is_at_rest[BATCH];

    heap_forget(runtime->heap);
    for (size_t i = 0; i < count; i++) {
        struct goroutine *each = &walk->batch[i];

        each->address = address_of(walk, first + i);
        const bool is_read = go_read_goroutine(runtime, each);
        is_done[i] = is_read && is_dead(&each->g);
        is_at_rest[i] = is_read && !is_done[i] && !needs_thread(&each->g);
    }
    heap_forget(runtime->heap);
    for (size_t i = 0; i < count; i++)
        if (is_at_rest[i])
            TRY(go_read_at_rest(&walk->reader, &walk->batch[i]));
    heap_forget(runtime->heap);
    for (size_t i = 0; i < count; i++)
        is_done[i] |= is_at_rest[i] && walk->batch[i].trace.end != TRACE_BROKEN &&
                      go_has_rested(runtime, &walk->batch[i]);
    return 0;
}

static int visit_batch(struct task_walk *walk, uint64_t first)
{
    const size_t count = MIN(walk->count - first, BATCH);
    bool is_done[BATCH];

    TRY(read_batch(walk, first, count, is_done));
    for (size_t i = 0; i < count; i++) {
        struct goroutine *each = &walk->batch[i];
        const int error = is_done[i] ? 0 : go_read_patiently(&walk->reader, each);

        if (error == ENOENT)
            walk->lost++;
        else if (error)
            return error;
        else if (!is_dead(&each->g))
            TRY(report(walk, each));
    }
    return 0;
}

static int visit_all(struct task_walk *walk)
{
    enum { MOST_GOROUTINES = 1 << 28 };
    struct runtime *runtime = walk->runtime;
    struct proc *proc = runtime->space->proc;
    uint64_t first = 0;

    walk->allgs = go_allgs(runtime);
    walk->count = walk->allgs ? heap_word(runtime->heap, walk->allgs + sizeof(uint64_t)) : 0;
    if (walk->count == 0 || walk->count > MOST_GOROUTINES) {
        add_warning(proc, "Go's list of goroutines was not found: it is corrupt, or not yet made");
        return 0;
    }
    go_find_reasons(runtime);
    TRY(arena_check(&runtime->arena));
    TRY(find_times(walk));
    for (; first < walk->count && walk->lost < MOST_LOST; first += BATCH)
        TRY(visit_batch(walk, first));
    if (walk->lost > 0)
        add_warning(proc, "%" PRIu64 " of the %" PRIu64 " goroutines in Go's list cannot be read",
                    walk->lost + known_difference(walk->count, first), walk->count);
    return 0;
}

int go_walk_tasks(struct runtime *runtime, const struct task_request *request)
{
    struct task_walk *walk = calloc(1, sizeof(*walk));

    if (!walk)
        return fail_memory();
    walk->runtime = runtime;
    walk->reader = (struct goroutine_reader){.sites.runtime = runtime, .request = request};
    const int error = visit_all(walk);

    FOR_EACH(each, walk->batch) {
        vector_deinit(&each->trace.frames);
        vector_deinit(&each->wait.objects);
    }
    vector_deinit(&walk->reader.earlier.frames);
    vector_deinit(&walk->reader.ids.pairs);
    vector_deinit(&walk->times.collections);
    go_sites_deinit(&walk->reader.sites);
    free(walk);
    return error;
}
