/* What the descriptors among a call's arguments stand for. */
#include "sources/live/live.h"
#include "trace/engine.h"

enum { CACHED_SOCKETS = 64, MOST_NOTES = 64 };

/* Asking about a socket takes a millisecond, and its ends seldom change. */
static struct cached_socket {
    uint64_t inode;
    struct arena arena;
    const struct proc_value *facts;
} sockets[CACHED_SOCKETS];

bool any_with_role(const struct proc_value *group, bool (*visit)(const struct proc_value *, void *),
                   void *context)
{
    for (const struct proc_value *value = group ? group->members : NULL; value; value = value->next)
        if ((value->role != PROC_ROLE_NONE && visit(value, context)) ||
            any_with_role(value, visit, context))
            return true;
    return false;
}

const struct proc_value *traced_descriptor(const struct traced_call *call, int fd, bool as_result)
{
    const struct proc_value *found = NULL;

    for (const struct proc_value *note = call->descriptors ? call->descriptors->members : NULL;
         note; note = note->next)
        if ((int)note->members->number == fd && (as_result || !found))
            found = note;
    return found;
}

void add_socket_facts(struct builder *note, const struct proc_socket *socket)
{
    add_string(note, "family", socket->family);
    add_string(note, "protocol", socket->protocol);
    add_copy(note, "local", socket->local);
    add_copy(note, "peer", socket->peer);
}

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

bool find_live_descriptor(void *proc, struct tracee *tracee, int fd, bool changed,
                          struct builder *note)
{
    const struct proc_path link =
        fd == AT_FDCWD ? proc_path(tracee->tid, "cwd") : proc_path(tracee->tid, "fd/%d", fd);
    const char *path = read_link(&tracee->decoder.arena, AT_FDCWD, link.text);
    const char *inode = path ? after_prefix(path, "socket:[") : NULL;

    add_string(note, "path", path);
    if (inode)
        add_socket(note, proc, fd, number_at(inode, 10), changed);
    return path;
}

struct descriptor_scan {
    struct tracee *tracee;
    bool has_directory; /* for the next path */
    bool changed;
};

static void add_note(const struct descriptor_scan *scan, int fd)
{
    struct tracee *tracee = scan->tracee;
    struct builder note = build_root(&tracee->decoder.arena, PROC_VALUE_RECORD);

    add_number(&note, "fd", PROC_VALUE_INT, (uint64_t)(int64_t)fd);
    if (tracee->nnotes == MOST_NOTES ||
        !tracee->find_descriptor(tracee->finder_context, tracee, fd, scan->changed, &note))
        return;
    add_copy(&tracee->notes, NULL, note.parent);
    tracee->nnotes++;
    /* With memory out, a record could lack its number. */
    if (tracee->decoder.arena.exhausted)
        tracee->call.descriptors = NULL;
}

static bool note_value(const struct proc_value *value, void *context)
{
    struct descriptor_scan *scan = context;
    const bool is_number = value->type == PROC_VALUE_INT || value->type == PROC_VALUE_UINT ||
                           value->type == PROC_VALUE_NAME;
    const bool from_cwd = value->role == PROC_ROLE_PATH && value->type == PROC_VALUE_STRING &&
                          !scan->has_directory && (value->length == 0 || value->bytes[0] != '/');
    const int fd = from_cwd ? AT_FDCWD : (int)value->number;

    if ((from_cwd || (is_number && (fd >= 0 || value->role == PROC_ROLE_DIRECTORY))) &&
        !traced_descriptor(&scan->tracee->call, fd, false))
        add_note(scan, fd);
    scan->has_directory = value->role == PROC_ROLE_DIRECTORY;
    return false;
}

void note_descriptors(struct tracee *tracee, bool at_exit)
{
    const struct proc_call *call = &tracee->call.call;
    const enum call which = tracee->decoder.call;
    struct descriptor_scan scan = {.tracee = tracee};

    if (at_exit && names_socket(which)) {
        /* It is shown with the ends that the call has given it. */
        scan.changed = true;
        at_exit = false;
    }
    if (!at_exit) {
        tracee->notes = build_root(&tracee->decoder.arena, PROC_VALUE_LIST);
        tracee->call.descriptors = tracee->notes.parent;
        tracee->nnotes = 0;
    }
    any_with_role(tracee->call.args, note_value, &scan);
    if (at_exit && !call->error && tracee->call.result_kind == RESULT_DESCRIPTOR)
        add_note(&scan, (int)call->result);
}
