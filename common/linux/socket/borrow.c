/* Asks a socket itself, through a copy of the target's descriptor. Nothing here changes it. */
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/pidfd.h>

#include "linux/socket/socket.h"

/* A line of /proc/cgroups has a controller, its v1 hierarchy or 0, and the number of groups. */
static bool has_one_group(const char *line)
{
    uint64_t hierarchy;

    return !line ||
           (scan_number(&line, 10, &hierarchy) && (hierarchy == 0 || number_at(line, 10) == 1));
}

/*
 * Receiving a socket gives it the receiver's cgroup v1 network class and priority. To be in the
 * target's group is not enough, for a shared socket has the class of whichever holder moved last.
 */
static bool all_share_network_class(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *text;

    if (read_file(&arena, AT_FDCWD, "/proc/cgroups", &text, NULL) == 0)
        return has_one_group(find_key(text, "net_cls\t")) &&
               has_one_group(find_key(text, "net_prio\t"));
    const int error = read_file(&arena, AT_FDCWD, "/proc/self/cgroup", &text, NULL);
    return error ? error == ENOENT : !strstr(text, "net_cls") && !strstr(text, "net_prio");
}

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

/* Returns whether the option is set. */
static bool add_option(struct builder *to, int socket, const struct option *option)
{
    static const struct {
        enum proc_value_type type;
        uint64_t unit;
    } numbers[] = {[SWITCH] = {PROC_VALUE_BOOL, 1},
                   [NUMBER] = {PROC_VALUE_UINT, 1},
                   [SECONDS] = {PROC_VALUE_TIME, NS_PER_SEC},
                   [MILLISECONDS] = {PROC_VALUE_TIME, NS_PER_MS}};
    static const char unset[IFNAMSIZ];
    union {
        char device[IFNAMSIZ];
        uint32_t number;
        struct timeval time;
        struct linger linger;
    } value = {.device = ""};
    socklen_t size = option->form < TIMEVAL ? sizeof(value.number) : sizeof(value);

    if (getsockopt(socket, option->level, option->number, &value, &size) != 0 ||
        memcmp(value.device, unset, sizeof(unset)) == 0)
        return false;
    if (option->form == DEVICE)
        add_bytes(to, option->name, value.device, strnlen(value.device, IFNAMSIZ), false);
    else if (option->form == TIMEVAL)
        add_number(to, option->name, PROC_VALUE_TIME,
                   (uint64_t)value.time.tv_sec * NS_PER_SEC +
                       (uint64_t)value.time.tv_usec * NS_PER_US);
    else if (option->form != LINGER)
        add_number(to, option->name, numbers[option->form].type,
                   value.number * numbers[option->form].unit);
    else if (value.linger.l_onoff)
        add_number(to, option->name, PROC_VALUE_TIME, (uint64_t)value.linger.l_linger * NS_PER_SEC);
    return true;
}

static const struct proc_value *read_options(struct arena *arena, int socket, unsigned scope)
{
    struct builder set = build_root(arena, PROC_VALUE_RECORD);

    FOR_EACH(option, options)
        if ((option->scope & scope) && add_option(&set, socket, option) &&
            option->level == SOL_SOCKET && option->number == SO_KEEPALIVE)
            scope |= KEPT_ALIVE;
    return set.parent;
}

static struct address read_address(struct arena *arena, int socket, bool peer, int *family)
{
    struct sockaddr_storage storage = {0};
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t length = sizeof(storage);

    if ((peer ? getpeername(socket, address, &length) : getsockname(socket, address, &length)) != 0)
        return (struct address){0};
    *family = storage.ss_family;
    return keep_address(arena, &storage, MIN(length, sizeof(storage)));
}

/* Unlike getpeername, SO_PEERNAME also answers while a connection is being made. */
static struct address read_pending_peer(struct arena *arena, int socket, socklen_t length)
{
    struct sockaddr_in6 address;

    if (length > sizeof(address) ||
        getsockopt(socket, SOL_SOCKET, SO_PEERNAME, &address, &length) != 0)
        return (struct address){0};
    return keep_address(arena, &address, length);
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

static void read_tcp(struct arena *arena, int socket, struct socket_facts *facts)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof(info);

    facts->recv_queue = queue_length(socket, SIOCINQ);
    facts->send_queue = queue_length(socket, SIOCOUTQ);
    if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) == 0)
        take_tcp_info(facts, &info);
    size = sizeof(facts->tcp.congestion) - 1;
    getsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, facts->tcp.congestion, &size);
    if (facts->state == TCP_SYN_SENT)
        facts->peer = read_pending_peer(arena, socket, (socklen_t)facts->local.length);
}

static void read_connector(struct arena *arena, int socket, struct proc_socket *out)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);

    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0 || peer.pid <= 0)
        return;
    out->connected_by = peer.pid;
    out->connected_by_name = read_comm(arena, peer.pid);
}

static unsigned scope_of(const struct socket_facts *facts)
{
    const bool inet = facts->family == AF_INET || facts->family == AF_INET6;
    const bool tcp = inet && facts->type == SOCK_STREAM &&
                     (facts->protocol == IPPROTO_TCP || facts->protocol == IPPROTO_MPTCP);

    return ANY | (inet ? INET : 0) | (facts->family == AF_INET6 ? INET6 : 0) | (tcp ? TCP : 0) |
           (facts->family == AF_UNIX ? UNIX : 0);
}

bool ask_borrowed(struct descriptor *descriptor, struct socket_facts *facts,
                  struct proc_socket *out)
{
    struct arena *arena = &descriptor->walk->arena;
    const int pidfd = descriptor->walk->sockets->pidfd;
    AUTO_CLOSE const int socket = pidfd < 0 ? -1 : pidfd_getfd(pidfd, descriptor->info.fd, 0);
    struct statx now;

    if (socket < 0 || statx(socket, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &now) != 0 ||
        now.stx_ino != facts->inode)
        return false;
    facts->local = read_address(arena, socket, false, &facts->family);
    facts->peer = read_address(arena, socket, true, &facts->family);
    if (facts->family < 0)
        facts->family = int_option(socket, SOL_SOCKET, SO_DOMAIN);
    facts->type = int_option(socket, SOL_SOCKET, SO_TYPE);
    facts->protocol = int_option(socket, SOL_SOCKET, SO_PROTOCOL);
    read_memory(socket, facts);

    unsigned scope = scope_of(facts);
    if (scope & TCP)
        read_tcp(arena, socket, facts);
    else if (facts->type != SOCK_DGRAM && facts->type != SOCK_RAW &&
             int_option(socket, SOL_SOCKET, SO_ACCEPTCONN) == 1)
        facts->state = TCP_LISTEN;
    else
        facts->state =
            facts->peer.bytes && facts->family != AF_NETLINK ? TCP_ESTABLISHED : TCP_CLOSE;
    /* What is sent to a unix socket is charged to the sender, so its memory tells nothing. */
    if (scope & UNIX)
        facts->recv_queue = queue_length(socket, SIOCINQ);
    if ((scope & UNIX) && facts->state == TCP_ESTABLISHED)
        read_connector(arena, socket, out);
    scope |= (scope & TCP) && facts->state == TCP_LISTEN ? LISTENER : 0;
    out->options = read_options(arena, socket, scope);
    return true;
}
