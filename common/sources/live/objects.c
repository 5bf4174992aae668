/* The files of the objects that a live process has loaded. */
#include "kernel/chroot.h"
#include "kernel/target_file.h"
#include "sources/live/live.h"

/* For the inode of what is there but cannot be an object: an empty file, say. */
#define NO_OBJECT (PROC_UNKNOWN - 1)

/* The inode that a path leads to; 0 if none, PROC_UNKNOWN if that cannot be told. */
static uint64_t inode_at(const char *root, const char *path, bool *stuck)
{
    SCOPED_TARGET_FILE(file);
    const int error = *stuck ? ETIMEDOUT : target_file_open_in(root, path, &file);

    *stuck = error == ETIMEDOUT;
    if (error == ENOEXEC)
        return NO_OBJECT;
    return !error ? file.inode : error == ENOENT || error == ENOTDIR ? 0 : PROC_UNKNOWN;
}

int live_is_replaced(struct proc *proc, const struct proc_object *object, bool *stuck)
{
    const pid_t tid = live_of(proc)->alive_tid;
    /* The old file may have been moved aside, or a link turned to a new version. */
    const bool has_other_name = object->name && object->name[0] == '/' &&
                                !after_prefix(object->name, "/proc/") &&
                                !equal(object->name, object->path);

    if (!object->deleted && !has_other_name)
        return 0;
    const struct root_path start = start_of_thread_paths(tid);
    const uint64_t own = inode_at(start.text, object->path, stuck);
    if (own == PROC_UNKNOWN)
        return -1;
    if (object->deleted && own)
        return 1;
    const uint64_t named =
        has_other_name ? inode_at(proc_path(tid, "root").text, object->name, stuck) : 0;
    if (named == PROC_UNKNOWN)
        return -1;
    if (!named || named == own)
        return 0;
    /* It may have changed its root since it loaded the object. */
    if (!object->deleted && (!own || inode_at(start.text, object->name, stuck) == own))
        return own ? 0 : -1;
    return 1;
}

/* The symbols of any other object are in its memory, where a live process never lacks them. */
bool live_open_object(struct proc *proc, uint64_t address, bool is_static_program,
                      struct target_file *out)
{
    (void)address;
    return is_static_program && target_file_of_program(live_of(proc)->alive_tid, out) == 0;
}
