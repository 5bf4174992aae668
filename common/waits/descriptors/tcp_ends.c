/* The far end of a TCP connection is the socket that has its two addresses the other way round. */
#include "sources/live/socket/network.h"
#include "waits/descriptors/socket_catalog.h"

static bool same_host(const struct socket_address *one, const struct socket_address *other)
{
    const struct in6_addr hosts[] = {inet_host(one), inet_host(other)};

    return IN6_ARE_ADDR_EQUAL(&hosts[0], &hosts[1]);
}

static bool is_loopback(const struct socket_address *address)
{
    const struct in6_addr host = inet_host(address);

    return IN6_IS_ADDR_LOOPBACK(&host) ||
           (IN6_IS_ADDR_V4MAPPED(&host) && host.s6_addr[12] == IN_LOOPBACKNET);
}

static bool listens_at(const struct socket_facts *listener, const struct socket_address *address)
{
    static const uint8_t zeros[sizeof(struct in_addr)];
    const struct in6_addr bound = inet_host(&listener->local);
    const struct in6_addr wanted = inet_host(address);
    const bool is_four = IN6_IS_ADDR_V4MAPPED(&wanted);

    if (listener->state != TCP_LISTEN)
        return false;
    if (IN6_IS_ADDR_UNSPECIFIED(&bound))
        return !is_four || listener->v6only != 1;
    if (IN6_IS_ADDR_V4MAPPED(&bound) && memcmp(&bound.s6_addr[12], zeros, sizeof(zeros)) == 0)
        return is_four;
    return same_host(&listener->local, address);
}

enum queue { ANY_QUEUE, NOT_EMPTY, FULL };

static bool has_queue(const struct socket_facts *listener, enum queue queue)
{
    /* /proc does not tell the limit. */
    const uint64_t limit =
        queue == FULL && listener->backlog != PROC_UNKNOWN ? listener->backlog : 0;

    return queue == ANY_QUEUE || listener->recv_queue > limit;
}

/* With SO_REUSEPORT there are several. */
static int add_listeners(const struct catalog *catalog, uint64_t network,
                         const struct socket_address *address, enum queue queue, struct vector *out)
{
    const struct vector rows = rows_with(&catalog->by_ports, ports_key(port_of(address), 0));

    FOR_EACH_IN(const struct listed_socket, row, &rows)
        if (row->network == network && listens_at(row->facts, address) &&
            has_queue(row->facts, queue))
            TRY(VECTOR_ADD(out, *row));
    return 0;
}

static int add_reversed(const struct catalog *catalog, const struct listed_socket *near,
                        bool elsewhere, struct vector *out)
{
    const struct socket_facts *own = near->facts;
    const struct vector rows =
        rows_with(&catalog->by_ports, ports_key(port_of(&own->peer), port_of(&own->local)));

    FOR_EACH_IN(const struct listed_socket, row, &rows)
        if ((row->network != near->network) == elsewhere &&
            same_host(&row->facts->local, &own->peer) && same_host(&row->facts->peer, &own->local))
            TRY(VECTOR_ADD(out, *row));
    return 0;
}

struct address_search {
    const struct catalog *catalog;
    const struct socket_address *address;
    struct vector *listeners;
};

static int add_listeners_if_at_home(struct network *network, void *context)
{
    const struct address_search *search = context;
    const struct in6_addr host = inet_host(search->address);
    const size_t before = search->listeners->count;

    TRY(add_listeners(search->catalog, network->inode, search->address, FULL, search->listeners));
    if (search->listeners->count > before && !network_has_address(network, &host))
        search->listeners->count = before;
    return 0;
}

static bool has_full_listener(const struct catalog *catalog, const struct socket_address *address)
{
    const struct vector rows = rows_with(&catalog->by_ports, ports_key(port_of(address), 0));

    FOR_EACH_IN(const struct listed_socket, row, &rows)
        if (listens_at(row->facts, address) && has_queue(row->facts, FULL))
            return true;
    return false;
}

/* A listener whose queue is full drops the first packet, so the client's socket is the only one. */
static int find_full_listeners(const struct catalog *catalog, const struct listed_socket *near,
                               bool stays_here, struct far_end *out)
{
    struct address_search search = {catalog, &near->facts->peer, &out->sockets};

    if (stays_here)
        TRY(add_listeners(catalog, near->network, search.address, FULL, &out->sockets));
    else if (has_full_listener(catalog, search.address) &&
             walk_networks(add_listeners_if_at_home, &search) == ENOMEM)
        return ENOMEM;
    out->is_guess = !stays_here;
    out->kind = out->sockets.count > 0 ? FAR_UNACCEPTED : FAR_REMOTE;
    return 0;
}

static bool is_unaccepted(const struct socket_facts *facts)
{
    return facts->inode == 0 && (facts->state == TCP_ESTABLISHED || facts->state == TCP_SYN_RECV);
}

/* The end that has a listener at its own address has been accepted. */
static int find_tcp_role(const struct catalog *catalog, const struct listed_socket *near,
                         struct far_end *far)
{
    enum { FIRST_EPHEMERAL_PORT = 32768 };
    const struct listed_socket *other = far->kind == FAR_LOCAL ? far->sockets.items : NULL;
    const uint16_t port = port_of(&near->facts->local);
    AUTO_VECTOR struct vector here = {0};
    AUTO_VECTOR struct vector there = {0};

    TRY(add_listeners(catalog, near->network, &near->facts->local, ANY_QUEUE, &here));
    if (other)
        TRY(add_listeners(catalog, other->network, &other->facts->local, ANY_QUEUE, &there));
    /* The listener may have been closed since. */
    const bool has_servers_port = port < MIN(FIRST_EPHEMERAL_PORT, port_of(&near->facts->peer));
    if (near->facts->state != TCP_SYN_SENT && there.count == 0 && far->kind != FAR_UNACCEPTED &&
        (here.count > 0 || has_servers_port))
        far->role = ROLE_SERVER;
    else if (!other || there.count > 0)
        far->role = ROLE_CLIENT;
    return 0;
}

int find_tcp_far_end(pid_t tid, const struct listed_socket *near, struct far_end *out)
{
    const struct socket_facts *own = near->facts;
    const bool stays_here = is_loopback(&own->peer) || same_host(&own->local, &own->peer);
    const struct catalog *catalog;

    TRY(open_catalog_around(tid, near, &catalog));
    TRY(add_reversed(catalog, near, false, &out->sockets));
    if (out->sockets.count == 0 && !stays_here) {
        TRY(open_catalog(0, AF_INET, &catalog));
        TRY(add_reversed(catalog, near, true, &out->sockets));
    }
    const struct listed_socket *found = out->sockets.count > 0 ? out->sockets.items : NULL;
    out->unread = found ? found->facts->recv_queue : PROC_UNKNOWN;
    out->is_guess = out->sockets.count > 1;
    out->kind = found ? FAR_LOCAL : FAR_REMOTE;
    if (found && is_unaccepted(found->facts)) {
        const uint64_t network = found->network;

        out->kind = FAR_UNACCEPTED;
        out->sockets.count = 0;
        TRY(add_listeners(catalog, network, &own->peer, NOT_EMPTY, &out->sockets));
        if (out->sockets.count == 0)
            TRY(add_listeners(catalog, network, &own->peer, ANY_QUEUE, &out->sockets));
    } else if (!found && (own->state == TCP_SYN_SENT || stays_here)) {
        TRY(find_full_listeners(catalog, near, stays_here, out));
    }
    return find_tcp_role(catalog, near, out);
}
