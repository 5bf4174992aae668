/* Why an address can be taken although no process is seen to hold it. */
#include <inttypes.h>

#include "sources/live/host/sockets_internal.h"

enum cause { UNSEEN_HOLDER, UNACCEPTED, ORPHANED, TIME_WAIT, CAUSES };

static enum cause cause_of(const struct host_socket *socket)
{
    static const struct {
        const char *state;
        enum cause cause;
    } causes[] = {{"TIME_WAIT", TIME_WAIT},
                  {"SYN_RECV", UNACCEPTED},
                  {"ESTABLISHED", UNACCEPTED},
                  {"CLOSE_WAIT", UNACCEPTED}};

    if (socket->inode != 0)
        return UNSEEN_HOLDER;
    FOR_EACH(row, causes)
        if (socket->socket.state && equal(socket->socket.state, row->state))
            return row->cause;
    return ORPHANED;
}

struct tally {
    size_t count;
    const struct host_socket *closest;
};

static const char *unseen_holder(struct arena *arena, const struct tally *tally,
                                 const struct scan_coverage *coverage)
{
    const struct host_socket *first = tally->closest;
    const char *protocol = first->socket.protocol ? first->socket.protocol : "unix";
    const char *maker = first->uid < 0 ? "" : arena_printf(arena, " of uid %" PRId64, first->uid);
    const char *more =
        tally->count == 1 ? "" : arena_printf(arena, ", and %zu more", tally->count - 1);

    return arena_printf(arena, "a %s socket%s (%s%s) is held by %s", protocol, maker ? maker : "",
                        first->socket.state ? first->socket.state : "?", more ? more : "",
                        coverage->unseen > 0 || coverage->hides_pids
                            ? "a process that you may not look into, or by the kernel"
                            : "the kernel, or by a process outside this pid namespace");
}

static const char *sentence(struct arena *arena, enum cause cause, const struct tally *tally,
                            const struct scan_coverage *coverage)
{
    static const char *const states[] = {
        [UNACCEPTED] = "yet to be accepted",
        [ORPHANED] = "closed but not finished, which only the kernel holds",
        [TIME_WAIT] = "in TIME_WAIT, which the kernel holds for a minute; a server can bind "
                      "meanwhile if it sets SO_REUSEADDR and the last one did too",
    };

    if (cause == UNSEEN_HOLDER)
        return unseen_holder(arena, tally, coverage);
    return arena_printf(arena, "%zu %s %s", tally->count,
                        tally->count == 1 ? "connection is" : "connections are", states[cause]);
}

int explain_unheld_sockets(const struct socket_search *search, const struct scan_coverage *coverage,
                           struct vector *out)
{
    struct tally tallies[CAUSES] = {{0, NULL}};
    AUTO_VECTOR struct vector still_open = {0};
    bool any_held = false;
    bool looked_again = false;

    FOR_EACH_IN(const struct host_socket, socket, search->found)
        any_held |= socket->held;
    FOR_EACH_IN(const struct host_socket, socket, search->found) {
        struct tally *tally = &tallies[cause_of(socket)];

        if (socket->held || (any_held && socket->standing != SOCKET_BOUND))
            continue;
        /* The kernel must not be blamed for the socket of a process that has exited meanwhile. */
        if (socket->inode != 0 && coverage->unseen == 0) {
            if (!looked_again)
                TRY(list_socket_inodes(&still_open));
            looked_again = true;
            if (!vector_find(&still_open, sizeof(socket->inode), socket->inode))
                continue;
        }
        if (tally->count++ == 0 || socket->standing < tally->closest->standing)
            tally->closest = socket;
    }
    for (enum cause cause = 0; cause < CAUSES; cause++) {
        const char *text =
            tallies[cause].count ? sentence(search->arena, cause, &tallies[cause], coverage) : NULL;

        if (text)
            TRY(VECTOR_ADD(out, text));
    }
    if (search->untold > 0 && !any_held) {
        const char *text =
            arena_printf(search->arena, "%zu %s in no table of the kernel, and may be bound there",
                         search->untold,
                         search->untold == 1 ? "socket that could not be asked is"
                                             : "sockets that could not be asked are");

        if (text)
            TRY(VECTOR_ADD(out, text));
    }
    return arena_check(search->arena);
}
