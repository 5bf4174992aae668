/*
 * From Linux 5.6 this is openat2. Before that the path is walked a name at a time, and the kernel
 * is never given a link or ".." to follow: a directory may be moved out of the root during the
 * walk.
 */
#include "kernel/in_root.h"

#include <limits.h>

#include "util/util.h"

enum { MOST_LINKS = 40, DEEPEST = 128 };

struct path_walk {
    int directories[DEEPEST]; /* from the root down to where the walk is */
    size_t depth;
    int links_left;
    char remaining[PATH_MAX];
};

static void climb_to(struct path_walk *walk, size_t depth)
{
    while (walk->depth > depth)
        close(walk->directories[walk->depth--]);
}

/* Replaces the link that the walk has come to by its text. `after` is the rest of the path, or
 * NULL.
 */
static int follow_link(struct path_walk *walk, const char *after)
{
    char text[PATH_MAX];

    if (walk->links_left-- == 0)
        return ELOOP;
    const ssize_t length = readlinkat(walk->directories[walk->depth], "", text, sizeof(text) - 1);
    if (length <= 0)
        return length < 0 ? last_errno() : ENOENT;
    text[length] = '\0';
    if (after && (strlcat(text, "/", sizeof(text)) >= sizeof(text) ||
                  strlcat(text, after, sizeof(text)) >= sizeof(text)))
        return ENAMETOOLONG;
    climb_to(walk, text[0] == '/' ? 0 : walk->depth - 1);
    strlcpy(walk->remaining, text, sizeof(walk->remaining));
    return 0;
}

/* Takes one name off `*cursor`. */
static int take_step(struct path_walk *walk, char **cursor)
{
    const char *name = strsep(cursor, "/");
    struct statx status;

    if (!*name || equal(name, "."))
        return 0;
    if (equal(name, "..")) {
        climb_to(walk, walk->depth ? walk->depth - 1 : 0);
        return 0;
    }
    if (walk->depth + 1 == DEEPEST)
        return ENAMETOOLONG;
    const int place = openat(walk->directories[walk->depth], name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (place < 0)
        return last_errno();
    walk->directories[++walk->depth] = place;
    if (statx(place, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) != 0)
        return last_errno();
    if (!S_ISLNK(status.stx_mode))
        return *cursor && !S_ISDIR(status.stx_mode) ? ENOTDIR : 0;
    TRY(follow_link(walk, *cursor));
    *cursor = walk->remaining;
    return 0;
}

static int walk_in_root(int root, const char *path, bool follows_links)
{
    struct path_walk walk = {.directories = {root}, .links_left = follows_links ? MOST_LINKS : 0};
    int error = strlcpy(walk.remaining, path, sizeof(walk.remaining)) < sizeof(walk.remaining)
                    ? 0
                    : ENAMETOOLONG;

    for (char *cursor = walk.remaining; cursor && !error;)
        error = take_step(&walk, &cursor);
    const int found = error ? -1 : fcntl(walk.directories[walk.depth], F_DUPFD_CLOEXEC, 0);
    error = error ? error : errno;
    climb_to(&walk, 0);
    errno = error;
    return found;
}

int open_in_root(int root, const char *path, bool follows_links)
{
    const struct open_how how = {
        .flags = O_PATH | O_CLOEXEC,
        .resolve = RESOLVE_IN_ROOT | (follows_links ? RESOLVE_NO_MAGICLINKS : RESOLVE_NO_SYMLINKS)};
    const int found = (int)syscall(SYS_openat2, root, path, &how, sizeof(how));

    return found < 0 && (errno == ENOSYS || errno == EPERM)
               ? walk_in_root(root, path, follows_links)
               : found;
}
