/* FreeBSD's kinfo_vmentry. Only about half of the mappings have a segment in the core. */
#include "sources/freebsd/freebsd.h"

enum field {
    TYPE = 4,
    START = 8,
    END = 16,
    OFFSET = 24,
    INODE = 32,
    NARROW_DEVICE = 40,
    FLAGS = 44,
    RESIDENT = 48,
    PROTECTION = 56,
    DEVICE = 88,
    PATH = 136,
};

enum type { VNODE = 2, DEVICE_PAGES = 4, SCATTERED = 7, MANAGED_DEVICE, GUARD };

enum flag {
    COPY_ON_WRITE = 1,
    SUPERPAGES = 8,
    GROWS_DOWN = 0x20,
    WIRED = 0x40,
    SYSV_SHM = 0x80,
    POSIX_SHM = 0x100,
};

static bool holds(const struct proc_map *map, uint64_t address)
{
    return address >= map->start && address < map->end;
}

static void classify(const struct freebsd *decoder, struct reader entry, struct proc_map *map)
{
    const int type = read_int(entry, TYPE);
    const int flags = read_int(entry, FLAGS);
    const bool device = type == DEVICE_PAGES || type == SCATTERED || type == MANAGED_DEVICE;
    const char *path = freebsd_text(decoder, entry, PATH, entry.size);

    if (!(flags & COPY_ON_WRITE) && (type == VNODE || device || (flags & (SYSV_SHM | POSIX_SHM))))
        map->flags |= PROC_MAP_SHARED;
    if (type == VNODE) {
        map->kind = PROC_KIND_FILE;
        map->path = path; /* the kernel knows it only while it is in the name cache */
        map->offset = read_unsigned(entry, OFFSET, 8);
        map->inode = read_unsigned(entry, INODE, 8);
        map->device = freebsd_device(entry, DEVICE, NARROW_DEVICE);
    } else if (device || (decoder->clock && holds(map, decoder->clock))) {
        map->kind = PROC_KIND_KERNEL;
        map->name = path ? path : device ? "device" : "shared page";
    } else if (flags & GROWS_DOWN) {
        map->kind = PROC_KIND_STACK;
        map->flags |= holds(map, decoder->ps_strings) ? PROC_MAP_MAIN_STACK : 0;
    } else {
        map->name = type == GUARD ? "guard" : flags & SYSV_SHM ? "sysvshm" : path;
    }
}

/* The count of private pages is that of a whole object, so it is of no use for one mapping. */
static const struct proc_xmap *read_sizes(const struct freebsd *decoder, struct reader entry,
                                          const struct proc_map *map)
{
    const int flags = read_int(entry, FLAGS);
    struct proc_xmap *xmap = arena_alloc(&decoder->snapshot->arena, sizeof(*xmap));

    if (!xmap)
        return NULL;
    *xmap = unknown_xmap();
    xmap->page_size = decoder->page_size;
    xmap->rss = freebsd_product(read_unsigned(entry, RESIDENT, 4), decoder->page_size);
    xmap->locked = flags & WIRED ? xmap->rss : 0;
    xmap->thp = flags & SUPERPAGES ? PROC_UNKNOWN : 0;
    xmap->hugetlb = 0;
    if ((map->flags & PROC_MAP_SHARED) || map->kind == PROC_KIND_KERNEL)
        xmap->anon = 0;
    else if (map->kind == PROC_KIND_FILE)
        xmap->anon = xmap->rss == 0 ? 0 : PROC_UNKNOWN;
    else
        xmap->anon = xmap->rss;
    return xmap;
}

static void find_stack_owners(struct snapshot *snapshot)
{
    struct saved_thread **threads = snapshot->threads.items;

    vector_sort(&snapshot->maps, sizeof(struct proc_map));
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        const struct registers *registers = &threads[i]->registers;
        const uint64_t sp = registers->cpu ? registers->value[registers->cpu->sp] : PROC_UNKNOWN;
        struct proc_map *map = map_holding(&snapshot->maps, sp);

        if (map && map->kind == PROC_KIND_STACK)
            map->tid = threads[i]->info.tid;
    }
}

int freebsd_read_maps(struct freebsd *decoder, struct reader records)
{
    struct snapshot *snapshot = decoder->snapshot;

    for (struct reader entry; freebsd_next_record(&records, PATH, &entry);) {
        const int protection = read_int(entry, PROTECTION);
        struct proc_map map = unknown_map();

        map.start = read_unsigned(entry, START, 8);
        map.end = read_unsigned(entry, END, 8);
        map.flags = (protection & 1 ? PROC_MAP_READ : 0) | (protection & 2 ? PROC_MAP_WRITE : 0) |
                    (protection & 4 ? PROC_MAP_EXEC : 0);
        classify(decoder, entry, &map);
        map.xmap = read_sizes(decoder, entry, &map);
        TRY(VECTOR_ADD(&snapshot->maps, map));
    }
    if (snapshot->maps.count == 0)
        return 0;
    find_stack_owners(snapshot);
    /* The room that a stack may grow into is a mapping already: its guard. */
    snapshot->has[PART_MAPS] = snapshot->has[PART_RMAPS] = true;
    snapshot->has[PART_XMAPS] = decoder->page_size != PROC_UNKNOWN;
    return 0;
}
