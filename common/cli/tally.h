/* Sums rows under a text key, for reports that group and rank. */
#pragma once

#include <bsd/sys/tree.h>

#include "util/arena.h"

enum { TALLY_SUMS = 8 };

struct tally_row {
    RB_ENTRY(tally_row) node;
    const char *key;
    int tag; /* part of the key */
    uint64_t count;
    uint64_t sums[TALLY_SUMS];
};

/* Zero it to start. */
struct tally {
    RB_HEAD(tally_tree, tally_row) tree;
    struct arena arena;
    size_t count;
};

/* Counts one more under this key, and returns its row. */
struct tally_row *tally_add(struct tally *tally, const char *key, int tag);
/* How many have been counted under this key. */
uint64_t tally_count(struct tally *tally, const char *key, int tag);
/* The rows by sums[0], then count, largest first. Ends with NULL; lasts as long as the tally. */
struct tally_row **tally_ranked(struct tally *tally);
void tally_deinit(struct tally *tally);
#define SCOPED_TALLY(name) struct tally name __attribute__((cleanup(tally_deinit))) = {0}
