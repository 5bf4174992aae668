/* Where a path leads, as far as its file systems answer, and beyond that by its names alone. */
#include <stdio.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "holders/internal.h"
#include "kernel/in_root.h"
#include "kernel/procfs.h"

struct lookup {
    pid_t tid; /* whose path it is, or 0 for ours */
    char path[PATH_MAX];
    struct location found;
};

static int open_lookup(const struct lookup *lookup)
{
    if (lookup->tid == 0)
        return open(lookup->path, O_PATH | O_CLOEXEC);
    AUTO_CLOSE const int start =
        open(proc_path(lookup->tid, "%s", lookup->path[0] == '/' ? "root" : "cwd").text,
             O_PATH | O_CLOEXEC);
    return start < 0 ? -1 : open_in_root(start, lookup->path, true);
}

/* From the cache, so that a server which has died is not asked. */
static bool identify(int directory, const char *path, int flags, struct location *out)
{
    struct statx facts;

    if (statx(directory, path, flags | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &facts) != 0 ||
        !(facts.stx_mask & STATX_INO))
        return false;
    out->format = facts.stx_mode & S_IFMT;
    out->file = (struct file_id){makedev(facts.stx_dev_major, facts.stx_dev_minor), facts.stx_ino};
    out->rdev = makedev(facts.stx_rdev_major, facts.stx_rdev_minor);
    return true;
}

static void look_up(void *data)
{
    struct lookup *lookup = data;
    struct location *found = &lookup->found;
    AUTO_CLOSE const int fd = open_lookup(lookup);
    AUTO_ARENA struct arena arena = {0};
    char name[48];
    char *fdinfo;

    *found =
        (struct location){.error = fd < 0 ? last_errno() : 0, .file = {PROC_UNKNOWN, PROC_UNKNOWN}};
    if (fd < 0)
        return;
    identify(fd, "", AT_EMPTY_PATH, found);
    snprintf(name, sizeof(name), "/proc/self/fdinfo/%d", fd);
    found->mount_id = read_one_piece(&arena, AT_FDCWD, name, &fdinfo) == 0
                          ? key_number(fdinfo, "mnt_id:", 10)
                          : PROC_UNKNOWN;
    snprintf(name, sizeof(name), "/proc/self/fd/%d", fd);
    /* This /proc may be of a pid namespace that we are not in. */
    if (readlink(name, found->path, sizeof(found->path) - 1) < 0 &&
        (lookup->tid != 0 || !realpath(lookup->path, found->path)))
        found->error = last_errno();
}

static int locate_whole(struct helper *helper, pid_t tid, const char *path, size_t length,
                        struct location *out)
{
    struct lookup lookup = {.tid = tid};

    if (length >= sizeof(lookup.path))
        return ENAMETOOLONG;
    memcpy(lookup.path, path, length);
    TRY(helper_call(helper, look_up, &lookup, sizeof(lookup)));
    TRY(lookup.found.error);
    *out = lookup.found;
    return 0;
}

int locate_for_thread(struct helper *helper, pid_t tid, const char *path, struct location *out)
{
    return helper_budget_spent(helper) ? ETIMEDOUT
                                       : locate_whole(helper, tid, path, strlen(path), out);
}

static int append_names(char path[static PATH_MAX], const char *names)
{
    size_t end = equal(path, "/") ? 0 : strlen(path);

    for (size_t length; *names; names += length + strspn(names + length, "/")) {
        length = strcspn(names, "/");
        if (length == 2 && after_prefix(names, "..")) {
            while (end > 0 && path[--end] != '/')
                continue;
        } else if (length > 1 || (length == 1 && *names != '.')) {
            if (end + length + 2 > PATH_MAX)
                return ENAMETOOLONG;
            path[end++] = '/';
            memcpy(path + end, names, length);
            end += length;
        }
    }
    strlcpy(path + end, end == 0 ? "/" : "", PATH_MAX - end);
    return 0;
}

/* If the first `length` bytes name a symbolic link in `directory`, puts its target in their place.
 */
static bool follow_link(struct helper *helper, const char *directory, char path[static PATH_MAX],
                        size_t length)
{
    char target[PATH_MAX];
    char followed[PATH_MAX];

    strlcpy(target, path, length + 1);
    if (helper_call(helper, read_link_in_place, target, sizeof(target)) != 0 || !*target ||
        snprintf(followed, sizeof(followed), "%s/%s%s", *target == '/' ? "" : directory, target,
                 path + length) >= (int)sizeof(followed))
        return false;
    strlcpy(path, followed, PATH_MAX);
    return true;
}

/* Goes one name at a time, so that a dead mount costs one wait and not one for each name on it. */
static int locate_by_parts(struct helper *helper, const char *given, struct location *out)
{
    enum { MOST_LINKS = 8 };
    char path[PATH_MAX];

    if (strlcpy(path, given, sizeof(path)) >= sizeof(path))
        return ENAMETOOLONG;
    for (int links = 0;; links++) {
        const char *start = *path == '/' ? "/" : "/proc/self/cwd";
        size_t reached;
        size_t next = 0;

        TRY(locate_whole(helper, 0, start, strlen(start), out));
        do {
            reached = next;
            next += strspn(path + next, "/");
            next += strcspn(path + next, "/");
        } while (path[next] != '\0' && locate_whole(helper, 0, path, next, out) == 0);
        /* What has failed may be only a link that leads to the dead mount. */
        if (links == MOST_LINKS || !follow_link(helper, out->path, path, next))
            return append_names(out->path, path + reached);
    }
}

int locate_path(struct helper *helper, const char *path, struct location *out)
{
    const int error = locate_whole(helper, 0, path, strlen(path), out);

    if (!error)
        return 0;
    if (!*path || is_shortage(error) || locate_by_parts(helper, path, out) != 0)
        return fail(error, "%s", strerror(error));
    out->error = error;
    out->format = 0;
    return 0;
}

struct tail_lookup {
    struct file_id file;
    bool found;
    char directory[PATH_MAX], path[PATH_MAX];
};

static void look_up_tails(void *data)
{
    struct tail_lookup *lookup = data;
    AUTO_CLOSE const int directory = open(lookup->directory, O_PATH | O_CLOEXEC);
    struct location found;

    for (const char *tail = lookup->path; directory >= 0 && !lookup->found;) {
        tail += strspn(tail, "/");
        lookup->found = identify(directory, tail,
                                 AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, &found) &&
                        compare_file_ids(&found.file, &lookup->file) == 0;
        if (!*tail)
            break;
        tail += strcspn(tail, "/");
    }
}

bool is_found_below(struct helper *helper, const char *directory, const char *path,
                    struct file_id file)
{
    struct tail_lookup lookup = {.file = file};

    strlcpy(lookup.directory, directory, sizeof(lookup.directory));
    strlcpy(lookup.path, path, sizeof(lookup.path));
    return !strstr(path, "../") && !helper_budget_spent(helper) &&
           helper_call(helper, look_up_tails, &lookup, sizeof(lookup)) == 0 && lookup.found;
}
