/* Lays the memory out in the core, and chooses where to read each page from, so that reading it
 * does not add to the memory that the process uses. */
#include "dump/dump.h"
#include "kernel/features.h"

/* Untouched memory is a hole in the file. A longer stretch gets no room at all, since a sanitizer's
 * reservations are larger than a file may be. */
#define LONGEST_HOLE (UINT64_C(1) << 30)

static int add_run(const struct proc_pages *run, void *context)
{
    return vector_append(context, run, sizeof(*run));
}

static bool is_private_page(unsigned state)
{
    return state & (PROC_PAGE_ANON | PROC_PAGE_SWAPPED);
}

static int add_pieces(struct dump *dump, const struct dump_region *region,
                      const struct load_segment *load, const struct proc_pages *run,
                      enum piece_origin origin)
{
    struct vector *list = origin == FROM_PRIVATE_FILE ? &dump->later_pieces : &dump->pieces;

    dump->total += run->end - run->start;
    for (uint64_t at = run->start, end; at < run->end; at = end) {
        const uint64_t offset = load->offset + (at - load->start);

        end = MIN(run->end, at + PIECE_SIZE - offset % PIECE_SIZE);
        const struct copy_piece piece = {at, offset, region, (uint32_t)(end - at), origin};
        TRY(VECTOR_ADD(list, piece));
    }
    return 0;
}

/* False for pages that are left as zeros. */
static bool find_origin(struct dump *dump, const struct dump_region *region,
                        const struct proc_pages *run, enum piece_origin *origin)
{
    const unsigned own = PROC_PAGE_ANON | PROC_PAGE_EXCLUSIVE;
    const struct mapped_file *file = region->file;
    const bool has_fd = file && file->fd >= 0;
    const bool is_object = file && file->is_object && !region->shared;

    *origin = (run->state & own) == own ? FROM_OWN_PAGES : FROM_MAPPED_PAGES;
    if (is_private_page(run->state) || region->map.kind == PROC_KIND_VDSO)
        return true;
    /*
     * Pages that the process has mapped are read from its memory. The exception is an executable or
     * library, whose file can be read after the stop; but a single page, such as its ELF header, is
     * not worth opening the file for.
     */
    if (run->state && !(has_fd && is_object && run->end - run->start > dump->page))
        return true;
    if (!file)
        return false;
    *origin = !has_fd ? FROM_FAULTS : region->shared ? FROM_SHARED_FILE : FROM_PRIVATE_FILE;
    /* Shared memory is not read through the mapping: that would allocate its untouched pages for
     * good. */
    if (has_fd || is_object || (region->map.path && !region->shared && !region->hugetlb))
        return true;
    dump->unreachable += region->hugetlb && !region->shared ? 0 : run->end - run->start;
    return false;
}

static int end_load(struct dump *dump, struct load_segment *load, uint64_t held_end, uint64_t end)
{
    load->size = held_end - load->start;
    load->end = end;
    dump->memory_size += load->size;
    TRY(VECTOR_ADD(&dump->loads, *load));
    *load = (struct load_segment){.start = end, .offset = dump->memory_size, .flags = load->flags};
    return 0;
}

static int plan_region(struct dump *dump, const struct dump_region *region, struct vector *runs)
{
    const struct proc_map *map = &region->map;
    struct load_segment load = {
        .start = map->start, .offset = dump->memory_size, .flags = map->flags};
    const uint64_t least = map->start + (region->header ? dump->page : 0);
    uint64_t end = region->extent == EXTENT_NONE ? least : map->end;
    bool wanted = region->extent == EXTENT_ALL;
    enum piece_origin origin;

    runs->count = 0;
    if (end > map->start)
        TRY(procfs_shows_pages() ? proc_walk_pages(dump->proc, map->start, end, add_run, runs)
                                 : dump_infer_pages(dump, region, runs));
    FOR_EACH_IN(const struct proc_pages, run, runs)
        wanted |= is_private_page(run->state);
    end = wanted ? end : least;
    FOR_EACH_IN(struct proc_pages, run, runs) {
        run->end = MIN(run->end, end);
        if (run->start >= run->end)
            break;
        if (find_origin(dump, region, run, &origin))
            TRY(add_pieces(dump, region, &load, run, origin));
        else if (run->end - run->start > LONGEST_HOLE)
            TRY(end_load(dump, &load, run->start, run->end));
    }
    return load.start == map->end ? 0 : end_load(dump, &load, end, map->end);
}

int dump_plan_memory(struct dump *dump)
{
    AUTO_VECTOR struct vector runs = {0};

    FOR_EACH_IN(const struct dump_region, region, &dump->regions)
        TRY(plan_region(dump, region, &runs));
    return dump_check_growth(dump);
}
