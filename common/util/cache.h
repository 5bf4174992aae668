/* A lookup tree of items that begin with a uint64_t key. The caller owns the items. */
#pragma once

#include "util/util.h"

struct cache {
    void *root;
};

void *cache_find(const struct cache *cache, uint64_t key);
/* When memory is out the item is not added, and will only be worked out again. */
void cache_add(struct cache *cache, void *item);
void cache_deinit(struct cache *cache);
