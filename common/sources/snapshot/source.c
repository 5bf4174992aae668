/* The source that serves a snapshot's records. */
#include <elf.h>
#include <sys/resource.h>

#include "kernel/deleted.h"
#include "kernel/target_file.h"
#include "sources/snapshot/view.h"

static struct snapshot *of(const struct proc *proc)
{
    return proc->state;
}

static int require(const struct proc *proc, enum part part)
{
    static const char *const names[PARTS] = {
        [PART_USAGE] = "resource usage",  [PART_LUSAGE] = "usage of threads",
        [PART_MAPS] = "mappings",         [PART_XMAPS] = "resident sizes",
        [PART_RMAPS] = "reserved ranges", [PART_PAGES] = "page data",
        [PART_FDS] = "descriptor list",   [PART_SIGACT] = "signal dispositions",
        [PART_WATCH] = "watched areas",   [PART_AUXV] = "auxiliary vector"};
    const struct snapshot *snapshot = of(proc);
    const char *remedy = snapshot->remedy[part];

    return snapshot->has[part] ? 0
                               : fail(ENOTSUP, "%s has no %s%s%s", snapshot->kind, names[part],
                                      remedy ? "; " : "", remedy ? remedy : "");
}

static void close_snapshot(struct proc *proc)
{
    struct snapshot *s = of(proc);
    struct saved_thread **threads = s->threads.items;
    struct vector *lists[] = {&s->threads, &s->auxv,     &s->lusage, &s->maps,   &s->rmaps,
                              &s->pages,   &s->fds,      &s->limits, &s->sigact, &s->watch,
                              &s->symbols, &s->segments, &s->states};

    for (size_t i = 0; i < s->threads.count; i++)
        vector_deinit(&threads[i]->shown);
    FOR_EACH_IN(struct saved_state, saved, &s->states)
        vector_deinit(&saved->fds);
    for (size_t i = 0; i < sizeof(lists) / sizeof(void *); i++)
        vector_deinit(lists[i]);
    cache_deinit(&s->thread_by_id);
    arena_deinit(&s->arena);
    cleanup_close(&s->fd);
}

#define DEFINE_COPY(kind)                                                                          \
    static int copy_##kind(struct proc *proc, struct arena *arena, struct proc_##kind *out)        \
    {                                                                                              \
        (void)arena;                                                                               \
        *out = of(proc)->kind;                                                                     \
        return 0;                                                                                  \
    }

DEFINE_COPY(psinfo)
DEFINE_COPY(usage)

static int get_usage(struct proc *proc, struct arena *arena, struct proc_usage *out)
{
    TRY(require(proc, PART_USAGE));
    return copy_usage(proc, arena, out);
}

static int get_auxv(struct proc *proc, struct arena *arena, struct proc_auxv *out)
{
    (void)arena;
    *out = (struct proc_auxv){of(proc)->auxv.count, of(proc)->auxv.items};
    return require(proc, PART_AUXV);
}

static int get_cwd(struct proc *proc, struct arena *arena, const char **path, bool *deleted)
{
    const struct snapshot *snapshot = of(proc);
    const char *cwd;

    TRY(view_cwd(proc, &cwd));
    if (!cwd)
        return fail(ENOTSUP, "%s has no working directory%s", snapshot->kind,
                    system_is_linux(snapshot->system) ? "; the cores of pcore have it" : "");
    char *copy = arena_strdup(arena, cwd);
    if (!copy)
        return fail_memory();
    *deleted = cut_deleted_mark(copy);
    *path = copy;
    return 0;
}

static int get_word_size(struct proc *proc)
{
    return of(proc)->status.word_size;
}

static int get_limit(struct proc *proc, int resource, uint64_t *soft, uint64_t *hard)
{
    *soft = *hard = PROC_UNKNOWN;
    FOR_EACH_IN(const struct proc_rlimit, limit, &of(proc)->limits)
        if (limit->resource == resource && resource >= 0) {
            *soft = limit->soft;
            *hard = limit->hard;
        }
    return 0;
}

/* How much of a resource was in use, as far as the other records tell. */
static uint64_t use_of_resource(const struct snapshot *snapshot, int resource)
{
    const struct proc_psinfo *info = &snapshot->psinfo;
    const int64_t descriptors = snapshot->fs.open_count;
    const struct {
        int resource;
        uint64_t used;
    } rows[] = {{RLIMIT_AS, info->size},
                {RLIMIT_RSS, info->rss},
                {RLIMIT_CPU, known_quotient(info->cpu_time, NS_PER_SEC)},
                {RLIMIT_NOFILE, descriptors >= 0 ? (uint64_t)descriptors : PROC_UNKNOWN}};

    FOR_EACH(row, rows)
        if (row->resource == resource)
            return row->used;
    return PROC_UNKNOWN;
}

static int walk_limits(struct proc *proc, limit_visitor *visit, void *context)
{
    const struct snapshot *snapshot = of(proc);

    if (snapshot->limits.count == 0)
        return fail(ENOTSUP, "%s has no limits; pcore's cores and FreeBSD's have them",
                    snapshot->kind);
    FOR_EACH_IN(const struct proc_rlimit, saved, &snapshot->limits) {
        struct proc_rlimit limit = *saved;

        if (limit.resource == RLIMIT_NOFILE && (proc->viewed || selects_threads(proc)))
            limit.used = view_open_count(proc);
        else if (limit.used == PROC_UNKNOWN)
            limit.used = use_of_resource(snapshot, limit.resource);
        TRY(visit(&limit, context));
    }
    return 0;
}

static int read_memory(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done)
{
    *done = snapshot_read(of(proc), address, buffer, size);
    return 0;
}

static int walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context)
{
    struct saved_thread **threads = of(proc)->threads.items;

    for (size_t i = 0; i < of(proc)->threads.count; i++)
        if (proc_selects(proc, threads[i]->info.tid))
            TRY(visit(&threads[i]->info, &threads[i]->status, context));
    return 0;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type */
#define DEFINE_WALK(list, part, type)                                                              \
    static int walk_##list(struct proc *proc, int (*visit)(const type *, void *), void *context)   \
    {                                                                                              \
        TRY(require(proc, part));                                                                  \
        FOR_EACH_IN(const type, item, &of(proc)->list)                                             \
            TRY(visit(item, context));                                                             \
        return 0;                                                                                  \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

DEFINE_WALK(lusage, PART_LUSAGE, struct proc_usage)
DEFINE_WALK(sigact, PART_SIGACT, struct proc_sigact)
DEFINE_WALK(watch, PART_WATCH, struct proc_watch)

static int walk_maps(struct proc *proc, unsigned options, map_visitor *visit, void *context)
{
    const struct snapshot *snapshot = of(proc);
    const bool reserved = options & PROC_MAPS_RESERVED;
    const struct proc_xmap unknown = unknown_xmap();

    TRY(require(proc, reserved ? PART_RMAPS : PART_MAPS));
    TRY(options & PROC_MAPS_USAGE ? require(proc, PART_XMAPS) : 0);
    if (snapshot->maps_warning)
        add_warning(proc, "%s", snapshot->maps_warning);
    FOR_EACH_IN(const struct proc_map, saved,
                reserved && snapshot->rmaps.count ? &snapshot->rmaps : &snapshot->maps) {
        struct proc_map map = *saved;

        map.xmap = !(options & PROC_MAPS_USAGE) ? NULL : map.xmap ? map.xmap : &unknown;
        TRY(visit(&map, context));
    }
    return 0;
}

static int walk_pages(struct proc *proc, uint64_t start, uint64_t end, pages_visitor *visit,
                      void *context)
{
    const struct vector *runs = &of(proc)->pages;
    const struct proc_pages *all = runs->items;
    const size_t after = vector_lower_bound(runs, sizeof(*all), start);

    TRY(require(proc, PART_PAGES));
    for (size_t i = after ? after - 1 : 0; i < runs->count && all[i].start < end; i++) {
        struct proc_pages run = all[i];

        run.start = MAX(run.start, start);
        run.end = MIN(run.end, end);
        if (run.start < run.end)
            TRY(visit(&run, context));
    }
    return 0;
}

static int walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context)
{
    const struct vector *fds;

    TRY(require(proc, PART_FDS));
    TRY(view_descriptors(proc, &fds));
    FOR_EACH_IN(const struct proc_fdinfo, saved, fds) {
        struct proc_fdinfo info = *saved;

        if (!(options & PROC_FDS_PEERS))
            info.npeers = -1;
        TRY(visit(&info, context));
    }
    return 0;
}

static int walk_registers(struct proc *proc, pid_t tid, unsigned options, register_visitor *visit,
                          void *context)
{
    const struct snapshot *snapshot = of(proc);
    const bool extended = options & PROC_REGISTERS_EXTENDED;
    const struct saved_thread *thread = cache_find(
        &snapshot->thread_by_id, (uint64_t)(tid ? tid : snapshot->status.representative));

    if (!thread)
        return fail(ENOENT, "no such thread");
    if (thread->kernel_worker)
        return fail(ENOTSUP, "it is a kernel worker, which runs no user code");
    if (extended && thread->shown.count == 0 && thread->registers.cpu && !thread->vectors.floats)
        add_warning(proc, "%s lacks the floating-point and vector registers of some threads",
                    snapshot->kind);
    if (thread->shown.count == 0 && thread->registers.cpu)
        return visit_registers(&thread->registers, extended ? &thread->vectors : NULL, visit,
                               context);
    if (thread->shown.count == 0)
        return fail(ENOTSUP, "%s has none for it that we can read", snapshot->kind);
    FOR_EACH_IN(const struct proc_register, shown, &thread->shown)
        if (shown->general || extended)
            TRY(visit(shown, context));
    return 0;
}

static void amend_facts(const struct proc *proc, struct source_facts *facts)
{
    const struct snapshot *snapshot = of(proc);

    *facts = (struct source_facts){
        .kind = snapshot->kind,
        .system = snapshot->system,
        .arch = snapshot->status.arch,
        .big_endian = snapshot->big_endian,
        .lacks_auxv = !snapshot->has[PART_AUXV],
        .envp_address = snapshot->envp == PROC_UNKNOWN ? 0 : snapshot->envp,
        .has_split_argv = snapshot->psinfo.argv && snapshot->psinfo.argv == snapshot->split_argv,
        .fatal = snapshot->status.fatal,
    };
}

/*
 * The file at the saved path is the build that ran if its first page is the one in memory. That
 * page has the headers and the build id, and every kind of core keeps it.
 */
static bool open_object(struct proc *proc, uint64_t address, bool is_static_program,
                        struct target_file *file)
{
    enum { FIRST_PAGE = 4096 };
    const struct snapshot *snapshot = of(proc);
    const struct proc_map *header = NULL;
    uint8_t in_memory[FIRST_PAGE];
    uint8_t in_file[FIRST_PAGE];

    (void)is_static_program;
    FOR_EACH_IN(const struct proc_map, map, &snapshot->maps)
        if (map->start <= address && map->path && map->offset == 0 &&
            snapshot_read(snapshot, map->start, in_memory, SELFMAG) == SELFMAG &&
            memcmp(in_memory, ELFMAG, SELFMAG) == 0)
            header = map;
    return header && snapshot_read(snapshot, header->start, in_memory, FIRST_PAGE) == FIRST_PAGE &&
           target_file_open_in(NULL, header->path, file) == 0 &&
           target_file_read(file, 0, in_file, FIRST_PAGE) &&
           memcmp(in_memory, in_file, FIRST_PAGE) == 0;
}

#define SOURCE(source_name)                                                                        \
    {                                                                                              \
        .name = (source_name), .psinfo = copy_psinfo, .status = view_status, .cred = view_cred,    \
        .priv = view_priv, .secflags = view_secflags, .auxv = get_auxv, .usage = get_usage,        \
        .fs = view_fs, .namespaces = view_namespaces, .walk_sharing = view_walk_sharing,           \
        .cwd = get_cwd, .limit = get_limit, .pread = read_memory, .walk_limits = walk_limits,      \
        .walk_lwps = walk_lwps, .walk_lusage = walk_lusage, .walk_maps = walk_maps,                \
        .walk_pages = walk_pages, .walk_fds = walk_fds, .walk_registers = walk_registers,          \
        .walk_sigact = walk_sigact, .walk_watch = walk_watch, .close = close_snapshot,             \
        .amend_facts = amend_facts, .word_size = get_word_size, .open_object = open_object,        \
    }

const struct source core_source = SOURCE("core");
const struct source procdir_source = SOURCE("procdir");

struct snapshot *snapshot_of(const struct proc *proc)
{
    return proc->source == &core_source || proc->source == &procdir_source ? of(proc) : NULL;
}
