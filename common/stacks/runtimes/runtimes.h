/* The runtimes of a process, as the rest of stacks/ sees them. */
#pragma once

#include "stacks/runtimes/runtime.h"

enum { MOST_RUNTIMES = 4 }; /* that are read in one process */

struct runtime_set {
    struct heap heap;
    size_t count;
    struct runtime *readable[MOST_RUNTIMES];

    struct vector found;  /* of struct found_runtime *: also those that cannot be read */
    uint64_t searched_at; /* the space's read_at, when its objects were searched */
    const struct proc_runtime **records; /* for proc_runtimes() */
};

/* runtimes.c: brings the set up to date, and forgets its heap. It is NULL if nothing is found. */
int find_runtimes(struct space *space, struct runtime_set **out);

/* What is known of one thread, from each readable runtime in turn. */
struct managed_thread {
    struct runtime_set *set; /* NULL if there is nothing to read */
    pid_t ns_tid;
    struct chain_copy chains[MOST_RUNTIMES];
    struct managed_stack stacks[MOST_RUNTIMES];
};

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
