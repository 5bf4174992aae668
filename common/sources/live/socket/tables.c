/* Reads a table of sockets only when the target proves to have one of its protocol. */
#include <sys/xattr.h>

#include "sources/live/socket/socket.h"

/* `name` is the kernel's own for the protocol, which every socket tells as an attribute. */
static const struct table {
    const char *name, *file;
    int family, type, protocol;
    bool in_diag;
} tables[] = {
    {"TCP", "net/tcp", AF_INET, SOCK_STREAM, IPPROTO_TCP, true},
    {"TCPv6", "net/tcp6", AF_INET6, SOCK_STREAM, IPPROTO_TCP, true},
    {"MPTCP", NULL, AF_INET, SOCK_STREAM, IPPROTO_MPTCP, false},
    {"MPTCPv6", NULL, AF_INET6, SOCK_STREAM, IPPROTO_MPTCP, false},
    {"UDP", "net/udp", AF_INET, SOCK_DGRAM, IPPROTO_UDP, true},
    {"UDPv6", "net/udp6", AF_INET6, SOCK_DGRAM, IPPROTO_UDP, true},
    {"UNIX", "net/unix", AF_UNIX, -1, 0, true},
    {"RAW", "net/raw", AF_INET, SOCK_RAW, -1, false},
    {"RAWv6", "net/raw6", AF_INET6, SOCK_RAW, -1, false},
    {"PING", "net/icmp", AF_INET, SOCK_DGRAM, IPPROTO_ICMP, false},
    {"PINGv6", "net/icmp6", AF_INET6, SOCK_DGRAM, IPPROTO_ICMPV6, false},
    {"NETLINK", "net/netlink", AF_NETLINK, -1, -1, false},
    {"PACKET", "net/packet", AF_PACKET, -1, -1, false},
};

/* `is_nameless` is set if this kernel's sockets do not tell their protocol. */
static const struct table *table_of(const struct descriptor *descriptor, bool *is_nameless)
{
    const struct proc_path path = proc_path(descriptor->walk->view.tid, "fd/%s", descriptor->entry);
    char name[32] = "";

    if (!descriptor_is_still_open(descriptor))
        return NULL;
    if (getxattr(path.text, "system.sockprotoname", name, sizeof(name) - 1) < 0) {
        *is_nameless = errno == EOPNOTSUPP || errno == ENODATA;
        return NULL;
    }
    FOR_EACH(table, tables)
        if (equal(table->name, equal(name, "UNIX-STREAM") ? "UNIX" : name))
            return table;
    return NULL;
}

static int note_inode(int fd, const char *entry, void *context)
{
    struct sockets *sockets = context;
    char link[32] = "";

    (void)fd;
    if (readlinkat(sockets->walk->fd_dir, entry, link, sizeof(link) - 1) < 0)
        return 0;
    const uint64_t inode = socket_inode(link);
    return inode == PROC_UNKNOWN ? 0 : VECTOR_ADD(&sockets->inodes, inode);
}

static int read_table(struct sockets *sockets, const struct table *table)
{
    if (table->in_diag && read_diag_table(sockets, table->family, table->protocol) == 0)
        return 0;
    return read_proc_table(sockets, table->file, table->family, table->type, table->protocol);
}

static int read_table_once(struct sockets *sockets, const struct table *table)
{
    if (!table->file || (sockets->tables_read >> (table - tables) & 1))
        return 0;
    if (sockets->tables_read == 0) {
        /* A listing of its own, since the walk is in the middle of the other. */
        AUTO_CLOSE const int listing =
            openat(sockets->walk->fd_dir, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        TRY(listing < 0 ? last_errno() : walk_numbered(listing, note_inode, sockets));
        vector_sort(&sockets->inodes, sizeof(uint64_t));
    }
    sockets->tables_read |= 1U << (table - tables);
    TRY(read_table(sockets, table));
    vector_sort(&sockets->table, sizeof(struct socket_facts));
    return arena_check(&sockets->arena);
}

static int note_network(const struct proc_sharing *thread, void *context)
{
    struct sockets *sockets = context;
    const pid_t main_thread = live_of(sockets->walk->proc)->alive_tid;
    const pid_t owner = thread->like[PROC_ASPECT_NET_NS];

    if (thread->tid == sockets->walk->view.tid)
        return owner > 0 ? VECTOR_ADD(&sockets->elsewhere, main_thread) : 0;
    return owner == thread->tid ? VECTOR_ADD(&sockets->elsewhere, owner) : 0;
}

static int read_table_through(struct sockets *sockets, const struct table *table, pid_t tid)
{
    const struct network own = sockets->network;
    SCOPED_VIEW(view);

    if (live_view_open(sockets->walk->proc, tid, &view) != 0)
        return 0;
    sockets->network = (struct network){.directory = view.directory, .diag = -1};
    const int error = read_table(sockets, table);
    cleanup_close(&sockets->network.diag);
    sockets->network = own;
    return error == ENOMEM ? error : 0;
}

/* A socket stays in the namespace of the thread that made it, whichever thread it is seen through.
 * A look at every thread is too dear for a single descriptor. */
static int read_table_elsewhere(struct sockets *sockets, const struct table *table)
{
    const unsigned bit = 1U << (table - tables);

    if (!table->file || sockets->walk->only >= 0 || (sockets->tables_read_elsewhere & bit))
        return 0;
    sockets->tables_read_elsewhere |= bit;
    if (!sockets->elsewhere_listed)
        TRY(live_walk_sharing(sockets->walk->proc, 1U << PROC_ASPECT_NET_NS, note_network,
                              sockets));
    sockets->elsewhere_listed = true;
    FOR_EACH_IN(const pid_t, tid, &sockets->elsewhere)
        TRY(read_table_through(sockets, table, *tid));
    vector_sort(&sockets->table, sizeof(struct socket_facts));
    return arena_check(&sockets->arena);
}

int look_up_socket(struct descriptor *descriptor, struct socket_facts *out)
{
    struct sockets *sockets = descriptor->walk->sockets;
    const struct socket_facts *found = vector_find(&sockets->table, sizeof(*found), out->inode);
    bool is_nameless = false;
    const struct table *table = found ? NULL : table_of(descriptor, &is_nameless);

    for (size_t i = 0; is_nameless && !found && i < COUNT(tables); i++) {
        TRY(read_table_once(sockets, &tables[i]));
        found = vector_find(&sockets->table, sizeof(*found), out->inode);
    }
    if (table) {
        TRY(read_table_once(sockets, table));
        if (!vector_find(&sockets->table, sizeof(*found), out->inode))
            TRY(read_table_elsewhere(sockets, table));
        found = vector_find(&sockets->table, sizeof(*found), out->inode);
        /* One that is neither bound nor connected is in no table. */
        out->family = table->family;
        out->type = table->type;
        out->protocol = table->protocol;
    }
    if (!found)
        return 0;
    *out = *found;
    if (out->peer_inode != PROC_UNKNOWN) {
        const struct socket_facts *peer =
            vector_find(&sockets->table, sizeof(*peer), out->peer_inode);
        out->peer = peer ? peer->local : unix_address(&descriptor->walk->arena, "", 0);
    }
    return 0;
}
