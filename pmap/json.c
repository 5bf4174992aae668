/* The listing in JSON. The options choose how much is read, not the shape. */
#include "pmap/pmap.h"
#include "util/scan.h"

struct json_listing {
    struct proc *proc;
    struct counters total;
};

static void put_counters(const struct counters *counters)
{
    const enum counter last = settings.swap ? RESERVED : needs_usage() ? HUGETLB : SIZE;

    for (enum counter counter = 0; counter <= last; counter++)
        put_uint(counter_key(counter), counters->of[counter]);
}

static void put_vm_flags(const char *codes)
{
    const char *code;

    if (!codes) {
        put_null("vm_flags");
        return;
    }
    open_array("vm_flags");
    for (size_t length; (length = scan_word(&codes, &code)) > 0;)
        put_bytes(NULL, code, length);
    close_group();
}

static void put_extras(const struct proc_xmap *xmap)
{
    put_uint("page_size", xmap->page_size);
    put_vm_flags(xmap->vm_flags);
    if (!settings.every_field)
        return;
    open_object("smaps");
    for (size_t i = 0; i < xmap->nfields; i++)
        put_uint(xmap->fields[i].name, xmap->fields[i].value);
    close_group();
}

static int put_mapping(const struct proc_map *map, void *context)
{
    struct json_listing *listing = context;
    const struct counters counters = counters_of(map);

    add_counters(&listing->total, &counters);
    open_object(NULL);
    put_mapping_identity(map);
    put_counters(&counters);
    if (map->xmap)
        put_extras(map->xmap);
    if (settings.nodes)
        put_known_int("node", map->node);
    if (settings.pages)
        TRY(put_pages(listing->proc, map));
    close_group();
    return 0;
}

int put_listing(struct proc *proc)
{
    struct json_listing listing = {.proc = proc};

    open_rows("mappings");
    TRY(walk_mappings(proc, put_mapping, &listing));
    close_group();
    open_object("total");
    put_counters(&listing.total);
    close_group();
    return 0;
}
