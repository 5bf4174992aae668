#include "waits/descriptors/connections.h"

#include "sources/live/host/sockets.h"
#include "sources/live/socket/network.h"
#include "util/cache.h"

/* The sockets of one family, in one network namespace or in all. Each is of struct listed_socket. */
struct catalog {
    uint64_t key;
    struct vector by_inode;
    struct vector by_ports;  /* TCP */
    struct vector by_client; /* unix listeners, once for each connection that they have yet to accept */
    struct vector named;     /* unix sockets that can be connected or sent to */
    struct catalog *next;
};

static struct {
    struct cache by_key;
    struct catalog *all;
} catalogs;

void forget_connections(void)
{
    cache_deinit(&catalogs.by_key);
    while (catalogs.all) {
        struct catalog *catalog = catalogs.all;

        catalogs.all = catalog->next;
        vector_deinit(&catalog->by_inode);
        vector_deinit(&catalog->by_ports);
        vector_deinit(&catalog->by_client);
        vector_deinit(&catalog->named);
        free(catalog);
    }
    memset(&catalogs, 0, sizeof(catalogs));
    host_forget_sockets();
}

uint16_t port_of(const struct socket_address *address)
{
    const struct sockaddr_in *inet = address->bytes;

    return inet ? ntohs(inet->sin_port) : 0;
}

/* One end of a connection can be IPv4 and the other IPv6, so an IPv4 address is given mapped. */
static struct in6_addr host_of(const struct socket_address *address)
{
    const struct sockaddr_in *four = address->bytes;
    struct in6_addr host = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    if (four && four->sin_family == AF_INET6)
        return ((const struct sockaddr_in6 *)address->bytes)->sin6_addr;
    if (four)
        memcpy(&host.s6_addr[12], &four->sin_addr, sizeof(four->sin_addr));
    return host;
}

static bool same_host(const struct socket_address *one, const struct socket_address *other)
{
    const struct in6_addr hosts[] = {host_of(one), host_of(other)};

    return IN6_ARE_ADDR_EQUAL(&hosts[0], &hosts[1]);
}

static bool is_loopback(const struct socket_address *address)
{
    const struct in6_addr host = host_of(address);

    return IN6_IS_ADDR_LOOPBACK(&host) ||
           (IN6_IS_ADDR_V4MAPPED(&host) && host.s6_addr[12] == IN_LOOPBACKNET);
}

static uint64_t ports_key(uint16_t own, uint16_t peer)
{
    return (uint64_t)own << 16 | peer;
}

static int add_row(struct vector *to, uint64_t key, uint64_t network,
                   const struct socket_facts *facts)
{
    const struct listed_socket row = {key, network, facts};

    return VECTOR_ADD(to, row);
}

static int add_to_catalog(uint64_t network, const struct socket_facts *facts, void *context)
{
    struct catalog *catalog = context;
    const char *name;

    if (facts->inode != 0)
        TRY(add_row(&catalog->by_inode, facts->inode, network, facts));
    if (facts->family != AF_UNIX)
        return facts->type != SOCK_STREAM
                   ? 0
                   : add_row(&catalog->by_ports,
                             ports_key(port_of(&facts->local), port_of(&facts->peer)), network,
                             facts);
    for (size_t i = 0; i < facts->npending; i++)
        TRY(add_row(&catalog->by_client, facts->pending[i], network, facts));
    if ((facts->state == TCP_LISTEN || facts->type == SOCK_DGRAM) &&
        unix_name(&facts->local, &name) > 0)
        TRY(add_row(&catalog->named, 0, network, facts));
    return 0;
}

static uint64_t network_of(pid_t tid)
{
    struct stat namespace;

    return stat(proc_path(tid, "ns/net").text, &namespace) == 0 ? namespace.st_ino : (uint64_t)tid;
}

/* Of the namespace of a thread, or with 0 of the whole host, which takes a look at each process. */
static int open_catalog(pid_t tid, int family, const struct catalog **out)
{
    const uint64_t key = (tid ? network_of(tid) : 0) * 2 + (family == AF_UNIX);
    struct catalog *catalog = cache_find(&catalogs.by_key, key);

    if (!catalog) {
        catalog = malloc(sizeof(*catalog));
        if (!catalog)
            return fail_memory();
        *catalog = (struct catalog){.key = key, .next = catalogs.all};
        catalogs.all = catalog;
        if (host_walk_sockets(tid, family, add_to_catalog, catalog) == ENOMEM)
            return ENOMEM;
        vector_sort(&catalog->by_inode, sizeof(struct listed_socket));
        vector_sort(&catalog->by_ports, sizeof(struct listed_socket));
        vector_sort(&catalog->by_client, sizeof(struct listed_socket));
        cache_add(&catalogs.by_key, catalog);
    }
    *out = catalog;
    return 0;
}

/* The rows with one key, as a vector that owns nothing. */
static struct vector rows_with(const struct vector *rows, uint64_t key)
{
    const size_t first = vector_lower_bound(rows, sizeof(struct listed_socket), key);
    const size_t end = vector_lower_bound(rows, sizeof(struct listed_socket), key + 1);

    return first < end ? (struct vector){(struct listed_socket *)rows->items + first, end - first, 0}
                       : (struct vector){0};
}

/* A socket stays in the namespace where it was made, which need not be its holder's. */
int find_listed_socket(pid_t tid, int family, uint64_t inode, struct listed_socket *out)
{
    const pid_t scopes[] = {tid, 0};
    const struct catalog *catalog;

    *out = (struct listed_socket){0};
    for (size_t i = 0; i < COUNT(scopes) && !out->facts; i++) {
        TRY(open_catalog(scopes[i], family, &catalog));
        const struct listed_socket *row = vector_find(&catalog->by_inode, sizeof(*row), inode);
        if (row)
            *out = *row;
    }
    return 0;
}

/* The smallest catalog that has the namespace of a socket. */
static int open_catalog_around(pid_t tid, const struct listed_socket *near,
                               const struct catalog **out)
{
    return open_catalog(near->network == network_of(tid) ? tid : 0,
                        near->facts->family == AF_UNIX ? AF_UNIX : AF_INET, out);
}

static bool listens_at(const struct socket_facts *listener, const struct socket_address *address)
{
    static const uint8_t zeros[sizeof(struct in_addr)];
    const struct in6_addr bound = host_of(&listener->local);
    const struct in6_addr wanted = host_of(address);
    const bool is_four = IN6_IS_ADDR_V4MAPPED(&wanted);

    if (listener->state != TCP_LISTEN)
        return false;
    if (IN6_IS_ADDR_UNSPECIFIED(&bound))
        return !is_four || listener->v6only != 1;
    if (IN6_IS_ADDR_V4MAPPED(&bound) && memcmp(&bound.s6_addr[12], zeros, sizeof(zeros)) == 0)
        return is_four;
    return same_host(&listener->local, address);
}

/* With SO_REUSEPORT there are several. Those with an empty queue hold nobody up. */
static int add_listeners(const struct catalog *catalog, uint64_t network,
                         const struct socket_address *address, bool only_behind, struct vector *out)
{
    const struct vector rows = rows_with(&catalog->by_ports, ports_key(port_of(address), 0));

    FOR_EACH_IN(const struct listed_socket, row, &rows)
        if (row->network == network && listens_at(row->facts, address) &&
            (!only_behind || row->facts->recv_queue > 0))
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
    const struct in6_addr host = host_of(search->address);
    const size_t before = search->listeners->count;

    TRY(add_listeners(search->catalog, network->inode, search->address, true, search->listeners));
    if (search->listeners->count > before && !network_has_address(network, &host))
        search->listeners->count = before;
    return 0;
}

/* A listener whose queue is full drops the first packet, so the client's socket is the only one. */
static int find_full_listeners(const struct catalog *catalog, const struct listed_socket *near,
                               bool stays_here, struct far_end *out)
{
    struct address_search search = {catalog, &near->facts->peer, &out->sockets};

    if (stays_here)
        TRY(add_listeners(catalog, near->network, search.address, true, &out->sockets));
    else if (rows_with(&catalog->by_ports, ports_key(port_of(search.address), 0)).count > 0 &&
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

    TRY(add_listeners(catalog, near->network, &near->facts->local, false, &here));
    if (other)
        TRY(add_listeners(catalog, other->network, &other->facts->local, false, &there));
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
        TRY(add_listeners(catalog, network, &own->peer, true, &out->sockets));
        if (out->sockets.count == 0)
            TRY(add_listeners(catalog, network, &own->peer, false, &out->sockets));
    } else if (!found && (own->state == TCP_SYN_SENT || stays_here)) {
        TRY(find_full_listeners(catalog, near, stays_here, out));
    }
    return find_tcp_role(catalog, near, out);
}

static bool have_same_name(const struct socket_address *one, const struct socket_address *other)
{
    const char *names[2];
    const size_t length = unix_name(one, &names[0]);

    return length > 0 && length == unix_name(other, &names[1]) &&
           memcmp(names[0], names[1], length) == 0;
}

/* An accepted socket takes its listener's name. A client has none, unless it has asked for one. */
static enum role unix_role(const struct catalog *catalog, const struct socket_facts *own,
                           const struct socket_facts *other)
{
    const char *name;
    const bool has_name = unix_name(&own->local, &name) > 0;

    if (unix_name(&other->local, &name) == 0)
        return has_name ? ROLE_SERVER : ROLE_UNKNOWN;
    FOR_EACH_IN(const struct listed_socket, row, &catalog->named)
        if (has_name && row->facts->state == TCP_LISTEN &&
            have_same_name(&row->facts->local, &own->local))
            return ROLE_SERVER;
    return ROLE_CLIENT;
}

int find_unix_far_end(pid_t tid, const struct listed_socket *near, struct far_end *out)
{
    const struct socket_facts *own = near->facts;
    const struct catalog *catalog;
    struct listed_socket other = {0};

    out->unread = PROC_UNKNOWN;
    TRY(open_catalog_around(tid, near, &catalog));
    if (own->peer_inode != PROC_UNKNOWN) {
        TRY(find_listed_socket(tid, AF_UNIX, own->peer_inode, &other));
        if (!other.facts)
            return 0;
        out->kind = FAR_LOCAL;
        out->role = unix_role(catalog, own, other.facts);
        out->unread = other.facts->recv_queue;
        return VECTOR_ADD(&out->sockets, other);
    }
    if (own->state != TCP_ESTABLISHED)
        return 0;
    /* A socket file can be reached from any network namespace. */
    if (rows_with(&catalog->by_client, own->inode).count == 0)
        TRY(open_catalog(0, AF_UNIX, &catalog));
    const struct listed_socket *listener = rows_with(&catalog->by_client, own->inode).items;
    if (!listener)
        return 0;
    out->kind = FAR_UNACCEPTED;
    out->role = ROLE_CLIENT;
    return VECTOR_ADD(&out->sockets, *listener);
}

int find_unix_addressee(pid_t tid, const struct socket_address *address, struct file_id file,
                        struct far_end *out)
{
    const char *name;
    const bool is_abstract = unix_name(address, &name) > 0 && name[0] == '\0';
    const pid_t scopes[] = {tid, 0};
    const struct catalog *catalog;

    *out = (struct far_end){.role = ROLE_CLIENT, .unread = PROC_UNKNOWN};
    for (size_t i = 0; i < (is_abstract ? 1 : COUNT(scopes)) && out->sockets.count == 0; i++) {
        TRY(open_catalog(scopes[i], AF_UNIX, &catalog));
        FOR_EACH_IN(const struct listed_socket, row, &catalog->named) {
            const struct socket_facts *facts = row->facts;
            const bool has_name = have_same_name(&facts->local, address);
            const bool by_file = file.inode != 0 && facts->file.inode != 0;

            /* On btrfs or an overlay, stat gives another device than the table does. */
            if (by_file ? facts->file.inode != (uint32_t)file.inode ||
                              (facts->file.device != file.device && !has_name)
                        : !has_name)
                continue;
            out->kind = facts->state == TCP_LISTEN ? FAR_UNACCEPTED : FAR_LOCAL;
            out->is_guess |= !by_file && !is_abstract;
            TRY(VECTOR_ADD(&out->sockets, *row));
        }
    }
    return 0;
}
