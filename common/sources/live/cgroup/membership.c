/* The lines of /proc/PID/cgroup: "4:cpu,cpuacct:/a/b" in v1, and "0::/a/b" in v2. */
#include "sources/live/cgroup/hierarchy.h"
#include "util/scan.h"

bool lists_controller(const char *list, const char *controller)
{
    for (;; list++) {
        const size_t item = strcspn(list, ",:");
        if (item == strlen(controller) && strncmp(list, controller, item) == 0)
            return true;
        list += item;
        if (*list != ',')
            return false;
    }
}

bool share_controller(struct arena *arena, const char *list, const char *other)
{
    for (char *rest = arena_strdup(arena, list); rest;)
        if (lists_controller(other, strsep(&rest, ",")))
            return true;
    return false;
}

bool cgroup_next_membership(struct arena *arena, const char **cursor, struct cgroup_membership *out)
{
    while (*cursor) {
        const char *line = *cursor;
        const char *end = strchrnul(line, '\n');
        const char *list = memchr(line, ':', (size_t)(end - line));
        const char *path = list ? memchr(list + 1, ':', (size_t)(end - list - 1)) : NULL;

        *cursor = next_line(line);
        if (path) {
            out->controllers = arena_strndup(arena, list + 1, (size_t)(path - list - 1));
            out->path = arena_strndup(arena, path + 1, (size_t)(end - path - 1));
            return out->controllers && out->path;
        }
    }
    return false;
}

const char *cgroup_path(struct arena *arena, const char *cgroup_file, const char *controller)
{
    for (struct cgroup_membership each; cgroup_next_membership(arena, &cgroup_file, &each);)
        if (lists_controller(each.controllers, controller))
            return each.path;
    return NULL;
}

const char *main_cgroup_path(struct arena *arena, const char *cgroup_file)
{
    static const char *const preferred[] = {"", "name=systemd", "memory", "cpu", "pids"};
    const char *best = NULL;
    size_t best_rank = SIZE_MAX;

    for (struct cgroup_membership each; cgroup_next_membership(arena, &cgroup_file, &each);) {
        size_t rank = 0;

        while (rank < COUNT(preferred) && !lists_controller(each.controllers, preferred[rank]))
            rank++;
        if (rank == COUNT(preferred))
            continue;
        if (equal(each.path, "/"))
            rank = COUNT(preferred);
        if (rank < best_rank) {
            best = each.path;
            best_rank = rank;
        }
    }
    return best;
}
