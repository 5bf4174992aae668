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
    const struct proc_path path =
        proc_path(live_of(descriptor->walk->proc)->alive_tid, "fd/%s", descriptor->entry);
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
    if (!table->in_diag || read_diag_table(sockets, table->family, table->protocol) != 0)
        TRY(read_proc_table(sockets, table->file, table->family, table->type, table->protocol));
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
