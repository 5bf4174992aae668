/* From the name of a group to its directory, and from there to its ancestors. */
#include "sources/live/cgroup/hierarchy.h"
#include "util/files.h"

/*
 * Both a task's group and the top of a mount are named from the root of our cgroup namespace, which
 * need not be the top: not after nsenter --mount, nor after unshare --cgroup. NULL if the group is
 * not in the mount, or the way to it leads through groups that have no name.
 */
static const char *path_in_mount(const struct cgroup_mount *mount, const char *group)
{
    const char *path = path_within(mount->top, group);

    return path && !path_within("/..", path) ? path : NULL;
}

bool cgroup_locate(struct arena *arena, const char *cgroup_file, const char *controller,
                   struct cgroup_place *out)
{
    AUTO_VECTOR struct vector mounts = {0};
    const char *in_v1 = *controller ? cgroup_path(arena, cgroup_file, controller) : NULL;
    const char *group = in_v1 ? in_v1 : cgroup_path(arena, cgroup_file, "");
    const char *longest = NULL;

    if (!group || cgroup_mounts(arena, &mounts) != 0)
        return false;
    FOR_EACH_IN(const struct cgroup_mount, mount, &mounts) {
        const char *path = lists_controller(mount->options, in_v1 ? controller : "")
                               ? path_in_mount(mount, group)
                               : NULL;
        /* Of several mounts, the one that shows the most ancestors. */
        if (!path || (longest && strlen(path) <= strlen(longest)))
            continue;
        longest = path;
        *out = (struct cgroup_place){
            .version = in_v1 ? 1 : 2,
            .group = group,
            .directory = arena_printf(arena, "%s%s", mount->point, equal(path, "/") ? "" : path),
            .point_length = strlen(mount->point)};
    }
    return longest && out->directory;
}

static const char *parent_group(struct arena *arena, const char *group)
{
    const char *slash = strrchr(group, '/');

    if (equal(group, "/"))
        return "/..";
    if (equal(slash, "/.."))
        return arena_printf(arena, "%s/..", group);
    return slash == group ? "/" : arena_strndup(arena, group, (size_t)(slash - group));
}

bool cgroup_ascend(struct arena *arena, struct cgroup_place *place)
{
    const char *slash = strrchr(place->directory + place->point_length, '/');
    const char *group = slash ? parent_group(arena, place->group) : NULL;
    const char *directory =
        group ? arena_strndup(arena, place->directory, (size_t)(slash - place->directory)) : NULL;

    if (!directory)
        return false;
    place->group = group;
    place->directory = directory;
    return true;
}

const char *cgroup_file_path(struct arena *arena, const struct cgroup_place *place,
                             const char *name)
{
    const char *path = arena_printf(arena, "%s/%s", place->directory, name);

    return path ? path : "";
}

const char *cgroup_read(struct arena *arena, const struct cgroup_place *place, const char *name)
{
    char *text;

    return read_one_piece(arena, AT_FDCWD, cgroup_file_path(arena, place, name), &text) == 0 ? text
                                                                                             : NULL;
}
