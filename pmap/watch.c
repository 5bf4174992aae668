/* --watch: what grew, came and went between two samples of the mappings. */
#include "cli/tally.h"
#include "pmap/pmap.h"

/* Smaller than a proc_map, since every mapping of two samples is kept in memory. */
struct sampled_mapping {
    uint64_t start, end, offset, device, inode;
    uint64_t held; /* resident, swapped or hugetlb */
    const char *label;
    pid_t tid;
    uint16_t flags, kind;
};

struct map_sample {
    struct vector mappings;
    struct tally labels; /* so that each is stored once */
    uint64_t size, held;
};

static void sample_deinit(struct map_sample *sample)
{
    vector_deinit(&sample->mappings);
    tally_deinit(&sample->labels);
    *sample = (struct map_sample){0};
}

static int add_to_sample(const struct proc_map *map, void *context)
{
    struct map_sample *sample = context;
    const char *label = map->path ? map->path : map->name;
    const struct sampled_mapping mapping = {map->start,
                                            map->end,
                                            map->offset,
                                            map->device,
                                            map->inode,
                                            map->xmap->rss + map->xmap->swap + map->xmap->hugetlb,
                                            label ? tally_add(&sample->labels, label, 0)->key
                                                  : NULL,
                                            map->tid,
                                            (uint16_t)map->flags,
                                            (uint16_t)map->kind};

    sample->size += map->end - map->start;
    sample->held += mapping.held;
    return VECTOR_ADD(&sample->mappings, mapping);
}

static struct proc_map as_map(const struct sampled_mapping *mapping)
{
    const bool file = mapping->kind == PROC_KIND_FILE;

    return (struct proc_map){.start = mapping->start,
                             .end = mapping->end,
                             .offset = mapping->offset,
                             .device = mapping->device,
                             .inode = mapping->inode,
                             .flags = mapping->flags,
                             .kind = mapping->kind,
                             .tid = mapping->tid,
                             .path = file ? mapping->label : NULL,
                             .name = file ? NULL : mapping->label,
                             .shmid =
                                 mapping->kind == PROC_KIND_SHM ? (int64_t)mapping->inode : -1};
}

/* A thread's stack cannot always be told from other memory, as while the thread runs. */
static enum proc_map_kind lasting_kind(const struct sampled_mapping *mapping)
{
    return mapping->kind == PROC_KIND_STACK ? PROC_KIND_ANON : mapping->kind;
}

/* A heap grows at its end and a stack at its start, so sharing either is enough. */
static bool is_same(const struct sampled_mapping *before, const struct sampled_mapping *after)
{
    return (before->start == after->start || before->end == after->end) &&
           before->inode == after->inode && before->flags == after->flags &&
           lasting_kind(before) == lasting_kind(after);
}

static void report_change(int digits, const struct sampled_mapping *before,
                          const struct sampled_mapping *after)
{
    static const struct sampled_mapping nothing;
    const struct sampled_mapping *old = before ? before : &nothing;
    const struct sampled_mapping *new = after ? after : &nothing;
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
        put_mapping_identity(&map);
        put_uint("size", new->end - new->start);
        put_int("size_change", size_change);
        put_uint("held", new->held);
        put_int("held_change", held_change);
        close_group();
        return;
    }
    out_printf("  %-6s %0*" PRIX64 " size %+9" PRId64 "K  held %+9" PRId64 "K  ", change, digits,
               map.start, size_change / 1024, held_change / 1024);
    print_mapping_mode(&map);
    out_char(' ');
    print_mapping_label(&map, true);
    out_char('\n');
}

static void report_changes(int digits, const struct map_sample *earlier,
                           const struct map_sample *later)
{
    const struct sampled_mapping *before = earlier->mappings.items;
    const struct sampled_mapping *after = later->mappings.items;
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

static void print_totals(const struct proc_psinfo *info, const struct map_sample *earlier,
                         const struct map_sample *later)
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

static void report_sample(const struct proc_psinfo *info, int digits,
                          const struct map_sample *earlier, const struct map_sample *later)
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

struct mapping_watch {
    struct proc *proc;
    struct map_sample samples[2];
    uint64_t reports;
};

static int sample_and_report(struct mapping_watch *state)
{
    struct map_sample *later = &state->samples[state->reports % 2];
    const struct map_sample *earlier =
        state->reports ? &state->samples[(state->reports + 1) % 2] : later;
    struct proc *proc = state->proc;
    const struct proc_psinfo *info;

    TRY(refresh_handle(proc));
    TRY(proc_psinfo(proc, &info));
    sample_deinit(later);
    TRY(walk_mappings(proc, add_to_sample, later));
    if (!cli.json && state->reports == 0)
        print_header(info);
    report_sample(info, address_digits(proc), earlier, later);
    out_flush();
    state->reports++;
    return 0;
}

static int sample_repeatedly(struct mapping_watch *state)
{
    for (uint64_t due = monotonic_ns();; sleep_until_time(due)) {
        const int error = sample_and_report(state);

        /*
         * EAGAIN means that the process called exec during the sample. The next sample shows what
         * this one would have.
         */
        if (shortage_or(error == EAGAIN ? 0 : error))
            return shortage_or(error);
        if (out_error() || (settings.count && state->reports > settings.count))
            return 0;
        due = MAX(due + settings.interval, monotonic_ns());
    }
}

int watch_mappings(struct proc *proc, const struct proc_psinfo *info)
{
    struct mapping_watch state = {.proc = proc};

    (void)info;
    tzset(); /* opens the time zone file now, before descriptors can run out */
    const int error = sample_repeatedly(&state);

    FOR_EACH(sample, state.samples)
        sample_deinit(sample);
    return error;
}
