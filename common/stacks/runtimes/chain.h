/*
 * An interpreter keeps its frames off the C stack, in a linked list. That list changes as fast as
 * the stack does, so it is copied at the same moment, and made sense of later.
 */
#pragma once

#include "stacks/runtimes/heap.h"

enum { LARGEST_NODE = 128, LARGEST_ASIDE = 32, NO_HOP = -1 };

struct frame_chain {
    uint64_t root; /* the address of the pointer to the innermost frame; 0 for no chain */
    int32_t hop;   /* unless NO_HOP: `root` points to a record that has that pointer here */
    uint16_t link; /* where in a frame the pointer to its caller is */
    uint16_t size; /* how much of each frame is copied, up to LARGEST_NODE */
    /* A few more bytes that should be of the same moment, such as the state of a lock. */
    uint64_t aside;
    uint16_t aside_size;
};

struct chain_node {
    uint64_t address;
    uint8_t bytes[LARGEST_NODE];
};

struct chain_copy {
    struct frame_chain chain;
    uint64_t record;     /* with a hop: what `root` pointed to */
    struct vector nodes; /* innermost first */
    enum { CHAIN_WHOLE, CHAIN_UNREADABLE, CHAIN_LOOPS, CHAIN_TOO_LONG } end;
    uint64_t end_address; /* of the node that was not taken */
    uint8_t aside[LARGEST_ASIDE];
    /* The thread ran between the copy of its stack and this one, or during this one. So the nodes
     * may not fit the native frames, or each other. */
    bool is_late;
};

static inline uint64_t node_number(const struct chain_node *node, size_t offset, size_t size)
{
    uint64_t number = 0;

    if (size <= sizeof(number) && offset <= sizeof(node->bytes) - size)
        memcpy(&number, node->bytes + offset, size);
    return number;
}

/* Replaces the nodes of `copy` by at most `most` of its chain, as they are now. */
void copy_chain(struct heap *heap, struct chain_copy *copy, size_t most);
