/* Makes one record of what a socket's copy, sock_diag and /proc/PID/net say of it. */
#include <inttypes.h>
#include <linux/if_packet.h>
#include <stdio.h>

#include "sources/live/socket/socket.h"
#include "syscall/constants.h"
#include "syscall/sockaddr.h"

static int start_sockets(struct fd_walk *walk)
{
    walk->sockets = malloc(sizeof(*walk->sockets));
    if (!walk->sockets)
        return ENOMEM;
    *walk->sockets = (struct sockets){.walk = walk,
                                      .pidfd = open_pidfd_for_sockets(walk->proc, walk->view.tid),
                                      .network = {.directory = walk->view.directory, .diag = -1}};
    return 0;
}

void sockets_destroy(struct sockets *sockets)
{
    if (!sockets)
        return;
    cleanup_close(&sockets->pidfd);
    cleanup_close(&sockets->network.diag);
    vector_deinit(&sockets->elsewhere);
    vector_deinit(&sockets->inodes);
    vector_deinit(&sockets->table);
    arena_deinit(&sockets->arena);
    free(sockets);
}

static bool is_inet(const struct socket_facts *facts)
{
    return facts->family == AF_INET || facts->family == AF_INET6;
}

static bool is_tcp(const struct socket_facts *facts)
{
    return is_inet(facts) && facts->type == SOCK_STREAM && facts->protocol == IPPROTO_TCP;
}

static bool is_udp(const struct socket_facts *facts)
{
    return is_inet(facts) && facts->type == SOCK_DGRAM && facts->protocol == IPPROTO_UDP;
}

static const char *protocol_name(struct arena *arena, const struct socket_facts *facts)
{
    static const struct name inet[] = {
        {IPPROTO_TCP, "tcp", 0},         {IPPROTO_UDP, "udp", 0},
        {IPPROTO_ICMP, "icmp", 0},       {IPPROTO_ICMPV6, "icmpv6", 0},
        {IPPROTO_IGMP, "igmp", 0},       {IPPROTO_SCTP, "sctp", 0},
        {IPPROTO_UDPLITE, "udplite", 0}, {IPPROTO_MPTCP, "mptcp", 0},
        {IPPROTO_RAW, "raw", 0},         END_NAMES};
    const struct sockaddr_ll *link = facts->local.bytes;

    if (facts->family == AF_PACKET && link &&
        facts->local.length >= offsetof(struct sockaddr_ll, sll_ifindex))
        return name_or_number(arena, ethernet_protocols, ntohs(link->sll_protocol));
    if (facts->family == AF_NETLINK)
        return name_or_number(arena, netlink_protocols, facts->protocol);
    return is_inet(facts) ? name_or_number(arena, inet, facts->protocol) : NULL;
}

static const char *state_name(const struct socket_facts *facts)
{
    static const char *const states[] = {[TCP_ESTABLISHED] = "ESTABLISHED",
                                         [TCP_SYN_SENT] = "SYN_SENT",
                                         [TCP_SYN_RECV] = "SYN_RECV",
                                         [TCP_FIN_WAIT1] = "FIN_WAIT1",
                                         [TCP_FIN_WAIT2] = "FIN_WAIT2",
                                         [TCP_TIME_WAIT] = "TIME_WAIT",
                                         [TCP_CLOSE] = "CLOSE",
                                         [TCP_CLOSE_WAIT] = "CLOSE_WAIT",
                                         [TCP_LAST_ACK] = "LAST_ACK",
                                         [TCP_LISTEN] = "LISTEN",
                                         [TCP_CLOSING] = "CLOSING"};

    if (facts->state == TCP_CLOSE && !is_tcp(facts))
        return "UNCONNECTED";
    return facts->state >= 0 && facts->state < (int)COUNT(states) ? states[facts->state] : NULL;
}

static const struct proc_value *end_record(struct arena *arena,
                                           const struct socket_address *address)
{
    if (!address->bytes)
        return NULL;
    struct builder end = build_root(arena, PROC_VALUE_RECORD);
    add_sockaddr_members(&end, address->bytes, address->length);
    return end.parent;
}

static const struct proc_value *tcp_record(struct arena *arena, const struct tcp_facts *tcp)
{
    if (!tcp->known && tcp->congestion[0] == '\0')
        return NULL;
    struct builder record = build_root(arena, PROC_VALUE_RECORD);
    if (tcp->congestion[0])
        add_symbol(&record, "congestion", arena_strdup(arena, tcp->congestion), 0);
    else
        add_null(&record, "congestion");
    if (!tcp->known)
        return record.parent;
    /* Until the first round trip there is no measurement. */
    add_known(&record, "rtt", PROC_VALUE_TIME, tcp->rtt ? tcp->rtt * NS_PER_US : PROC_UNKNOWN);
    add_known(&record, "rtt_variance", PROC_VALUE_TIME,
              tcp->rtt ? tcp->rtt_variance * NS_PER_US : PROC_UNKNOWN);
    add_number(&record, "rto", PROC_VALUE_TIME, tcp->rto * NS_PER_US);
    add_number(&record, "retransmits", PROC_VALUE_UINT, tcp->retransmits);
    add_number(&record, "unacked", PROC_VALUE_UINT, tcp->unacked);
    add_number(&record, "cwnd", PROC_VALUE_UINT, tcp->cwnd);
    add_number(&record, "mss", PROC_VALUE_UINT, tcp->mss);
    return record.parent;
}

static int consult_tables(struct descriptor *descriptor, bool copied, struct socket_facts *facts)
{
    struct socket_facts listed = unknown_socket_facts(facts->inode);

    if (copied && facts->family != AF_UNIX)
        return 0;
    TRY(look_up_socket(descriptor, &listed));
    if (!copied) {
        *facts = listed;
        return 0;
    }
    facts->peer_inode = listed.peer_inode;
    /* A socket that came from another network namespace is not listed in the target's. */
    if (listed.recv_queue == PROC_UNKNOWN)
        return 0;
    facts->recv_queue = listed.recv_queue;
    facts->send_queue = listed.send_queue;
    facts->backlog = listed.backlog;
    return 0;
}

static int add_peers(struct descriptor *descriptor, struct socket_facts *facts)
{
    char link[48];

    if ((is_tcp(facts) || is_udp(facts)) && facts->local.bytes && facts->peer.bytes)
        facts->peer_inode = find_inet_peer(descriptor->walk->sockets, facts);
    if (facts->peer_inode == PROC_UNKNOWN)
        return 0;
    snprintf(link, sizeof(link), "socket:[%" PRIu64 "]", facts->peer_inode);
    return find_fd_peers(descriptor, link, -1);
}

void name_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out)
{
    out->family = name_or_number(arena, address_families, facts->family);
    out->type = name_or_number(arena, socket_types, facts->type);
    out->protocol = protocol_name(arena, facts);
    out->state = state_name(facts);
    out->local = end_record(arena, &facts->local);
    out->peer = facts->family == AF_NETLINK ? NULL : end_record(arena, &facts->peer);
}

static int describe_socket(struct descriptor *descriptor, const struct socket_query *queries,
                           size_t index)
{
    struct fd_walk *walk = descriptor->walk;
    struct arena *arena = &walk->arena;
    struct socket_facts facts = unknown_socket_facts(socket_inode(descriptor->link));
    struct proc_socket *out = arena_alloc(arena, sizeof(*out));

    if (!out)
        return ENOMEM;
    out->connected_by = -1;
    const bool copied = take_socket_answers(arena, queries, index, &facts, out);
    TRY(consult_tables(descriptor, copied, &facts));
    descriptor->closed = !copied && facts.state < 0 && !descriptor_is_still_open(descriptor);
    if (walk->options & PROC_FDS_PEERS)
        TRY(add_peers(descriptor, &facts));
    name_socket(arena, &facts, out);
    out->peer_inode = facts.peer_inode;
    out->recv_queue = facts.recv_queue;
    out->send_queue = facts.send_queue;
    out->backlog = facts.backlog;
    out->send_buffer = facts.send_buffer;
    out->recv_buffer = facts.recv_buffer;
    out->since_sent = facts.since_sent;
    out->since_received = facts.since_received;
    out->drops = facts.drops;
    out->tcp = tcp_record(arena, &facts.tcp);
    descriptor->info.socket = out;
    return 0;
}

int describe_sockets(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    struct descriptor *sockets[BATCH_SIZE];
    size_t found = 0;

    for (size_t i = 0; i < count; i++)
        if (!descriptors[i].closed && descriptor_is_socket(&descriptors[i]))
            sockets[found++] = &descriptors[i];
    if (found == 0)
        return 0;
    if (!walk->sockets)
        TRY(start_sockets(walk));

    const struct socket_query *queries = query_sockets(walk->sockets, sockets, found);
    for (size_t i = 0; i < found; i++) {
        const int error = describe_socket(sockets[i], queries, i);

        if (error)
            return live_failure(walk->proc, error, "sockets");
    }
    return 0;
}
