/*
 * There are three ways to learn about a socket. A copy of its descriptor, from pidfd_getfd(), tells
 * most, and costs the same however many sockets the machine has. sock_diag knows a unix socket's
 * peer, and serves where a copy is forbidden or not harmless. /proc/PID/net needs no privilege,
 * even in another network namespace.
 */
#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "sources/live/fd/fd.h"

struct socket_address {
    const void *bytes; /* a struct sockaddr; NULL if there is none or it is not known */
    size_t length;
};

struct tcp_facts {
    bool known;
    uint32_t rtt, rtt_variance, rto; /* microseconds */
    uint32_t retransmits, unacked, cwnd, mss;
    char congestion[16];
};

struct socket_facts {
    uint64_t inode;
    int family, type, protocol, state; /* -1 if not known; a state is one of TCP's */
    struct socket_address local, peer;
    uint64_t peer_inode, recv_queue, send_queue, backlog;
    uint64_t send_buffer, recv_buffer;
    uint64_t since_sent, since_received, drops;
    struct tcp_facts tcp;
};

/* A network namespace, which is reached through a thread that is in it. */
struct network {
    int directory; /* of that thread */
    int diag;      /* -1 if the namespace is closed to us */
    bool diag_tried;
};

/* What a walk has learnt of the target's sockets. */
struct sockets {
    struct fd_walk *walk;
    int pidfd;              /* -1 where copying a socket is not possible or not harmless */
    struct network network; /* the viewed thread's, except while another is being read */
    bool diag_hangs;        /* a helper call is stuck in sock_diag */
    unsigned tables_read, tables_read_elsewhere;
    bool elsewhere_listed;
    struct vector elsewhere; /* of pid_t: a thread in each of the process's other namespaces */
    struct vector inodes;    /* of the target's sockets, sorted; tables keep nothing else */
    struct vector table;     /* of struct socket_facts, by inode */
    struct arena arena;      /* the addresses in the table */
};

static inline uint64_t socket_inode(const char *link)
{
    return number_at(after_prefix(link, "socket:["), 10);
}

struct socket_facts unknown_socket_facts(uint64_t inode);
struct socket_address copy_socket_address(struct arena *arena, const void *bytes, size_t length);
struct socket_address inet_address(struct arena *arena, int family, const void *host,
                                   uint16_t network_port, uint32_t scope);
/* A name that starts with a NUL is abstract. */
struct socket_address unix_address(struct arena *arena, const char *name, size_t length);
void take_tcp_info(struct socket_facts *facts, const struct tcp_info *info);
bool target_has_socket(const struct sockets *sockets, uint64_t inode);

/* query.c */
struct socket_query;
int open_pidfd_for_sockets(struct proc *proc, pid_t tid);
/* Queries each socket that can be copied. Returns the answers, in the walk's arena, or NULL.
 */
struct socket_query *query_sockets(struct sockets *sockets, struct descriptor *const *descriptors,
                                   size_t count);
/* Returns false, with nothing changed, if that socket could not be copied. */
bool take_socket_answers(struct arena *arena, const struct socket_query *queries, size_t index,
                         struct socket_facts *facts, struct proc_socket *out);

/* diag.c: adds the target's sockets of one protocol to the table. */
int read_diag_table(struct sockets *sockets, int family, int protocol);
/* The inode of the other end of a connection within the namespace, or PROC_UNKNOWN. */
uint64_t find_inet_peer(struct sockets *sockets, const struct socket_facts *facts);

/* proc_net.c: the same from a file of /proc/PID/net. */
int read_proc_table(struct sockets *sockets, const char *file, int family, int type, int protocol);
/* Adds what one line of that file says to `facts`, which has the family and type of the file. */
void parse_proc_socket(struct arena *arena, const char *line, struct socket_facts *facts);

/* tables.c: reads the table that a socket is in, once, and finds it there. */
int look_up_socket(struct descriptor *descriptor, struct socket_facts *out);

/* describe.c: fills in the names and the ends. */
void name_socket(struct arena *arena, const struct socket_facts *facts, struct proc_socket *out);
