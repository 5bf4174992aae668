/* The namespaces that a thread is in. */
#include <stdio.h>
#include <sys/stat.h>

#include "kernel/features.h"
#include "kernel/target_file.h"
#include "sources/live/live.h"

/* For some kinds gVisor makes up a new number in each directory, even for one and the same thread.
 */
static bool is_made_up(const char *kind)
{
    struct stat ours;
    struct stat again;

    return procfs_has_placeholders() && stat(proc_path(getpid(), "ns/%s", kind).text, &ours) == 0 &&
           stat(proc_path(getpid(), "task/%d/ns/%s", getpid(), kind).text, &again) == 0 &&
           again.st_ino != ours.st_ino;
}

bool thread_shares_namespace(int directory, const char *kind)
{
    char own[32] = "/proc/self/ns/";
    struct stat ours;
    struct stat theirs;

    strlcat(own, kind, sizeof(own));
    return stat(own, &ours) != 0 ||
           fstatat(directory, own + strlen("/proc/self/"), &theirs, 0) != 0 ||
           ours.st_ino == theirs.st_ino || is_made_up(kind);
}

bool live_shares_namespace(struct proc *proc, const char *kind)
{
    return thread_shares_namespace(live_of(proc)->alive_dir, kind);
}

static bool has_our_file(pid_t tid, const char *path)
{
    SCOPED_TARGET_FILE(ours);
    SCOPED_TARGET_FILE(theirs);

    return target_file_open(0, path, &ours) == 0 && target_file_open(tid, path, &theirs) == 0 &&
           ours.device == theirs.device && ours.inode == theirs.inode;
}

/* A service with private mounts still has our accounts. A container or a jail has its own. */
bool live_shares_accounts(struct proc *proc)
{
    AUTO_ARENA struct arena arena = {0};
    const struct live *live = live_of(proc);
    const char *root = read_link(&arena, live->alive_dir, "root");

    if (!root || !live_shares_namespace(proc, "user"))
        return false;
    if (equal(root, "/") && live_shares_namespace(proc, "mnt"))
        return true;
    const bool shares = has_our_file(live->alive_tid, "/etc/passwd");
    target_files_end_helper();
    return shares;
}

const char *namespace_link(struct arena *arena, int directory, const char *kind)
{
    char path[32];

    snprintf(path, sizeof(path), "ns/%s", kind);
    return is_made_up(kind) ? NULL : read_link(arena, directory, path);
}

static uint64_t namespace_id(struct arena *arena, int directory, const char *kind)
{
    const char *link = namespace_link(arena, directory, kind);
    const char *bracket = link ? strchr(link, '[') : NULL;

    return bracket ? number_at(bracket + 1, 10) : PROC_UNKNOWN;
}

int live_namespaces(struct proc *proc, struct arena *arena, struct proc_namespaces *out)
{
    SCOPED_VIEW(view);

    TRY(live_view_open(proc, 0, &view));
    *out = (struct proc_namespaces){.mnt = namespace_id(arena, view.directory, "mnt"),
                                    .net = namespace_id(arena, view.directory, "net"),
                                    .uts = namespace_id(arena, view.directory, "uts"),
                                    .ipc = namespace_id(arena, view.directory, "ipc"),
                                    .cgroup = namespace_id(arena, view.directory, "cgroup")};
    return 0;
}
