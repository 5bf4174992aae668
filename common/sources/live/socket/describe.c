/* Makes one record of what a socket's copy, sock_diag and /proc/PID/net say of it. */
#include <inttypes.h>
#include <stdio.h>

#include "sources/live/host/index.h"
#include "sources/live/socket/socket.h"

/* What a walk needs for the target's sockets. */
struct sockets {
    struct socket_lender lender;
    struct network network; /* the viewed thread's */
    struct socket_survey *survey, own_survey;
    bool tables_first; /* a socket is copied only if they do not tell enough */
    bool has_mptcp;
};

static int start_sockets(struct fd_walk *walk)
{
    struct sockets *sockets = malloc(sizeof(*sockets));

    if (!sockets)
        return ENOMEM;
    *sockets =
        (struct sockets){.lender = {&walk->helper, walk->fd_dir,
                                    open_pidfd_for_sockets(walk->proc->pid, walk->view.tid)},
                         .network = network_of_thread(walk->view.directory),
                         .survey = host_keeps_surveys() ? kept_survey() : &sockets->own_survey,
                         .own_survey = {.only_of = walk->by_iterator ? NULL : &walk->fd_dir}};
    walk->sockets = sockets;
    return 0;
}

void sockets_destroy(struct sockets *sockets)
{
    if (!sockets)
        return;
    cleanup_close(&sockets->lender.pidfd);
    network_close(&sockets->network);
    survey_deinit(&sockets->own_survey);
    free(sockets);
}

static bool has_inet_peer(const struct socket_facts *facts)
{
    return socket_is_inet(facts) && facts->local.bytes && facts->peer.bytes &&
           facts->protocol == (facts->type == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP) &&
           facts->type != SOCK_RAW;
}

/* Of a unix socket, a copy tells neither the peer nor what waits to be accepted. */
static int consult_tables(struct descriptor *descriptor, bool copied, struct socket_facts *facts)
{
    const struct fd_walk *walk = descriptor->walk;
    const struct socket_question question = {.tid = walk->view.tid,
                                             .fd = descriptor->info.fd,
                                             .inode = facts->inode,
                                             .network = &walk->sockets->network,
                                             .wants_tcp_info = true,
                                             .searches_host = walk->only < 0};
    struct socket_facts listed;

    if (copied && facts->family != AF_UNIX)
        return 0;
    TRY(survey_look_up(walk->sockets->survey, &question, copied ? &listed : facts));
    if (!copied)
        return 0;
    facts->peer_inode = listed.peer_inode;
    if (facts->state == TCP_LISTEN && listed.backlog != PROC_UNKNOWN) {
        facts->recv_queue = listed.recv_queue;
        facts->send_queue = listed.send_queue;
        facts->backlog = listed.backlog;
    }
    return 0;
}

static int add_peers(struct descriptor *descriptor, struct socket_facts *facts)
{
    struct sockets *sockets = descriptor->walk->sockets;
    char link[48];

    if (has_inet_peer(facts))
        facts->peer_inode = find_inet_peer(&sockets->network, &sockets->survey->diag, facts);
    if (facts->peer_inode == PROC_UNKNOWN)
        return 0;
    snprintf(link, sizeof(link), "socket:[%" PRIu64 "]", facts->peer_inode);
    return find_fd_peers(descriptor, link, -1);
}

static int describe_socket(struct descriptor *descriptor, struct socket_query *queries,
                           size_t index)
{
    struct fd_walk *walk = descriptor->walk;
    const struct socket_facts *of_copy = queried_facts(queries, index);
    struct socket_facts facts =
        of_copy ? *of_copy : unknown_socket_facts(socket_inode(descriptor->link));
    struct proc_socket *out = arena_alloc(&walk->arena, sizeof(*out));

    if (!out)
        return ENOMEM;
    TRY(consult_tables(descriptor, of_copy != NULL, &facts));
    descriptor->closed = !of_copy && facts.state < 0 && !descriptor_is_still_open(descriptor);
    if (walk->options & PROC_FDS_PEERS)
        TRY(add_peers(descriptor, &facts));
    record_socket(&walk->arena, &facts, out);
    if (of_copy)
        record_socket_options(&walk->arena, queries, index, out);
    descriptor->info.socket = out;
    return 0;
}

/* The third word of a protocol's line counts its sockets. */
static bool has_mptcp_sockets(struct fd_walk *walk)
{
    char *protocols;

    if (read_file(&walk->arena, walk->view.directory, "net/protocols", &protocols, NULL) != 0)
        return true;
    for (const char *line = protocols; line; line = next_line(line)) {
        const char *cursor = line;

        skip_words(&cursor, 2);
        if (after_prefix(line, "MPTCP") && number_at(cursor, 10) != 0)
            return true;
    }
    return false;
}

/* A table has the sockets of a whole namespace, so it is worth reading only for many. */
static void choose_tables(struct fd_walk *walk, size_t in_batch)
{
    enum { MANY_DESCRIPTORS = 1000, MANY_IN_A_BATCH = 16 };

    if (walk->sockets->tables_first || !is_outline(walk) || walk->expected < MANY_DESCRIPTORS ||
        in_batch < MANY_IN_A_BATCH)
        return;
    walk->sockets->tables_first = true;
    walk->sockets->has_mptcp = has_mptcp_sockets(walk);
}

/* Whether a copy of the socket would give the same ends and state. */
static bool row_suffices(const struct socket_facts *row)
{
    if (row->state < 0)
        return false;
    if (row->family == AF_UNIX)
        return row->state == TCP_LISTEN || row->peer_inode != PROC_UNKNOWN;
    return socket_is_inet(row) &&
           row->protocol == (row->type == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP) &&
           row->type != SOCK_RAW;
}

static int describe_from_table(struct descriptor *descriptor, uint64_t inode)
{
    struct fd_walk *walk = descriptor->walk;
    struct sockets *sockets = walk->sockets;
    const struct socket_question question = {.tid = walk->view.tid,
                                             .fd = descriptor->info.fd,
                                             .inode = inode,
                                             .network = &sockets->network};
    struct socket_facts row;

    /* An MPTCP socket is listed as one of TCP, and it takes a system call to tell which it is. */
    if (sockets->has_mptcp || !survey_recall(sockets->survey, inode, false, &row))
        TRY(survey_look_up(sockets->survey, &question, &row));
    if (!row_suffices(&row))
        return 0;
    struct proc_socket *out = arena_alloc(&walk->arena, sizeof(*out));
    if (!out)
        return ENOMEM;
    record_socket(&walk->arena, &row, out);
    descriptor->info.socket = out;
    return 0;
}

static bool is_open_socket(const struct descriptor *descriptor)
{
    return !descriptor->closed && descriptor_is_socket(descriptor);
}

int describe_sockets(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    struct descriptor *sockets[BATCH_SIZE];
    struct socket_fd fds[BATCH_SIZE];
    size_t in_batch = 0;
    size_t found = 0;

    for (size_t i = 0; i < count; i++)
        in_batch += is_open_socket(&descriptors[i]);
    if (in_batch == 0)
        return 0;
    if (!walk->sockets)
        TRY(start_sockets(walk));
    choose_tables(walk, in_batch);
    for (struct descriptor *next = descriptors; next < descriptors + count; next++) {
        if (!is_open_socket(next))
            continue;
        fds[found] = (struct socket_fd){next->info.fd, socket_inode(next->link)};
        const int error =
            walk->sockets->tables_first ? describe_from_table(next, fds[found].inode) : 0;
        if (error)
            return live_failure(walk->proc, error, "sockets");
        if (!next->info.socket)
            sockets[found++] = next;
    }
    if (found == 0)
        return 0;

    struct socket_query *queries = query_sockets(&walk->arena, &walk->sockets->lender, fds, found);
    for (size_t i = 0; i < found; i++) {
        const int error = describe_socket(sockets[i], queries, i);

        if (error)
            return live_failure(walk->proc, error, "sockets");
    }
    return 0;
}
