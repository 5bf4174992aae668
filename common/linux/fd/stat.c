/* The attributes of an open file, had without hanging on a mount that does not answer. */
#include <linux/magic.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "linux/fd/fd.h"

enum health {
    LOCAL,       /* the kernel answers by itself */
    UNLISTED,    /* in no mount table: one of the kernel's own, or one that has been detached */
    REMOTE,      /* a server or a daemon answers */
    CACHE_ONLY,  /* that has stopped answering */
    UNREACHABLE, /* and even the cache makes us wait */
};

struct mount {
    uint64_t id;
    enum health health;
    uint64_t magic;
};

static bool is_local(const char *type, size_t length)
{
    static const char local[] =
        " ext2 ext3 ext4 xfs btrfs f2fs zfs bcachefs vfat exfat ntfs3 iso9660 udf squashfs erofs"
        " overlay tmpfs ramfs rootfs devtmpfs devpts proc sysfs cgroup cgroup2 mqueue hugetlbfs "
        "nsfs bpf debugfs tracefs"
        " securityfs selinuxfs pstore configfs efivarfs fusectl binfmt_misc autofs rpc_pipefs "
        "nfsd ";
    char word[32] = " ";

    if (length + 3 > sizeof(word))
        return false;
    memcpy(word + 1, type, length);
    word[length + 1] = ' ';
    return strstr(local, word) != NULL;
}

int mounts_load(struct mounts *mounts, struct proc *proc)
{
    SCOPED_LINES(table);

    if (lines_open(&table, live_of(proc)->alive_dir, "mountinfo") != 0) {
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
        const struct mount mount = {
            .id = number_at(line, 10),
            .health = is_local(type, length) ? LOCAL : REMOTE,
            .magic = after_prefix(type, "mqueue ") ? MQUEUE_FS_MAGIC
                     : after_prefix(type, "nsfs ") ? NSFS_MAGIC
                                                   : 0,
        };
        mounts->any_remote |= mount.health == REMOTE;
        TRY(VECTOR_ADD(&mounts->known, mount));
    }
    vector_sort(&mounts->known, sizeof(struct mount));
    return 0;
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
    info->uid = attributes->stx_uid;
    info->gid = attributes->stx_gid;
    if (info->rdev == PROC_UNKNOWN)
        info->size = attributes->stx_size;
    descriptor->links = attributes->stx_nlink;
}

/* Without the times: asking NFS for those would flush the target's writes. */
enum {
    WANTED = STATX_TYPE | STATX_MODE | STATX_NLINK | STATX_UID | STATX_GID | STATX_INO | STATX_SIZE
};

int stat_quickly(struct descriptor *descriptor)
{
    struct statx attributes;

    if (statx(descriptor->walk->fd_dir, descriptor->entry, AT_STATX_DONT_SYNC, WANTED,
              &attributes) != 0)
        return last_errno();
    take_all(descriptor, &attributes);
    return 0;
}

struct inquiry {
    struct proc_path path;
    enum health health;
    bool answered;
    struct statx attributes;
    uint64_t magic;
};

static void inquire(void *data)
{
    struct inquiry *inquiry = data;
    const int flags = inquiry->health == CACHE_ONLY ? AT_STATX_DONT_SYNC : 0;
    struct statfs system;

    inquiry->answered =
        statx(AT_FDCWD, inquiry->path.text, flags, WANTED, &inquiry->attributes) == 0;
    if (inquiry->health == UNLISTED && statfs(inquiry->path.text, &system) == 0)
        inquiry->magic = (uint64_t)system.f_type;
}

static bool magic_is_local(uint64_t magic)
{
    static const uint64_t local[] = {TMPFS_MAGIC,          MQUEUE_FS_MAGIC,    NSFS_MAGIC,
                                     HUGETLBFS_MAGIC,      DEVPTS_SUPER_MAGIC, PROC_SUPER_MAGIC,
                                     EXT4_SUPER_MAGIC,     XFS_SUPER_MAGIC,    BTRFS_SUPER_MAGIC,
                                     OVERLAYFS_SUPER_MAGIC};

    FOR_EACH(candidate, local)
        if (*candidate == magic)
            return true;
    return false;
}

static void stat_by_errand(struct descriptor *descriptor, struct mount *mount)
{
    struct fd_walk *walk = descriptor->walk;
    struct inquiry inquiry = {
        .path = proc_path(live_of(walk->proc)->alive_tid, "fd/%s", descriptor->entry)};

    for (; mount->health != UNREACHABLE;
         mount->health = mount->health == CACHE_ONLY ? UNREACHABLE : CACHE_ONLY) {
        inquiry.health = mount->health;
        if (errand_run(&walk->runner, inquire, &inquiry, sizeof(inquiry)) == 0)
            break;
    }
    if (mount->health == UNLISTED) {
        mount->magic = inquiry.magic;
        mount->health = magic_is_local(inquiry.magic) ? LOCAL : REMOTE;
    }
    descriptor->info.unresponsive = mount->health >= CACHE_ONLY;
    /* What a file is cannot have changed, but its cached size and owner may be stale. */
    if (inquiry.answered)
        (descriptor->info.unresponsive ? take_identity : take_all)(descriptor, &inquiry.attributes);
}

static struct mount *mount_of(struct mounts *mounts, uint64_t id)
{
    const struct mount unlisted = {.id = id, .health = UNLISTED};
    struct mount *mount = vector_find(&mounts->known, sizeof(*mount), id);

    if (mount || VECTOR_ADD(&mounts->known, unlisted) != 0)
        return mount;
    vector_sort(&mounts->known, sizeof(*mount));
    return vector_find(&mounts->known, sizeof(*mount), id);
}

int stat_carefully(struct descriptor *descriptor)
{
    const char *link = descriptor->link;

    descriptor->info.inode = key_number(descriptor->fdinfo, "ino:", 10);
    if (!link || (link[0] == '/' && !after_prefix(link, "/memfd:"))) {
        struct mount *mount =
            mount_of(&descriptor->walk->mounts, key_number(descriptor->fdinfo, "mnt_id:", 10));
        if (!mount)
            return ENOMEM;
        const bool local = mount->health == LOCAL;
        if (!local)
            stat_by_errand(descriptor, mount);
        descriptor->fs_magic = mount->magic;
        descriptor->remote = mount->health != LOCAL;
        if (!local)
            return 0;
    }
    /* A file whose attributes are refused is still listed. */
    return stat_quickly(descriptor) == ENOENT ? ENOENT : 0;
}
