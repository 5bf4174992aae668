/*
 * A wait on a socket. The same read is an idle server's wait for its client's next request, or a
 * client's wait for a reply. Who connected, who spoke last and what lies unread tell them apart.
 */
#include <arpa/inet.h>
#include <inttypes.h>
#include <sys/un.h>

#include "kernel/network_class.h"
#include "sources/live/socket/tables.h"
#include "waits/descriptors/connections.h"

struct socket_wait {
    struct awaited *awaited;
    struct arena *arena;
    struct listed_socket near;
    struct far_end far;
    struct vector openers; /* of the far end */
    const char *addressee; /* a unix socket's name that was given in the call, or NULL */
};

static void socket_wait_deinit(struct socket_wait *wait)
{
    vector_deinit(&wait->far.sockets);
    vector_deinit(&wait->openers);
}

/* "10.0.0.5:5432", "[::1]:80", "/run/x.sock" or "@x"; NULL for an end that has no name. */
static const char *address_text(struct arena *arena, const struct socket_address *address)
{
    const struct sockaddr_in *four = address->bytes;
    const struct sockaddr_in6 *six = address->bytes;
    char host[INET6_ADDRSTRLEN];
    const char *name;

    if (!four)
        return NULL;
    if (four->sin_family == AF_UNIX) {
        const size_t length = unix_name(address, &name);

        return length == 0 ? NULL
                           : arena_printf(arena, "%c%.*s", name[0] ? name[0] : '@', (int)length - 1,
                                          name + 1);
    }
    const bool is_four = four->sin_family == AF_INET;
    inet_ntop(four->sin_family, is_four ? (const void *)&four->sin_addr : &six->sin6_addr, host,
              sizeof(host));
    return arena_printf(arena, "%s%s%s:%u", is_four ? "" : "[", host, is_four ? "" : "]",
                        port_of(address));
}

/* The address in a connect, sendto, sendmsg or sendmmsg. Its length is 0 if there is none. */
static struct socket_address read_given_address(const struct waiter *waiter,
                                                struct sockaddr_un *buffer)
{
    uint64_t address = 0;
    uint32_t length = 0;

    if (equal(waiter->call, "connect") || equal(waiter->call, "sendto")) {
        const size_t argument = equal(waiter->call, "connect") ? 1 : 4;

        address = waiter->args[argument];
        length = (uint32_t)waiter->args[argument + 1];
    } else if (after_prefix(waiter->call, "sendm")) {
        /* A message begins with the address and its length. */
        read_waiter_memory(waiter, waiter->args[1], &address, waiter->word_size);
        read_waiter_memory(waiter, waiter->args[1] + waiter->word_size, &length, sizeof(length));
    }
    if (!address || length <= offsetof(struct sockaddr_un, sun_path) || length > sizeof(*buffer) ||
        !read_waiter_memory(waiter, address, buffer, length) || buffer->sun_family != AF_UNIX)
        return (struct socket_address){0};
    return (struct socket_address){buffer, length};
}

static int find_far_end(struct socket_wait *wait)
{
    const struct waiter *waiter = wait->awaited->waiter;
    struct sockaddr_un buffer = {0};
    struct named_file named = {0};

    if (wait->near.facts->family != AF_UNIX)
        return find_tcp_far_end(waiter->tid, &wait->near, &wait->far);
    const struct socket_address given = read_given_address(waiter, &buffer);
    if (given.length == 0)
        return find_unix_far_end(waiter->tid, &wait->near, &wait->far);
    wait->addressee = address_text(wait->arena, &given);
    if (buffer.sun_path[0] != '\0' && wait->addressee)
        named = look_up_named_file(waiter, AT_FDCWD, wait->addressee);
    wait->addressee = named.path ? named.path : wait->addressee;
    return find_unix_addressee(waiter->tid, &given, named.file, &wait->far);
}

enum speaker { SPEAKER_UNKNOWN, SPOKE_LAST, HEARD_LAST };

/* TCP keeps its times in ticks of the clock, and a quick answer falls into the same one. */
static enum speaker last_speaker(const struct socket_wait *wait)
{
    const struct socket_facts *own = wait->near.facts;
    const uint64_t unsent = own->family == AF_UNIX || own->protocol == IPPROTO_TCP ? own->send_queue : 0;

    if ((wait->far.unread > 0 && wait->far.unread != PROC_UNKNOWN) ||
        (unsent > 0 && unsent != PROC_UNKNOWN))
        return SPOKE_LAST;
    if (own->tcp.has_sent != own->tcp.has_received)
        return own->tcp.has_sent ? SPOKE_LAST : HEARD_LAST;
    if (own->since_sent == own->since_received || !own->tcp.has_sent)
        return SPEAKER_UNKNOWN;
    return own->since_sent < own->since_received ? SPOKE_LAST : HEARD_LAST;
}

/* Whether its main thread is in a call on that very descriptor. */
static bool waits_on(const struct opener *opener)
{
    AUTO_ARENA struct arena arena = {0};
    const char *wchan = read_first_line(&arena, AT_FDCWD, proc_path(opener->pid, "wchan").text);
    struct task_call call;

    /* The first argument of a wait for a child could pass for a descriptor. */
    return !(wchan && equal(wchan, "do_wait")) &&
           read_task_call(AT_FDCWD, proc_path(opener->pid, "syscall").text, &call) == 0 &&
           call.number >= 0 && call.args[0] == (uint64_t)opener->fd;
}

/* A client may be silent for as long as it likes, unless it is stopped, or each waits for the other. */
static enum wait_nature nature_of_server(const struct socket_wait *wait)
{
    const struct awaited *awaited = wait->awaited;
    const struct opener *client = wait->openers.count == 1 ? wait->openers.items : NULL;

    if (!client || awaited->manner == EPOLLED)
        return NATURE_FOR_WORK;
    const char state = live_task_state(client->pid);
    if (state == 'T' && !wait->near.facts->tcp.has_sent)
        return NATURE_DEPENDS;
    return state == 'S' && is_single_threaded(awaited->waiter) && waits_on(client) ? NATURE_DEPENDS
                                                                                   : NATURE_FOR_WORK;
}

/*
 * A client that has asked is blocked. So is one that has nothing else to do, as when a download
 * stalls. But a loop or a thread of its own may watch a pool of connections, or wait for news.
 */
static enum wait_nature nature_of_client(const struct socket_wait *wait, enum speaker speaker)
{
    const struct awaited *awaited = wait->awaited;

    if (speaker == SPOKE_LAST)
        return NATURE_BLOCKED;
    if (awaited->manner == EPOLLED)
        return NATURE_FOR_WORK;
    const bool is_remote = wait->far.kind == FAR_REMOTE;
    if (is_single_threaded(awaited->waiter))
        return speaker == HEARD_LAST && !is_remote ? NATURE_DEPENDS : NATURE_BLOCKED;
    if (speaker == HEARD_LAST)
        return NATURE_FOR_WORK;
    return is_remote ? NATURE_BLOCKED : NATURE_DEPENDS;
}

static void word_read(const struct socket_wait *wait, struct wait *out)
{
    const enum speaker speaker = last_speaker(wait);
    const char *what = "for data on";

    out->link = "from";
    if (wait->far.role == ROLE_SERVER) {
        out->nature = nature_of_server(wait);
        what = "for a request on";
    } else if (wait->far.role == ROLE_CLIENT) {
        out->nature = nature_of_client(wait, speaker);
        wait->awaited->only_wakes = out->nature == NATURE_FOR_WORK;
        what = out->nature == NATURE_BLOCKED ? "for a reply from" : "for data from";
        out->link = "served by";
    } else {
        out->nature = speaker == SPOKE_LAST ? NATURE_BLOCKED : NATURE_DEPENDS;
    }
    out->phrase = arena_printf(wait->arena, "%s %s", what, out->object);
}

static void word_backlog(const struct socket_wait *wait, struct wait *out)
{
    const struct listed_socket *listener = wait->far.sockets.count ? wait->far.sockets.items : NULL;
    const bool is_made = wait->near.facts->state == TCP_ESTABLISHED;

    out->kind = "backlog";
    out->phrase = arena_printf(wait->arena,
                               is_made ? "for its connection to %s to be accepted"
                                       : "to connect to %s, whose backlog is full",
                               out->object);
    out->link = is_made ? "by" : "and whose listener is held by";
    add_known(&out->detail, "pending", PROC_VALUE_UINT,
              listener ? listener->facts->recv_queue : PROC_UNKNOWN);
    add_known(&out->detail, "backlog", PROC_VALUE_UINT,
              listener ? listener->facts->backlog : PROC_UNKNOWN);
}

static void word_remote(const struct socket_wait *wait, struct wait *out)
{
    const struct socket_facts *own = wait->near.facts;

    out->kind = "remote";
    out->advice = arena_printf(wait->arena, "ss -tnoi dport = :%u and sport = :%u",
                               port_of(&own->peer), port_of(&own->local));
    if (own->state == TCP_SYN_SENT) {
        out->phrase = arena_printf(wait->arena, "to connect to %s, which does not answer", out->object);
        return;
    }
    const char *silence =
        own->since_received == PROC_UNKNOWN
            ? ""
            : arena_printf(wait->arena, ", silent for %" PRIu64 " s", own->since_received / NS_PER_SEC);
    out->phrase = arena_printf(wait->arena, "%s (remote%s, %" PRIu64 " bytes queued for it)",
                               out->phrase, silence, own->send_queue);
}

/* A connection goes by the name of its server's end, or if that is ours and elsewhere by the other. */
static const char *connection_name(const struct socket_wait *wait)
{
    const struct socket_facts *own = wait->near.facts;
    const struct listed_socket *far = wait->far.sockets.count ? wait->far.sockets.items : NULL;
    const char *name = wait->addressee;

    if (!name && wait->far.role == ROLE_SERVER && wait->far.kind != FAR_REMOTE)
        name = address_text(wait->arena, &own->local);
    if (!name)
        name = address_text(wait->arena, own->family == AF_UNIX && far ? &far->facts->local : &own->peer);
    return name ? name : wait->awaited->link;
}

static void add_socket_detail(const struct socket_wait *wait, struct builder *to)
{
    static const char *const roles[] = {[ROLE_CLIENT] = "client", [ROLE_SERVER] = "server"};
    const struct socket_facts *own = wait->near.facts;

    add_string(to, "role", roles[wait->far.role]);
    add_string(to, "state", socket_state_name(own));
    add_string(to, "local", address_text(wait->arena, &own->local));
    add_string(to, "peer", address_text(wait->arena, &own->peer));
    add_known(to, "send_queue", PROC_VALUE_UINT, own->send_queue);
    add_known(to, "recv_queue", PROC_VALUE_UINT, own->recv_queue);
    add_known(to, "peer_unread", PROC_VALUE_UINT, wait->far.unread);
    add_known(to, "since_sent", PROC_VALUE_TIME, own->since_sent);
    add_known(to, "since_received", PROC_VALUE_TIME, own->since_received);
}

static int has_time_limit(int socket, int option)
{
    struct timeval limit = {0};
    socklen_t size = sizeof(limit);

    return getsockopt(socket, SOL_SOCKET, option, &limit, &size) == 0 && timerisset(&limit);
}

static int has_read_limit(int socket)
{
    return has_time_limit(socket, SO_RCVTIMEO);
}

static int has_write_limit(int socket)
{
    return has_time_limit(socket, SO_SNDTIMEO);
}

static bool is_timed(const struct awaited *awaited)
{
    const struct opener own = {.pid = awaited->waiter->pid, .fd = awaited->fd};

    return awaited->manner == BLOCKING && all_share_network_class() &&
           ask_descriptor_copy(&own, awaited->file.inode,
                               awaited->direction == READING ? has_read_limit : has_write_limit) == 1;
}

static int add_far_holders(struct socket_wait *wait, struct wait *out)
{
    /* Only a pair is a program's means to wake itself. A server may well be its own client. */
    if (wait->far.role == ROLE_UNKNOWN) {
        TRY(add_other_ends(wait->awaited, &wait->openers, out));
    } else {
        FOR_EACH_IN(const struct opener, opener, &wait->openers)
            TRY(add_wait_holder(out, (struct wait_holder){.pid = opener->pid}));
        out->holders_unknown = out->holders.count == 0;
        sort_wait_holders(out);
        settle_certainty(out);
    }
    FOR_EACH_IN(struct wait_holder, holder, &out->holders)
        holder->certainty = wait->far.is_guess ? WAIT_GUESS : holder->certainty;
    return 0;
}

static int explain_connection(struct socket_wait *wait, struct wait *out)
{
    const struct awaited *awaited = wait->awaited;
    const bool connects = equal(awaited->waiter->call, "connect");

    TRY(find_far_end(wait));
    FOR_EACH_IN(const struct listed_socket, far, &wait->far.sockets)
        TRY(host_socket_openers(far->facts->inode, &wait->openers));
    out->object = connection_name(wait);
    out->nature = NATURE_BLOCKED;
    if (wait->far.kind == FAR_UNACCEPTED || (connects && wait->far.kind == FAR_UNKNOWN)) {
        word_backlog(wait, out);
    } else if (awaited->direction == WRITING || wait->near.facts->state == TCP_SYN_SENT) {
        out->phrase = arena_printf(wait->arena, "for room to write to %s", out->object);
        out->link = "to be read by";
    } else {
        word_read(wait, out);
    }
    add_socket_detail(wait, &out->detail);
    out->timed = out->timed || (out->nature != NATURE_FOR_WORK && is_timed(awaited));
    if (wait->far.kind != FAR_REMOTE)
        return add_far_holders(wait, out);
    word_remote(wait, out);
    return 0;
}

/* A datagram has no reply that is owed, but that of a name server is sure to be waited for. */
static void explain_datagrams(const struct socket_wait *wait, struct wait *out)
{
    enum { DNS_PORT = 53 };
    const struct socket_facts *own = wait->near.facts;
    const bool reads = wait->awaited->direction == READING;

    if (reads && own->family != AF_UNIX && port_of(&own->peer) == DNS_PORT &&
        wait->awaited->manner != EPOLLED) {
        out->object = address_text(wait->arena, &own->peer);
        out->nature = NATURE_BLOCKED;
        out->phrase = arena_printf(wait->arena, "for an answer from the name server %s", out->object);
    } else {
        out->nature = reads ? NATURE_FOR_WORK : NATURE_BLOCKED;
        out->phrase = arena_printf(wait->arena, "%s %s",
                                   reads ? "for a datagram on" : "for room to send from", out->object);
    }
    add_socket_detail(wait, &out->detail);
}

/* Of another family, such as netlink, or in a table that is closed to us. */
static void explain_unlisted(struct awaited *awaited, bool is_other_family, struct wait *out)
{
    const bool accepts = after_prefix(awaited->waiter->call, "accept");
    const bool reads = awaited->direction == READING;

    out->kind = accepts ? "accept" : "socket";
    out->nature = !reads                       ? NATURE_BLOCKED
                  : accepts || is_other_family ? NATURE_FOR_WORK
                                               : NATURE_UNKNOWN;
    out->phrase = arena_printf(awaited->waiter->arena, "%s %s",
                               accepts ? "for a connection on"
                               : reads ? "for data on"
                                       : "for room to write to",
                               awaited->link);
    out->holders_unknown = out->nature != NATURE_FOR_WORK;
    awaited->only_wakes = reads;
}

int explain_socket(struct awaited *awaited, struct wait *out)
{
    const struct waiter *waiter = awaited->waiter;
    struct socket_wait wait __attribute__((cleanup(socket_wait_deinit))) = {
        .awaited = awaited, .arena = waiter->arena, .far.unread = PROC_UNKNOWN};

    if (awaited->format != S_IFSOCK)
        return 0;
    const struct socket_table *table =
        socket_kind_of(waiter->tid, awaited->fd, awaited->file.inode).table;
    const bool is_listed = table && table <= &socket_tables[TABLE_UNIX];
    if (is_listed)
        TRY(find_listed_socket(waiter->tid, table->family == AF_UNIX ? AF_UNIX : AF_INET,
                               awaited->file.inode, &wait.near));
    const struct socket_facts *own = wait.near.facts;
    if (!own) {
        explain_unlisted(awaited, table && !is_listed, out);
        return 0;
    }
    const bool is_unix = own->family == AF_UNIX;
    const char *name = address_text(wait.arena, &own->local);
    out->object = name ? name : awaited->link;
    out->kind = own->state == TCP_LISTEN ? "accept"
                : is_unix                ? "unix"
                : own->type == SOCK_DGRAM ? "udp"
                                          : "tcp";
    if (awaited->name_only)
        return 0;
    if (own->state == TCP_LISTEN) {
        out->nature = NATURE_FOR_WORK;
        out->phrase = arena_printf(wait.arena, "for a connection on %s", out->object);
        add_socket_detail(&wait, &out->detail);
    } else if (own->type == SOCK_DGRAM &&
               (!is_unix || (awaited->direction == READING && own->peer_inode == PROC_UNKNOWN))) {
        explain_datagrams(&wait, out);
    } else {
        return explain_connection(&wait, out);
    }
    return 0;
}
