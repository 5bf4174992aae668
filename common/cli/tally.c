#include "cli/tally.h"

#include "cli/output.h"

static int compare_keys(const struct tally_row *a, const struct tally_row *b)
{
    return a->tag != b->tag ? COMPARE(a->tag, b->tag) : strcmp(a->key, b->key);
}

RB_GENERATE_INTERNAL(tally_tree, tally_row, node, compare_keys, __attribute__((unused)) static)

struct tally_row *tally_add(struct tally *tally, const char *key, int tag)
{
    struct tally_row wanted = {.key = key, .tag = tag};
    struct tally_row *row = RB_FIND(tally_tree, &tally->tree, &wanted);

    if (!row) {
        row = arena_alloc(&tally->arena, sizeof(*row));
        wanted.key = arena_strdup(&tally->arena, key);
        need(row && wanted.key);
        *row = wanted;
        RB_INSERT(tally_tree, &tally->tree, row);
        tally->count++;
    }
    row->count++;
    return row;
}

uint64_t tally_count(struct tally *tally, const char *key, int tag)
{
    struct tally_row wanted = {.key = key, .tag = tag};
    const struct tally_row *row = RB_FIND(tally_tree, &tally->tree, &wanted);

    return row ? row->count : 0;
}

static int compare_ranks(const void *first, const void *second)
{
    const struct tally_row *a = *(struct tally_row *const *)first;
    const struct tally_row *b = *(struct tally_row *const *)second;

    if (a->sums[0] != b->sums[0])
        return COMPARE(b->sums[0], a->sums[0]);
    return a->count != b->count ? COMPARE(b->count, a->count) : compare_keys(a, b);
}

struct tally_row **tally_ranked(struct tally *tally)
{
    struct tally_row **rows =
        arena_alloc(&tally->arena, (tally->count + 1) * sizeof(struct tally_row *));
    struct tally_row *row;
    size_t count = 0;

    need(rows);
    RB_FOREACH(row, tally_tree, &tally->tree)
        rows[count++] = row;
    qsort(rows, count, sizeof(struct tally_row *), compare_ranks);
    return rows;
}

void tally_deinit(struct tally *tally)
{
    arena_deinit(&tally->arena);
    *tally = (struct tally){0};
}
