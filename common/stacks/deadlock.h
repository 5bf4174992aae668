/* Who waits for whom: following each waiter to the owner of its mutex, to find the cycles. */
#pragma once

#include "util/arena.h"
#include "util/cache.h"

/* A thread, the mutex that it waits for, and that mutex's owner. See struct proc_stack. */
struct mutex_waiter {
    pid_t tid, pid;
    const char *name;
    uint64_t mutex, offset;
    const char *symbol;
    bool timed, refused, in_core;
    enum proc_owner owner_state;
    pid_t owner, owner_pid, ns_owner;
    const char *owner_name;
};

/* The threads that have been seen, each with an edge to the thread it waits for. Zero it to start.
 */
struct wait_graph {
    struct arena arena;
    struct cache threads;  /* of struct wait_node, by id */
    struct vector waiting; /* of struct wait_node *: those that wait for a mutex */
    size_t unseen;
};

/* Its strings belong to the graph. */
struct deadlock_report {
    struct vector waiters; /* of struct mutex_waiter */
    struct vector cycles;  /* of vectors of struct mutex_waiter, each of which waits for the next */
    size_t unseen;         /* sleeping threads that have no stack, and so may be waiters too */
};

struct deadlock_options {
    bool is_live;  /* the threads run on, so a cycle counts only if it is seen again */
    bool may_stop; /* to see it again, if the thread is one that the handle selects */
};

/* A thread that sleeps, and of which not even the first frame could be had. */
static inline bool stack_is_unseen(const struct proc_stack *stack)
{
    return stack->state == 'S' && stack->nframes == 0 && stack->truncated;
}

/* Takes a stack that was walked with PROC_STACKS_MUTEXES. It fails only for lack of memory. */
int wait_graph_add(struct wait_graph *graph, struct proc *proc, const struct proc_stack *stack);
/* Adds the owners that the graph lacks, from whichever process, and finds the cycles. It fails only
 * for lack of memory. The report is the caller's to free, also after a failure. */
int wait_graph_find_deadlocks(struct wait_graph *graph, struct proc *proc,
                              struct deadlock_options options, struct deadlock_report *out);
void wait_graph_deinit(struct wait_graph *graph);
void deadlock_report_deinit(struct deadlock_report *report);
