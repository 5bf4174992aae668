/* What follows, on every system, from the records that a decoder has filled. */
#include "sources/snapshot/snapshot.h"

static int by_descriptor(const void *a, const void *b)
{
    return COMPARE(((const struct proc_fdinfo *)a)->fd, ((const struct proc_fdinfo *)b)->fd);
}

static void sort_descriptors(struct vector *fds)
{
    if (fds->count > 0)
        qsort(fds->items, fds->count, sizeof(struct proc_fdinfo), by_descriptor);
}

/* Whoever reads the list may rely on its order, and on each mapping having a size. */
static void order_maps(struct vector *list)
{
    struct proc_map *maps = list->items;
    size_t kept = 0;

    vector_sort(list, sizeof(*maps));
    for (size_t i = 0; i < list->count; i++)
        if (maps[i].start < maps[i].end && (kept == 0 || maps[i].start >= maps[kept - 1].end))
            maps[kept++] = maps[i];
    list->count = kept;
}

static bool is_present(const struct snapshot *snapshot, const struct proc_map *map)
{
    for (uint64_t at = map->start; at < map->end;) {
        const struct segment *segment = snapshot_segment(snapshot, at);

        if (!segment || at - segment->start >= segment->present)
            return false;
        at = segment->start + segment->present;
    }
    return true;
}

static void settle_threads(struct snapshot *snapshot)
{
    struct saved_thread **threads = snapshot->threads.items;
    const struct proc_fatal *fatal = snapshot->status.fatal;
    int zombies = 0;

    for (size_t i = 0; i < snapshot->threads.count; i++) {
        struct saved_thread *thread = threads[i];
        const struct cpu *cpu = thread->registers.cpu;

        zombies += (thread->status.flags & PROC_ZOMBIE) != 0;
        if (cpu && thread->status.pc == PROC_UNKNOWN) {
            thread->status.pc = thread->registers.value[cpu->pc];
            thread->status.sp = thread->registers.value[cpu->sp];
        }
        if (fatal && thread->info.tid == fatal->tid) {
            memmove(threads + 1, threads, i * sizeof(void *));
            threads[0] = thread;
        }
    }
    if (snapshot->threads.count == 0)
        return;
    if (snapshot->status.representative <= 0)
        snapshot->status.representative = threads[0]->info.tid;
    if (snapshot->psinfo.nlwp < 0)
        snapshot->psinfo.nlwp = (int)snapshot->threads.count - zombies;
}

int snapshot_finish(struct snapshot *snapshot)
{
    struct proc_fatal *fatal = (struct proc_fatal *)snapshot->status.fatal;
    struct vector *fds = &snapshot->fds;

    snapshot->proc->pid = snapshot->psinfo.pid;
    snapshot->psinfo.os = snapshot->system->name;
    settle_threads(snapshot);
    if (fatal && !fatal->cause)
        fatal->cause = cause_of_code(fatal->code);
    order_maps(&snapshot->maps);
    order_maps(&snapshot->rmaps);
    vector_sort(&snapshot->pages, sizeof(struct proc_pages));
    if (snapshot->proc->source == &core_source)
        FOR_EACH_IN(struct proc_map, map, &snapshot->maps)
            map->flags |= is_present(snapshot, map) ? 0 : PROC_MAP_ABSENT;
    sort_descriptors(fds);
    FOR_EACH_IN(struct saved_state, saved, &snapshot->states)
        sort_descriptors(&saved->fds);
    if (snapshot->has[PART_FDS] && snapshot->fs.open_count < 0)
        snapshot->fs.open_count = (int64_t)fds->count;
    return arena_check(&snapshot->arena);
}
