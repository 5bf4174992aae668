/* --sample: stacks summed into a tree of calls. */
#pragma once

#include <bsd/sys/tree.h>

#include "pstack/pstack.h"
#include "util/arena.h"

enum node_kind { NODE_THREAD, NODE_USER, NODE_MANAGED, NODE_INLINED, NODE_KERNEL, NODE_NAMELESS };

struct call_node {
    RB_ENTRY(call_node) link;
    const char *name;
    enum node_kind kind;
    struct call_node *parent; /* NULL for the root */
    size_t id, depth;         /* a node's id is above its parent's */
    uint64_t self;            /* the stacks that end here */
    /* From call_tree_lay_out(): the stacks through here, and how many come before them in order of
     * name. */
    uint64_t total, start, filled;
};

/* Zero it to start. */
struct call_tree {
    struct call_node root;
    struct arena arena;
    RB_HEAD(node_index, call_node) index; /* by parent, then name */
    struct vector nodes;                  /* of struct call_node *; without the root */
};

/* tree.c */
/* The node where a stack ends. It is not counted yet. */
struct call_node *call_tree_add_stack(struct call_tree *tree, struct proc *proc, const char *title,
                                      const struct proc_stack *stack);
/* Leaves tree->nodes in depth-first order, without those that have no samples. */
void call_tree_lay_out(struct call_tree *tree);
void print_folded(const struct call_tree *tree);
void put_call_tree(const struct call_tree *tree);

/* flame.c */
void print_flame_graph(const struct call_tree *tree, const char *title, const char *subtitle);
