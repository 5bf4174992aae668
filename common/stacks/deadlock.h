/* Who waits for whom: following each waiter to the owner of its lock, to find the cycles. */
#pragma once

#include "util/arena.h"
#include "util/cache.h"

/* A thread, the lock that it waits for, and that lock's owner. See struct proc_stack. */
struct lock_waiter {
    pid_t tid, pid;
    const char *name;
    const char *kind, *type;
    uint64_t lock, offset;
    int id;
    const char *symbol;
    bool timed, refused, is_managed, in_core;
    enum proc_gil gil;
    pid_t ns_tid;
    enum proc_owner owner_state;
    pid_t owner, owner_pid, ns_owner;
    const char *owner_name;
};

/* The tasks that wait for one lock. */
struct task_waiters {
    uint64_t key; /* the lock's address, or PROC_UNKNOWN */
    const char *language, *wait;
    const char *function; /* where the first of them waits, or NULL */
    uint64_t first;       /* its id */
    size_t count;
};

/* The threads that have been seen, each with an edge to the thread it waits for. Zero it to start.
 */
struct wait_graph {
    struct arena arena;
    struct cache threads;     /* of struct wait_node, by id */
    struct vector waiting;    /* of struct wait_node *: those that wait on another thread */
    struct cache task_locks;  /* of struct task_waiters */
    struct vector task_waits; /* of struct task_waiters * */
    size_t nthreads, ntasks, unseen, gil_holders;
    size_t warnings; /* how many the process had before its tasks were walked */
};

/* Its strings belong to the graph. The first three vectors are of struct lock_waiter. */
struct deadlock_report {
    struct vector waiters;    /* for a mutex, or for a lock that has the id of its owner */
    struct vector joins;      /* that lead to no lock, and so are not among those */
    struct vector unfollowed; /* whose owner cannot be told. A mutex's is among the waiters too */
    struct vector cycles; /* of vectors of struct lock_waiter, each of which waits for the next */
    struct vector task_waits; /* of struct task_waiters, the most waited for first */
    struct vector runtimes;   /* of struct proc_runtime: only `name` and `unread` are kept */
    size_t nthreads, ntasks;  /* that were checked */
    size_t conditions;        /* threads that wait on something that is no lock */

    /* With `unfollowed` and any runtime that is unread, these keep it from being an all-clear. */
    size_t unfollowed_tasks;
    size_t abandoned; /* waiters whose owner has exited, or was left behind by a fork */
    size_t unseen;    /* sleeping threads that have no stack, and so may be waiters too */
    size_t left_out;  /* threads that the operand does not select, or that a core lacks */
    bool lacks_tasks; /* the list of tasks may not be whole */
};

struct deadlock_options {
    bool is_live;  /* the threads run on, so a cycle counts only if it is seen again */
    bool may_stop; /* to see it again, if the thread is one that the handle selects */
    int nlwp;      /* how many threads the process has, if that is known */
};

/* A thread that sleeps, and of which not even the first frame could be had. */
static inline bool stack_is_unseen(const struct proc_stack *stack)
{
    return stack->state == 'S' && stack->nframes == 0 && stack->truncated;
}

/* Takes a stack that was walked with PROC_STACKS_LOCKS. It fails only for lack of memory. */
int wait_graph_add(struct wait_graph *graph, struct proc *proc, const struct proc_stack *stack);
/* Takes every task, after the stacks; or none, and then the graph walks them itself. It fails only
 * for lack of memory. */
int wait_graph_add_task(struct wait_graph *graph, const struct proc_task *task);
/* Adds the owners that the graph lacks, from whichever process, and finds the cycles. It fails only
 * for lack of memory. The report is the caller's to free, also after a failure. */
int wait_graph_find_deadlocks(struct wait_graph *graph, struct proc *proc,
                              struct deadlock_options options, struct deadlock_report *out);
void wait_graph_deinit(struct wait_graph *graph);

bool report_has_unread_runtime(const struct deadlock_report *report);
/* There is no cycle, and nothing that could hide one. */
bool report_is_all_clear(const struct deadlock_report *report);
void deadlock_report_deinit(struct deadlock_report *report);
