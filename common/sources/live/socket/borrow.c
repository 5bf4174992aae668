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

#include "kernel/network_class.h"
#include "sources/live/socket/socket.h"

int open_lender(struct proc *proc)
{
    enum { PIDFD_OF_THREAD = O_EXCL }; /* Linux 6.9 */
    const pid_t tid = live_of(proc)->alive_tid;

    if (!all_share_network_class())
        return -1;
    if (tid == proc->pid)
        return live_pidfd(proc);
    return procfs_is_ours() ? pidfd_open(tid, PIDFD_OF_THREAD) : -1;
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

struct end {
    socklen_t length; /* 0 if there is none */
    struct sockaddr_storage bytes;
};

struct loan {
    int fd_dir, pidfd, fd;
    bool borrowed;
    struct socket_facts facts; /* but for the addresses */
    struct end local, peer;
    pid_t connected_by;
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

static void read_end(int socket, bool peer, struct end *end)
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
}

static uint64_t queue_length(int socket, unsigned long request)
{
    int bytes;
    return ioctl(socket, request, &bytes) == 0 ? (uint64_t)bytes : PROC_UNKNOWN;
}

static void read_tcp(int socket, struct loan *loan)
{
    struct socket_facts *facts = &loan->facts;
    struct tcp_info info = {0};
    socklen_t size = sizeof(info);

    facts->recv_queue = queue_length(socket, SIOCINQ);
    facts->send_queue = queue_length(socket, SIOCOUTQ);
    if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) == 0)
        take_tcp_info(facts, &info);
    size = sizeof(facts->tcp.congestion) - 1;
    getsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, facts->tcp.congestion, &size);
    /* Unlike getpeername, SO_PEERNAME also answers while a connection is being made. */
    size = loan->local.length;
    if (facts->state == TCP_SYN_SENT &&
        getsockopt(socket, SOL_SOCKET, SO_PEERNAME, &loan->peer.bytes, &size) == 0)
        loan->peer.length = size;
}

static pid_t connector_of(int socket)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);

    return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 ? peer.pid : 0;
}

static unsigned scope_of(const struct socket_facts *facts)
{
    const bool inet = facts->family == AF_INET || facts->family == AF_INET6;
    const bool tcp = inet && facts->type == SOCK_STREAM &&
                     (facts->protocol == IPPROTO_TCP || facts->protocol == IPPROTO_MPTCP);

    return ANY | (inet ? INET : 0) | (facts->family == AF_INET6 ? INET6 : 0) | (tcp ? TCP : 0) |
           (facts->family == AF_UNIX ? UNIX : 0);
}

static void ask(int socket, struct loan *loan)
{
    struct socket_facts *facts = &loan->facts;

    read_end(socket, false, &loan->local);
    read_end(socket, true, &loan->peer);
    facts->family = loan->local.length ? loan->local.bytes.ss_family
                                       : int_option(socket, SOL_SOCKET, SO_DOMAIN);
    facts->type = int_option(socket, SOL_SOCKET, SO_TYPE);
    facts->protocol = int_option(socket, SOL_SOCKET, SO_PROTOCOL);
    read_memory(socket, facts);

    unsigned scope = scope_of(facts);
    if (scope & TCP)
        read_tcp(socket, loan);
    else if (facts->type != SOCK_DGRAM && facts->type != SOCK_RAW &&
             int_option(socket, SOL_SOCKET, SO_ACCEPTCONN) == 1)
        facts->state = TCP_LISTEN;
    else
        facts->state =
            loan->peer.length && facts->family != AF_NETLINK ? TCP_ESTABLISHED : TCP_CLOSE;
    /* What is sent to a unix socket is charged to the sender, so its memory tells nothing. */
    if (scope & UNIX)
        facts->recv_queue = queue_length(socket, SIOCINQ);
    if ((scope & UNIX) && facts->state == TCP_ESTABLISHED)
        loan->connected_by = connector_of(socket);
    scope |= (scope & TCP) && facts->state == TCP_LISTEN ? LISTENER : 0;
    read_options(socket, scope, loan->options);
}

static bool is_socket_of(int directory, const char *name, uint64_t inode)
{
    struct statx now;

    return statx(directory, name, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO,
                 &now) == 0 &&
           S_ISSOCK(now.stx_mode) && now.stx_ino == inode;
}

static void borrow(void *data)
{
    struct loan *loan = data;
    char entry[12];

    /* Looked at the moment before: to close a file that has taken the number would flush it. */
    snprintf(entry, sizeof(entry), "%d", loan->fd);
    if (!is_socket_of(loan->fd_dir, entry, loan->facts.inode))
        return;
    AUTO_CLOSE const int socket = pidfd_getfd(loan->pidfd, loan->fd, 0);
    loan->borrowed = socket >= 0 && is_socket_of(socket, "", loan->facts.inode);
    if (loan->borrowed)
        ask(socket, loan);
}

struct loan *borrow_sockets(struct sockets *sockets, struct descriptor *const *descriptors,
                            size_t count)
{
    struct fd_walk *walk = sockets->walk;
    struct loan *loans =
        sockets->pidfd < 0 ? NULL : arena_alloc(&walk->arena, count * sizeof(*loans));

    if (!loans || helper_lend(&walk->helper, sockets->pidfd) != 0)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        loans[i].fd_dir = walk->fd_dir;
        loans[i].pidfd = sockets->pidfd;
        loans[i].fd = descriptors[i]->info.fd;
        loans[i].facts = unknown_facts(socket_inode(descriptors[i]->link));
    }
    helper_call_each(&walk->helper, borrow, loans, sizeof(*loans), count);
    return loans;
}

static struct address address_of(const struct end *end)
{
    return (struct address){end->length ? &end->bytes : NULL, end->length};
}

bool take_answers(struct arena *arena, const struct loan *loans, size_t index,
                  struct socket_facts *facts, struct proc_socket *out)
{
    if (!loans || !loans[index].borrowed)
        return false;

    const struct loan *loan = &loans[index];
    struct builder set = build_root(arena, PROC_VALUE_RECORD);
    *facts = loan->facts;
    facts->local = address_of(&loan->local);
    facts->peer = address_of(&loan->peer);
    if (loan->connected_by > 0) {
        out->connected_by = loan->connected_by;
        out->connected_by_name = read_comm(arena, loan->connected_by);
    }
    for (size_t i = 0; i < COUNT(options); i++)
        add_option(&set, &options[i], &loan->options[i]);
    out->options = set.parent;
    return true;
}
