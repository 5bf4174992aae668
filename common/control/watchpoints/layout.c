/* Which pages hold areas, what protection the program gave them, and what they get from us. */
#include "control/watchpoints/watchpoints.h"

struct address_range whole_pages(struct address_range range)
{
    const uint64_t page = (uint64_t)getpagesize();

    if (is_empty(range))
        return range;
    return (struct address_range){range.start & -page, (MIN(range.end, -page) + page - 1) & -page};
}

const struct page_run *watch_next_run(const struct watch *watch, struct address_range range,
                                      const struct page_run *after)
{
    const struct page_run *runs = watch->runs.items;
    size_t index = after ? (size_t)(after - runs) + 1
                         : vector_lower_bound(&watch->runs, sizeof(*runs), range.start);

    index -= !after && index > 0 && runs[index - 1].pages.end > range.start;
    return index < watch->runs.count && !is_empty(common_part(runs[index].pages, range))
               ? &runs[index]
               : NULL;
}

struct mapping_walk {
    const struct watch *watch;
    struct address_range range;
    struct vector *out;
    uint64_t last_end;
};

/* A stack grows with the protection of its lowest page, which must not be one that we have closed.
 * So a read just below it makes it grow by a page first. */
static void grow_past_areas(const struct mapping_walk *walk, const struct proc_map *map)
{
    char byte;

    if (map->start > walk->last_end && !map->path &&
        watch_next_area(walk->watch, whole_pages(range_at(map->start, 1)), NULL))
        read_watched_memory(walk->watch, map->start - 1, &byte, 1);
}

/* Parts of a mapping that are first written while it is split never merge again, and mremap then
 * refuses it. So a byte is written back, while no thread can change it. */
static void keep_mergeable(const struct mapping_walk *walk, const struct proc_map *map)
{
    struct control *control = walk->watch->control;
    const struct proc_watch *area =
        watch_next_area(walk->watch, (struct address_range){map->start, map->end}, NULL);
    const uint64_t address = area ? MAX(area->address, map->start) : 0;
    char byte;

    if (area && control->pausing == EVERY_THREAD && control->held == control->active &&
        (map->flags & (PROC_MAP_WRITE | PROC_MAP_SHARED)) == PROC_MAP_WRITE && !map->path &&
        read_watched_memory(walk->watch, address, &byte, 1))
        control_write_memory(control, address, &byte, 1);
}

/* The vdso is left out, since the agent makes its calls there and it must never be closed. */
static int list_mapping(const struct proc_map *map, void *context)
{
    struct mapping_walk *walk = context;
    const struct page_run run = {
        common_part(walk->range, (struct address_range){map->start, map->end}),
        .own = (map->flags & PROC_MAP_READ ? PROC_WATCH_READ : 0) |
               (map->flags & PROC_MAP_WRITE ? PROC_WATCH_WRITE : 0) |
               (map->flags & PROC_MAP_EXEC ? PROC_WATCH_EXEC : 0)};

    grow_past_areas(walk, map);
    keep_mergeable(walk, map);
    walk->last_end = map->end;
    if (is_empty(run.pages) || map->kind == PROC_KIND_VDSO || map->kind == PROC_KIND_KERNEL)
        return 0;
    return VECTOR_ADD(walk->out, run);
}

int watch_read_mappings(const struct watch *watch, struct address_range range, struct vector *out)
{
    return proc_walk_maps(watch->control->proc, 0, list_mapping,
                          &(struct mapping_walk){watch, range, out, 0});
}

static int note_branch_guard(const struct proc_map *map, void *context)
{
    const struct mapping_walk *walk = context;
    const struct cpu *cpu = walk->watch->cpu;
    struct page_run *mappings = walk->out->items;

    if (!map->xmap || !map->xmap->vm_flags || !strstr(map->xmap->vm_flags, cpu->branch_guard_flag))
        return 0;
    for (size_t i = vector_lower_bound(walk->out, sizeof(*mappings), map->start);
         i < walk->out->count && mappings[i].pages.start < map->end; i++)
        mappings[i].kept = cpu->branch_guard;
    return 0;
}

/* Only smaps tells, which is slow, so it is read only if code is watched. */
static int find_branch_guards(const struct watch *watch, struct vector *mappings)
{
    FOR_EACH_IN(const struct page_run, mapping, mappings)
        if (watch->cpu->branch_guard && (mapping->own & PROC_WATCH_EXEC) &&
            watch_next_area(watch, mapping->pages, NULL))
            return proc_walk_maps(watch->control->proc, PROC_MAPS_USAGE, note_branch_guard,
                                  &(struct mapping_walk){.watch = watch, .out = mappings});
    return 0;
}

static int add_run(struct vector *runs, struct page_run run)
{
    struct page_run *last = runs->count ? (struct page_run *)runs->items + runs->count - 1 : NULL;

    if (is_empty(run.pages) || run.closed == run.own)
        return 0;
    if (!last || last->pages.end != run.pages.start || last->own != run.own ||
        last->closed != run.closed || last->kept != run.kept)
        return VECTOR_ADD(runs, run);
    last->pages.end = run.pages.end;
    return 0;
}

/* No CPU lets a page be written that cannot be read. */
static unsigned closed_for(const struct watch *watch, struct address_range pages, unsigned own)
{
    for (const struct proc_watch *area = NULL; (area = watch_next_area(watch, pages, area));)
        own &= area->flags & PROC_WATCH_READ ? 0 : ~area->flags;
    return own;
}

/* An area's first and last pages may hold others too. Those between are its alone. */
static int add_runs_of(const struct watch *watch, struct page_run mapping, struct vector *runs)
{
    const uint64_t page = (uint64_t)getpagesize();
    struct address_range left = mapping.pages;

    for (const struct proc_watch *area; (area = watch_next_area(watch, left, NULL));) {
        const struct address_range all =
            common_part(left, whole_pages(range_at(area->address, area->size)));
        const bool is_inside = all.start >= area->address && all.end - all.start > page;
        const struct address_range pages = {all.start,
                                            is_inside ? all.end - page : all.start + page};

        TRY(add_run(runs, (struct page_run){pages, mapping.own,
                                            closed_for(watch, pages, mapping.own), mapping.kept}));
        left.start = pages.end;
    }
    return 0;
}

static int keep_runs(const struct watch *watch, struct address_range range, struct vector *runs)
{
    for (const struct page_run *run = NULL; (run = watch_next_run(watch, range, run));)
        TRY(add_run(runs, (struct page_run){common_part(run->pages, range), run->own, run->closed,
                                            run->kept}));
    return 0;
}

int watch_lay_out_runs(struct watch *watch, struct address_range range)
{
    AUTO_VECTOR struct vector mappings = {0};
    AUTO_VECTOR struct vector runs = {0};

    if (watch->engine == PROC_WATCH_PAGES)
        TRY(watch_read_mappings(watch, range, &mappings));
    TRY(find_branch_guards(watch, &mappings));
    TRY(keep_runs(watch, (struct address_range){0, range.start}, &runs));
    for (size_t i = 0; i < mappings.count; i++)
        TRY(add_runs_of(watch, ((const struct page_run *)mappings.items)[i], &runs));
    TRY(keep_runs(watch, (struct address_range){range.end, UINT64_MAX}, &runs));
    TRY(VECTOR_ADD(&watch->opened, range));

    const struct vector old = watch->runs;
    watch->runs = runs;
    runs = old;
    watch->layouts++;
    return 0;
}

unsigned watch_withholds(const struct control *control, uint64_t start, uint64_t end)
{
    unsigned own = 0;

    for (const struct page_run *run = NULL;
         (run = watch_next_run(control->watch, (struct address_range){start, end}, run));)
        own |= run->own & ~run->closed;
    return (own & PROC_WATCH_READ ? PROC_MAP_READ : 0) |
           (own & PROC_WATCH_EXEC ? PROC_MAP_EXEC : 0);
}
