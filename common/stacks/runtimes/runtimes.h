/* The runtimes of a process, as the rest of stacks/ sees them. */
#pragma once

#include "stacks/runtimes/runtime.h"

enum { MOST_RUNTIMES = 4 }; /* that are read in one process */

struct runtime_set {
    struct heap heap;
    bool has_our_ids; /* the process is live, and in our pid namespace */
    size_t count;
    struct runtime *readable[MOST_RUNTIMES];

    struct vector found;  /* of struct found_runtime *: also those that cannot be read */
    uint64_t searched_at; /* the space's read_at, when its objects were searched */
    const struct proc_runtime **records; /* for proc_runtimes() */
};

/* runtimes.c: brings the set up to date, and forgets its heap. It is NULL if nothing is found. */
int find_runtimes(struct space *space, struct runtime_set **out);

/* Whether a runtime keeps its frames off the C stack. */
static inline bool is_interpreter(const struct runtime_reader *reader)
{
    return reader->find_chain && !reader->keeps_frames_on_stack;
}

/* Whether one of them does, or will once it has started. */
bool has_interpreter(const struct runtime_set *set, bool counts_unstarted);

/* What is known of one thread, from each readable runtime in turn. */
struct managed_thread {
    struct runtime_set *set; /* NULL if there is nothing to read */
    pid_t ns_tid;
    struct chain_copy chains[MOST_RUNTIMES];
    struct managed_stack stacks[MOST_RUNTIMES];
    struct list_record *sampled; /* where the kernel puts a chain at each sample, or NULL */
};

/* An interpreter has frames of its own between the program's, which are not shown. */
static inline size_t most_nodes(size_t depth)
{
    return 2 * (MIN(depth, SIZE_MAX / 4) + 1);
}

/* thread.c. These are called in this order: before the moment of the walk, at it, and after it. */
void find_chains(struct managed_thread *managed);
void copy_chains(struct managed_thread *managed, size_t depth);
void read_managed(struct managed_thread *managed, struct native_thread *thread);
/* Drops what read_managed() gave. */
void forget_managed(struct managed_thread *managed);
void managed_thread_deinit(struct managed_thread *managed);
enum generated_outcome leave_generated(const struct runtime_set *set, struct generated_step *step);
/* The language of compiled code, or NULL. */
const char *language_of_code(const struct runtime_set *set, uint64_t pc);

/* running.c: in place of copy_chains(), for a thread that is sampled. The first is called before
 * the samples, the second at once after each, and the last when the perf event is closed. */
void request_sampled_chain(struct managed_thread *managed, int perf_event, size_t depth);
void take_sampled_chains(struct managed_thread *managed, size_t depth);
void end_sampled_chain(struct managed_thread *managed);
