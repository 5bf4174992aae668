#include "util/util.h"

int vector_append(struct vector *vector, const void *item, size_t item_size)
{
    if (vector->count == vector->capacity) {
        const size_t capacity = MAX(16, vector->capacity * 2);
        void *items = reallocarray(vector->items, capacity, item_size);
        if (!items)
            return fail_memory();
        vector->items = items;
        vector->capacity = capacity;
    }
    memcpy((char *)vector->items + vector->count++ * item_size, item, item_size);
    return 0;
}

void vector_deinit(struct vector *vector)
{
    free(vector->items);
    *vector = (struct vector){0};
}

static int compare_keys(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

void vector_sort(struct vector *vector, size_t item_size)
{
    if (vector->count > 1)
        qsort(vector->items, vector->count, item_size, compare_keys);
}

static uint64_t *key_at(const struct vector *vector, size_t item_size, size_t index)
{
    return (void *)((char *)vector->items + index * item_size);
}

size_t vector_lower_bound(const struct vector *vector, size_t item_size, uint64_t key)
{
    size_t low = 0;
    size_t high = vector->count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (*key_at(vector, item_size, middle) < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void *vector_find(const struct vector *vector, size_t item_size, uint64_t key)
{
    const size_t index = vector_lower_bound(vector, item_size, key);
    if (index == vector->count || *key_at(vector, item_size, index) != key)
        return NULL;
    return key_at(vector, item_size, index);
}
