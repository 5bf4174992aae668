/*
 * Notes of what the descriptors among a call's arguments stand for. A note is a record: fd, path,
 * and for a socket family, protocol, local and peer.
 */
#pragma once

#include "util/value.h"

/* Stands for the root directory, as AT_FDCWD does for the working directory. */
enum { ROOT_DESCRIPTOR = INT32_MIN };

/* A list of notes that is being filled. */
struct descriptor_notes {
    struct builder list;
    size_t count;
};

struct descriptor_lookup {
    /* Adds the path of a descriptor or of AT_FDCWD, and a socket's facts. False if it is not open,
     * or not known. */
    bool (*find)(void *context, int fd, struct builder *note);
    void *context;
};

struct descriptor_notes begin_notes(struct arena *arena);
void note_descriptor(struct descriptor_notes *notes, int fd, struct descriptor_lookup lookup);
/* Notes each descriptor that has no note yet, and the working directory if a path starts there. */
void note_fds_among(struct descriptor_notes *notes, const struct proc_value *args,
                    struct descriptor_lookup lookup);
/* The list; NULL if memory has run out, since a note could then lack its number. */
const struct proc_value *notes_list(const struct descriptor_notes *notes);
/* The first or the last note of a descriptor in a list, which may be NULL; or NULL. */
const struct proc_value *find_descriptor_note(const struct proc_value *list, int fd, bool last);
void add_socket_facts(struct builder *note, const struct proc_socket *socket);

/* Visits each value that has a role, in order, until the visitor returns true; and says if it did.
 */
bool any_with_role(const struct proc_value *group, bool (*visit)(const struct proc_value *, void *),
                   void *context);
