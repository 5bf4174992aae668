/* What the scheduler knows of a thread: which goroutine it runs, or that it is idle. */
#include <inttypes.h>
#include <stdio.h>

#include "stacks/runtimes/go/go.h"

enum { MOST_THREADS = 1 << 17 };

struct known_thread {
    uint64_t ns_tid, m;
};

static void list_threads(const struct runtime *runtime)
{
    struct go_state *go = go_of(runtime);
    uint64_t mark = 0; /* for Brent's way to find a cycle */
    struct go_m m;

    go->threads.count = 0;
    go->has_threads = true;
    go->threads_epoch = runtime->heap->epoch;
    for (uint64_t at = go_first_m(runtime);
         at != mark && go->threads.count < MOST_THREADS && go_read_m(runtime, at, &m);
         at = m.next) {
        const struct known_thread thread = {m.ns_tid, at};

        if (VECTOR_ADD(&go->threads, thread) != 0)
            break;
        mark = powerof2(go->threads.count) ? at : mark;
    }
    vector_sort(&go->threads, sizeof(struct known_thread));
}

/* A thread of C's takes any free record for each call into Go, so several may have its id. */
static bool find_listed(const struct runtime *runtime, uint64_t ns_tid, struct go_g *current)
{
    const struct vector *threads = &go_of(runtime)->threads;
    const struct known_thread *all = threads->items;
    bool is_listed = false;
    struct go_m m;

    for (size_t i = vector_lower_bound(threads, sizeof(*all), ns_tid);
         i < threads->count && all[i].ns_tid == ns_tid; i++) {
        if (!go_read_m(runtime, all[i].m, &m) || m.ns_tid != ns_tid)
            continue;
        if (go_read_g(runtime, m.current, current) && current->self == m.current &&
            current->m == all[i].m && !is_dead(current))
            return true;
        is_listed |= !m.current;
    }
    *current = (struct go_g){0};
    return is_listed;
}

/* The id is 0 if it runs none. */
static struct go_g current_goroutine(const struct runtime *runtime, pid_t ns_tid)
{
    const struct go_state *go = go_of(runtime);
    struct go_g current;

    if (!find_listed(runtime, (uint64_t)ns_tid, &current) &&
        (!go->has_threads || go->threads_epoch != runtime->heap->epoch)) {
        list_threads(runtime);
        find_listed(runtime, (uint64_t)ns_tid, &current);
    }
    return current;
}

static bool is_in(const struct runtime *runtime, const struct native_thread *thread, size_t step,
                  const char *stem)
{
    const char *symbol = step_symbol(runtime, thread, step);

    return symbol && after_prefix(symbol, stem);
}

/* A thread that runs may have gone on to another goroutine since its stack was copied. */
static bool ran_it(const struct runtime *runtime, const struct native_thread *thread,
                   const struct go_g *g)
{
    const size_t last = thread->nsteps - 1;

    if (thread->stands_still || thread->nsteps == 0)
        return true;
    for (size_t i = 0; i < thread->nsteps; i++)
        if (is_on_stack_of(g, thread->steps[i].sp))
            return true;
    /* Unless it was at work for the scheduler or for another, it had left that stack for a call. */
    return !is_in(runtime, thread, last, "runtime.goexit") &&
           !is_in(runtime, thread, last, "runtime.mcall") &&
           !is_in(runtime, thread, last, "runtime.mstart");
}

/* A note is the runtime's way to wait for work, a time or a signal. Its locks are another. */
static bool sleeps_on_note(const struct runtime *runtime, const struct native_thread *thread)
{
    enum { NEAR_THE_TOP = 4 };

    for (size_t i = 0; i < MIN(thread->nsteps, NEAR_THE_TOP); i++)
        if (is_in(runtime, thread, i, "runtime.notesleep") ||
            is_in(runtime, thread, i, "runtime.notetsleep"))
            return true;
    return false;
}

void go_read_thread(struct runtime *runtime, const struct native_thread *thread,
                    struct managed_stack *stack)
{
    char name[sizeof("goroutine 18446744073709551615")];

    if ((thread->options & PROC_STACKS_MUTEXES) && sleeps_on_note(runtime, thread))
        stack->wait.what = WAIT_NO_LOCK;
    const struct go_g g = current_goroutine(runtime, thread->ns_tid);

    if (g.id == 0 || !ran_it(runtime, thread, &g))
        return;
    snprintf(name, sizeof(name), "goroutine %" PRIu64, g.id);
    stack->name = arena_strdup(&stack->arena, name);
}
