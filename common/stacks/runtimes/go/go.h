/* What the parts of the reader of Go share. */
#pragma once

#include "stacks/runtimes/go/records.h"

enum { MOST_WAIT_REASONS = 128 };

struct go_state {
    struct go_records records;
    /* These are looked for when they are first needed. An address is 0 until it is found. */
    uint64_t allgs, allm;
    const char *reasons[MOST_WAIT_REASONS];

    struct vector threads; /* threads.c: sorted by their ids */
    bool has_threads;
    unsigned threads_epoch; /* the heap's, when they were listed */
};

static inline struct go_state *go_of(const struct runtime *runtime)
{
    return runtime->state;
}

/* ---- references.c ---- */

enum { MOST_REFERENCES = 256 };

struct go_references {
    size_t count;
    uint64_t addresses[MOST_REFERENCES];
};

/* The data that a function of the runtime may refer to. Some of it is a misreading of the code. */
struct go_references go_references_of(const struct runtime *runtime, const char *function);

/* ---- globals.c ---- */

struct go_string {
    uint64_t text, length;
};

/* The address of the string that runtime.Version() gives, or 0. */
uint64_t go_build_version(const struct runtime *runtime);
/* The address of the slice of all goroutines, or 0. */
uint64_t go_allgs(const struct runtime *runtime);
/* The first in the list of all threads, or 0. */
uint64_t go_first_m(const struct runtime *runtime);
void go_find_reasons(struct runtime *runtime);

/* ---- threads.c and tasks.c ---- */

void go_read_thread(struct runtime *runtime, const struct native_thread *thread,
                    struct managed_stack *stack);
int go_walk_tasks(struct runtime *runtime, const struct task_request *request);

/* ---- go.c ---- */

/* As module_go_frame(), for an address in any object of the process: plugins have Go's code too. */
enum go_frame go_frame_in(struct space *space, uint64_t address, uint64_t *size);

static inline bool is_on_stack_of(const struct go_g *g, uint64_t sp)
{
    return sp >= g->low && sp < g->high;
}

static inline bool is_dead(const struct go_g *g)
{
    return g->status == G_DEAD || g->status == G_DEAD_EXTRA;
}

static inline bool is_parked(const struct go_g *g)
{
    return g->status == G_WAITING || g->status == G_LEAKED;
}
