/* The tree of all processes, as one pass over /proc finds it. */
#pragma once

#include "util/arena.h"

struct process_node {
    uint64_t key;
    pid_t pid, ppid;
    uint64_t start; /* tells it from a later process with its id */
    const char *comm;
    bool zombie, system;
    bool main_thread_exited; /* its main thread has exited */
    bool selected, shown, shows_all_below;
    /* Once the tree is arranged, `child` and `sibling` lead only to what is shown. */
    struct process_node *parent, *child, *sibling;
    int depth;
    const char *cgroup;
    const char *cgroup_file; /* its group in each hierarchy, as /proc has it */
    int is_reaper;           /* 1, 0, or -1 if it is not known */
    pid_t orphan_reaper;     /* who adopts its orphans, or -1 */
};

struct process_tree {
    struct arena arena;
    struct vector nodes; /* in order of pid */
    struct process_node *first;
};

int tree_scan(struct process_tree *tree);
struct process_node *tree_find(const struct process_tree *tree, pid_t pid);
/* Links the selected nodes with their ancestors and descendants. Children go from old to young. */
int tree_arrange(struct process_tree *tree);
/* The next node of a depth-first walk, in which each comes before its children; or NULL. */
struct process_node *tree_next(const struct process_node *node);

/* Whether this is its real or its effective user. */
bool node_belongs_to(const struct process_node *node, uint64_t uid);
enum { NODE_ARGUMENTS = 1 << 0, NODE_IDS = 1 << 1 };
/* What the pass found, and what `wanted` asks for if the process is still there. */
void node_describe(const struct process_node *node, unsigned wanted, struct arena *arena,
                   struct proc_psinfo *out);
void node_read_cgroup(struct process_tree *tree, struct process_node *node);
/* ESRCH if it has gone, even if another has its id. */
int node_open(const struct process_node *node, unsigned flags, struct proc **out);
/*
 * Sets `is_reaper` and `orphan_reaper`. Only a process with children shown is stopped to find out.
 * Call it for the parent first.
 */
int node_read_reaper_status(struct process_node *node, struct proc *proc);
