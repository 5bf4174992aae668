/* The sockets of every network namespace of the host, found by what a user would ask for. */
#pragma once

#include "sources/live/socket/facts.h"

/* What a user has typed: "8080", ":8080", "udp:53", "10.0.0.5:5432", "[::1]:80", "*:http". */
struct endpoint {
    int protocol;            /* IPPROTO_TCP or IPPROTO_UDP; 0 for both */
    int family;              /* of the address; AF_UNSPEC for any address */
    struct in6_addr address; /* one of IPv4 is mapped */
    int port;                /* -1 for any */
    bool is_localhost;       /* 127.0.0.1 as well as the address, which is ::1 */
    bool either_end;         /* a port alone means a socket's own, and not its peer's */
};

/* Whether the text is meant as an address rather than a path, be it well formed or not. */
bool looks_like_endpoint(const char *text);
/* Fails with EINVAL, and says what is wrong with it. Only /etc/services is asked about a name. */
int parse_endpoint(const char *text, struct endpoint *out);

/* How a socket stands to what was asked for, the closest first. */
enum socket_standing {
    SOCKET_BOUND,     /* it listens there, or is bound and has no peer */
    SOCKET_CONNECTED, /* it has that as its own end */
    SOCKET_FAR,       /* it is connected to it */
};

struct host_socket {
    uint64_t inode;   /* 0 if no descriptor can stand for it; then the record has only a state */
    uint64_t network; /* the inode of its namespace, where that is open to us */
    struct proc_socket socket;
    int64_t uid; /* of its maker, or -1 */
    enum socket_standing standing;
    bool held;           /* a holder has been found */
    struct file_id file; /* of a unix socket, as in struct socket_facts */
    const char *name;    /* the path that was given to bind(), or NULL */
};

/* Zero the rest to start. */
struct socket_search {
    struct arena *arena; /* for strings and records */
    struct vector
        *found; /* of struct host_socket, which the functions below keep in order of inode */
    host_scanner *scan;
    size_t untold; /* TCP and UDP sockets that are in no table, and could not be asked */
    struct scan_coverage coverage; /* of the last pass that looked for such sockets, if any */
};

/* If no table shows a socket that has a holder, those that are in no table are asked one by one. */
int host_sockets_at(struct socket_search *search, const struct endpoint *endpoint);
/*
 * The unix sockets that are bound to a file, or were accepted from one that is. With `inode`, which
 * may be PROC_UNKNOWN, it leaves out those whose file is known to have another.
 */
int host_sockets_with_file(struct socket_search *search, uint64_t inode);
/* The same for an abstract name, given without its @. A NUL within it is written as @ too. */
int host_sockets_of_name(struct socket_search *search, const char *name);

/* Sorts what was found, and leaves of each socket only its closest standing. */
int settle_found_sockets(struct socket_search *search);

/* Sets `held`, and what only a descriptor tells. */
void note_socket_held(struct host_socket *socket, const struct holding *holding);
/*
 * Says why sockets that were found are not `held`, in sentences that are appended to `out`. If some
 * are held, it speaks only of the listeners and bound sockets among the rest.
 */
int explain_unheld_sockets(const struct socket_search *search, const struct scan_coverage *coverage,
                           struct vector *out);

/*
 * Visits, once each, the processes that listen or are bound there; or if there are none, those that
 * have it as their own end of a connection. Otherwise it fails with ESRCH or EACCES, and says why.
 */
int host_find_port(const struct endpoint *endpoint, int (*visit)(pid_t pid, void *context),
                   void *context);

/* The next two read each table once, and keep it until host_forget_sockets(). */

/*
 * One socket that a thread has, without its options and perhaps without TCP's details. It costs no
 * system call if its table has been read. ENOENT if it is in no table.
 */
int host_describe_socket(pid_t tid, int fd, uint64_t inode, struct arena *arena,
                         struct proc_socket *out);
typedef int socket_row_visitor(uint64_t network, const struct socket_facts *row, void *context);
/*
 * Visits the rows of a thread's namespace, or with 0 of all, but for those in TIME_WAIT. `family`
 * is AF_UNIX, or AF_INET for TCP and UDP of both versions. The rows last as long as their table.
 */
int host_walk_sockets(pid_t tid, int family, socket_row_visitor *visit, void *context);
void host_forget_sockets(void);
