/* The sockets of every network namespace that has a process in it. Each table is read once. */
#pragma once

#include <netinet/in.h>

#include "sources/live/host/scan.h"

/* What a user has typed: "8080", ":8080", "udp:53", "10.0.0.5:5432", "[::1]:80". */
struct endpoint {
    int protocol; /* IPPROTO_TCP or IPPROTO_UDP; 0 for both */
    int family;   /* of the address; AF_UNSPEC for any address */
    struct in6_addr address;
    int port; /* -1 for any */
};

/* Whether the text is meant as an address rather than a path, be it well formed or not. */
bool looks_like_endpoint(const char *text);
/* Fails with EINVAL, and says what is wrong with it. No name is looked up. */
int parse_endpoint(const char *text, struct endpoint *out);

struct host_socket {
    uint64_t inode;
    uint64_t network; /* the inode of its namespace */
    struct proc_socket socket;
};

/* These append struct host_socket, by inode, to `out`. Its strings and records are in `arena`. */
int host_sockets_at(const struct endpoint *endpoint, struct arena *arena, struct vector *out);
/* The unix sockets that are bound to a file, or were accepted from one that is. */
int host_sockets_of_file(struct file_id file, struct arena *arena, struct vector *out);
/* The same for an abstract name, given without its @. */
int host_sockets_of_name(const char *name, struct arena *arena, struct vector *out);

/* One socket that a thread has. ENOENT if it is in no table. */
int host_describe_socket(pid_t tid, int fd, uint64_t inode, struct arena *arena,
                         struct proc_socket *out);

/* Visits each process that has a socket whose own port this is, once. */
int host_find_port(const struct endpoint *endpoint, int (*visit)(pid_t pid, void *context),
                   void *context);
