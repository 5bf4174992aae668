/* fdinfo: what every descriptor has, whatever its kind. */
#include <sys/sysmacros.h>

#include "linux/fd/fd.h"
#include "syscall/constants.h"

enum { SHORT_FDINFO = 2048 };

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

/* The kernel makes this text in one piece, so a short read has all of it. */
static int read_fdinfo(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    AUTO_CLOSE const int file = openat(walk->fdinfo_dir, descriptor->entry, O_RDONLY | O_CLOEXEC);
    char start[SHORT_FDINFO];
    const ssize_t length = file < 0 ? -1 : read(file, start, sizeof(start));
    char *text = NULL;

    if (length < 0)
        return last_errno();
    if (length < SHORT_FDINFO)
        text = arena_strndup(&walk->arena, start, (size_t)length);
    else
        TRY(read_file(&walk->arena, walk->fdinfo_dir, descriptor->entry, &text, NULL));
    descriptor->fdinfo = text;
    descriptor->open_flags = key_number(text, "flags:", 8);
    return text ? 0 : ENOMEM;
}

static int describe_fully(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    const bool detail = walk->options & PROC_FDS_DETAIL;

    descriptor->link = read_link(&walk->arena, walk->fd_dir, descriptor->entry);
    if (!descriptor->link && errno != ENAMETOOLONG)
        return last_errno();
    if (detail || may_be_mounted(descriptor))
        TRY(read_fdinfo(descriptor));
    TRY(stat_carefully(descriptor));
    if (detail)
        describe_open_file(descriptor);
    return describe_kind(descriptor);
}

/* A memfd, a namespace and a message queue all pass for regular files on a nameless device. */
static bool format_tells_kind(const struct descriptor *descriptor)
{
    const struct proc_fdinfo *info = &descriptor->info;

    if (info->format != S_IFREG)
        return info->format > 0;
    return major(info->device) != 0 ||
           (info->device == descriptor->walk->plain_device && descriptor->links > 0);
}

/* One stat is enough, unless it might hang or only the link gives the kind away. */
static int describe_briefly(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    struct proc_fdinfo *info = &descriptor->info;

    if (!walk->mounts.any_remote && stat_quickly(descriptor) == 0 &&
        format_tells_kind(descriptor)) {
        info->type = format_name(info->format);
        return 0;
    }
    TRY(describe_fully(descriptor));
    if (info->type && equal(info->type, format_name(S_IFREG)))
        walk->plain_device = info->device;
    return 0;
}

static int hand_over_batch(struct fd_walk *walk)
{
    gauge_pipes(walk);
    TRY(arena_check(&walk->arena));
    for (size_t i = 0; i < walk->batched; i++)
        TRY(walk->visit(&walk->batch[i].info, walk->context));
    walk->batched = 0;
    arena_reset(&walk->arena);
    return 0;
}

/* Memory holds one such descriptor at a time. */
static bool is_bulky(const struct descriptor *descriptor)
{
    return descriptor->info.npeers > BATCH_SIZE ||
           (descriptor->fdinfo && strnlen(descriptor->fdinfo, SHORT_FDINFO) == SHORT_FDINFO);
}

static int visit_entry(int fd, const char *entry, void *context)
{
    struct fd_walk *walk = context;
    struct descriptor *descriptor = &walk->batch[walk->batched];

    *descriptor = (struct descriptor){
        .walk = walk,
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
    strlcpy(descriptor->entry, entry, sizeof(descriptor->entry));
    const int error =
        walk->options & PROC_FDS_DETAIL ? describe_fully(descriptor) : describe_briefly(descriptor);
    /* It was closed meanwhile. If the process has exited, the end of the walk says so. */
    if (error == ENOENT)
        return 0;
    if (error)
        return live_failure(walk->proc, error, "descriptors");
    return ++walk->batched == BATCH_SIZE || is_bulky(descriptor) ? hand_over_batch(walk) : 0;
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
    int error = walk_numbered(walk->fd_dir, visit_entry, walk);
    if (!error)
        error = hand_over_batch(walk);
    const int changed = live_verify(walk->proc);
    return changed ? changed : error;
}

int live_walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context)
{
    AUTO_FREE struct descriptor *batch = reallocarray(NULL, BATCH_SIZE, sizeof(*batch));
    struct fd_walk walk = {.proc = proc,
                           .options = options,
                           .fd_dir = -1,
                           .fdinfo_dir = -1,
                           .visit = visit,
                           .context = context,
                           .plain_device = PROC_UNKNOWN,
                           .batch = batch};
    const int error = batch ? run_walk(&walk) : fail_memory();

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
