#include "syscall/descriptors.h"

#include <fcntl.h>

enum { MOST_NOTES = 64 };

bool any_with_role(const struct proc_value *group, bool (*visit)(const struct proc_value *, void *),
                   void *context)
{
    for (const struct proc_value *value = group ? group->members : NULL; value; value = value->next)
        if ((value->role != PROC_ROLE_NONE && visit(value, context)) ||
            any_with_role(value, visit, context))
            return true;
    return false;
}

void add_socket_facts(struct builder *note, const struct proc_socket *socket)
{
    add_string(note, "family", socket->family);
    add_string(note, "protocol", socket->protocol);
    add_copy(note, "local", socket->local);
    add_copy(note, "peer", socket->peer);
}

struct descriptor_notes begin_notes(struct arena *arena)
{
    return (struct descriptor_notes){.list = build_root(arena, PROC_VALUE_LIST)};
}

const struct proc_value *notes_list(const struct descriptor_notes *notes)
{
    return notes->list.arena->exhausted ? NULL : notes->list.parent;
}

const struct proc_value *find_descriptor_note(const struct proc_value *list, int fd, bool last)
{
    const struct proc_value *found = NULL;

    for (const struct proc_value *note = list ? list->members : NULL; note; note = note->next)
        if ((int)note->members->number == fd && (last || !found))
            found = note;
    return found;
}

void note_descriptor(struct descriptor_notes *notes, int fd, struct descriptor_lookup lookup)
{
    struct builder note = build_root(notes->list.arena, PROC_VALUE_RECORD);

    add_number(&note, "fd", PROC_VALUE_INT, (uint64_t)(int64_t)fd);
    if (notes->count == MOST_NOTES || !lookup.find(lookup.context, fd, &note))
        return;
    add_copy(&notes->list, NULL, note.parent);
    notes->count++;
}

struct descriptor_scan {
    struct descriptor_notes *notes;
    struct descriptor_lookup lookup;
    bool has_directory; /* for the next path */
};

static bool note_value(const struct proc_value *value, void *context)
{
    struct descriptor_scan *scan = context;
    const bool is_number = value->type == PROC_VALUE_INT || value->type == PROC_VALUE_UINT ||
                           value->type == PROC_VALUE_NAME;
    const bool from_cwd = value->role == PROC_ROLE_PATH && value->type == PROC_VALUE_STRING &&
                          !scan->has_directory && (value->length == 0 || value->bytes[0] != '/');
    const int fd = from_cwd ? AT_FDCWD : (int)value->number;

    if ((from_cwd ||
         (is_number && (fd >= 0 || (value->role == PROC_ROLE_DIRECTORY && fd == AT_FDCWD)))) &&
        !find_descriptor_note(notes_list(scan->notes), fd, false))
        note_descriptor(scan->notes, fd, scan->lookup);
    scan->has_directory = value->role == PROC_ROLE_DIRECTORY;
    return false;
}

void note_fds_among(struct descriptor_notes *notes, const struct proc_value *args,
                    struct descriptor_lookup lookup)
{
    any_with_role(args, note_value, &(struct descriptor_scan){.notes = notes, .lookup = lookup});
}
