/*
 * There are three ways to learn about a socket. A copy of its descriptor, from pidfd_getfd(), tells
 * most, and costs the same however many sockets the machine has. sock_diag knows a unix socket's
 * peer, and serves where a copy is forbidden or not harmless. /proc/PID/net needs no privilege,
 * even in another network namespace.
 */
#pragma once

#include "sources/live/fd/fd.h"
#include "sources/live/socket/survey.h"

/* One of the descriptors of a thread. */
struct socket_fd {
    int fd;
    uint64_t inode;
};

/* The descriptors of one thread, to be copied. */
struct socket_lender {
    struct helper *helper;
    int fd_dir;
    int pidfd; /* -1 where copying a socket is not possible or not harmless */
};

/* query.c */
struct socket_query;
int open_pidfd_for_sockets(pid_t pid, pid_t tid);
/* Queries each socket that can be copied. Returns the answers, in `arena`, or NULL. */
struct socket_query *query_sockets(struct arena *arena, const struct socket_lender *lender,
                                   const struct socket_fd *sockets, size_t count);
/* NULL if that socket could not be copied. They last as long as the answers. */
const struct socket_facts *queried_facts(struct socket_query *queries, size_t index);
/* Adds the options, and who connected, of a socket that was copied. */
void record_socket_options(struct arena *arena, struct socket_query *queries, size_t index,
                           struct proc_socket *out);
