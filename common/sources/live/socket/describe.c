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
};

static int start_sockets(struct fd_walk *walk)
{
    struct sockets *sockets = malloc(sizeof(*sockets));

    if (!sockets)
        return ENOMEM;
    *sockets = (struct sockets){
        .lender = {&walk->helper, walk->fd_dir,
                   open_pidfd_for_sockets(walk->proc->pid, walk->view.tid)},
        .network = network_of_thread(walk->view.directory),
        .survey = host_keeps_surveys() ? kept_survey() : &sockets->own_survey,
        .own_survey = {.only_of = &walk->fd_dir}};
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

int describe_sockets(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    struct descriptor *sockets[BATCH_SIZE];
    struct socket_fd fds[BATCH_SIZE];
    size_t found = 0;

    for (struct descriptor *next = descriptors; next < descriptors + count; next++) {
        if (next->closed || !descriptor_is_socket(next))
            continue;
        fds[found] = (struct socket_fd){next->info.fd, socket_inode(next->link)};
        sockets[found++] = next;
    }
    if (found == 0)
        return 0;
    if (!walk->sockets)
        TRY(start_sockets(walk));

    struct socket_query *queries = query_sockets(&walk->arena, &walk->sockets->lender, fds, found);
    for (size_t i = 0; i < found; i++) {
        const int error = describe_socket(sockets[i], queries, i);

        if (error)
            return live_failure(walk->proc, error, "sockets");
    }
    return 0;
}
