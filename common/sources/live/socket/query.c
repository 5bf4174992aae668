/*
 * Asks a socket itself, through a copy of the target's descriptor. Nothing here changes it. The
 * asking is a helper call: it takes the socket's lock, which a thread holds while it sends from
 * memory that has to be paged in, perhaps from a dead mount.
 */
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "kernel/kcmp.h"
#include "kernel/network_class.h"
#include "sources/live/socket/socket.h"

/* Should the id have passed to another process, that will not have the socket that is sought. */
int open_pidfd_for_sockets(pid_t pid, pid_t tid)
{
    enum { PIDFD_OF_THREAD = O_EXCL }; /* Linux 6.9 */

    if (!procfs_is_ours() || !all_share_network_class())
        return -1;
    if (tid == pid || compare_tasks(tid, pid, SHARED_FILES) == ORDER_SAME)
        return pidfd_open(pid, 0);
    return pidfd_open(tid, PIDFD_OF_THREAD);
}

static int int_option(int socket, int level, int option)
{
    int value;
    socklen_t size = sizeof(value);

    return getsockopt(socket, level, option, &value, &size) == 0 ? value : -1;
}

enum scope { ANY = 1, INET = 2, INET6 = 4, TCP = 8, UNIX = 16, LISTENER = 32, KEPT_ALIVE = 64 };
enum form { SWITCH, NUMBER, SECONDS, MILLISECONDS, TIMEVAL, LINGER, DEVICE };

/* clang-format off */
#define OPTION(level, name, scope, form) {#name, level, name, scope, form}
/* clang-format on */

/* Shown only when set. SO_ERROR must never be here: reading it clears it. */
static const struct option {
    const char *name;
    int level, number;
    enum scope scope;
    enum form form;
} options[] = {
    OPTION(SOL_SOCKET, SO_REUSEADDR, INET, SWITCH),
    OPTION(SOL_SOCKET, SO_REUSEPORT, INET, SWITCH),
    OPTION(SOL_SOCKET, SO_KEEPALIVE, TCP, SWITCH),
    OPTION(SOL_SOCKET, SO_DONTROUTE, INET, SWITCH),
    OPTION(SOL_SOCKET, SO_BROADCAST, INET, SWITCH),
    OPTION(SOL_SOCKET, SO_OOBINLINE, TCP, SWITCH),
    OPTION(SOL_SOCKET, SO_PASSCRED, UNIX, SWITCH),
    OPTION(SOL_SOCKET, SO_LINGER, ANY, LINGER),
    OPTION(SOL_SOCKET, SO_RCVTIMEO, ANY, TIMEVAL),
    OPTION(SOL_SOCKET, SO_SNDTIMEO, ANY, TIMEVAL),
    OPTION(SOL_SOCKET, SO_MARK, INET, NUMBER),
    OPTION(SOL_SOCKET, SO_BINDTODEVICE, INET, DEVICE),
    OPTION(IPPROTO_IPV6, IPV6_V6ONLY, INET6, SWITCH),
    OPTION(IPPROTO_TCP, TCP_NODELAY, TCP, SWITCH),
    OPTION(IPPROTO_TCP, TCP_CORK, TCP, SWITCH),
    OPTION(IPPROTO_TCP, TCP_USER_TIMEOUT, TCP, MILLISECONDS),
    OPTION(IPPROTO_TCP, TCP_DEFER_ACCEPT, LISTENER, SECONDS),
    OPTION(IPPROTO_TCP, TCP_KEEPIDLE, KEPT_ALIVE, SECONDS),
    OPTION(IPPROTO_TCP, TCP_KEEPINTVL, KEPT_ALIVE, SECONDS),
    OPTION(IPPROTO_TCP, TCP_KEEPCNT, KEPT_ALIVE, NUMBER),
};

union option_value {
    char device[IFNAMSIZ];
    uint32_t number;
    struct timeval time;
    struct linger linger;
};

struct socket_end {
    socklen_t length; /* 0 if there is none */
    struct sockaddr_storage bytes;
};

struct socket_query {
    int fd_dir, pidfd, fd;
    bool copied;
    struct socket_facts facts; /* but for the addresses */
    struct socket_end local, peer;
    pid_t connected_by;
    const char *connector_name; /* is read afterwards */
    union option_value options[COUNT(options)];
};

static void read_options(int socket, unsigned scope, union option_value *values)
{
    FOR_EACH(option, options) {
        union option_value *value = &values[option - options];
        socklen_t size = option->form < TIMEVAL ? sizeof(value->number) : sizeof(*value);

        if ((option->scope & scope) &&
            getsockopt(socket, option->level, option->number, value, &size) == 0 && value->number &&
            option->level == SOL_SOCKET && option->number == SO_KEEPALIVE)
            scope |= KEPT_ALIVE;
    }
}

static void add_option(struct builder *to, const struct option *option,
                       const union option_value *value)
{
    static const struct {
        enum proc_value_type type;
        uint64_t unit;
    } numbers[] = {[SWITCH] = {PROC_VALUE_BOOL, 1},
                   [NUMBER] = {PROC_VALUE_UINT, 1},
                   [SECONDS] = {PROC_VALUE_TIME, NS_PER_SEC},
                   [MILLISECONDS] = {PROC_VALUE_TIME, NS_PER_MS}};
    static const char unset[IFNAMSIZ];

    if (memcmp(value->device, unset, sizeof(unset)) == 0)
        return;
    if (option->form == DEVICE)
        add_bytes(to, option->name, value->device, strnlen(value->device, IFNAMSIZ), false);
    else if (option->form == TIMEVAL)
        add_number(to, option->name, PROC_VALUE_TIME, timeval_ns(value->time));
    else if (option->form != LINGER)
        add_number(to, option->name, numbers[option->form].type,
                   value->number * numbers[option->form].unit);
    else if (value->linger.l_onoff)
        add_number(to, option->name, PROC_VALUE_TIME,
                   (uint64_t)value->linger.l_linger * NS_PER_SEC);
}

static void read_end(int socket, bool peer, struct socket_end *end)
{
    struct sockaddr *address = (struct sockaddr *)&end->bytes;
    socklen_t length = sizeof(end->bytes);

    if ((peer ? getpeername(socket, address, &length) : getsockname(socket, address, &length)) == 0)
        end->length = MIN(length, (socklen_t)sizeof(end->bytes));
}

static void read_memory(int socket, struct socket_facts *facts)
{
    uint32_t memory[SK_MEMINFO_VARS];
    socklen_t size = sizeof(memory);

    if (getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory, &size) != 0)
        return;
    facts->recv_queue = memory[SK_MEMINFO_RMEM_ALLOC];
    facts->send_queue = memory[SK_MEMINFO_WMEM_ALLOC];
    facts->recv_buffer = memory[SK_MEMINFO_RCVBUF];
    facts->send_buffer = memory[SK_MEMINFO_SNDBUF];
    facts->drops = memory[SK_MEMINFO_DROPS];
}

static uint64_t queue_length(int socket, unsigned long request)
{
    int bytes;
    return ioctl(socket, request, &bytes) == 0 ? (uint64_t)bytes : PROC_UNKNOWN;
}

static void read_tcp(int socket, struct socket_query *query)
{
    struct socket_facts *facts = &query->facts;
    struct tcp_info info = {0};
    socklen_t size = sizeof(info);

    facts->recv_queue = queue_length(socket, SIOCINQ);
    facts->send_queue = queue_length(socket, SIOCOUTQ);
    if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) == 0)
        take_tcp_info(facts, &info);
    size = sizeof(facts->tcp.congestion) - 1;
    getsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, facts->tcp.congestion, &size);
    /* Unlike getpeername, SO_PEERNAME also answers while a connection is being made. */
    size = query->local.length;
    if (facts->state == TCP_SYN_SENT &&
        getsockopt(socket, SOL_SOCKET, SO_PEERNAME, &query->peer.bytes, &size) == 0)
        query->peer.length = size;
}

static pid_t connector_of(int socket)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);

    return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 ? peer.pid : 0;
}

static unsigned scope_of(const struct socket_facts *facts)
{
    const bool inet = socket_is_inet(facts);
    const bool tcp = inet && facts->type == SOCK_STREAM &&
                     (facts->protocol == IPPROTO_TCP || facts->protocol == IPPROTO_MPTCP);

    return ANY | (inet ? INET : 0) | (facts->family == AF_INET6 ? INET6 : 0) | (tcp ? TCP : 0) |
           (facts->family == AF_UNIX ? UNIX : 0);
}

static void ask(int socket, struct socket_query *query)
{
    struct socket_facts *facts = &query->facts;

    read_end(socket, false, &query->local);
    read_end(socket, true, &query->peer);
    facts->family = query->local.length ? query->local.bytes.ss_family
                                        : int_option(socket, SOL_SOCKET, SO_DOMAIN);
    facts->type = int_option(socket, SOL_SOCKET, SO_TYPE);
    facts->protocol = int_option(socket, SOL_SOCKET, SO_PROTOCOL);
    read_memory(socket, facts);

    unsigned scope = scope_of(facts);
    if (scope & TCP)
        read_tcp(socket, query);
    else if (facts->type != SOCK_DGRAM && facts->type != SOCK_RAW &&
             int_option(socket, SOL_SOCKET, SO_ACCEPTCONN) == 1)
        facts->state = TCP_LISTEN;
    else
        facts->state =
            query->peer.length && facts->family != AF_NETLINK ? TCP_ESTABLISHED : TCP_CLOSE;
    /* What is sent to a unix socket is charged to the sender, so its memory tells nothing. */
    if (scope & UNIX)
        facts->recv_queue = queue_length(socket, SIOCINQ);
    if ((scope & UNIX) && facts->state == TCP_ESTABLISHED)
        query->connected_by = connector_of(socket);
    if (scope & INET6)
        facts->v6only = int_option(socket, IPPROTO_IPV6, IPV6_V6ONLY);
    scope |= (scope & TCP) && facts->state == TCP_LISTEN ? LISTENER : 0;
    read_options(socket, scope, query->options);
}

static bool is_socket_of(int directory, const char *name, uint64_t inode)
{
    struct statx now;

    return statx(directory, name, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO,
                 &now) == 0 &&
           S_ISSOCK(now.stx_mode) && now.stx_ino == inode;
}

static void copy_and_ask(void *data)
{
    struct socket_query *query = data;
    char entry[12];

    /* Check just before the copy. If a file has taken the number, closing our copy would flush that
     * file. */
    snprintf(entry, sizeof(entry), "%d", query->fd);
    if (!is_socket_of(query->fd_dir, entry, query->facts.inode))
        return;
    AUTO_CLOSE const int socket = pidfd_getfd(query->pidfd, query->fd, 0);
    query->copied = socket >= 0 && is_socket_of(socket, "", query->facts.inode);
    if (query->copied)
        ask(socket, query);
}

struct socket_query *query_sockets(struct arena *arena, const struct socket_lender *lender,
                                   const struct socket_fd *sockets, size_t count)
{
    struct socket_query *queries =
        lender->pidfd < 0 ? NULL : arena_alloc(arena, count * sizeof(*queries));

    if (!queries || helper_pass_fd(lender->helper, lender->fd_dir) != 0 ||
        helper_pass_fd(lender->helper, lender->pidfd) != 0)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        queries[i].fd_dir = lender->fd_dir;
        queries[i].pidfd = lender->pidfd;
        queries[i].fd = sockets[i].fd;
        queries[i].facts = unknown_socket_facts(sockets[i].inode);
    }
    helper_call_each(lender->helper, copy_and_ask, queries, sizeof(*queries), count);
    return queries;
}

static struct socket_address address_of(const struct socket_end *end)
{
    return (struct socket_address){end->length ? &end->bytes : NULL, end->length};
}

const struct socket_facts *queried_facts(struct socket_query *queries, size_t index)
{
    if (!queries || !queries[index].copied)
        return NULL;

    struct socket_query *query = &queries[index];
    query->facts.local = address_of(&query->local);
    query->facts.peer = address_of(&query->peer);
    return &query->facts;
}

/* Most sockets of a process lead to the same few processes. */
static const char *name_connector(struct arena *arena, struct socket_query *queries, size_t index)
{
    struct socket_query *query = &queries[index];

    for (const struct socket_query *earlier = queries; earlier < query; earlier++)
        if (earlier->connector_name && earlier->connected_by == query->connected_by)
            return earlier->connector_name;
    return query->connector_name = read_comm(arena, query->connected_by);
}

void record_socket_options(struct arena *arena, struct socket_query *queries, size_t index,
                           struct proc_socket *out)
{
    const struct socket_query *query = &queries[index];
    struct builder set = build_root(arena, PROC_VALUE_RECORD);

    if (query->connected_by > 0) {
        out->connected_by = query->connected_by;
        out->connected_by_name = name_connector(arena, queries, index);
    }
    for (size_t i = 0; i < COUNT(options); i++)
        add_option(&set, &options[i], &query->options[i]);
    out->options = set.parent;
}
