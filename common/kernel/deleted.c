#include "kernel/deleted.h"

#include <sys/stat.h>

#include "kernel/chroot.h"
#include "kernel/in_root.h"
#include "kernel/procfs.h"

static const char mark[] = " (deleted)";

bool has_deleted_mark(const char *path)
{
    const size_t length = strlen(path);

    return length > strlen(mark) && equal(path + length - strlen(mark), mark);
}

bool cut_deleted_mark(char *path)
{
    if (!has_deleted_mark(path))
        return false;
    path[strlen(path) - strlen(mark)] = '\0';
    return true;
}

struct path_lookup {
    pid_t tid;
    uint64_t inode;
    bool found;
    char path[PATH_MAX];
};

static bool names_inode(const char *root_path, const char *path, uint64_t inode)
{
    AUTO_CLOSE const int root = open(root_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    AUTO_CLOSE const int file = root < 0 ? -1 : open_in_root(root, path, false);
    struct statx found;

    return file >= 0 &&
           statx(file, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &found) == 0 &&
           (inode == PROC_UNKNOWN || found.stx_ino == inode);
}

/* If we are in a chroot and the process is not, a path within ours starts there. */
bool is_really_named(pid_t tid, const char *path, uint64_t inode)
{
    return names_inode(start_of_thread_paths(tid).text, path, inode) ||
           (inode != PROC_UNKNOWN && names_inode("/", path, inode));
}

static void look_up(void *data)
{
    struct path_lookup *lookup = data;
    lookup->found = is_really_named(lookup->tid, lookup->path, lookup->inode);
}

bool cut_if_deleted(struct helper *helper, pid_t tid, char *path, uint64_t inode)
{
    if (!has_deleted_mark(path))
        return false;

    struct path_lookup lookup = {.tid = tid, .inode = inode};
    const size_t length = strlcpy(lookup.path, path, sizeof(lookup.path));
    if (length < sizeof(lookup.path) && !helper_budget_spent(helper) &&
        helper_call(helper, look_up, &lookup, offsetof(struct path_lookup, path) + length + 1) ==
            0 &&
        lookup.found)
        return false;
    return cut_deleted_mark(path);
}
