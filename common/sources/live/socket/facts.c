#include "sources/live/socket/facts.h"

#include <sys/un.h>

struct socket_facts unknown_socket_facts(uint64_t inode)
{
    return (struct socket_facts){
        .inode = inode,
        .family = -1,
        .type = -1,
        .protocol = -1,
        .state = -1,
        .peer_inode = PROC_UNKNOWN,
        .recv_queue = PROC_UNKNOWN,
        .send_queue = PROC_UNKNOWN,
        .backlog = PROC_UNKNOWN,
        .send_buffer = PROC_UNKNOWN,
        .recv_buffer = PROC_UNKNOWN,
        .since_sent = PROC_UNKNOWN,
        .since_received = PROC_UNKNOWN,
        .drops = PROC_UNKNOWN,
        .uid = -1,
        .v6only = -1,
    };
}

struct socket_address copy_socket_address(struct arena *arena, const void *bytes, size_t length)
{
    return (struct socket_address){arena_strndup(arena, bytes, length), length};
}

struct socket_address inet_address(struct arena *arena, int family, const void *host,
                                   uint16_t network_port, uint32_t scope)
{
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = network_port};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = network_port};

    if (family == AF_INET) {
        memcpy(&four.sin_addr, host, sizeof(four.sin_addr));
        return copy_socket_address(arena, &four, sizeof(four));
    }
    memcpy(&six.sin6_addr, host, sizeof(six.sin6_addr));
    six.sin6_scope_id = IN6_IS_ADDR_LINKLOCAL(&six.sin6_addr) ? scope : 0;
    return copy_socket_address(arena, &six, sizeof(six));
}

struct in6_addr inet_host(const struct socket_address *address)
{
    const struct sockaddr_in *four = address->bytes;
    struct in6_addr host = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    if (four && four->sin_family == AF_INET6)
        return ((const struct sockaddr_in6 *)address->bytes)->sin6_addr;
    if (four)
        memcpy(&host.s6_addr[12], &four->sin_addr, sizeof(four->sin_addr));
    return host;
}

struct socket_address unix_address(struct arena *arena, const char *name, size_t length)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    length = MIN(length, sizeof(address.sun_path));
    memcpy(address.sun_path, name, length);
    return copy_socket_address(arena, &address, offsetof(struct sockaddr_un, sun_path) + length);
}

size_t unix_name(const struct socket_address *address, const char **name)
{
    const size_t start = offsetof(struct sockaddr_un, sun_path);

    *name = address->bytes ? (const char *)address->bytes + start : "";
    return address->bytes && address->length > start ? address->length - start : 0;
}

void take_tcp_info(struct socket_facts *facts, const struct tcp_info *info)
{
    struct tcp_facts *tcp = &facts->tcp;

    facts->state = info->tcpi_state;
    if (info->tcpi_state == TCP_LISTEN) {
        facts->recv_queue = info->tcpi_unacked;
        facts->send_queue = PROC_UNKNOWN;
        facts->backlog = info->tcpi_sacked;
    }
    tcp->known = info->tcpi_state != TCP_LISTEN && info->tcpi_state != TCP_CLOSE;
    /* The kernel starts these two clocks when the handshake ends. */
    if (tcp->known && info->tcpi_state != TCP_SYN_SENT && info->tcpi_state != TCP_SYN_RECV) {
        facts->since_sent = info->tcpi_last_data_sent * NS_PER_MS;
        facts->since_received = info->tcpi_last_data_recv * NS_PER_MS;
    }
    tcp->rtt = info->tcpi_rtt;
    tcp->rtt_variance = info->tcpi_rttvar;
    tcp->rto = info->tcpi_rto;
    tcp->retransmits = info->tcpi_total_retrans;
    tcp->unacked = info->tcpi_unacked;
    tcp->cwnd = info->tcpi_snd_cwnd;
    tcp->mss = info->tcpi_snd_mss;
}

struct socket_facts copy_socket_facts(struct arena *arena, const struct socket_facts *facts)
{
    struct socket_facts copy = *facts;

    if (facts->local.bytes)
        copy.local = copy_socket_address(arena, facts->local.bytes, facts->local.length);
    if (facts->peer.bytes)
        copy.peer = copy_socket_address(arena, facts->peer.bytes, facts->peer.length);
    if (facts->npending > 0)
        copy.pending = (const void *)arena_strndup(arena, (const char *)facts->pending,
                                                   facts->npending * sizeof(*facts->pending));
    return copy;
}
