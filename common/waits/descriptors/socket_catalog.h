/* The tables of sockets, sorted so that each of a thousand waits finds its peer at once. */
#pragma once

#include "waits/descriptors/connections.h"

/* The sockets of one family, in one network namespace or in all. Each is of struct listed_socket.
 */
struct catalog {
    uint64_t key;
    struct vector by_inode;
    struct vector by_ports; /* TCP */
    struct vector
        by_client;       /* unix listeners, once for each connection that they have yet to accept */
    struct vector named; /* unix sockets that can be connected or sent to */
    struct catalog *next;
};

/* Of the namespace of a thread, or with 0 of the whole host, which takes a look at each process. */
int open_catalog(pid_t tid, int family, const struct catalog **out);
/* The smallest that has the namespace of a socket. */
int open_catalog_around(pid_t tid, const struct listed_socket *near, const struct catalog **out);
/* The rows with one key, as a vector that owns nothing. */
struct vector rows_with(const struct vector *rows, uint64_t key);

static inline uint64_t ports_key(uint16_t own, uint16_t peer)
{
    return (uint64_t)own << 16 | peer;
}
