#include "cli/socket.h"
#include "companions/pwho/pwho.h"

static void put_lock(const struct holder_lock *held)
{
    const struct proc_lock *lock = &held->lock;

    open_object("lock");
    put_string("kind", lock->kind);
    put_string("mode", lock->mode);
    put_known_int("pid", lock->pid);
    put_uint("start", lock->start);
    put_uint("end", lock->end == PROC_UNLIMITED ? PROC_UNKNOWN : lock->end);
    put_bool("waiting", held->waiting);
    close_group();
}

static void put_holder(enum holder_question question, const struct holder *holder)
{
    const struct holder_process *process = holder->process;

    begin_object();
    put_string("schema", cli.tool->schema);
    put_int("pid", process->pid);
    put_string("comm", process->comm);
    put_uint("uid", process->uid);
    put_uint("euid", process->euid);
    put_string("cgroup", process->owner.path);
    put_string("unit", process->owner.unit);
    put_string("container", process->owner.container);
    put_string("role", role_name(holder->role));
    put_known_int("fd", holder->fd);
    put_string("access", access_name(holder));
    put_string("type", holder->type);
    put_string("path", holder->path);
    put_bool("deleted", holder->deleted);
    put_uint("size", holder->size);
    put_uint("allocated", holder->allocated);
    put_device("device", holder->socket ? PROC_UNKNOWN : holder->file.device);
    put_uint("inode", holder->file.inode);
    if (holder->socket)
        put_socket("socket", holder->socket, holder->socket->connected_by);
    else
        put_null("socket");
    if (holder->by_other_mount)
        put_bool("other_mount", true);
    if (question == ASK_STALE)
        put_known_bool("replaced", holder->replaced);
    if (holder->lock)
        put_lock(holder->lock);
    end_object();
}

void put_holders(enum holder_question question, const struct holder_answer *answer)
{
    /* There can be a line for every descriptor of the host. */
    json_write_directly(true);
    FOR_EACH_IN(const struct holder, holder, &answer->holders)
        if (out_error() == 0)
            put_holder(question, holder);
}
