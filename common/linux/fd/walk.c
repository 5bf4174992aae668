/* fdinfo: what every descriptor has, whatever its kind. */
#include <sys/sysmacros.h>

#include "linux/fd/fd.h"
#include "syscall/constants.h"

static void describe_open_file(struct descriptor *descriptor)
{
    struct proc_fdinfo *info = &descriptor->info;
    struct builder holder = build_root(&descriptor->walk->arena, PROC_VALUE_LIST);

    if (descriptor->open_flags != PROC_UNKNOWN) {
        info->flags = add_flags(&holder, NULL, open_flags, descriptor->open_flags).parent;
        info->cloexec = (descriptor->open_flags & O_CLOEXEC) != 0;
    }
    describe_locks(descriptor);
}

static int describe_fully(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    char *fdinfo = NULL;

    descriptor->link = read_link(&walk->arena, walk->fd_dir, descriptor->entry);
    if (!descriptor->link && errno != ENAMETOOLONG)
        return last_errno();
    TRY(read_file(&walk->arena, walk->fdinfo_dir, descriptor->entry, &fdinfo, NULL));
    descriptor->fdinfo = fdinfo;
    descriptor->open_flags = key_number(fdinfo, "flags:", 8);
    TRY(stat_carefully(descriptor));
    if (walk->options & PROC_FDS_DETAIL)
        describe_open_file(descriptor);
    return describe_kind(descriptor);
}

/* One stat is enough, unless the file might be one of the kinds that only its link gives away. */
static int describe_briefly(struct descriptor *descriptor)
{
    struct proc_fdinfo *info = &descriptor->info;

    if (descriptor->walk->mounts.any_remote || stat_quickly(descriptor) != 0 ||
        (major(info->device) == 0 && (info->format == S_IFREG || info->format <= 0)))
        return describe_fully(descriptor);
    info->type = format_name(info->format);
    return 0;
}

static int visit_entry(int fd, const char *entry, void *context)
{
    struct fd_walk *walk = context;
    struct descriptor descriptor = {
        .walk = walk,
        .entry = entry,
        .links = PROC_UNKNOWN,
        .info = {.fd = fd,
                 .format = -1,
                 .mode = -1,
                 .uid = -1,
                 .gid = -1,
                 .device = PROC_UNKNOWN,
                 .rdev = PROC_UNKNOWN,
                 .inode = PROC_UNKNOWN,
                 .size = PROC_UNKNOWN,
                 .cloexec = -1,
                 .offset = PROC_UNKNOWN,
                 .npeers = -1},
    };

    arena_reset(&walk->arena);
    const int error = walk->options & PROC_FDS_DETAIL ? describe_fully(&descriptor)
                                                      : describe_briefly(&descriptor);
    /* It was closed meanwhile. If that is because the process exited, the end of the walk says so.
     */
    if (error == ENOENT)
        return 0;
    if (error)
        return live_failure(walk->proc, error, "descriptors");
    TRY(arena_check(&walk->arena));
    return walk->visit(&descriptor.info, walk->context);
}

static int open_listing(struct proc *proc, const char *name, int *out)
{
    *out = openat(live_of(proc)->alive_dir, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return *out < 0 ? live_failure(proc, last_errno(), "descriptors") : 0;
}

static int run_walk(struct fd_walk *walk)
{
    TRY(live_require_user(walk->proc, "descriptors"));
    TRY(open_listing(walk->proc, "fd", &walk->fd_dir));
    TRY(open_listing(walk->proc, "fdinfo", &walk->fdinfo_dir));
    TRY(mounts_load(&walk->mounts, walk->proc));
    const int error = walk_numbered(walk->fd_dir, visit_entry, walk);
    const int changed = live_verify(walk->proc);
    return changed ? changed : error;
}

int live_walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context)
{
    struct fd_walk walk = {.proc = proc,
                           .options = options,
                           .fd_dir = -1,
                           .fdinfo_dir = -1,
                           .visit = visit,
                           .context = context};
    const int error = run_walk(&walk);

    cleanup_close(&walk.fd_dir);
    cleanup_close(&walk.fdinfo_dir);
    arena_deinit(&walk.arena);
    vector_deinit(&walk.mounts.known);
    errand_runner_deinit(&walk.runner);
    sockets_destroy(walk.sockets);
    holders_destroy(walk.holders);
    return error;
}

static int count_entry(int fd, const char *entry, void *context)
{
    (void)fd;
    (void)entry;
    ++*(int64_t *)context;
    return 0;
}

int live_fs(struct proc *proc, struct arena *arena, struct proc_fs *out)
{
    const int directory = live_of(proc)->alive_dir;
    AUTO_CLOSE int listing = -1;
    struct stat attributes;
    char *status;

    TRY(live_require_user(proc, "descriptors"));
    TRY(open_listing(proc, "fd", &listing));
    TRY(live_read(proc, arena, "status", &status));
    out->umask = known_int(key_number(status, "Umask:", 8));
    out->cwd = read_link(arena, directory, "cwd");
    if (!out->cwd && errno != ENAMETOOLONG)
        return live_failure(proc, last_errno(), "working directory");
    out->root = read_link(arena, directory, "root");
    /* From Linux 6.2 the size of the directory is the count. */
    if (fstat(listing, &attributes) == 0 && attributes.st_size > 0)
        out->open_count = attributes.st_size;
    else if (walk_numbered(listing, count_entry, &out->open_count) != 0)
        return live_failure(proc, last_errno(), "descriptors");
    return 0;
}
