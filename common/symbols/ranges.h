/* Ranges of addresses, which may overlap, each with a number of its owner's. */
#pragma once

#include "util/util.h"

struct range {
    uint64_t start, end;
    uint64_t item;
    uint64_t reach; /* once sorted: the highest end so far */
};

struct ranges {
    struct vector all;
    unsigned searches; /* since the last addition */
};

/* False when there is no more room. */
bool ranges_add(struct ranges *ranges, uint64_t start, uint64_t size, uint64_t item);
void ranges_deinit(struct ranges *ranges);
/* Sorts the ranges now, which ranges_find() would otherwise do after many searches. */
void ranges_sort(struct ranges *ranges);
/* Whether `a` is to be preferred to `b`. */
typedef bool range_preference(const struct range *a, const struct range *b, void *context);
/* The best that holds the address, or NULL. It lasts until the next call. */
const struct range *ranges_find(struct ranges *ranges, uint64_t address,
                                range_preference *is_better, void *context);
/* How many start at or before the address. It sorts them, so those are the first of `all`. */
size_t ranges_count_up_to(struct ranges *ranges, uint64_t address);
/* Prefers the range that starts later, then the shorter, then the lower number. */
range_preference range_is_inner;
