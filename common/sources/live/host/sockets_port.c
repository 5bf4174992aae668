/* The processes whose port it is. */
#include "sources/live/host/sockets.h"

struct port_owners {
    pid_t last;
    int (*visit)(pid_t pid, void *context);
    void *context;
};

/* A server's workers often hold only the connections that they serve, as sshd's sessions do. While
 * something listens, the port is its own and not theirs. */
static int keep_closest(struct vector *found, struct vector *inodes)
{
    struct host_socket *all = found->items;
    enum socket_standing closest = SOCKET_CONNECTED;
    size_t kept = 0;

    FOR_EACH_IN(const struct host_socket, socket, found)
        closest = MIN(closest, socket->standing);
    for (size_t i = 0; i < found->count; i++) {
        if (all[i].standing != closest)
            continue;
        if (all[i].inode != 0)
            TRY(VECTOR_ADD(inodes, all[i].inode));
        all[kept++] = all[i];
    }
    found->count = kept;
    return 0;
}

static int visit_owner(const struct holding *holding, void *context)
{
    struct port_owners *owners = context;

    if (holding->pid == owners->last)
        return 0;
    owners->last = holding->pid;
    return owners->visit(holding->pid, owners->context);
}

static int fail_without_owner(const struct socket_search *search,
                              const struct scan_coverage *coverage)
{
    AUTO_VECTOR struct vector reasons = {0};

    TRY(explain_unheld_sockets(search, coverage, &reasons));
    const char *const *first = reasons.items;
    if (!first && search->coverage.hides_pids && geteuid() != 0)
        return fail(ESRCH,
                    "no process is seen to have this port, but /proc hides those of other users");
    if (!first)
        return fail(ESRCH, "no process has this port");
    if (coverage->unseen > 0 || coverage->hides_pids)
        return fail(EACCES, "%s", *first);
    return fail(ESRCH, "no process is seen to have this port: %s", *first);
}

int host_find_port(const struct endpoint *endpoint, int (*visit)(pid_t pid, void *context),
                   void *context)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector found = {0};
    AUTO_VECTOR struct vector inodes = {0};
    struct socket_search search = {.arena = &arena, .found = &found, .scan = scan_host_by_proc};
    struct port_owners owners = {.visit = visit, .context = context};
    struct endpoint own = *endpoint;
    struct scan_coverage coverage = {0};

    if (endpoint->port < 0)
        return fail(EINVAL, "the port is missing after the address");
    own.either_end = false;
    TRY(host_sockets_at(&search, &own));
    TRY(keep_closest(&found, &inodes));
    const struct scan_request request = {
        .roles = HOLD_BIT(HOLD_FD), .sockets = inodes.items, .nsockets = inodes.count};
    if (inodes.count > 0)
        TRY(search.scan(&request, visit_owner, &owners, &coverage));
    return owners.last ? 0 : fail_without_owner(&search, &coverage);
}
