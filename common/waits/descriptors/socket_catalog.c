#include "waits/descriptors/socket_catalog.h"

#include "sources/live/host/sockets.h"
#include "util/cache.h"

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
    const uint64_t namespace = namespace_at(AT_FDCWD, proc_path(tid, "ns/net").text);

    return namespace != PROC_UNKNOWN ? namespace : (uint64_t)tid;
}

int open_catalog(pid_t tid, int family, const struct catalog **out)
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

struct vector rows_with(const struct vector *rows, uint64_t key)
{
    const size_t first = vector_lower_bound(rows, sizeof(struct listed_socket), key);
    const size_t end = vector_lower_bound(rows, sizeof(struct listed_socket), key + 1);

    return first < end
               ? (struct vector){(struct listed_socket *)rows->items + first, end - first, 0}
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

int open_catalog_around(pid_t tid, const struct listed_socket *near, const struct catalog **out)
{
    return open_catalog(near->network == network_of(tid) ? tid : 0,
                        near->facts->family == AF_UNIX ? AF_UNIX : AF_INET, out);
}
