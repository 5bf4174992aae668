#include "symbols/ranges.h"

/* A sort costs as much as some hundred scans, and most tables are asked only a few times. */
enum { SCANS_BEFORE_SORT = 64, MOST_RANGES = 1 << 23 };

bool ranges_add(struct ranges *ranges, uint64_t start, uint64_t size, uint64_t item)
{
    const struct range range = {start, start + size, item, 0};

    ranges->searches = 0;
    return ranges->all.count < MOST_RANGES && VECTOR_ADD(&ranges->all, range) == 0;
}

void ranges_deinit(struct ranges *ranges)
{
    vector_deinit(&ranges->all);
}

void ranges_sort(struct ranges *ranges)
{
    struct range *all = ranges->all.items;

    ranges->searches = SCANS_BEFORE_SORT + 1;
    vector_sort(&ranges->all, sizeof(*all));
    for (size_t i = 0; i < ranges->all.count; i++)
        all[i].reach = MAX(all[i].end, i ? all[i - 1].reach : 0);
}

const struct range *ranges_find(struct ranges *ranges, uint64_t address,
                                range_preference *is_better, void *context)
{
    const struct range *all = ranges->all.items;
    const struct range *best = NULL;

    if (ranges->searches <= SCANS_BEFORE_SORT && ranges->searches++ == SCANS_BEFORE_SORT)
        ranges_sort(ranges);
    const bool sorted = ranges->searches > SCANS_BEFORE_SORT;
    size_t i =
        sorted ? vector_lower_bound(&ranges->all, sizeof(*all), address + 1) : ranges->all.count;

    /* One comparison that nearly always fails is much quicker than two that fail by turns. */
    while (i-- > 0 && (!sorted || all[i].reach > address))
        if (address - all[i].start < all[i].end - all[i].start && all[i].start < all[i].end &&
            (!best || is_better(&all[i], best, context)))
            best = &all[i];
    return best;
}

size_t ranges_count_up_to(struct ranges *ranges, uint64_t address)
{
    if (ranges->searches <= SCANS_BEFORE_SORT)
        ranges_sort(ranges);
    return vector_lower_bound(&ranges->all, sizeof(struct range), address + 1);
}

bool range_is_inner(const struct range *a, const struct range *b, void *context)
{
    (void)context;
    if (a->start != b->start)
        return a->start > b->start;
    return a->end != b->end ? a->end < b->end : a->item < b->item;
}
