/* What the parts of the search for deadlocks share. */
#pragma once

#include "stacks/deadlock.h"

struct wait_node {
    uint64_t key; /* its id */
    enum proc_wait wait;
    struct lock_waiter waiter;
    size_t path;       /* the search for cycles that first came to it, from 1 */
    bool is_due;       /* it is to be looked at again */
    bool is_confirmed; /* a walk of many threads has just found it in the same wait */
    bool has_passed;   /* its wait could not be followed, but was over a moment later */
    bool only_joins;   /* it joins a thread that, maybe through more joins, waits for no lock */
    bool join_is_judged;
};

/* A walk has a cost that grows with the process, so more threads than this are walked together. */
enum { MOST_SINGLE_WALKS = 16 };

struct deadlock_search {
    struct wait_graph *graph;
    struct proc *proc;
    struct deadlock_options options;
    bool has_runtime;
};

static inline struct wait_node *waiting_at(const struct wait_graph *graph, size_t index)
{
    return ((struct wait_node **)graph->waiting.items)[index];
}

static inline const char *copy_text(struct wait_graph *graph, const char *text)
{
    return text ? arena_strdup(&graph->arena, text) : NULL;
}

/* The wait is for a lock, and leads to no thread that could release it. */
static inline bool is_dead_end(const struct wait_node *thread)
{
    return thread->wait == PROC_WAIT_LOCK &&
           thread->waiter.owner_state != PROC_OWNER_SAME_PROCESS &&
           thread->waiter.owner_state != PROC_OWNER_OTHER_PROCESS;
}

/* graph.c */
struct wait_node *owner_of(const struct wait_graph *graph, const struct wait_node *thread);
/* The owner, if it too waits for a lock; or NULL. */
struct wait_node *next_waiter(const struct wait_graph *graph, const struct wait_node *thread);
void link_gil_waiters(struct wait_graph *graph);
/* Adds the owners that the operand leaves out, and those in other processes. */
int add_owners(const struct deadlock_search *search);
int find_cycles(struct wait_graph *graph, struct vector *cycles);
/* A runtime that is not read may have built its locks of conditions, so they count as locks. */
void distrust_conditions(struct wait_graph *graph, size_t first);
bool has_unread_runtime(struct proc *proc);

/* recheck.c */
/* Walks enough of a thread's stack, or with 0 of each, to tell what it waits for. */
int visit_wait(const struct deadlock_search *search, struct proc *home, pid_t tid,
               int (*visit)(const struct proc_stack *, void *), void *context);
/* The handle for a process; one that has to be opened is left in *other for the caller to close. */
struct proc *handle_for(struct proc *proc, pid_t pid, struct proc **other);
/* For a thread that could not be walked: whether it is still there. */
bool is_out_of_sight(const struct deadlock_search *search, pid_t tid);
/* Drops the cycles that do not last, and marks the dead ends that do not. */
void look_again(const struct deadlock_search *search, struct vector *cycles);

/* tasks.c */
int report_tasks(const struct deadlock_search *search, bool has_tasks, struct deadlock_report *out);
size_t count_warnings(const struct proc *proc);
