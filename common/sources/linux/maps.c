/* The mappings of a Linux core: its segments, named by NT_FILE and by what points into them. */
#include "kernel/deleted.h"
#include "sources/linux/linux.h"
#include "sources/live/maps/labels.h"

static void name_map(struct proc_map *map, char *path)
{
    const struct internal_file *internal = find_internal_file(path);
    const bool marked = cut_deleted_mark(path);

    if (internal && marked) {
        label_internal(map, internal, path);
    } else if (path[0] != '/') {
        map->kind = PROC_KIND_KERNEL;
        map->name = path;
    } else {
        map->kind = PROC_KIND_FILE;
        map->path = path;
        map->flags |= marked ? PROC_MAP_DELETED : 0;
    }
}

/* gdb writes no segment for a mapping whose bytes it leaves out, and so no permissions. */
static int read_files(struct snapshot *snapshot, struct reader data)
{
    const size_t word = data.word;
    const size_t nsegments = snapshot->maps.count;
    const uint64_t count = read_word(data, 0);
    const uint64_t page_size = read_word(data, word);

    if (count > data.size / (3 * word)) {
        add_warning(snapshot->proc, "its list of mapped files is damaged");
        return 0;
    }
    struct reader names = reader_from(data, (2 + 3 * count) * word);
    for (size_t at = 2 * word; names.size > 0 && at < (2 + 3 * count) * word; at += 3 * word) {
        struct proc_map own = unknown_map();
        char *path = read_text(names, 0, names.size, &snapshot->arena);

        if (!path)
            return fail_memory();
        names = reader_from(names, strlen(path) + 1);
        own.start = read_word(data, at);
        own.end = read_word(data, at + word);
        own.flags = PROC_MAP_PERMS_UNKNOWN | PROC_MAP_SHARING_UNKNOWN;
        /* Search only the segments: the mappings that this loop has appended are not sorted. */
        const struct vector segments = {snapshot->maps.items, nsegments, nsegments};
        struct proc_map *map = map_holding(&segments, own.start);
        if (!map || map->start != own.start)
            map = &own;
        map->end = MAX(map->end, own.end);
        if (__builtin_mul_overflow(read_word(data, at + 2 * word), page_size, &map->offset))
            map->offset = PROC_UNKNOWN;
        name_map(map, path);
        if (map == &own)
            TRY(VECTOR_ADD(&snapshot->maps, own));
    }
    return 0;
}

static struct proc_map *label(struct snapshot *snapshot, uint64_t address, enum proc_map_kind kind)
{
    struct proc_map *map = address ? map_holding(&snapshot->maps, address) : NULL;

    if (!map || map->kind != PROC_KIND_ANON)
        return NULL;
    map->kind = kind;
    return map;
}

/* As in a live process, a thread's stack is the mapping above a guard that holds its sp. */
static void label_stacks(struct snapshot *snapshot)
{
    struct proc_map *first = label(snapshot, snapshot_aux(snapshot, AT_RANDOM), PROC_KIND_STACK);
    struct saved_thread **threads = snapshot->threads.items;

    if (first) {
        first->flags |= PROC_MAP_MAIN_STACK;
        first->tid = snapshot->psinfo.pid;
    }
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        const struct registers *registers = &threads[i]->registers;
        const uint64_t sp = registers->cpu ? registers->value[registers->cpu->sp] : 0;
        const struct proc_map *map = map_holding(&snapshot->maps, sp);
        const struct proc_map *guard = map ? map_holding(&snapshot->maps, map->start - 1) : NULL;
        struct proc_map *stack = guard && !(guard->flags & (PROC_MAP_READ | PROC_MAP_PERMS_UNKNOWN))
                                     ? label(snapshot, sp, PROC_KIND_STACK)
                                     : NULL;
        if (stack)
            stack->tid = threads[i]->info.tid;
    }
}

static void label_kernel_pages(const struct core *core)
{
    struct snapshot *snapshot = core->snapshot;
    struct proc_map *vsyscall =
        label(snapshot, core->cpu ? core->cpu->vsyscall_page : 0, PROC_KIND_KERNEL);

    if (vsyscall)
        vsyscall->name = "vsyscall";
    label(snapshot, snapshot_aux(snapshot, AT_SYSINFO_EHDR), PROC_KIND_VDSO);
}

int linux_read_maps(const struct core *core)
{
    const struct note *files = core_find_note(core, "CORE", NT_FILE);
    struct snapshot *snapshot = core->snapshot;
    uint64_t size = 0;

    TRY(core_maps_from_segments(snapshot));
    vector_sort(&snapshot->maps, sizeof(struct proc_map));
    if (files)
        TRY(read_files(snapshot, files->data));
    else
        snapshot->maps_warning = "the core has no list of mapped files, so they show as anonymous";
    vector_sort(&snapshot->maps, sizeof(struct proc_map));
    label_stacks(snapshot);
    label_kernel_pages(core);
    const struct proc_map *program = map_holding(&snapshot->maps, snapshot_aux(snapshot, AT_ENTRY));
    snapshot->executable = program ? program->path : NULL;
    FOR_EACH_IN(struct proc_map, map, &snapshot->maps) {
        size += map->end - map->start;
        if (files && map->offset == PROC_UNKNOWN && !map->path)
            map->offset = 0;
    }
    snapshot->psinfo.size = size;
    return 0;
}
