/* prmap_t, prxmap_t and page data. */
#include "sources/illumos/illumos.h"

enum { MA_EXEC = 1, MA_WRITE = 2, MA_READ = 4, MA_SHARED = 8, MA_ANON = 0x40, MA_ISM = 0x80 };
enum { MA_NORESERVE = 0x100, MA_SHM = 0x200 };

/* The three structures start alike. */
static const struct model_offset mapname = {16, 8}, offset = {80, 72}, mflags = {88, 80},
                                 pagesize = {92, 84}, shmid = {96, 88};

static struct proc_map read_map(struct illumos *illumos, struct reader entry)
{
    enum { MAPNAME_SIZE = 64 };
    static const unsigned flags[][2] = {{MA_READ, PROC_MAP_READ},
                                        {MA_WRITE, PROC_MAP_WRITE},
                                        {MA_EXEC, PROC_MAP_EXEC},
                                        {MA_SHARED, PROC_MAP_SHARED},
                                        {MA_NORESERVE, PROC_MAP_NORESERVE}};
    const uint64_t bits = read_unsigned(entry, at(entry, mflags), 4);
    struct proc_map map = unknown_map();

    map.start = read_word(entry, 0);
    map.end = map.start + read_word(entry, entry.word);
    FOR_EACH(pair, flags)
        map.flags |= bits & (*pair)[0] ? (*pair)[1] : 0;
    if (bits & (MA_SHM | MA_ISM)) {
        map.kind = PROC_KIND_SHM;
        map.shmid = read_int(entry, at(entry, shmid));
        map.flags |= map.shmid < 0 ? PROC_MAP_DELETED : 0;
        map.name = !(bits & MA_ISM) ? NULL : bits & MA_NORESERVE ? "dism" : "ism";
    } else if (read_unsigned(entry, at(entry, mapname), 1) != '\0') {
        map.kind = PROC_KIND_FILE;
        map.name = read_text(entry, at(entry, mapname), MAPNAME_SIZE, illumos->arena);
        map.offset = read_unsigned(entry, at(entry, offset), 8);
    }
    return map;
}

static int add_maps(struct illumos *illumos, struct reader file, struct model_offset entry_size,
                    struct vector *list)
{
    const size_t size = at(file, entry_size);

    for (; file.size >= size; file = reader_from(file, size)) {
        const struct proc_map map = read_map(illumos, file);

        if (map.start < map.end)
            TRY(VECTOR_ADD(list, map));
    }
    vector_sort(list, sizeof(struct proc_map));
    return file.size ? EBADMSG : 0;
}

int illumos_decode_map(struct illumos *illumos, struct reader file)
{
    illumos->snapshot->has[PART_MAPS] = true;
    return add_maps(illumos, file, (struct model_offset)MAP_SIZE, &illumos->snapshot->maps);
}

int illumos_decode_rmap(struct illumos *illumos, struct reader file)
{
    illumos->snapshot->has[PART_RMAPS] = true;
    return add_maps(illumos, file, (struct model_offset)MAP_SIZE, &illumos->snapshot->rmaps);
}

/* xmap has an entry for each run of one page size, so several may be of one mapping. */
static int count_pages(struct illumos *illumos, struct reader entry, struct proc_map *map)
{
    static const struct illumos_field file[] = {
        {{104, 92}, FIELD_DEVICE, offsetof(struct proc_map, device)},
        {{112, 96}, FIELD_WIDE, offsetof(struct proc_map, inode)}};
    static const struct model_offset rss = {120, 104}, anon = {128, 108}, locked = {136, 112},
                                     hatpagesize = {152, 120};
    const uint64_t page = read_unsigned(entry, at(entry, pagesize), 4);
    const uint64_t mapped_with = read_unsigned(entry, at(entry, hatpagesize), 8);
    struct proc_xmap *x = (struct proc_xmap *)map->xmap;

    if (!x) {
        if (!(map->xmap = x = arena_alloc(illumos->arena, sizeof(*x))))
            return fail_memory();
        *x = unknown_xmap();
        /* Large pages count in rss, whatever made them. */
        x->rss = x->anon = x->locked = x->thp = x->hugetlb = 0;
    }
    if (map->kind == PROC_KIND_FILE)
        COPY_FIELDS(entry, file, map);
    x->rss += page * read_word(entry, at(entry, rss));
    x->anon += page * read_word(entry, at(entry, anon));
    x->locked += page * read_word(entry, at(entry, locked));
    if (mapped_with && (x->page_size == PROC_UNKNOWN || mapped_with > x->page_size))
        x->page_size = mapped_with;
    x->swap_reserved = map->flags & PROC_MAP_NORESERVE ? x->anon
                       : map->flags & PROC_MAP_WRITE   ? map->end - map->start
                                                       : 0;
    return 0;
}

int illumos_decode_xmap(struct illumos *illumos, struct reader file)
{
    static const struct model_offset entry_size = XMAP_SIZE;
    struct snapshot *snapshot = illumos->snapshot;
    const size_t size = at(file, entry_size);

    if (snapshot->maps.count == 0)
        TRY(illumos_tolerate(illumos, add_maps(illumos, file, entry_size, &snapshot->maps),
                             "xmap"));
    snapshot->has[PART_MAPS] = snapshot->has[PART_XMAPS] = true;
    for (; file.size >= size; file = reader_from(file, size)) {
        struct proc_map *map = map_holding(&snapshot->maps, read_word(file, 0));

        if (map)
            TRY(count_pages(illumos, file, map));
    }
    return file.size ? EBADMSG : 0;
}

static int add_runs(struct illumos *illumos, struct reader entry, struct reader pages)
{
    enum { PG_MODIFIED = 1, PG_REFERENCED = 2, PG_HWMAPPED = 4 };
    const unsigned anon = read_int(entry, at(entry, mflags)) & MA_ANON ? PROC_PAGE_ANON : 0;
    struct proc_pages run = {.end = read_word(entry, 0),
                             .page_size = read_unsigned(entry, at(entry, pagesize), 4)};

    if (!is_base_page(run.page_size) || pages.size > (UINT64_MAX - run.end) / run.page_size)
        return EBADMSG;
    for (size_t first = 0, next = 0; first < pages.size; first = next) {
        const uint64_t bits = read_unsigned(pages, first, 1);

        while (read_unsigned(pages, next, 1) == bits)
            next++;
        run.start = run.end;
        run.end += (next - first) * run.page_size;
        run.state = (bits & PG_HWMAPPED ? PROC_PAGE_RESIDENT | anon : 0) |
                    (bits & PG_REFERENCED ? PROC_PAGE_REFERENCED : 0) |
                    (bits & PG_MODIFIED ? PROC_PAGE_MODIFIED : 0);
        TRY(VECTOR_ADD(&illumos->snapshot->pages, run));
    }
    return 0;
}

int illumos_decode_pagedata(struct illumos *illumos, struct reader file)
{
    static const struct model_offset nmap = {16, 8}, header_size = {32, 16}, entry_size = MAP_SIZE;
    const size_t size = at(file, entry_size);
    struct reader rest = reader_from(file, at(file, header_size));

    illumos->snapshot->has[PART_PAGES] = true;
    for (uint64_t left = read_word(file, at(file, nmap)); left > 0; left--) {
        const uint64_t count = read_word(rest, rest.word);

        if (!reader_has(rest, size, count))
            return EBADMSG;
        TRY(add_runs(illumos, rest, reader_part(rest, size, count)));
        rest = reader_from(rest, size + roundup(count, 8));
    }
    return 0;
}
