/*
 * Both a task's group and the top of a mount are named from the root of our cgroup namespace, which
 * need not be the top: not after nsenter --mount, nor after unshare --cgroup. A top above that root
 * is called "/../..", which does not tell the way down.
 */
#include "sources/live/cgroup/hierarchy.h"
#include "util/files.h"
#include "util/scan.h"

/* Moves past each leading "/..", and counts them. */
static size_t skip_ascents(const char **path)
{
    size_t count = 0;

    for (; path_within("/..", *path); *path += strlen("/.."))
        count++;
    return count;
}

/* The length of a path without its last components; SIZE_MAX if it has too few. */
static size_t length_without(const char *path, size_t components)
{
    const char *end = path + strlen(path);

    while (end && components-- > 0)
        end = memrchr(path, '/', (size_t)(end - path));
    return end ? (size_t)(end - path) : SIZE_MAX;
}

struct root_search {
    struct arena *arena;
    const char *own_group;
    size_t depth; /* how far down the root still is */
    const char *found;
};

static bool lists_us(const char *path)
{
    SCOPED_LINES(members);
    const pid_t own = getpid();

    if (!path || lines_open(&members, AT_FDCWD, path) != 0)
        return false;
    for (const char *line; (line = lines_next(&members));)
        if (number_at(line, 10) == (uint64_t)own)
            return true;
    return false;
}

static bool search_root(const char *directory, void *context)
{
    struct root_search *search = context;
    AUTO_ARENA struct arena scratch = {0};

    if (search->depth > 0) {
        search->depth--;
        cgroup_walk_children(directory, search_root, search);
        search->depth++;
    } else if (lists_us(
                   arena_printf(&scratch, "%s%s/cgroup.procs", directory, search->own_group))) {
        search->found = arena_strdup(search->arena, directory);
    }
    return !search->found;
}

const char *cgroup_find_namespace_root(struct arena *arena, const struct cgroup_mount *mount)
{
    const char *below = mount->top;
    struct root_search search = {.arena = arena, .depth = skip_ascents(&below)};
    char *own_file;

    if (search.depth == 0 || *below ||
        read_file(arena, AT_FDCWD, "/proc/self/cgroup", &own_file, NULL) != 0)
        return NULL;
    const char *cursor = own_file;
    for (struct cgroup_membership each; cgroup_next_membership(arena, &cursor, &each);)
        if (share_controller(arena, each.controllers, mount->options))
            search.own_group = each.path;
    /* From outside the root, our own group says nothing of the last steps to it. */
    if (search.own_group && !path_within("/..", search.own_group))
        search_root(mount->point, &search);
    return search.found ? search.found + strlen(mount->point) : NULL;
}

const char *cgroup_path_in_mount(struct arena *arena, const struct cgroup_mount *mount,
                                 const char *group)
{
    const char *path = path_within(mount->top, group);

    if (path && !path_within("/..", path))
        return equal(path, "/") ? "" : path;
    if (!mount->namespace_root || *group != '/')
        return NULL;
    const size_t length = length_without(mount->namespace_root, skip_ascents(&group));
    return length == SIZE_MAX ? NULL
                              : arena_printf(arena, "%.*s%s", (int)length, mount->namespace_root,
                                             equal(group, "/") ? "" : group);
}

const char *cgroup_at_path(struct arena *arena, const struct cgroup_mount *mount, const char *path)
{
    const char *top = mount->top;

    /* Each step that leads towards the root of the namespace takes one "/.." off. */
    for (const char *way = mount->namespace_root; way && *way && *top;) {
        const size_t step = 1 + strcspn(way + 1, "/");

        if (strncmp(path, way, step) != 0 || (path[step] && path[step] != '/'))
            break;
        way += step;
        path += step;
        top += strlen("/..");
    }
    const char *group =
        arena_printf(arena, "%s%s", equal(top, "/") ? "" : top, equal(path, "/") ? "" : path);
    return group && !*group ? "/" : group;
}
