/* From the name of a group to its directory, and from there to its ancestors. */
#include <dirent.h>

#include "kernel/procfs.h"
#include "sources/live/cgroup/hierarchy.h"
#include "util/files.h"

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
                               ? cgroup_path_in_mount(arena, mount, group)
                               : NULL;
        /* Of several mounts, the one that shows the most ancestors. */
        if (!path || (longest && strlen(path) <= strlen(longest)))
            continue;
        longest = path;
        *out = (struct cgroup_place){.version = in_v1 ? 1 : 2,
                                     .group = group,
                                     .directory = arena_printf(arena, "%s%s", mount->point, path),
                                     .point_length = strlen(mount->point)};
    }
    /* A group may have been removed, or be closed to us, which must not look like one with no
     * limits. */
    return longest && out->directory &&
           has_entry(AT_FDCWD, cgroup_file_path(arena, out, "cgroup.procs"));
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

bool cgroup_is_root(struct arena *arena, const struct cgroup_place *place)
{
    if (place->directory[place->point_length])
        return false;
    return place->version == 1
               ? has_entry(AT_FDCWD, cgroup_file_path(arena, place, "release_agent"))
               : !has_entry(AT_FDCWD, cgroup_file_path(arena, place, "cgroup.events"));
}

bool cgroup_sees_ancestors(struct arena *arena, const char *cgroup_file, const char *controller)
{
    struct cgroup_place place;

    if (!cgroup_locate(arena, cgroup_file, controller, &place))
        return false;
    while (cgroup_ascend(arena, &place))
        continue;
    return cgroup_is_root(arena, &place);
}

void cgroup_walk_children(const char *directory, bool (*visit)(const char *child, void *context),
                          void *context)
{
    struct dirent **entries = NULL;
    /* The list is read whole, so that a deep tree does not take a descriptor for each level. */
    const int count = scandir(directory, &entries, NULL, NULL);
    bool goes_on = true;

    if (count < 0)
        note_shortage(errno);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        char *child;

        if (goes_on && entries[i]->d_type == DT_DIR && !equal(name, ".") && !equal(name, "..") &&
            asprintf(&child, "%s/%s", directory, name) > 0) {
            goes_on = visit(child, context);
            free(child);
        }
        free(entries[i]);
    }
    free((void *)entries);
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

    return read_file(arena, AT_FDCWD, cgroup_file_path(arena, place, name), &text, NULL) == 0
               ? text
               : NULL;
}
