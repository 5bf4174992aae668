/* The kernel's tables of sockets: one for each protocol in each network namespace. */
#pragma once

#include "sources/live/socket/facts.h"
#include "sources/live/socket/network.h"

enum socket_table_id {
    TABLE_TCP,
    TABLE_TCP6,
    TABLE_UDP,
    TABLE_UDP6,
    TABLE_UNIX,
    TABLE_RAW,
    TABLE_RAW6,
    TABLE_PING,
    TABLE_PING6,
    TABLE_NETLINK,
    TABLE_PACKET,
    SOCKET_TABLES,
    /* The tables before this one are those of ports. */
    PORT_TABLES = TABLE_UNIX,
};

struct socket_table {
    const char *name; /* the kernel's own for the protocol, which every socket tells */
    const char *file;
    int family, type, protocol;
    bool in_diag;
};

extern const struct socket_table socket_tables[SOCKET_TABLES];

/* What a socket tells of itself without being copied. */
struct socket_kind {
    const struct socket_table *table; /* NULL if there is none for it */
    bool is_mptcp;                    /* then its subflows are in the table, under its inode */
    bool is_nameless;                 /* this kernel's sockets do not tell their protocol */
};

/* Nothing is told if the descriptor no longer stands for that socket. */
struct socket_kind socket_kind_of(pid_t tid, int fd, uint64_t inode);
/* Sets the family, type and protocol that all rows of the table have. */
void take_table_kind(const struct socket_table *table, struct socket_facts *facts);
/* Makes the row of a subflow stand for its MPTCP socket. */
void take_as_mptcp(struct socket_facts *facts);

/* What is known of sock_diag from one table to the next. Zero it to start. */
struct diag_state {
    bool hangs;        /* a helper call is stuck in it, and may hold its one lock */
    unsigned prepared; /* a bit for each table whose module is loaded */
};

struct table_request {
    const struct socket_table *table;
    bool wants_tcp_info; /* which takes the lock of each socket, and a trial in a helper call */
    bool wants_time_wait;
    /* If not 0, other sockets may be left out: those that do not have this as their own port, or
     * with `either_end` as their peer's. */
    uint16_t port;
    bool either_end;
    /* The row lasts until this returns. It may fail only with ENOMEM. */
    int (*visit)(const struct socket_facts *row, void *context);
    void *context;
};

/* By sock_diag, or else from /proc. A table that cannot be read has no rows. */
int read_socket_table(struct network *network, struct diag_state *state,
                      const struct table_request *request);

/* diag.c */
int read_diag_table(struct network *network, struct diag_state *state,
                    const struct table_request *request);
/* The inode of the other end of a connection within the namespace, or PROC_UNKNOWN. */
uint64_t find_inet_peer(struct network *network, const struct diag_state *state,
                        const struct socket_facts *facts);

/* proc_net.c */
int read_proc_table(const struct network *network, const struct table_request *request);
/* Adds what one line of that file says to `facts`, which has the family and type of the file. */
void parse_proc_socket(struct arena *arena, const char *line, struct socket_facts *facts);
