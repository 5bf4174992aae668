#include "util/cache.h"

#include <search.h>

static int compare_keys(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

void *cache_find(const struct cache *cache, uint64_t key)
{
    void *const *node = tfind(&key, &cache->root, compare_keys);
    return node ? *node : NULL;
}

void cache_add(struct cache *cache, void *item)
{
    tsearch(item, &cache->root, compare_keys);
}

static void free_nothing(void *item)
{
    (void)item;
}

void cache_deinit(struct cache *cache)
{
    tdestroy(cache->root, free_nothing);
    cache->root = NULL;
}
