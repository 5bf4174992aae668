/* Finds the other end of a socket in the tables of the host. */
#pragma once

#include "sources/live/socket/facts.h"
#include "waits/descriptors/descriptors.h"

struct listed_socket {
    uint64_t key; /* by which it is sorted */
    uint64_t network;
    const struct socket_facts *facts; /* NULL if there is no such socket */
};

enum far_kind {
    FAR_UNKNOWN,
    FAR_LOCAL,
    FAR_UNACCEPTED, /* it is, or is to be, in the queue of a listener */
    FAR_REMOTE,
};

/* Who made the connection. */
enum role { ROLE_UNKNOWN, ROLE_CLIENT, ROLE_SERVER };

struct far_end {
    enum far_kind kind;
    enum role role; /* of the near end */
    /* Of struct listed_socket: the other end or its listener; several if they cannot be told apart.
     */
    struct vector sockets;
    bool is_guess;
    uint64_t unread; /* bytes that have arrived there, or PROC_UNKNOWN */
};

/* `family` is AF_UNIX, or AF_INET for both versions. What these give lasts until it is forgotten.
 */
int find_listed_socket(pid_t tid, int family, uint64_t inode, struct listed_socket *out);
/* These fill in a far end that has been zeroed. */
int find_tcp_far_end(pid_t tid, const struct listed_socket *near, struct far_end *out);
int find_unix_far_end(pid_t tid, const struct listed_socket *near, struct far_end *out);
/* The unix socket that a thread has named in a call. `file` is that of a name that is a path. */
int find_unix_addressee(pid_t tid, const struct socket_address *address, struct file_id file,
                        struct far_end *out);
void forget_connections(void);

uint16_t port_of(const struct socket_address *address);
