/* --watch: what grew, came and went between two looks. */
#include "cli/tally.h"
#include "pmap/pmap.h"

/* Less than a proc_map, since two looks at every mapping are held. */
struct seen {
    uint64_t start, end, offset, device, inode;
    uint64_t held; /* resident, swapped or hugetlb */
    const char *label;
    pid_t tid;
    uint16_t flags, kind;
};

struct look {
    struct vector mappings;
    struct tally labels; /* so that each is stored once */
    uint64_t size, held;
};

static void look_deinit(struct look *look)
{
    vector_deinit(&look->mappings);
    tally_deinit(&look->labels);
    *look = (struct look){0};
}

static int remember(const struct proc_map *map, void *context)
{
    struct look *look = context;
    const char *label = map->path ? map->path : map->name;
    const struct seen seen = {map->start,
                              map->end,
                              map->offset,
                              map->device,
                              map->inode,
                              map->xmap->rss + map->xmap->swap + map->xmap->hugetlb,
                              label ? tally_add(&look->labels, label, 0)->key : NULL,
                              map->tid,
                              (uint16_t)map->flags,
                              (uint16_t)map->kind};

    look->size += map->end - map->start;
    look->held += seen.held;
    return VECTOR_ADD(&look->mappings, seen);
}

static struct proc_map as_map(const struct seen *seen)
{
    const bool file = seen->kind == PROC_KIND_FILE;

    return (struct proc_map){.start = seen->start,
                             .end = seen->end,
                             .offset = seen->offset,
                             .device = seen->device,
                             .inode = seen->inode,
                             .flags = seen->flags,
                             .kind = seen->kind,
                             .tid = seen->tid,
                             .path = file ? seen->label : NULL,
                             .name = file ? NULL : seen->label,
                             .shmid = seen->kind == PROC_KIND_SHM ? (int64_t)seen->inode : -1};
}

/* A thread's stack cannot always be told from other memory, as while the thread runs. */
static enum proc_map_kind lasting_kind(const struct seen *seen)
{
    return seen->kind == PROC_KIND_STACK ? PROC_KIND_ANON : seen->kind;
}

/* A heap grows at its end and a stack at its start, so sharing either is enough. */
static bool is_same(const struct seen *before, const struct seen *after)
{
    return (before->start == after->start || before->end == after->end) &&
           before->inode == after->inode && before->flags == after->flags &&
           lasting_kind(before) == lasting_kind(after);
}

static void report_change(int digits, const struct seen *before, const struct seen *after)
{
    static const struct seen nothing;
    const struct seen *old = before ? before : &nothing;
    const struct seen *new = after ? after : &nothing;
    const struct proc_map map = as_map(after ? new : old);
    const int64_t size_change = (int64_t)((new->end - new->start) - (old->end - old->start));
    const int64_t held_change = (int64_t)(new->held - old->held);
    const char *trend = (held_change ? held_change : size_change) > 0 ? "grew" : "shrank";
    const char *change = !before ? "new" : !after ? "gone" : trend;

    if (size_change == 0 && held_change == 0)
        return;
    if (cli.json) {
        open_object(NULL);
        put_string("change", change);
        put_identity(&map);
        put_uint("size", new->end - new->start);
        put_int("size_change", size_change);
        put_uint("held", new->held);
        put_int("held_change", held_change);
        close_group();
        return;
    }
    out_printf("  %-6s %0*" PRIX64 " size %+9" PRId64 "K  held %+9" PRId64 "K  ", change, digits,
               map.start, size_change / 1024, held_change / 1024);
    print_mode(&map);
    out_char(' ');
    print_label(&map, true);
    out_char('\n');
}

static void report_changes(int digits, const struct look *earlier, const struct look *later)
{
    const struct seen *before = earlier->mappings.items;
    const struct seen *after = later->mappings.items;
    size_t i = 0;
    size_t j = 0;

    while (i < earlier->mappings.count || j < later->mappings.count) {
        const bool both = i < earlier->mappings.count && j < later->mappings.count;

        if (both && is_same(&before[i], &after[j]))
            report_change(digits, &before[i++], &after[j++]);
        else if (both ? before[i].end <= after[j].end : i < earlier->mappings.count)
            report_change(digits, &before[i++], NULL);
        else
            report_change(digits, NULL, &after[j++]);
    }
}

static void print_totals(const struct proc_psinfo *info, const struct look *earlier,
                         const struct look *later)
{
    const time_t seconds = (time_t)(info->time / NS_PER_SEC);
    struct tm local;
    char clock[16] = "";

    if (localtime_r(&seconds, &local))
        strftime(clock, sizeof(clock), "%T", &local);
    out_printf(
        "%s  size %" PRIu64 "K (%+" PRId64 "K)  held %" PRIu64 "K (%+" PRId64 "K)  %zu mappings\n",
        clock, later->size / 1024, (int64_t)(later->size - earlier->size) / 1024,
        later->held / 1024, (int64_t)(later->held - earlier->held) / 1024, later->mappings.count);
}

static void report(const struct proc_psinfo *info, int digits, const struct look *earlier,
                   const struct look *later)
{
    if (!cli.json) {
        print_totals(info, earlier, later);
        report_changes(digits, earlier, later);
        return;
    }
    begin_snapshot(info);
    open_rows("changes");
    report_changes(0, earlier, later);
    close_group();
    open_object("total");
    put_uint("size", later->size);
    put_int("size_change", (int64_t)(later->size - earlier->size));
    put_uint("held", later->held);
    put_int("held_change", (int64_t)(later->held - earlier->held));
    close_group();
    end_object();
}

struct vigil {
    struct proc *proc;
    struct look looks[2];
    uint64_t reports;
};

static int look_and_report(struct vigil *vigil)
{
    struct look *later = &vigil->looks[vigil->reports % 2];
    const struct look *earlier = vigil->reports ? &vigil->looks[(vigil->reports + 1) % 2] : later;
    struct proc *proc = vigil->proc;
    const struct proc_psinfo *info;

    TRY(refresh_handle(proc));
    TRY(proc_psinfo(proc, &info));
    look_deinit(later);
    TRY(walk_mappings(proc, remember, later));
    if (!cli.json && vigil->reports == 0)
        print_header(info);
    report(info, address_digits(proc), earlier, later);
    out_flush();
    vigil->reports++;
    return 0;
}

static int keep_looking(struct vigil *vigil)
{
    for (uint64_t due = monotonic_ns();; sleep_until_time(due)) {
        const int error = look_and_report(vigil);

        /* What a spoilt look would have shown, the next one shows. */
        if (unless_short(error == EAGAIN ? 0 : error))
            return unless_short(error);
        if (out_error() || (settings.count && vigil->reports > settings.count))
            return 0;
        due = MAX(due + settings.interval, monotonic_ns());
    }
}

int watch(struct proc *proc, const struct proc_psinfo *info)
{
    struct vigil vigil = {.proc = proc};

    (void)info;
    tzset(); /* while there is a descriptor for it */
    const int error = keep_looking(&vigil);

    FOR_EACH(look, vigil.looks)
        look_deinit(look);
    return error;
}
