#include <stdio.h>

#include "sources/live/live.h"

static bool lists_controller(const char *list, size_t length, const char *controller)
{
    const char *end = list + length;

    do {
        const size_t item = strcspn(list, ",:");
        if (item == strlen(controller) && strncmp(list, controller, item) == 0)
            return true;
        list += item + 1;
    } while (list < end);
    return false;
}

char *cgroup_path(struct arena *arena, const char *cgroup_file, const char *controller)
{
    for (const char *line = cgroup_file; line; line = next_line(line)) {
        const char *list = strchr(line, ':');
        const char *path = list ? strchr(++list, ':') : NULL;
        if (path && lists_controller(list, (size_t)(path - list), controller))
            return arena_strndup(arena, path + 1, strcspn(path + 1, "\n"));
    }
    return NULL;
}

bool cgroup_is_frozen(const char *cgroup_file)
{
    static const struct {
        const char *controller, *mount, *file, *sign;
    } freezers[] = {
        {"", "/sys/fs/cgroup", "cgroup.events", "frozen 1"},
        {"", "/sys/fs/cgroup/unified", "cgroup.events", "frozen 1"},
        {"freezer", "/sys/fs/cgroup/freezer", "freezer.state", "FROZEN"},
    };
    AUTO_ARENA struct arena arena = {0};

    FOR_EACH(freezer, freezers) {
        const char *group = cgroup_path(&arena, cgroup_file, freezer->controller);
        char path[PATH_MAX];
        char *state;

        /* A path that starts with /.. lies outside our cgroup namespace, and so outside the mount.
         */
        if (group && !equal(group, "/") && !after_prefix(group, "/../") &&
            snprintf(path, sizeof(path), "%s%s/%s", freezer->mount, group, freezer->file) <
                (int)sizeof(path) &&
            read_file(&arena, AT_FDCWD, path, &state, NULL) == 0 && find_key(state, freezer->sign))
            return true;
    }
    return false;
}

const char *main_cgroup_path(struct arena *arena, const char *cgroup_file)
{
    static const char *const preferred[] = {"", "name=systemd", "memory", "cpu", "pids"};
    const char *root = NULL;

    FOR_EACH(controller, preferred) {
        const char *path = cgroup_path(arena, cgroup_file, *controller);
        if (path && !equal(path, "/"))
            return path;
        root = path ? path : root;
    }
    return root;
}
