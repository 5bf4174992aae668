/* The TCP and UDP sockets at an address. */
#include "sources/live/host/sockets_internal.h"
#include "sources/live/socket/survey.h"

/* One end of a socket, with an IPv4 address mapped. Its port is 0 if there is no such end. */
struct end {
    struct in6_addr address;
    int port;
};

static struct end end_of(const struct socket_address *address)
{
    const struct sockaddr_in *four = address->bytes;

    return (struct end){.address = inet_host(address), .port = four ? ntohs(four->sin_port) : 0};
}

static bool is_wildcard(const struct in6_addr *address)
{
    return IN6_IS_ADDR_UNSPECIFIED(address) ||
           (IN6_IS_ADDR_V4MAPPED(address) && address->s6_addr32[3] == INADDR_ANY);
}

static bool has_port(const struct endpoint *endpoint, const struct end *end)
{
    return end->port != 0 && (endpoint->port < 0 || endpoint->port == end->port);
}

static bool has_address(const struct endpoint *endpoint, const struct end *end)
{
    return endpoint->family == AF_UNSPEC || IN6_ARE_ADDR_EQUAL(&endpoint->address, &end->address) ||
           (endpoint->is_localhost && IN6_IS_ADDR_V4MAPPED(&end->address) &&
            end->address.s6_addr32[3] == htonl(INADDR_LOOPBACK));
}

struct endpoint_search {
    struct socket_search *search;
    const struct endpoint *endpoint;
    struct network *network;
    int is_local; /* whether that namespace has the address; -1 until it is asked */
    bool any_with_holder;
    struct vector inodes; /* of the sockets that are to be copied, or of those that are not */
};

static bool is_local(struct endpoint_search *wanted)
{
    if (wanted->is_local < 0)
        wanted->is_local = network_has_address(wanted->network, &wanted->endpoint->address);
    return wanted->is_local;
}

enum verdict { NO, YES, UNLESS_V6ONLY };

/*
 * A wildcard stands for every address of its own namespace, but not for those of other hosts. Asked
 * for, it stands for all that would keep a server from binding to it.
 */
static enum verdict is_own_end(struct endpoint_search *wanted, const struct end *own)
{
    const struct endpoint *endpoint = wanted->endpoint;
    const bool wants_four = endpoint->family == AF_INET;
    const bool is_four = IN6_IS_ADDR_V4MAPPED(&own->address);

    if (!has_port(endpoint, own))
        return NO;
    if (has_address(endpoint, own))
        return YES;
    if (endpoint->port < 0)
        return NO;
    if (is_wildcard(&endpoint->address) && (!wants_four || is_four))
        return YES;
    if (!is_wildcard(&own->address) || (is_four && !wants_four && !endpoint->is_localhost))
        return NO;
    if (!is_wildcard(&endpoint->address) && !is_local(wanted))
        return NO;
    return wants_four && !is_four ? UNLESS_V6ONLY : YES;
}

static int take_row(const struct socket_facts *row, void *context)
{
    struct endpoint_search *wanted = context;
    const struct endpoint *endpoint = wanted->endpoint;
    const struct end own = end_of(&row->local);
    const struct end far = end_of(&row->peer);
    const enum verdict verdict = is_own_end(wanted, &own);
    enum socket_standing standing = far.port ? SOCKET_CONNECTED : SOCKET_BOUND;

    if (verdict == NO || (verdict == UNLESS_V6ONLY && row->v6only > 0)) {
        if (!endpoint->either_end || !has_port(endpoint, &far) || !has_address(endpoint, &far))
            return 0;
        standing = SOCKET_FAR;
    } else if (verdict == UNLESS_V6ONLY && row->v6only < 0) {
        TRY(VECTOR_ADD(&wanted->inodes, row->inode));
    }
    wanted->any_with_holder |= row->inode != 0;
    return add_found_socket(wanted->search, wanted->network->inode, row, standing);
}

static bool wants_protocol(const struct endpoint *endpoint, int protocol)
{
    return endpoint->protocol == 0 ||
           endpoint->protocol == (protocol == IPPROTO_MPTCP ? IPPROTO_TCP : protocol);
}

static void enter(struct endpoint_search *wanted, struct network *network)
{
    wanted->network = network;
    wanted->is_local = -1;
}

static int search_network(struct network *network, void *context)
{
    struct endpoint_search *wanted = context;
    const struct endpoint *endpoint = wanted->endpoint;
    struct table_request request = {.wants_time_wait = true,
                                    .port = (uint16_t)MAX(endpoint->port, 0),
                                    .either_end = endpoint->either_end,
                                    .visit = take_row,
                                    .context = wanted};

    enter(wanted, network);
    for (request.table = socket_tables; request.table < socket_tables + PORT_TABLES;
         request.table++)
        if (wants_protocol(endpoint, request.table->protocol))
            TRY(read_socket_table(network, &kept_survey()->diag, &request));
    return 0;
}

static int drop_if_v6only(struct network *network, const struct socket_facts *facts, void *context)
{
    struct vector *found = context;
    struct host_socket *socket = facts ? vector_find(found, sizeof(*socket), facts->inode) : NULL;

    (void)network;
    if (socket && facts->v6only > 0) {
        const struct host_socket *end = (struct host_socket *)found->items + found->count--;

        memmove(socket, socket + 1, (size_t)(end - socket - 1) * sizeof(*socket));
    }
    return 0;
}

/* /proc does not tell whether [::] takes IPv4 too. Unless the socket says no, it is taken to. */
static int drop_v6only(struct endpoint_search *wanted)
{
    vector_sort(&wanted->inodes, sizeof(uint64_t));
    return ask_port_sockets(wanted->search, &wanted->inodes, false, drop_if_v6only,
                            wanted->search->found);
}

static int take_unlisted(struct network *network, const struct socket_facts *facts, void *context)
{
    struct endpoint_search *wanted = context;

    wanted->search->untold += !facts;
    if (!facts || !wants_protocol(wanted->endpoint, facts->protocol))
        return 0;
    enter(wanted, network);
    return take_row(facts, wanted);
}

/*
 * No table has a socket whose namespace has neither a thread nor a name. One that is bound and does
 * not listen is never in /proc, and in sock_diag only on recent kernels. Yet both take their port.
 */
static int search_unlisted(struct endpoint_search *wanted)
{
    AUTO_VECTOR struct vector listed = {0};

    wanted->search->untold = 0;
    TRY(list_socket_inodes(&listed));
    return ask_port_sockets(wanted->search, &listed, true, take_unlisted, wanted);
}

static int search_everywhere(struct endpoint_search *wanted)
{
    TRY(walk_networks(search_network, wanted));
    if (!wanted->any_with_holder)
        TRY(search_unlisted(wanted));
    TRY(settle_found_sockets(wanted->search));
    return wanted->inodes.count > 0 ? drop_v6only(wanted) : 0;
}

int host_sockets_at(struct socket_search *search, const struct endpoint *endpoint)
{
    /* What an earlier address has found must not be dropped for this one. */
    AUTO_VECTOR struct vector found = {0};
    struct socket_search own = *search;
    struct endpoint_search wanted = {.search = &own, .endpoint = endpoint};

    own.found = &found;
    const int error = search_everywhere(&wanted);
    vector_deinit(&wanted.inodes);
    TRY(error);
    search->untold = own.untold;
    search->coverage = own.coverage;
    FOR_EACH_IN(const struct host_socket, socket, &found)
        TRY(VECTOR_ADD(search->found, *socket));
    return settle_found_sockets(search);
}
