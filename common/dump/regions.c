/* The mappings, and how much of each belongs in a core, by the rules of core(5). */
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>

#include "dump/dump.h"
#include "kernel/features.h"

/* The bits of coredump_filter. */
enum {
    ANON_PRIVATE = 1 << 0,
    ANON_SHARED = 1 << 1,
    FILE_PRIVATE = 1 << 2,
    FILE_SHARED = 1 << 3,
    ELF_HEADERS = 1 << 4,
    HUGE_PRIVATE = 1 << 5,
    HUGE_SHARED = 1 << 6,
    USUAL_FILTER = ANON_PRIVATE | ANON_SHARED | ELF_HEADERS | HUGE_PRIVATE
};

enum { CHANGED = -1 };

static bool has_code(const char *codes, const char *wanted)
{
    const char *code;

    for (size_t length; codes && (length = scan_word(&codes, &code)) > 0;)
        if (length == 2 && after_prefix(code, wanted))
            return true;
    return false;
}

static struct mapped_file *file_of(struct dump *dump, uint64_t device, uint64_t inode)
{
    uint64_t key = inode ^ device << 32;
    struct mapped_file *file;

    while ((file = cache_find(&dump->files, key)) &&
           (file->inode != inode || file->device != device))
        key++;
    if (file || !(file = arena_alloc(&dump->arena, sizeof(*file))))
        return file;
    *file = (struct mapped_file){.key = key, .device = device, .inode = inode, .fd = -1};
    cache_add(&dump->files, file);
    return file;
}

void dump_keep_file_closed(struct dump *dump, uint64_t device, uint64_t inode)
{
    struct mapped_file *file = file_of(dump, device, inode);

    if (file) {
        file->tried = true;
        file->fd = -1;
    }
}

static bool is_nameless(const struct dump_region *region)
{
    return !region->map.path || (region->map.flags & PROC_MAP_DELETED);
}

/*
 * Code that has been moved to huge pages no longer tells which file is its object's. Its neighbours
 * do: the start of that file is right before it, and the next segment after it.
 */
static void mark_objects(struct dump *dump, const struct dump_region *region)
{
    const struct dump_region *regions = dump->regions.items;
    const struct dump_region *last = dump->regions.count ? &regions[dump->regions.count - 1] : NULL;
    const bool is_code = region->map.flags & PROC_MAP_EXEC;
    const bool follows_code = last && (last->map.flags & PROC_MAP_EXEC) && region->map.offset != 0;

    if (region->file && !region->shared && (is_code || follows_code))
        region->file->is_object = true;
    if (is_code && is_nameless(region) && last && last->file && !last->shared &&
        last->map.offset == 0 && last->map.end == region->map.start &&
        !(last->map.flags & PROC_MAP_WRITE) && region->map.kind != PROC_KIND_VDSO)
        last->file->is_object = true;
}

static int add_region(const struct proc_map *map, void *context)
{
    struct dump *dump = context;
    const char *codes = map->xmap->vm_flags;
    /* A private mapping of /dev/zero is plain anonymous memory. */
    const bool has_file =
        map->inode != PROC_UNKNOWN &&
        !(map->path && equal(map->path, "/dev/zero") && !(map->flags & PROC_MAP_SHARED));
    struct dump_region region = {.map = *map,
                                 .file = has_file ? file_of(dump, map->device, map->inode) : NULL,
                                 .excluded = map->kind == PROC_KIND_KERNEL ||
                                             has_code(codes, "dd") || has_code(codes, "io") ||
                                             has_code(codes, "pf") || has_code(codes, "mm"),
                                 .shared = has_code(codes, "sh"),
                                 .hugetlb = has_code(codes, "ht"),
                                 .written = map->xmap->anon + map->xmap->swap > 0,
                                 .rss = map->xmap->rss};

    region.map.xmap = NULL;
    region.map.path = map->path ? arena_strdup(&dump->arena, map->path) : NULL;
    region.map.name = map->name ? arena_strdup(&dump->arena, map->name) : NULL;
    mark_objects(dump, &region);
    note_writer_add(&dump->note, SECTION_MAPS, map);
    TRY(arena_check(&dump->arena));
    return VECTOR_ADD(&dump->regions, region);
}

static enum region_extent extent_of(const struct dump_region *region, unsigned filter)
{
    const unsigned flags = region->map.flags;

    if (region->map.kind == PROC_KIND_VDSO)
        return EXTENT_ALL;
    if (region->excluded)
        return EXTENT_NONE;
    if (region->hugetlb)
        return filter & (region->shared ? HUGE_SHARED : HUGE_PRIVATE) ? EXTENT_ALL : EXTENT_NONE;
    if (region->shared)
        return filter & (is_nameless(region) ? ANON_SHARED : FILE_SHARED) ? EXTENT_ALL
                                                                          : EXTENT_NONE;
    /* The code of a deleted or nameless object is dumped, since no debugger could find its file. */
    const bool only_here = region->file && region->file->is_object && is_nameless(region) &&
                           (flags & (PROC_MAP_READ | PROC_MAP_EXEC)) && (filter & ELF_HEADERS);
    if (only_here || (region->file && (filter & FILE_PRIVATE)))
        return EXTENT_ALL;
    /* A JIT compiler writes to its code now and then, whatever the protection is at present. */
    const bool may_be_written =
        region->written || (flags & PROC_MAP_WRITE) || (!region->file && (flags & PROC_MAP_EXEC));
    return (filter & ANON_PRIVATE) && may_be_written ? EXTENT_IF_WRITTEN : EXTENT_NONE;
}

/* O_PATH does not call the file system, so it cannot hang. To open an entry of map_files takes
 * CAP_CHECKPOINT_RESTORE or CAP_SYS_ADMIN. */
static int hold_file(struct dump *dump, const struct dump_region *region, size_t most)
{
    struct mapped_file *file = region->file;
    char link[64];

    if (file->tried || dump->open_files.count >= most)
        return 0;
    /* There is no map_files under task/, but /proc/TID has one for any thread. */
    snprintf(link, sizeof(link), "/proc/%d/map_files/%" PRIx64 "-%" PRIx64,
             live_of(dump->proc)->alive_tid, region->map.start, region->map.end);
    file->fd = open(link, O_PATH | O_CLOEXEC);
    file->tried = file->fd >= 0 || errno != ENOENT;
    return file->fd < 0 ? 0 : VECTOR_ADD(&dump->open_files, file->fd);
}

static int note_stack_floor(const struct proc_map *map, void *context)
{
    if (map->flags & PROC_MAP_MAIN_STACK)
        note_writer_add(context, SECTION_STACK_FLOOR, &map->start);
    return 0;
}

static int read_regions(struct dump *dump, unsigned options)
{
    struct rlimit descriptors = {0};

    getrlimit(RLIMIT_NOFILE, &descriptors);
    dump->regions.count = 0;
    note_writer_begin(&dump->note, SECTION_MAPS);
    TRY(proc_walk_maps(dump->proc, PROC_MAPS_USAGE | PROC_MAPS_FIELDS | PROC_MAPS_STACKS | options,
                       add_region, dump));
    FOR_EACH_IN(struct dump_region, region, &dump->regions) {
        region->extent = extent_of(region, dump->filter);
        region->header = region->file && region->file->is_object && region->map.offset == 0 &&
                         (region->map.flags & PROC_MAP_READ) && !region->excluded &&
                         !region->shared && (dump->filter & ELF_HEADERS);
        if (region->file && (region->extent != EXTENT_NONE || region->header))
            TRY(hold_file(dump, region, descriptors.rlim_cur / 2));
    }
    return 0;
}

int dump_gather_regions(struct dump *dump)
{
    const struct proc_path path = proc_path(live_of(dump->proc)->alive_tid, "coredump_filter");
    const char *filter = read_first_line(&dump->arena, AT_FDCWD, path.text);

    dump->filter = filter && *filter ? (unsigned)number_at(filter, 16) : USUAL_FILTER;
    TRY(proc_walk_maps(dump->proc, PROC_MAPS_RESERVED, note_stack_floor, &dump->note));
    return read_regions(dump, PROC_MAPS_NODES);
}

struct region_comparison {
    const struct vector *regions;
    size_t next;
};

static int compare_region(const struct proc_map *map, void *context)
{
    struct region_comparison *comparison = context;

    if (comparison->next == comparison->regions->count)
        return CHANGED;
    const struct proc_map *old =
        &((const struct dump_region *)comparison->regions->items)[comparison->next++].map;
    return old->start == map->start && old->end == map->end && old->offset == map->offset &&
                   old->inode == map->inode && old->device == map->device &&
                   (old->flags & ~(unsigned)PROC_MAP_NORESERVE) == map->flags
               ? 0
               : CHANGED;
}

/* The plain list is quick to read, since the kernel walks no page tables for it. */
int dump_confirm_regions(struct dump *dump)
{
    struct region_comparison comparison = {&dump->regions, 0};
    /* Without pagemap the plan relies on the counts of resident pages, so those are read again. */
    const int result =
        procfs_shows_pages() ? proc_walk_maps(dump->proc, 0, compare_region, &comparison) : CHANGED;

    if (result == CHANGED || (result == 0 && comparison.next != dump->regions.count))
        return read_regions(dump, 0);
    return result;
}
