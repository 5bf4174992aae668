/* The network namespaces of the host, and the ways into one. */
#pragma once

#include <netinet/in.h>

#include "util/util.h"

struct network {
    uint64_t inode;   /* of the namespace; if that is closed to us, of a file in its /proc/net */
    int directory;    /* of a thread that is in it, or else the one where it is mounted */
    const char *file; /* the namespace's, in that directory */
    bool has_thread;
    int diag; /* -1 until it is opened, and if the namespace is closed to us */
    bool diag_tried;
};

/* `directory` is the thread's in /proc, and must stay open. */
struct network network_of_thread(int directory);
void network_close(const struct network *network);
#define AUTO_NETWORK __attribute__((cleanup(network_close)))

/* A sock_diag socket of that namespace, or -1. */
int network_diag(struct network *network);
/* The same of our own, for the caller to close. */
int open_diag_socket(void);
struct lines;
/* Opens a file such as "net/tcp". */
int network_open_lines(const struct network *network, const char *file, struct lines *out);
/* Whether the namespace takes the address for its own. An IPv4 address is given mapped. */
bool network_has_address(const struct network *network, const struct in6_addr *address);

/* Visits each that a thread is in, or that `ip netns` has a name for, once; ours first. */
int walk_networks(int (*visit)(struct network *network, void *context), void *context);
