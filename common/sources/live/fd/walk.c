/* fdinfo: what every descriptor has, whatever its kind. */
#include "sources/live/fd/fd.h"
#include "syscall/constants.h"

static void describe_open_file(struct descriptor *descriptor)
{
    struct proc_fdinfo *info = &descriptor->info;
    struct builder holder = build_root(&descriptor->walk->arena, PROC_VALUE_LIST);

    if (descriptor->open_flags != PROC_UNKNOWN) {
        info->flags = add_flags(&holder, NULL, open_flags, descriptor->open_flags).parent;
        info->cloexec = (descriptor->open_flags & O_CLOEXEC) != 0;
    }
    if (is_outline(descriptor->walk))
        info->locks_unknown = true;
    else
        describe_locks(descriptor);
}

/* Time has passed since the batch was read, and much if the output is read slowly. */
static int refresh(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    const bool detail = walk->options & PROC_FDS_DETAIL;
    struct fd_reader reader = new_fd_reader(walk, &walk->arena);
    char *whole;

    if (descriptor->needs_stat && !descriptor_is_still_open(descriptor))
        TRY(read_live_descriptor(&reader, descriptor->info.fd, descriptor));
    if (detail && !is_outline(walk) && descriptor->fdinfo_is_cut) {
        TRY(read_file(&walk->arena, walk->fdinfo_dir, descriptor->entry, &whole, NULL));
        descriptor->fdinfo = whole;
    }
    return 0;
}

static int describe(struct descriptor *descriptor)
{
    TRY(refresh(descriptor));
    if (descriptor->info.type)
        return 0;
    if (descriptor->needs_stat)
        TRY(stat_with_timeout(descriptor));
    if (descriptor->walk->options & PROC_FDS_DETAIL)
        describe_open_file(descriptor);
    return describe_fd_kind(descriptor);
}

static int finish_and_visit(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    if (walk->options & PROC_FDS_DETAIL) {
        TRY(describe_sockets(walk, descriptors, count));
        measure_pipes(walk, descriptors, count);
    }
    TRY(arena_check(&walk->arena));
    for (size_t i = 0; i < count; i++)
        if (!descriptors[i].closed)
            TRY(walk->visit(&descriptors[i].info, walk->context));
    arena_reset(&walk->arena);
    return 0;
}

/* Such a descriptor is visited at once, so that only one of them is in memory at a time. */
static bool is_bulky(const struct descriptor *descriptor)
{
    return descriptor->info.npeers > BATCH_SIZE || descriptor->fdinfo_is_cut;
}

static int take_batch(struct fd_walk *walk, struct fd_batch *batch)
{
    size_t first = 0;

    for (size_t i = 0; i < batch->count; i++) {
        struct descriptor *descriptor = &batch->descriptors[i];
        const int error = describe(descriptor);

        /* If that is because the process has exited, the end of the walk says so. */
        descriptor->closed = error == ENOENT;
        if (error && !descriptor->closed)
            return live_failure(walk->proc, error, "descriptors");
        if (is_bulky(descriptor)) {
            TRY(finish_and_visit(walk, batch->descriptors + first, i + 1 - first));
            first = i + 1;
        }
    }
    return finish_and_visit(walk, batch->descriptors + first, batch->count - first);
}

static int open_view(struct proc *proc, pid_t tid, struct live_view *out)
{
    TRY(live_require_user(proc, "descriptors"));
    TRY(live_view_open(proc, tid, out));
    return live_view_require_alive(proc, out, "descriptors");
}

static int open_listing(struct proc *proc, int directory, const char *name, int *out)
{
    *out = openat(directory, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return *out < 0 ? live_failure(proc, last_errno(), "descriptors") : 0;
}

/* From Linux 6.2 the size of the directory is the count. Before, it is 0. */
static uint64_t quick_count(int listing)
{
    struct stat attributes;

    return fstat(listing, &attributes) == 0 ? (uint64_t)attributes.st_size : 0;
}

/* A table is doubled when it is full. */
static uint64_t estimate_count(struct fd_walk *walk)
{
    const uint64_t count = quick_count(walk->fd_dir);
    char *status;

    if (count > 0 || read_file(&walk->arena, walk->view.directory, "status", &status, NULL) != 0)
        return count;
    const uint64_t slots = key_number(status, "FDSize:", 10);
    return slots == PROC_UNKNOWN ? 0 : slots / 2;
}

static int run_walk(struct fd_walk *walk)
{
    TRY(open_listing(walk->proc, walk->view.directory, "fd", &walk->fd_dir));
    TRY(open_listing(walk->proc, walk->view.directory, "fdinfo", &walk->fdinfo_dir));
    TRY(equip_walk(walk));
    TRY(helper_pass_fd(&walk->helper, walk->fd_dir));
    walk->expected = walk->only < 0 ? estimate_count(walk) : 1;
    const int error = read_fd_batches(walk, take_batch);
    const int changed = live_verify(walk->proc);
    return changed ? changed : error;
}

static int walk_some(struct proc *proc, pid_t tid, int only, unsigned options, fd_visitor *visit,
                     void *context)
{
    SCOPED_VIEW(view);

    TRY(open_view(proc, tid, &view));
    struct fd_walk walk = {.proc = proc,
                           .view = view,
                           .options = options,
                           .only = only,
                           .fd_dir = -1,
                           .fdinfo_dir = -1,
                           .visit = visit,
                           .context = context};
    const int error = live_view_result(&view, run_walk(&walk));

    cleanup_close(&walk.fd_dir);
    cleanup_close(&walk.fdinfo_dir);
    arena_deinit(&walk.arena);
    unequip_walk(&walk, error != 0);
    sockets_destroy(walk.sockets);
    forget_fd_peers(&walk);
    return error;
}

int live_walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context)
{
    /* Peers are sought by what an outline leaves out. */
    if (!(options & PROC_FDS_DETAIL) || (options & PROC_FDS_PEERS))
        options &= ~(unsigned)PROC_FDS_OUTLINE;
    return walk_some(proc, 0, -1, options, visit, context);
}

int live_visit_thread_fd(struct proc *proc, pid_t tid, int fd, fd_visitor *visit, void *context)
{
    return walk_some(proc, tid, fd, PROC_FDS_DETAIL, visit, context);
}

static int count_entry(int fd, const char *entry, void *context)
{
    (void)fd;
    (void)entry;
    ++*(int64_t *)context;
    return 0;
}

static int read_fs(struct proc *proc, int directory, struct arena *arena, struct proc_fs *out)
{
    AUTO_CLOSE int listing = -1;
    char *status;

    TRY(open_listing(proc, directory, "fd", &listing));
    const int error = read_file(arena, directory, "status", &status, NULL);
    if (error)
        return live_failure(proc, error, "status");
    out->umask = known_int(key_number(status, "Umask:", 8));
    out->cwd = read_link(arena, directory, "cwd");
    if (!out->cwd && errno != ENAMETOOLONG)
        return live_failure(proc, last_errno(), "working directory");
    out->root = read_link(arena, directory, "root");
    out->open_count = (int64_t)quick_count(listing);
    if (out->open_count == 0 && walk_numbered(listing, count_entry, &out->open_count) != 0)
        return live_failure(proc, last_errno(), "descriptors");
    return 0;
}

int live_fs(struct proc *proc, struct arena *arena, struct proc_fs *out)
{
    SCOPED_VIEW(view);

    TRY(open_view(proc, 0, &view));
    return live_view_result(&view, read_fs(proc, view.directory, arena, out));
}
