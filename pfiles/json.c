#include "cli/socket.h"
#include "pfiles/pfiles.h"

void put_process(const struct proc_fs *fs, const struct descriptor_limit *limit)
{
    put_string("cwd", fs->cwd);
    put_string("root", fs->root);
    put_octal("umask", fs->umask);
    put_limit("limit", limit->soft);
    put_limit("hard_limit", limit->hard);
    put_known_int("open", fs->open_count);
}

static void put_attributes(const struct proc_fdinfo *file)
{
    put_int("fd", file->fd);
    put_string("type", file->type);
    put_octal("mode", file->mode);
    put_known_int("uid", file->uid);
    put_known_int("gid", file->gid);
    put_device("device", file->device);
    put_device("rdev", file->rdev);
    put_uint("inode", file->inode);
    put_uint("size", file->size);
}

int put_descriptor_brief(const struct proc_fdinfo *file, void *unused)
{
    (void)unused;
    open_quick_row();
    put_attributes(file);
    close_quick_row();
    return 0;
}

static void put_locks(const struct proc_fdinfo *file)
{
    if (file->locks_unknown) {
        put_null("locks");
        return;
    }
    open_array("locks");
    for (size_t i = 0; i < file->nlocks; i++) {
        const struct proc_lock *lock = &file->locks[i];

        open_object(NULL);
        put_string("kind", lock->kind);
        put_string("mode", lock->mode);
        put_known_int("pid", lock->pid);
        put_uint("start", lock->start);
        put_uint("end", lock->end == PROC_UNLIMITED ? PROC_UNKNOWN : lock->end);
        close_group();
    }
    close_group();
}

static pid_t peer_pid(const struct proc_fdinfo *file)
{
    if (file->npeers < 0)
        return file->socket->connected_by;
    return file->npeers > 0 ? file->peers[0].pid : -1;
}

static void put_peers(const struct proc_fdinfo *file)
{
    open_array("peers");
    for (int i = 0; i < file->npeers; i++) {
        open_object(NULL);
        put_int("pid", file->peers[i].pid);
        put_int("fd", file->peers[i].fd);
        put_string("comm", file->peers[i].comm);
        close_group();
    }
    close_group();
}

int put_descriptor_detailed(const struct proc_fdinfo *file, void *unused)
{
    (void)unused;
    open_quick_row();
    put_attributes(file);
    put_string("path", file->path);
    put_bool("deleted", file->deleted);
    put_bool("unresponsive", file->unresponsive);
    put_value("flags", file->flags);
    put_known_bool("cloexec", file->cloexec);
    put_uint("offset", file->offset);
    put_locks(file);
    if (file->socket)
        put_socket("socket", file->socket, peer_pid(file));
    if (file->misc)
        put_value(file->type, file->misc);
    if (file->npeers >= 0)
        put_peers(file);
    close_quick_row();
    return 0;
}
