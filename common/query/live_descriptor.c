#include "query/live_descriptor.h"

#include "sources/live/live.h"
#include "syscall/descriptors.h"

enum { CACHED_SOCKETS = 64 };

/* Asking about a socket takes a millisecond, and its ends seldom change. */
static struct cached_socket {
    uint64_t inode;
    struct arena arena;
    const struct proc_value *facts;
} sockets[CACHED_SOCKETS];

static int cache_socket(const struct proc_fdinfo *info, void *context)
{
    struct cached_socket *slot = context;
    const struct proc_socket *socket = info->socket;
    struct builder facts = build_root(&slot->arena, PROC_VALUE_RECORD);

    if (!socket || info->inode != slot->inode)
        return 0;
    add_socket_facts(&facts, socket);
    slot->facts = facts.parent;
    return 0;
}

static void add_socket(struct builder *note, struct proc *proc, int fd, uint64_t inode,
                       bool changed)
{
    struct cached_socket *slot = &sockets[inode % CACHED_SOCKETS];

    if (slot->inode != inode || changed) {
        arena_reset(&slot->arena);
        slot->inode = inode;
        slot->facts = NULL;
        live_visit_fd(proc, fd, cache_socket, slot);
    }
    for (const struct proc_value *fact = slot->facts ? slot->facts->members : NULL; fact;
         fact = fact->next)
        add_copy(note, fact->name, fact);
}

bool describe_live_descriptor(struct proc *proc, pid_t tid, int fd, bool changed,
                              struct builder *note)
{
    const struct proc_path link =
        fd == AT_FDCWD ? proc_path(tid, "cwd") : proc_path(tid, "fd/%d", fd);
    const char *path = read_link(note->arena, AT_FDCWD, link.text);
    const char *inode = path ? after_prefix(path, "socket:[") : NULL;

    add_string(note, "path", path);
    if (inode)
        add_socket(note, proc, fd, number_at(inode, 10), changed);
    return path;
}
