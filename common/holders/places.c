/* Turns an operand into the files, devices and subtrees that it stands for. */
#include <sys/stat.h>

#include "holders/internal.h"

static int add_subtree(struct holder_search *search, struct subtree subtree)
{
    subtree.within = subtree.within ? arena_strdup(&search->arena, subtree.within) : NULL;
    subtree.path = subtree.path ? arena_strdup(&search->arena, subtree.path) : NULL;
    TRY(arena_check(&search->arena));
    return VECTOR_ADD(&search->subtrees, subtree);
}

static int add_file_system(struct holder_search *search, uint64_t device)
{
    return add_subtree(search,
                       (struct subtree){.device = device, .within = "/", .mount_id = PROC_UNKNOWN});
}

static int add_whole_mount(struct holder_search *search, const struct host_mount *mount,
                           uint64_t asked_id)
{
    return add_subtree(search,
                       (struct subtree){mount->device, mount->root, mount->point, asked_id});
}

/* NULL if we are in a chroot, and the mount that it lies on is outside. */
static const struct host_mount *mount_of_location(struct holder_search *search,
                                                  const struct location *location)
{
    const struct host_mount *reached = mount_with_id(&search->mounts, location->mount_id, 0);

    if (!location->error && location->mount_id != PROC_UNKNOWN)
        return reached;
    /* What did not answer can be the root of another mount. */
    const struct host_mount *named = mount_at_path(
        reached ? reached->table : own_mount_table(&search->mounts), location->path, PROC_UNKNOWN);
    return !reached || !path_within(reached->point, location->path) ||
                   mount_descends_from(&search->mounts, named, reached->id)
               ? named
               : reached;
}

static int add_all_below(struct holder_search *search, const struct location *location)
{
    const struct host_mount *top = mount_of_location(search, location);
    char within[2 * PATH_MAX];
    const bool is_listed = top && path_in_file_system(top, location->path, within, sizeof(within));

    TRY(add_subtree(search,
                    (struct subtree){is_listed ? top->device : location->file.device,
                                     is_listed ? within : NULL, location->path, PROC_UNKNOWN}));
    FOR_EACH_MOUNT(mount, top ? top->table : own_mount_table(&search->mounts))
        if (path_within(location->path, mount->point) &&
            (!top || mount_descends_from(&search->mounts, mount, top->id)))
            TRY(add_whole_mount(search, mount, PROC_UNKNOWN));
    return 0;
}

static int add_mounted_from(struct holder_search *search, const struct location *node,
                            const struct host_mount *mount)
{
    /* btrfs has a device number of its own. */
    if (mount->device != node->rdev && !equal(mount->source, node->path))
        return 0;
    if (mount->device != node->rdev)
        TRY(add_file_system(search, mount->device));
    const struct kernel_holder holder = {
        HELD_BY_MOUNT, mount->point, arena_strdup(&search->arena, node->path), mount->table->tid};
    return VECTOR_ADD(&search->answer.kernel_holders, holder);
}

/* What holds a file on a block device holds the device too. */
static int add_block_device(struct holder_search *search, const struct location *node)
{
    TRY(add_file_system(search, node->rdev));
    read_all_mount_tables(&search->mounts);
    FOR_EACH_IN(const struct mount_table *, table, &search->mounts.tables)
        FOR_EACH_MOUNT(mount, *table)
            TRY(add_mounted_from(search, node, mount));
    return 0;
}

static int add_file(struct holder_search *search, const struct location *location)
{
    const struct device_node node = {location->rdev, location->format};

    if (S_ISBLK(location->format))
        TRY(add_block_device(search, location));
    if (S_ISBLK(location->format) || S_ISCHR(location->format))
        return VECTOR_ADD(&search->devices, node);
    if (S_ISSOCK(location->format) && search->question == ASK_HOLDERS)
        TRY(add_sockets_of_file(search, location->file));
    return VECTOR_ADD(&search->files, location->file);
}

/* Whether the error is that of a file system which is dead, or is another user's FUSE mount. */
static bool gives_no_answer(struct holder_search *search, const struct location *location)
{
    static const int deaths[] = {ETIMEDOUT, ENOTCONN, ECONNABORTED, ECONNREFUSED,
                                 ESTALE,    EIO,      EHOSTDOWN,    EHOSTUNREACH};

    FOR_EACH(death, deaths)
        if (location->error == *death)
            return true;
    const struct host_mount *mount =
        location->error == EACCES ? mount_of_location(search, location) : NULL;
    return mount && after_prefix(mount->type, "fuse");
}

static int locate_operand(struct holder_search *search, const char *path, struct location *out)
{
    search->has_places = true;
    TRY(locate_path(&search->helper, path, out));
    if (out->error == ENOENT)
        return fail(ENOENT, "no such file or directory");
    return out->error && !gives_no_answer(search, out)
               ? fail(out->error, "%s", strerror(out->error))
               : 0;
}

int holders_add_path(struct holder_search *search, const char *path)
{
    struct location location;

    TRY(locate_operand(search, path, &location));
    if (search->question == ASK_DELETED && !S_ISBLK(location.format)) {
        const struct host_mount *mount = mount_of_location(search, &location);
        return add_file_system(search, mount ? mount->device : location.file.device);
    }
    /* One that has been removed has no name by which to find it. */
    if (S_ISDIR(location.format))
        TRY(VECTOR_ADD(&search->files, location.file));
    /* A library that has been replaced shares nothing with the new one but its name. */
    if (!location.format || S_ISDIR(location.format) ||
        (search->question == ASK_STALE && S_ISREG(location.format)))
        return add_all_below(search, &location);
    return add_file(search, &location);
}

int holders_add_mount(struct holder_search *search, const char *path, const char **mount_point)
{
    struct location location;

    *mount_point = NULL;
    TRY(locate_operand(search, path, &location));
    if (S_ISBLK(location.format))
        return add_file(search, &location);
    const struct host_mount *mount = mount_of_location(search, &location);
    if (!mount)
        return add_file_system(search, location.file.device);
    if (!equal(mount->point, location.path))
        *mount_point = mount->point;
    TRY(add_submounts(search, mount));
    return add_whole_mount(search, mount, mount->id);
}

int holders_add_name(struct holder_search *search, const char *path)
{
    struct location location;

    search->has_places = true;
    TRY(locate_path(&search->helper, path, &location));
    return add_all_below(search, &location);
}
