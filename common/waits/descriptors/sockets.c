/* A wait on a socket. */
#include <arpa/inet.h>
#include <inttypes.h>
#include <sys/un.h>

#include "kernel/network_class.h"
#include "sources/live/socket/tables.h"
#include "waits/descriptors/socket_reads.h"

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

static void word_read(const struct socket_wait *wait, struct wait *out)
{
    const bool is_client = wait->far.role == ROLE_CLIENT;
    const char *what = wait->far.role == ROLE_SERVER ? "for a request on" : "for data on";

    out->nature = nature_of_read(wait);
    if (is_client)
        what = out->nature == NATURE_BLOCKED ? "for a reply from" : "for data from";
    wait->awaited->only_wakes = is_client && out->nature == NATURE_FOR_WORK;
    out->phrase = arena_printf(wait->arena, "%s %s", what, out->object);
    out->link = is_client ? "served by" : "from";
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
        out->phrase =
            arena_printf(wait->arena, "to connect to %s, which does not answer", out->object);
        return;
    }
    const char *silence = own->since_received == PROC_UNKNOWN
                              ? ""
                              : arena_printf(wait->arena, ", silent for %s",
                                             span_in_words(wait->arena, own->since_received));
    out->phrase = arena_printf(wait->arena, "%s (remote%s, %" PRIu64 " bytes queued for it)",
                               out->phrase, silence, own->send_queue);
}

/* A connection goes by the name of its server's end, or if that is ours and elsewhere by the other.
 */
static const char *connection_name(const struct socket_wait *wait)
{
    const struct socket_facts *own = wait->near.facts;
    const struct listed_socket *far = wait->far.sockets.count ? wait->far.sockets.items : NULL;
    const char *name = wait->addressee;

    if (!name && wait->far.role == ROLE_SERVER && wait->far.kind != FAR_REMOTE)
        name = address_text(wait->arena, &own->local);
    if (!name)
        name = address_text(wait->arena,
                            own->family == AF_UNIX && far ? &far->facts->local : &own->peer);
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
                               awaited->direction == READING ? has_read_limit : has_write_limit) ==
               1;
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
        out->phrase =
            arena_printf(wait->arena, "for an answer from the name server %s", out->object);
    } else {
        out->nature = reads ? NATURE_FOR_WORK : NATURE_BLOCKED;
        out->phrase =
            arena_printf(wait->arena, "%s %s",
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
    out->kind = own->state == TCP_LISTEN  ? "accept"
                : is_unix                 ? "unix"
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
