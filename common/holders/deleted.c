/* Files that have lost their names: those that still take space, and code that still runs. */
#include <sys/stat.h>

#include "holders/internal.h"
#include "kernel/chroot.h"
#include "kernel/procfs.h"

static bool is_deleted_file(struct holder_search *search, const struct holding *holding)
{
    return holding->deleted && (S_ISREG(holding->format) || holding->format == 0) &&
           (!holding->path || holding->path[0] == '/') &&
           !is_nameless_memory(&search->mounts, holding);
}

bool takes_space(struct holder_search *search, const struct holding *holding)
{
    /* A file of these is "deleted" when the process, device or group that it tells of has gone. */
    static const char *const views[] = {"proc",    "sysfs",   "cgroup",  "cgroup2",
                                        "debugfs", "tracefs", "configfs"};

    /* With another name left, to close it would free nothing. */
    if (!is_deleted_file(search, holding) || (holding->links > 0 && holding->links != PROC_UNKNOWN))
        return false;
    const struct host_mount *mount = mount_held_through(&search->mounts, holding);
    FOR_EACH(view, views)
        if (mount && equal(mount->type, *view))
            return false;
    return true;
}

/* A compiler at run time, or a library that is unpacked to be loaded, leaves such a file. */
static bool is_temporary(const char *path)
{
    static const char *const directories[] = {"/tmp/", "/var/tmp/", "/dev/shm/"};

    FOR_EACH(directory, directories)
        if (after_prefix(path, *directory) == last_component(path))
            return true;
    return false;
}

static bool is_named_as_library(const char *path)
{
    for (const char *at = last_component(path); (at = strstr(at, ".so")); at++)
        if (strchr(".;-", at[strlen(".so")]))
            return true;
    return false;
}

/* Whether another file has its name now, or -1. */
static int look_for_replacement(struct holder_search *search, const struct holding *holding)
{
    const char *own_name = own_name_of_path(proc_path(holding->tid, "root").text, holding->path);
    struct location now;
    /* What a process loaded before it went into its chroot has a name only outside. */
    const int error = locate_for_thread(&search->helper, own_name ? holding->tid : 0,
                                        own_name ? own_name : holding->path, &now);

    return error == 0 ? 1 : error == ENOENT || error == ENOTDIR ? 0 : -1;
}

/* After an upgrade, every process of the host has the same few files. */
static int is_replaced(struct holder_search *search, const struct holding *holding)
{
    struct replacement {
        uint64_t inode, device, mount_id;
        int replaced;
    } *known = cache_find(&search->replacements, holding->file.inode);

    if (known && known->device == holding->file.device && known->mount_id == holding->mount_id)
        return known->replaced;
    const struct replacement found = {holding->file.inode, holding->file.device, holding->mount_id,
                                      look_for_replacement(search, holding)};
    /* The name is not found either if the process has just exited. */
    if (found.replaced == 1 && (known || (known = arena_alloc(&search->arena, sizeof(*known))))) {
        *known = found;
        cache_add(&search->replacements, known);
    }
    return found.replaced;
}

bool is_stale(struct holder_search *search, const struct holding *holding, int *replaced)
{
    if (!holding->executable || !is_deleted_file(search, holding))
        return false;
    *replaced = holding->path ? is_replaced(search, holding) : -1;
    /* The new version of a library often has another name. */
    return holding->role == HOLD_EXE || *replaced != 0 ||
           (is_named_as_library(holding->path) && !is_temporary(holding->path));
}

static uint64_t larger_known(uint64_t a, uint64_t b)
{
    return a == PROC_UNKNOWN ? b : b == PROC_UNKNOWN ? a : MAX(a, b);
}

void settle_sizes(struct vector *holders)
{
    struct holder *all = holders->items;

    sort_holders_by_file(holders);
    for (size_t first = 0, end; first < holders->count; first = end) {
        uint64_t size = PROC_UNKNOWN;
        uint64_t allocated = PROC_UNKNOWN;

        for (end = first;
             end < holders->count && compare_file_ids(&all[end].file, &all[first].file) == 0;
             end++) {
            size = larger_known(size, all[end].size);
            allocated = larger_known(allocated, all[end].allocated);
        }
        for (size_t i = first; i < end; i++) {
            all[i].size = size;
            all[i].allocated = allocated;
        }
    }
}

struct deleted_total holders_deleted_total(const struct holder_answer *answer)
{
    struct deleted_total total = {0};
    const struct holder *previous = NULL;

    FOR_EACH_IN(const struct holder, holder, &answer->holders) {
        if (previous && compare_file_ids(&previous->file, &holder->file) == 0)
            continue;
        previous = holder;
        total.files++;
        if (holder->allocated == PROC_UNKNOWN)
            total.unmeasured++;
        else
            total.allocated += holder->allocated;
    }
    return total;
}
