/* --by-object: where the memory is. */
#include <stdio.h>

#include "cli/tally.h"
#include "pmap/pmap.h"

/* An object is ranked by sums[0]: all the memory that it holds, in core or not. */
static const struct {
    const char *title;
    enum counter counter;
} columns[TALLY_SUMS - 1] = {{"RSS", RSS},     {"PSS", PSS},      {"Anon", ANON},
                             {"Dirty", DIRTY}, {"Swapped", SWAP}, {"Hugetlb", HUGETLB},
                             {"Kbytes", SIZE}};

enum { TAG_DELETED = 0x100, TAG_KIND = 0xff, WIDTH = 10 };

struct object_totals {
    struct tally *objects;
    struct tally_row total;
};

static int count_mapping(const struct proc_map *map, void *context)
{
    static const enum counter held[] = {RSS, SWAP, HUGETLB};
    struct object_totals *totals = context;
    const struct counters counters = counters_of(map);
    char shmid[24] = "";

    if (map->kind == PROC_KIND_SHM)
        snprintf(shmid, sizeof(shmid), "%" PRId64, map->shmid);
    const char *key = map->path ? map->path : map->name ? map->name : shmid;
    struct tally_row *row = tally_add(
        totals->objects, key, (int)map->kind | (map->flags & PROC_MAP_DELETED ? TAG_DELETED : 0));

    FOR_EACH(counter, held)
        row->sums[0] += counters.of[*counter] == PROC_UNKNOWN ? 0 : counters.of[*counter];
    totals->total.count++;
    for (size_t i = 0; i < COUNT(columns); i++) {
        const uint64_t amount = counters.of[columns[i].counter];
        row->sums[i + 1] = known_sum(row->sums[i + 1], amount);
        totals->total.sums[i + 1] = known_sum(totals->total.sums[i + 1], amount);
    }
    return 0;
}

static struct proc_map identity_of(const struct tally_row *row)
{
    const enum proc_map_kind kind = row->tag & TAG_KIND;

    return (struct proc_map){
        .kind = kind,
        .flags = row->tag & TAG_DELETED ? PROC_MAP_DELETED : 0,
        .path = kind == PROC_KIND_FILE ? row->key : NULL,
        .name = kind != PROC_KIND_FILE && kind != PROC_KIND_SHM && row->key[0] ? row->key : NULL,
        .shmid = kind == PROC_KIND_SHM ? strtoll(row->key, NULL, 10) : -1,
    };
}

static void print_sums(const struct tally_row *row)
{
    for (size_t i = 0; i < COUNT(columns); i++) {
        out_number(known_quotient(row->sums[i + 1], 1024), WIDTH);
        out_char(' ');
    }
    out_printf("%6" PRIu64 " ", row->count);
}

static void print_objects(struct object_totals *totals)
{
    if (!settings.quiet) {
        FOR_EACH(column, columns)
            out_printf("%*s ", WIDTH, column->title);
        out_text("  Maps Object\n");
    }
    for (struct tally_row **row = tally_ranked(totals->objects); *row; row++) {
        const struct proc_map object = identity_of(*row);

        print_sums(*row);
        print_mapping_label(&object, true);
        out_char('\n');
    }
    if (!settings.quiet) {
        print_sums(&totals->total);
        out_text("total Kb\n");
    }
}

static void put_sums(const struct tally_row *row)
{
    for (size_t i = 0; i < COUNT(columns); i++)
        put_uint(counter_key(columns[i].counter), row->sums[i + 1]);
    put_uint("count", row->count);
}

static void put_objects(struct object_totals *totals)
{
    open_rows("objects");
    for (struct tally_row **row = tally_ranked(totals->objects); *row; row++) {
        const struct proc_map object = identity_of(*row);

        open_object(NULL);
        put_string("kind", mapping_kind_name(object.kind));
        put_string("path", object.path);
        put_string("name", object.name);
        put_bool("deleted", object.flags & PROC_MAP_DELETED);
        if (object.shmid >= 0)
            put_int("shmid", object.shmid);
        put_sums(*row);
        close_group();
    }
    close_group();
    open_object("total");
    put_sums(&totals->total);
    close_group();
}

int report_objects(struct proc *proc)
{
    SCOPED_TALLY(objects);
    struct object_totals totals = {.objects = &objects};

    TRY(walk_mappings(proc, count_mapping, &totals));
    (cli.json ? put_objects : print_objects)(&totals);
    return 0;
}
