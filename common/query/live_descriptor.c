#include "query/live_descriptor.h"

#include "sources/live/live.h"
#include "syscall/descriptors.h"
#include "util/cache.h"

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

static const struct proc_value *ask_about_socket(struct proc *proc, pid_t tid, int fd,
                                                 uint64_t inode, bool changed)
{
    struct cached_socket *slot = &sockets[inode % CACHED_SOCKETS];

    if (slot->inode != inode || changed) {
        arena_reset(&slot->arena);
        slot->inode = inode;
        slot->facts = NULL;
        live_visit_thread_fd(proc, tid, fd, cache_socket, slot);
    }
    return slot->facts;
}

struct surveyed_socket {
    uint64_t inode;
    const struct proc_value *facts;
};

static struct {
    pid_t pid;
    unsigned questions;
    struct arena arena;
    struct cache by_inode;
} survey;

static int add_to_survey(const struct proc_fdinfo *info, void *unused)
{
    struct surveyed_socket *row = info->socket ? arena_alloc(&survey.arena, sizeof(*row)) : NULL;

    (void)unused;
    if (!row)
        return 0;
    struct builder facts = build_root(&survey.arena, PROC_VALUE_RECORD);
    add_socket_facts(&facts, info->socket);
    *row = (struct surveyed_socket){info->inode, facts.parent};
    cache_add(&survey.by_inode, row);
    return 0;
}

/* A question about one socket can read the kernel's whole table of its kind. So that a thread for
 * each connection does not make the time quadratic, all are surveyed after the first few. */
static const struct proc_value *look_up_in_survey(struct proc *proc, uint64_t inode)
{
    enum { FEW = 16 };

    if (survey.pid != proc->pid) {
        cache_deinit(&survey.by_inode);
        arena_reset(&survey.arena);
        survey.pid = proc->pid;
        survey.questions = 0;
    }
    if (survey.questions++ == FEW)
        live_walk_fds(proc, PROC_FDS_DETAIL, add_to_survey, NULL);
    const struct surveyed_socket *row = cache_find(&survey.by_inode, inode);
    return row ? row->facts : NULL;
}

static void add_socket(struct builder *note, struct proc *proc, pid_t tid, int fd, uint64_t inode,
                       enum socket_age age)
{
    const struct proc_value *facts = age == SOCKET_SURVEYED ? look_up_in_survey(proc, inode) : NULL;

    if (!facts)
        facts = ask_about_socket(proc, tid, fd, inode, age == SOCKET_FRESH);
    for (const struct proc_value *fact = facts ? facts->members : NULL; fact; fact = fact->next)
        add_copy(note, fact->name, fact);
}

bool describe_live_descriptor(struct proc *proc, pid_t tid, int fd, enum socket_age age,
                              struct builder *note)
{
    const struct proc_path link = fd == AT_FDCWD          ? proc_path(tid, "cwd")
                                  : fd == ROOT_DESCRIPTOR ? proc_path(tid, "root")
                                                          : proc_path(tid, "fd/%d", fd);
    const char *path = read_link(note->arena, AT_FDCWD, link.text);
    const char *inode = path ? after_prefix(path, "socket:[") : NULL;

    add_string(note, "path", path);
    if (inode)
        add_socket(note, proc, tid, fd, number_at(inode, 10), age);
    return path;
}
