#include "syscall/sockaddr.h"

#include <arpa/inet.h>
#include <sys/un.h>

#include <linux/if_packet.h>
#include <linux/netlink.h>
#include <linux/vm_sockets.h>

#include "syscall/constants.h"

union address {
    sa_family_t family;
    struct sockaddr_in inet;
    struct sockaddr_in6 inet6;
    struct sockaddr_un local;
    struct sockaddr_nl netlink;
    struct sockaddr_ll packet;
    struct sockaddr_vm vsock;
};

static void add_inet(struct builder *to, const union address *address, size_t length)
{
    const bool six = address->family == AF_INET6;
    char text[INET6_ADDRSTRLEN];

    (void)length;
    add_string(to, "address",
               inet_ntop(address->family,
                         six ? (const void *)&address->inet6.sin6_addr : &address->inet.sin_addr,
                         text, sizeof(text)));
    add_number(to, "port", PROC_VALUE_UINT, ntohs(address->inet.sin_port));
    if (six && address->inet6.sin6_scope_id)
        add_number(to, "scope_id", PROC_VALUE_UINT, address->inet6.sin6_scope_id);
}

static void add_unix(struct builder *to, const union address *address, size_t length)
{
    char path[sizeof(address->local.sun_path)];
    const size_t size = MIN(length - sizeof(sa_family_t), sizeof(path));

    memcpy(path, address->local.sun_path, sizeof(path));
    if (size == 0) {
        add_null(to, "path");
    } else if (path[0] == '\0') {
        path[0] = '@';
        add_bytes(to, "path", path, size, false);
    } else {
        add_bytes(to, "path", path, strnlen(path, size), false);
        if (to->last)
            to->last->role = PROC_ROLE_PATH;
    }
}

static void add_netlink(struct builder *to, const union address *address, size_t length)
{
    (void)length;
    add_number(to, "port", PROC_VALUE_UINT, address->netlink.nl_pid);
    add_number(to, "groups", PROC_VALUE_HEX, address->netlink.nl_groups);
}

static void add_packet(struct builder *to, const union address *address, size_t length)
{
    (void)length;
    add_number(to, "ifindex", PROC_VALUE_INT, (uint64_t)address->packet.sll_ifindex);
    add_enum(to, "protocol", ethernet_protocols, ntohs(address->packet.sll_protocol));
}

static void add_vsock(struct builder *to, const union address *address, size_t length)
{
    (void)length;
    add_number(to, "cid", PROC_VALUE_UINT, address->vsock.svm_cid);
    add_number(to, "port", PROC_VALUE_UINT, address->vsock.svm_port);
}

void add_sockaddr_members(struct builder *to, const void *bytes, size_t length)
{
    static const struct {
        sa_family_t family;
        size_t shortest;
        void (*add)(struct builder *, const union address *, size_t length);
    } families[] = {
        {AF_INET, offsetof(struct sockaddr_in, sin_zero), add_inet},
        {AF_INET6, offsetof(struct sockaddr_in6, sin6_scope_id), add_inet},
        {AF_UNIX, sizeof(sa_family_t), add_unix},
        {AF_NETLINK, sizeof(struct sockaddr_nl), add_netlink},
        {AF_PACKET, offsetof(struct sockaddr_ll, sll_hatype), add_packet},
        {AF_VSOCK, offsetof(struct sockaddr_vm, svm_cid) + sizeof(uint32_t), add_vsock},
    };
    union address address;

    memset(&address, 0, sizeof(address));
    memcpy(&address, bytes, MIN(length, sizeof(address)));
    FOR_EACH(family, families) {
        if (family->family == address.family && length >= family->shortest) {
            family->add(to, &address, length);
            return;
        }
    }
    if (length > sizeof(sa_family_t))
        add_bytes(to, "data", (const char *)bytes + sizeof(sa_family_t),
                  MIN(length, sizeof(address)) - sizeof(sa_family_t), length > sizeof(address));
}
