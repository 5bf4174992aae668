/* Puts the facts of a socket into the words and values of its record. */
#include <linux/if_packet.h>

#include "sources/live/socket/facts.h"
#include "syscall/constants.h"
#include "syscall/sockaddr.h"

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
    return socket_is_inet(facts) ? name_or_number(arena, inet, facts->protocol) : NULL;
}

const char *socket_state_name(const struct socket_facts *facts)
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

    if (facts->state == TCP_CLOSE &&
        !(socket_is_inet(facts) && facts->type == SOCK_STREAM && facts->protocol == IPPROTO_TCP))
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

void name_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out)
{
    out->family = name_or_number(arena, address_families, facts->family);
    out->type = name_or_number(arena, socket_types, facts->type);
    out->protocol = protocol_name(arena, facts);
    out->state = socket_state_name(facts);
    out->local = end_record(arena, &facts->local);
    out->peer = facts->family == AF_NETLINK ? NULL : end_record(arena, &facts->peer);
}

void record_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out)
{
    *out = (struct proc_socket){.peer_inode = facts->peer_inode,
                                .connected_by = -1,
                                .recv_queue = facts->recv_queue,
                                .send_queue = facts->send_queue,
                                .backlog = facts->backlog,
                                .recv_buffer = facts->recv_buffer,
                                .send_buffer = facts->send_buffer,
                                .tcp = tcp_record(arena, &facts->tcp),
                                .since_sent = facts->since_sent,
                                .since_received = facts->since_received,
                                .drops = facts->drops};
    name_socket(arena, facts, out);
}
