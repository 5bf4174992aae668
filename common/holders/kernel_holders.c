/* What keeps a file or a mount busy without any process. */
#include <dirent.h>
#include <stdio.h>

#include "holders/internal.h"
#include "kernel/deleted.h"
#include "kernel/mountinfo.h"

int add_submounts(struct holder_search *search, const struct host_mount *parent)
{
    FOR_EACH_MOUNT(mount, parent->table) {
        const struct kernel_holder holder = {.kind = HELD_BY_SUBMOUNT, .path = mount->point};

        if (mount->parent == parent->id && mount != parent)
            TRY(VECTOR_ADD(&search->answer.kernel_holders, holder));
    }
    return 0;
}

/* The kernel gives these files by name alone, as it would show the path of a descriptor. */
static int add_if_in_place(struct holder_search *search, struct kernel_holder holder, char *path)
{
    struct holding file = {.path = path,
                           .deleted = cut_deleted_mark(path),
                           .file = {PROC_UNKNOWN, PROC_UNKNOWN},
                           .mount_id = PROC_UNKNOWN};
    struct location location;

    if (search->question == ASK_DELETED && !file.deleted)
        return 0;
    if (!file.deleted && !helper_budget_spent(&search->helper) &&
        locate_path(&search->helper, path, &location) == 0) {
        /* Then it is a name in another mount namespace. */
        if (location.error == ENOENT)
            return 0;
        if (location.format) {
            file.format = location.format;
            file.file = location.file;
            file.rdev = location.rdev;
            file.mount_id = location.mount_id;
        }
    }
    holder.path = arena_printf(&search->arena, "%s%s", path, file.deleted ? " (deleted)" : "");
    return placement_of(search, &file) == OUTSIDE
               ? 0
               : VECTOR_ADD(&search->answer.kernel_holders, holder);
}

static int add_loop(struct holder_search *search, int directory, const char *name)
{
    AUTO_ARENA struct arena arena = {0};
    const char *file = arena_printf(&arena, "%s/loop/backing_file", name);
    size_t length;
    char *path;

    if (!file || read_file(&arena, directory, file, &path, &length) != 0 || length == 0)
        return 0;
    path[length - 1] = '\0';
    return add_if_in_place(
        search,
        (struct kernel_holder){.kind = HELD_BY_LOOP,
                               .device = arena_printf(&search->arena, "/dev/%s", name)},
        path);
}

static int add_loops(struct holder_search *search)
{
    DIR *devices = opendir("/sys/block");
    int error = 0;

    if (!devices)
        return is_shortage(last_errno()) ? fail_errno("/sys/block") : 0;
    for (const struct dirent *entry; !error && (entry = readdir(devices));)
        if (after_prefix(entry->d_name, "loop"))
            error = add_loop(search, dirfd(devices), entry->d_name);
    closedir(devices);
    return error;
}

static int add_swaps(struct holder_search *search)
{
    SCOPED_LINES(swaps);

    if (lines_open(&swaps, AT_FDCWD, "/proc/swaps") != 0)
        return 0;
    for (const char *line; (line = lines_next(&swaps));) {
        char *path = scan_escaped_word(&search->arena, &line);

        if (path && *path == '/')
            TRY(add_if_in_place(search, (struct kernel_holder){.kind = HELD_BY_SWAP}, path));
    }
    return 0;
}

int add_loops_and_swaps(struct holder_search *search)
{
    TRY(add_loops(search));
    return add_swaps(search);
}
