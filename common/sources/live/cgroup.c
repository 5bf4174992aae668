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

static const struct freezer {
    const char *controller, *mount, *file, *sign;
} freezers[] = {
    {"", "/sys/fs/cgroup", "cgroup.events", "frozen 1"},
    {"", "/sys/fs/cgroup/unified", "cgroup.events", "frozen 1"},
    {"freezer", "/sys/fs/cgroup/freezer", "freezer.state", "FROZEN"},
};

/* The group that is at the top of each freezer's mount. */
struct mounted_groups {
    char top[COUNT(freezers)][NAME_MAX + 1]; /* "" if it is not known */
    uint64_t read_at;
};

static void note_mount(struct mounted_groups *groups, const char *line)
{
    const char *top;
    const char *place;

    skip_words(&line, 3);
    const size_t top_length = scan_word(&line, &top);
    const size_t length = scan_word(&line, &place);
    FOR_EACH(freezer, freezers)
        if (length == strlen(freezer->mount) && after_prefix(place, freezer->mount))
            snprintf(groups->top[freezer - freezers], sizeof(*groups->top), "%.*s",
                     top_length < sizeof(*groups->top) ? (int)top_length : 0, top);
}

/*
 * Both a task's group and the top of a mount are named from the root of our cgroup namespace, which
 * need not be the top: not after nsenter --mount, nor after unshare --cgroup. A host can have
 * thousands of mounts, so they are not read again for each process.
 */
static const struct mounted_groups *mounted_groups(void)
{
    enum { CACHE_MS = 1000 };
    static __thread struct mounted_groups groups;
    SCOPED_LINES(mounts);

    if (groups.read_at && monotonic_ns() - groups.read_at < CACHE_MS * NS_PER_MS)
        return &groups;
    const int error = lines_open(&mounts, AT_FDCWD, "/proc/self/mountinfo");
    FOR_EACH(top, groups.top)
        strlcpy(*top, "/", sizeof(*top));
    for (const char *line; !error && (line = lines_next(&mounts));)
        note_mount(&groups, line);
    groups.read_at = is_shortage(error) ? 0 : monotonic_ns();
    return &groups;
}

/* NULL if the group is not in the mount, or the way to it leads through groups that have no name.
 */
static const char *path_in_mount(const struct freezer *freezer, const char *group)
{
    const char *top = mounted_groups()->top[freezer - freezers];
    const char *path = top[0] ? path_within(top, group) : NULL;

    return path && !path_within("/..", path) ? path : NULL;
}

bool cgroup_is_frozen(const char *cgroup_file)
{
    AUTO_ARENA struct arena arena = {0};

    FOR_EACH(freezer, freezers) {
        const char *group = cgroup_path(&arena, cgroup_file, freezer->controller);
        const char *place = group ? path_in_mount(freezer, group) : NULL;
        char path[PATH_MAX];
        char *state;

        if (place &&
            snprintf(path, sizeof(path), "%s%s/%s", freezer->mount, place, freezer->file) <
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
