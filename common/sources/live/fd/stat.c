/* The attributes of an open file, had without hanging on a mount that does not answer. */
#include <linux/magic.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "sources/live/fd/fd.h"
#include "sources/live/id_maps.h"

enum health {
    LOCAL,       /* the kernel answers by itself */
    UNLISTED,    /* in no mount table: one of the kernel's own, or one that has been detached */
    REMOTE,      /* a server or a daemon answers */
    CACHE_ONLY,  /* that has stopped answering */
    UNREACHABLE, /* and even the cache makes us wait */
};

struct mount {
    uint64_t id;
    bool listed_as_local;
    enum health health;
    uint64_t magic;
    char namespace_kind[8];
};

/* The root of a mounted namespace, the fourth word of its line, is like "net:[4026531840]". */
static void take_namespace_kind(struct mount *mount, const char *line)
{
    skip_words(&line, 3);
    skip_blanks(&line);
    strlcpy(mount->namespace_kind, line,
            MIN(sizeof(mount->namespace_kind), strcspn(line, ":") + 1));
}

int mounts_load(struct mounts *mounts, int directory)
{
    SCOPED_LINES(table);

    if (lines_open(&table, directory, "mountinfo") != 0) {
        mounts->any_remote = true;
        return 0;
    }
    for (const char *line; (line = lines_next(&table));) {
        const char *cursor = strstr(line, " - ");
        const char *type;
        if (!cursor)
            continue;
        skip_words(&cursor, 1);
        const size_t length = scan_word(&cursor, &type);
        struct mount mount = {
            .id = number_at(line, 10),
            .listed_as_local = is_local_type(type, length),
            .magic = after_prefix(type, "mqueue ") ? MQUEUE_FS_MAGIC
                     : after_prefix(type, "nsfs ") ? NSFS_MAGIC
                                                   : 0,
        };
        mount.health = mount.listed_as_local ? LOCAL : REMOTE;
        if (mount.magic == NSFS_MAGIC)
            take_namespace_kind(&mount, line);
        mounts->any_remote |= mount.health == REMOTE;
        TRY(VECTOR_ADD(&mounts->listed, mount));
    }
    vector_sort(&mounts->listed, sizeof(struct mount));
    return 0;
}

void mounts_deinit(struct mounts *mounts)
{
    vector_deinit(&mounts->listed);
    vector_deinit(&mounts->unlisted);
    *mounts = (struct mounts){0};
}

static void take_identity(struct descriptor *descriptor, const struct statx *attributes)
{
    struct proc_fdinfo *info = &descriptor->info;

    info->device = makedev(attributes->stx_dev_major, attributes->stx_dev_minor);
    if (attributes->stx_mask & STATX_TYPE)
        info->format = attributes->stx_mode & S_IFMT;
    if (attributes->stx_mask & STATX_INO)
        info->inode = attributes->stx_ino;
    if (info->format == S_IFCHR || info->format == S_IFBLK)
        info->rdev = makedev(attributes->stx_rdev_major, attributes->stx_rdev_minor);
}

static void take_all(struct descriptor *descriptor, const struct statx *attributes)
{
    struct proc_fdinfo *info = &descriptor->info;

    take_identity(descriptor, attributes);
    if (!(attributes->stx_mask & STATX_MODE))
        return;
    info->mode = attributes->stx_mode & ALLPERMS;
    info->uid = (int64_t)known_id(USER_ID, attributes->stx_uid);
    info->gid = (int64_t)known_id(GROUP_ID, attributes->stx_gid);
    if (info->rdev == PROC_UNKNOWN)
        info->size = attributes->stx_size;
    descriptor->links = attributes->stx_nlink;
}

/* Without the times: asking NFS for those would flush the target's writes. */
enum {
    WANTED = STATX_TYPE | STATX_MODE | STATX_NLINK | STATX_UID | STATX_GID | STATX_INO | STATX_SIZE
};

int stat_from_cache(struct descriptor *descriptor)
{
    struct statx attributes;

    if (statx(descriptor->walk->fd_dir, descriptor->entry, AT_STATX_DONT_SYNC, WANTED,
              &attributes) != 0)
        return last_errno();
    take_all(descriptor, &attributes);
    return 0;
}

struct stat_request {
    struct proc_path path;
    enum health health;
    bool answered, from_cache;
    struct statx attributes;
    uint64_t magic;
};

static void run_stat_request(void *data)
{
    struct stat_request *request = data;
    const char *path = request->path.text;
    struct statfs system;

    /* A server that has gone away gives an error at once, and the cache is then all there is. */
    request->from_cache = request->health == CACHE_ONLY ||
                          statx(AT_FDCWD, path, 0, WANTED, &request->attributes) != 0;
    request->answered = !request->from_cache || statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, WANTED,
                                                      &request->attributes) == 0;
    if (request->health == UNLISTED && statfs(path, &system) == 0)
        request->magic = (uint64_t)system.f_type;
}

static void stat_in_helper(struct descriptor *descriptor, struct mount *mount)
{
    struct fd_walk *walk = descriptor->walk;
    struct stat_request request = {.path = proc_path(walk->view.tid, "fd/%s", descriptor->entry)};

    for (; mount->health != UNREACHABLE;
         mount->health = mount->health == CACHE_ONLY ? UNREACHABLE : CACHE_ONLY) {
        request.health = mount->health;
        if (helper_call(&walk->helper, run_stat_request, &request, sizeof(request)) == 0)
            break;
    }
    if (mount->health == UNLISTED) {
        mount->magic = request.magic;
        mount->health = is_local_magic((uint32_t)request.magic) ? LOCAL : REMOTE;
    }
    descriptor->info.unresponsive =
        mount->health >= CACHE_ONLY || (request.answered && request.from_cache);
    /* What a file is cannot have changed, but its cached size and owner may be stale. */
    if (request.answered)
        (descriptor->info.unresponsive ? take_identity : take_all)(descriptor, &request.attributes);
}

static struct mount *mount_of(struct mounts *mounts, uint64_t id)
{
    const struct mount unlisted = {.id = id, .health = UNLISTED};
    struct mount *mount = vector_find(&mounts->listed, sizeof(*mount), id);

    if (!mount)
        mount = vector_find(&mounts->unlisted, sizeof(*mount), id);
    if (mount || VECTOR_ADD(&mounts->unlisted, unlisted) != 0)
        return mount;
    vector_sort(&mounts->unlisted, sizeof(*mount));
    return vector_find(&mounts->unlisted, sizeof(*mount), id);
}

/* A file whose attributes are refused is still listed. */
static int stat_locally(struct descriptor *descriptor)
{
    return stat_from_cache(descriptor) == ENOENT ? ENOENT : 0;
}

bool is_safe_to_stat(struct descriptor *descriptor)
{
    const char *link = descriptor->link;

    if (link && (link[0] != '/' || after_prefix(link, "/memfd:")))
        return true;
    const struct mount *mount =
        vector_find(&descriptor->walk->mounts.listed, sizeof(*mount), descriptor->mount_id);
    descriptor->needs_stat = !mount || !mount->listed_as_local;
    if (descriptor->needs_stat)
        return false;
    descriptor->fs_magic = mount->magic;
    descriptor->namespace_kind = mount->namespace_kind[0] ? mount->namespace_kind : NULL;
    return true;
}

int stat_if_safe(struct descriptor *descriptor)
{
    return is_safe_to_stat(descriptor) ? stat_locally(descriptor) : 0;
}

int stat_with_timeout(struct descriptor *descriptor)
{
    struct mount *mount = mount_of(&descriptor->walk->mounts, descriptor->mount_id);

    if (!mount)
        return ENOMEM;
    if (mount->health == LOCAL)
        TRY(stat_locally(descriptor));
    else
        stat_in_helper(descriptor, mount);
    descriptor->fs_magic = mount->magic;
    descriptor->remote = mount->health != LOCAL;
    return 0;
}

int reopen_descriptor(int fd_dir, int fd, unsigned format, uint64_t inode, int access)
{
    struct statx now;
    char path[32];

    /* O_PATH opens nothing, so a device that has taken the number meanwhile is not disturbed. */
    snprintf(path, sizeof(path), "%d", fd);
    AUTO_CLOSE const int pinned = openat(fd_dir, path, O_PATH | O_CLOEXEC);
    if (pinned < 0 ||
        statx(pinned, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &now) != 0 ||
        (now.stx_mode & S_IFMT) != format || now.stx_ino != inode)
        return -1;
    snprintf(path, sizeof(path), "/proc/self/fd/%d", pinned);
    return open(path, access | O_NONBLOCK | O_CLOEXEC);
}
