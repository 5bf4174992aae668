/* The common form of what is learnt from a copy of a socket, from sock_diag or from /proc. */
#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "sources/live/host/scan.h"
#include "util/arena.h"
#include "util/scan.h"

struct socket_address {
    const void *bytes; /* a struct sockaddr; NULL if there is none or it is not known */
    size_t length;
};

struct tcp_facts {
    bool known;
    uint32_t rtt, rtt_variance, rto; /* microseconds */
    uint32_t retransmits, unacked, cwnd, mss;
    char congestion[16];
    bool has_sent, has_received; /* any data at all; only sock_diag tells */
};

struct socket_facts {
    uint64_t inode; /* 0 for a connection that is yet to be accepted, or has been closed */
    int family, type, protocol, state; /* -1 if not known; a state is one of TCP's */
    struct socket_address local, peer;
    uint64_t peer_inode, recv_queue, send_queue, backlog;
    uint64_t send_buffer, recv_buffer;
    uint64_t since_sent, since_received, drops;
    int64_t uid; /* of its maker, or -1 */
    int v6only;  /* -1 if not known */
    struct tcp_facts tcp;
    /* Only sock_diag tells these, of a unix socket. */
    struct file_id file; /* the file system's own device, and 32 bits of the inode; or zeros */
    const uint32_t
        *pending; /* of a listener: the inodes of the clients that it has yet to accept */
    size_t npending;
};

static inline uint64_t socket_inode(const char *link)
{
    return number_at(after_prefix(link, "socket:["), 10);
}

static inline bool socket_is_inet(const struct socket_facts *facts)
{
    return facts->family == AF_INET || facts->family == AF_INET6;
}

struct socket_facts unknown_socket_facts(uint64_t inode);
/* A copy that points to nothing outside `arena`. */
struct socket_facts copy_socket_facts(struct arena *arena, const struct socket_facts *facts);
struct socket_address copy_socket_address(struct arena *arena, const void *bytes, size_t length);
struct socket_address inet_address(struct arena *arena, int family, const void *host,
                                   uint16_t network_port, uint32_t scope);
/* One end of a connection can be IPv4 and the other IPv6, so an IPv4 address is given mapped. */
struct in6_addr inet_host(const struct socket_address *address);
/* A name that starts with a NUL is abstract. */
struct socket_address unix_address(struct arena *arena, const char *name, size_t length);
/* The name of a unix socket, which need not end in a NUL, and its length: 0 if it has none. */
size_t unix_name(const struct socket_address *address, const char **name);
void take_tcp_info(struct socket_facts *facts, const struct tcp_info *info);

/* record.c: fills in the names and the ends. */
void name_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out);
/* The same with the numbers too: all but the options, and who connected. */
void record_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out);
const char *socket_state_name(const struct socket_facts *facts);
