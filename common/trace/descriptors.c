/* What the descriptors among a traced call's arguments stand for. */
#include "query/live_descriptor.h"
#include "trace/engine.h"

const struct proc_value *traced_descriptor(const struct traced_call *call, int fd, bool as_result)
{
    return find_descriptor_note(call->descriptors, fd, as_result);
}

bool find_live_descriptor(void *proc, struct tracee *tracee, int fd, bool changed,
                          struct builder *note)
{
    return describe_live_descriptor(proc, tracee->tid, fd, changed ? SOCKET_FRESH : SOCKET_RECENT,
                                    note);
}

struct tracee_lookup {
    struct tracee *tracee;
    bool changed;
};

static bool find_for_tracee(void *context, int fd, struct builder *note)
{
    const struct tracee_lookup *lookup = context;
    struct tracee *tracee = lookup->tracee;

    return tracee->find_descriptor(tracee->finder_context, tracee, fd, lookup->changed, note);
}

static const char *find_root(struct tracee *tracee)
{
    struct builder note = build_root(&tracee->decoder.arena, PROC_VALUE_RECORD);
    const struct proc_value *path =
        tracee->find_descriptor(tracee->finder_context, tracee, ROOT_DESCRIPTOR, false, &note)
            ? value_member(note.parent, "path")
            : NULL;

    return path && path->type == PROC_VALUE_STRING ? path->bytes : NULL;
}

void note_descriptors(struct tracee *tracee, bool at_exit)
{
    const struct proc_call *call = &tracee->call.call;
    /* Such a socket is shown with the ends that the call has given it. */
    const bool changed = at_exit && names_socket(tracee->decoder.call);
    const struct descriptor_lookup lookup = {find_for_tracee,
                                             &(struct tracee_lookup){tracee, changed}};

    if (!at_exit && trace_state.settings->roots)
        tracee->call.root = find_root(tracee);
    if (!at_exit || changed)
        tracee->notes = begin_notes(&tracee->decoder.arena);
    note_fds_among(&tracee->notes, tracee->call.args, lookup);
    if (at_exit && !call->error && tracee->call.result_kind == RESULT_DESCRIPTOR)
        note_descriptor(&tracee->notes, (int)call->result, lookup);
    tracee->call.descriptors = notes_list(&tracee->notes);
}
