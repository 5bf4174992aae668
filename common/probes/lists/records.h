/* What the program that copies a linked list shares with its loader, which has it mapped. */
#pragma once

#include <linux/types.h>

#include "probes/names.h"

enum { LIST_NODE_SIZE = 128, LIST_ASIDE_SIZE = 32, NODES_A_BATCH = 48, LIST_BATCHES = 48 };
enum { MOST_LIST_NODES = NODES_A_BATCH * LIST_BATCHES };

struct list_node {
    __u64 address;
    __u8 bytes[LIST_NODE_SIZE];
};

struct list_record {
    /* The request: see struct frame_chain. A negative `hop` is none. */
    __u64 root, aside_address;
    __s32 hop;
    __u32 link, size, aside_size, most;

    __u32 is_copied; /* and all that was tried could be read */
    __u64 record;    /* what the root pointed to, before the hop */
    __u64 next;      /* the node after the last one, or 0 */
    __u64 count;
    __u8 aside[LIST_ASIDE_SIZE];
    struct list_node nodes[MOST_LIST_NODES];
};

#define LIST_NAMES(MAP, PROGRAM, VARIABLE) MAP(list) PROGRAM(copy_list)
