#include "sources/live/socket/tables.h"

#include <sys/xattr.h>

#include "kernel/procfs.h"

const struct socket_table socket_tables[SOCKET_TABLES] = {
    [TABLE_TCP] = {"TCP", "net/tcp", AF_INET, SOCK_STREAM, IPPROTO_TCP, true},
    [TABLE_TCP6] = {"TCPv6", "net/tcp6", AF_INET6, SOCK_STREAM, IPPROTO_TCP, true},
    [TABLE_UDP] = {"UDP", "net/udp", AF_INET, SOCK_DGRAM, IPPROTO_UDP, true},
    [TABLE_UDP6] = {"UDPv6", "net/udp6", AF_INET6, SOCK_DGRAM, IPPROTO_UDP, true},
    [TABLE_UNIX] = {"UNIX", "net/unix", AF_UNIX, -1, 0, true},
    [TABLE_RAW] = {"RAW", "net/raw", AF_INET, SOCK_RAW, -1, false},
    [TABLE_RAW6] = {"RAWv6", "net/raw6", AF_INET6, SOCK_RAW, -1, false},
    [TABLE_PING] = {"PING", "net/icmp", AF_INET, SOCK_DGRAM, IPPROTO_ICMP, false},
    [TABLE_PING6] = {"PINGv6", "net/icmp6", AF_INET6, SOCK_DGRAM, IPPROTO_ICMPV6, false},
    [TABLE_NETLINK] = {"NETLINK", "net/netlink", AF_NETLINK, -1, -1, false},
    [TABLE_PACKET] = {"PACKET", "net/packet", AF_PACKET, -1, -1, false},
};

struct socket_kind socket_kind_of(pid_t tid, int fd, uint64_t inode)
{
    const struct proc_path path = proc_path(tid, "fd/%d", fd);
    struct socket_kind kind = {0};
    char link[32] = "";
    char name[32] = "";

    /* If a file has taken the number, asking for its attribute might hang. */
    if (readlink(path.text, link, sizeof(link) - 1) < 0 || socket_inode(link) != inode)
        return kind;
    if (getxattr(path.text, "system.sockprotoname", name, sizeof(name) - 1) < 0)
        return (struct socket_kind){.is_nameless = errno == EOPNOTSUPP || errno == ENODATA};
    kind.is_mptcp = after_prefix(name, "MPTCP") != NULL;
    const char *listed_as = kind.is_mptcp                ? name + strlen("MP")
                            : equal(name, "UNIX-STREAM") ? "UNIX"
                                                         : name;
    FOR_EACH(table, socket_tables)
        if (equal(table->name, listed_as))
            kind.table = table;
    return kind;
}

void take_table_kind(const struct socket_table *table, struct socket_facts *facts)
{
    facts->family = table->family;
    facts->type = table->type;
    facts->protocol = table->protocol;
}

void take_as_mptcp(struct socket_facts *facts)
{
    facts->protocol = IPPROTO_MPTCP;
    /* A connection's data waits in the MPTCP socket, of which its subflows know nothing. */
    if (facts->state != TCP_LISTEN)
        facts->recv_queue = facts->send_queue = facts->recv_buffer = facts->send_buffer =
            facts->drops = PROC_UNKNOWN;
}

int read_socket_table(struct network *network, struct diag_state *state,
                      const struct table_request *request)
{
    const int error = request->table->in_diag ? read_diag_table(network, state, request) : ENOTSUP;

    return error == 0 || error == ENOMEM ? error : read_proc_table(network, request);
}
