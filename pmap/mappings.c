/* What all of pmap's reports share: which mappings, their numbers and their names. */
#include "pmap/pmap.h"

bool needs_usage(void)
{
    return settings.extended || settings.swap || settings.page_sizes || settings.every_field ||
           settings.by_object || settings.interval;
}

struct range_filter {
    mapping_visitor *visit;
    void *context;
};

enum { PAST_RANGE = -1 };

/* The kernel counts whole mappings, so only a report without counters is trimmed to the range. */
static int visit_in_range(const struct proc_map *map, void *context)
{
    const struct range_filter *filter = context;
    const uint64_t page = (uint64_t)getpagesize();
    struct proc_map part = *map;

    if (map->start > settings.high)
        return PAST_RANGE; /* which spares the target a walk over the rest of its pages */
    if (map->end <= settings.low)
        return 0;
    if (!map->xmap && !settings.device && !(settings.lone_address && settings.low == map->start)) {
        part.start = MAX(map->start, settings.low - settings.low % page);
        part.end = MIN(map->end - 1, settings.high | (page - 1)) + 1;
        part.offset += map->offset != PROC_UNKNOWN && (map->inode != PROC_UNKNOWN || map->path)
                           ? part.start - map->start
                           : 0;
    }
    return filter->visit(&part, filter->context);
}

int walk_mappings(struct proc *proc, mapping_visitor *visit, void *context)
{
    struct range_filter filter = {visit, context};
    const unsigned options = PROC_MAPS_STACKS | (needs_usage() ? PROC_MAPS_USAGE : 0) |
                             (settings.every_field ? PROC_MAPS_FIELDS : 0) |
                             (settings.reserved ? PROC_MAPS_RESERVED : 0) |
                             (settings.link_names ? PROC_MAPS_LINK_NAMES : 0) |
                             (settings.nodes ? PROC_MAPS_NODES : 0);

    if (settings.low == 0 && settings.high == UINT64_MAX)
        return proc_walk_maps(proc, options, visit, context);
    const int result = proc_walk_maps(proc, options, visit_in_range, &filter);
    return result == PAST_RANGE ? 0 : result;
}

struct counters counters_of(const struct proc_map *map)
{
    const struct proc_xmap *x = map->xmap;
    const bool shared = map->flags & PROC_MAP_SHARED;

    if (!x)
        return (struct counters){{[SIZE] = map->end - map->start}};
    return (struct counters){{
        [SIZE] = map->end - map->start,
        [RSS] = x->rss,
        [PSS] = x->pss,
        [ANON] = shared && settings.count_shared && !map->path && map->kind != PROC_KIND_KERNEL
                     ? x->rss
                     : x->anon,
        [DIRTY] = x->dirty,
        [SWAP] = x->swap,
        [LOCKED] = x->locked,
        [THP] = x->thp,
        [HUGETLB] = x->hugetlb,
        [RESERVED] = shared && !settings.count_shared ? 0 : x->swap_reserved,
    }};
}

void add_counters(struct counters *sum, const struct counters *more)
{
    for (enum counter counter = 0; counter < COUNTERS; counter++)
        sum->of[counter] = known_sum(sum->of[counter], more->of[counter]);
}

const char *counter_key(enum counter counter)
{
    static const char *const keys[COUNTERS] = {[SIZE] = "size",       [RSS] = "rss",
                                               [PSS] = "pss",         [ANON] = "anon",
                                               [DIRTY] = "dirty",     [SWAP] = "swap",
                                               [LOCKED] = "locked",   [THP] = "thp",
                                               [HUGETLB] = "hugetlb", [RESERVED] = "swap_reserved"};
    return keys[counter];
}

const char *mapping_kind_name(enum proc_map_kind kind)
{
    static const char *const names[] = {
        [PROC_KIND_FILE] = "file",   [PROC_KIND_ANON] = "anon",    [PROC_KIND_HEAP] = "heap",
        [PROC_KIND_STACK] = "stack", [PROC_KIND_SHM] = "shm",      [PROC_KIND_MEMFD] = "memfd",
        [PROC_KIND_VDSO] = "vdso",   [PROC_KIND_KERNEL] = "kernel"};
    return names[kind];
}

int address_digits(struct proc *proc)
{
    return proc_word_size(proc) == 4 ? 8 : 16;
}

/* "[ " opens a label, so in a name it is escaped: no file can pass for the heap, or as deleted. */
static void print_name(const char *name)
{
    for (const char *bracket; (bracket = strstr(name, "[ ")); name = bracket + 1) {
        out_escaped_bytes(name, (size_t)(bracket - name));
        out_text("\\x5b");
    }
    out_escaped(name);
}

void print_mapping_label(const struct proc_map *map, bool full_path)
{
    if (map->path) {
        print_name(full_path || settings.full_paths ? map->path : last_component(map->path));
        /* Two spaces, as before every label: a file's own " (deleted)" has one. */
        if (map->flags & PROC_MAP_DELETED)
            out_warning("  [ deleted ]");
        return;
    }
    /* These names say all that the kind would. */
    const bool name_only =
        map->kind == PROC_KIND_KERNEL ||
        (map->kind == PROC_KIND_STACK && map->name && equal(map->name, "altstack"));

    out_text("  [ ");
    if (map->kind == PROC_KIND_SHM && map->shmid >= 0)
        out_printf("shmid=0x%" PRIx64, (uint64_t)map->shmid);
    else if (!name_only)
        out_text(mapping_kind_name(map->kind));
    if (map->name) {
        out_text(name_only ? "" : ":");
        print_name(map->name);
    }
    if (map->tid > 0 && !(map->flags & PROC_MAP_MAIN_STACK))
        out_printf(" tid=%d", map->tid);
    out_text(" ]");
}

void print_mapping_mode(const struct proc_map *map)
{
    char mode[] = {map->flags & PROC_MAP_READ ? 'r' : '-', map->flags & PROC_MAP_WRITE ? 'w' : '-',
                   map->flags & PROC_MAP_EXEC ? 'x' : '-', map->flags & PROC_MAP_SHARED ? 's' : '-',
                   map->flags & PROC_MAP_NORESERVE ? 'R' : '-'};

    if (map->flags & PROC_MAP_PERMS_UNKNOWN)
        memset(mode, '?', 3);
    out_bytes(mode, sizeof(mode));
}

void put_mapping_identity(const struct proc_map *map)
{
    const char perms[] = {map->flags & PROC_MAP_READ ? 'r' : '-',
                          map->flags & PROC_MAP_WRITE ? 'w' : '-',
                          map->flags & PROC_MAP_EXEC ? 'x' : '-'};

    put_hex("start", map->start);
    put_hex("end", map->end);
    if (map->flags & PROC_MAP_PERMS_UNKNOWN)
        put_null("perms");
    else
        put_bytes("perms", perms, sizeof(perms));
    put_known_bool("shared",
                   map->flags & PROC_MAP_SHARING_UNKNOWN ? -1 : !!(map->flags & PROC_MAP_SHARED));
    if (map->flags & PROC_MAP_ABSENT)
        put_bool("absent", true);
    put_uint("offset", map->offset);
    put_string("path", map->path);
    put_bool("deleted", map->flags & PROC_MAP_DELETED);
    put_string("kind", mapping_kind_name(map->kind));
    put_string("name", map->name);
    if (map->tid > 0)
        put_int("tid", map->tid);
    if (map->shmid >= 0)
        put_int("shmid", map->shmid);
    if (map->inode != PROC_UNKNOWN) {
        put_device("device", map->device);
        put_uint("inode", map->inode);
    }
}
