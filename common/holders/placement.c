/* Whether a holding is in one of the places of a search. */
#include <sys/stat.h>

#include "holders/internal.h"

void sort_places(struct holder_search *search)
{
    if (search->files.count > 1)
        qsort(search->files.items, search->files.count, sizeof(struct file_id), compare_file_ids);
    vector_sort(&search->devices, sizeof(struct device_node));
    vector_sort(&search->subtrees, sizeof(struct subtree));
}

bool has_subtree_on(const struct holder_search *search, uint64_t device)
{
    return vector_find(&search->subtrees, sizeof(struct subtree), device) != NULL;
}

static bool is_given_file(const struct holder_search *search, const struct holding *holding)
{
    if (S_ISCHR(holding->format) || S_ISBLK(holding->format))
        FOR_EACH_IN(const struct device_node, node, &search->devices)
            if (node->rdev == holding->rdev && node->format == holding->format)
                return true;
    return search->files.count > 0 &&
           bsearch(&holding->file, search->files.items, search->files.count, sizeof(struct file_id),
                   compare_file_ids) != NULL;
}

/* `within` is the holding's path in its file system, or NULL if its mount is in no table. */
static bool is_in_subtree(struct holder_search *search, const struct subtree *subtree,
                          const struct holding *holding, const char *within)
{
    if (subtree->within && equal(subtree->within, "/"))
        return true;
    if (subtree->within && within)
        return path_within(subtree->within, within) != NULL;
    if (!holding->path) {
        search->answer.coverage.unanswered++;
        return false;
    }
    /*
     * The mount has been detached, or lies outside the chroot of all who could list it. Only the
     * file itself can tell then, and if it is deleted, only its name.
     */
    if (holding->deleted)
        return path_within(subtree->path, holding->path) != NULL;
    return is_found_below(&search->helper, subtree->path, holding->path, holding->file);
}

/* An unmount spreads to the copies of the mount in other namespaces, if they are not in use. */
static bool keeps_busy(const struct subtree *subtree, const struct holding *holding,
                       const struct host_mount *mount)
{
    const uint64_t id = mount ? mount->id : holding->mount_id;

    return subtree->mount_id == PROC_UNKNOWN || id == PROC_UNKNOWN || id == subtree->mount_id ||
           (mount && mount->table->tid != 0 && mount->propagates &&
            equal(mount->point, subtree->path));
}

static enum placement placement_on(struct holder_search *search, uint64_t device,
                                   const struct holding *holding, const struct host_mount *mount)
{
    const struct subtree *subtrees = search->subtrees.items;
    enum placement best = OUTSIDE;
    char within[2 * PATH_MAX];

    if (!has_subtree_on(search, device))
        return OUTSIDE;
    const bool is_named =
        mount && holding->path && path_in_file_system(mount, holding->path, within, sizeof(within));
    for (size_t i = vector_lower_bound(&search->subtrees, sizeof(*subtrees), device);
         best != INSIDE && i < search->subtrees.count && subtrees[i].device == device; i++)
        if (is_in_subtree(search, &subtrees[i], holding, is_named ? within : NULL))
            best = keeps_busy(&subtrees[i], holding, mount) ? INSIDE : BY_OTHER_MOUNT;
    return best;
}

/* What a container has written takes space on the file system of its overlay's upper directory. */
static bool is_stored_in_place(struct holder_search *search, const struct host_mount *overlay)
{
    const struct host_mount *store =
        mount_at_path(own_mount_table(&search->mounts), overlay->upper, PROC_UNKNOWN);

    FOR_EACH_IN(const struct subtree, subtree, &search->subtrees)
        if (store && subtree->device == store->device && !subtree->path)
            return true;
    return false;
}

enum placement placement_of(struct holder_search *search, const struct holding *holding)
{
    if (!search->has_places || is_given_file(search, holding))
        return INSIDE;
    if (search->subtrees.count == 0 || (holding->path && holding->path[0] != '/') ||
        is_nameless_memory(&search->mounts, holding))
        return OUTSIDE;

    const struct host_mount *mount = mount_held_through(&search->mounts, holding);
    if (search->question == ASK_DELETED && mount && mount->upper &&
        is_stored_in_place(search, mount))
        return INSIDE;
    return placement_on(search, mount ? mount->device : holding->file.device, holding, mount);
}

enum placement placement_of_socket(struct holder_search *search, const struct bound_socket *socket,
                                   pid_t tid, struct location *out)
{
    struct holding file = {.tid = tid, .file = socket->file, .mount_id = PROC_UNKNOWN};

    /* The kernel tells only 32 bits of the inode. */
    if (locate_for_thread(&search->helper, tid, socket->name, out) == 0 && S_ISSOCK(out->format) &&
        (uint32_t)out->file.inode == (uint32_t)socket->file.inode) {
        file.file = out->file;
        file.mount_id = out->mount_id;
        file.path = out->path;
        return placement_of(search, &file);
    }
    /* The file has been removed or renamed, or the process has changed its directory or root. */
    strlcpy(out->path, socket->name, sizeof(out->path));
    file.path = out->path;
    return placement_on(search, socket->file.device, &file,
                        *file.path == '/' ? mount_held_through(&search->mounts, &file) : NULL);
}
