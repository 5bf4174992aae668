/*
 * sock_diag, asked from inside the target's network namespace. The kernel's own macros frame the
 * messages: Debian has libmnl only as a shared library, which a static pfiles could not use.
 */
#include <pthread.h>
#include <sched.h>

#include "sources/live/socket/socket.h"

#include <linux/inet_diag.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>

static int diag_socket(void)
{
    return socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
}

/* A socket stays in the namespace that it was made in, so only this short thread has to move. */
static void *open_in_namespace(void *context)
{
    struct sockets *sockets = context;
    AUTO_CLOSE const int namespace =
        openat(sockets->network.directory, "ns/net", O_RDONLY | O_CLOEXEC);

    if (namespace >= 0 && setns(namespace, CLONE_NEWNET) == 0)
        sockets->network.diag = diag_socket();
    return NULL;
}

static bool open_diag(struct sockets *sockets)
{
    pthread_t thread;

    if (sockets->network.diag_tried)
        return sockets->network.diag >= 0 && !sockets->diag_hangs;
    sockets->network.diag_tried = true;
    if (own_id_in_procfs() > 0 && thread_shares_namespace(sockets->network.directory, "net"))
        sockets->network.diag = diag_socket();
    else if (pthread_create(&thread, NULL, open_in_namespace, sockets) == 0)
        pthread_join(thread, NULL);
    return sockets->network.diag >= 0;
}

static size_t payload_size(const struct nlmsghdr *message)
{
    return message->nlmsg_len - NLMSG_HDRLEN;
}

/* Returns 0 for more, LAST_MESSAGE, or an errno value. */
typedef int message_taker(const struct nlmsghdr *message, void *context);
enum { LAST_MESSAGE = -1 };

static int take_message(const struct nlmsghdr *message, message_taker *take, void *context)
{
    const int *error = NLMSG_DATA(message);

    /* A dump of a protocol that the kernel has no module for fails only in its closing message. */
    if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
        return payload_size(message) >= sizeof(*error) && *error < 0 ? -*error : LAST_MESSAGE;
    return take && message->nlmsg_type == SOCK_DIAG_BY_FAMILY ? take(message, context) : 0;
}

static int exchange(int diag, const void *request, size_t size, uint16_t flags, message_taker *take,
                    void *context)
{
    _Alignas(struct nlmsghdr) char buffer[32768];
    const struct nlmsghdr header = {.nlmsg_len = (uint32_t)NLMSG_LENGTH(size),
                                    .nlmsg_type = SOCK_DIAG_BY_FAMILY,
                                    .nlmsg_flags = NLM_F_REQUEST | flags};
    int status = 0;

    memcpy(mempcpy(buffer, &header, sizeof(header)), request, size);
    if (send(diag, buffer, header.nlmsg_len, 0) < 0)
        return last_errno();
    while (status == 0) {
        ssize_t left = TEMP_FAILURE_RETRY(recv(diag, buffer, sizeof(buffer), 0));

        if (left <= 0)
            return last_errno();
        for (const struct nlmsghdr *message = (const void *)buffer;
             status == 0 && NLMSG_OK(message, left); message = NLMSG_NEXT(message, left))
            status = take_message(message, take, context);
    }
    return status == LAST_MESSAGE ? 0 : status;
}

struct attributes {
    const struct rtattr *next;
    int left;
};

static struct attributes attributes_after(const struct nlmsghdr *message, size_t fixed_size)
{
    return (struct attributes){(const void *)((const char *)message + NLMSG_SPACE(fixed_size)),
                               (int)NLMSG_PAYLOAD(message, fixed_size)};
}

static const struct rtattr *next_attribute(struct attributes *rest)
{
    const struct rtattr *attribute = rest->next;

    if (!RTA_OK(attribute, rest->left))
        return NULL;
    rest->next = RTA_NEXT(attribute, rest->left);
    return attribute;
}

static void copy_payload(const struct rtattr *attribute, void *out, size_t size)
{
    memcpy(out, RTA_DATA(attribute), MIN(size, (size_t)RTA_PAYLOAD(attribute)));
}

static void take_memory(const struct rtattr *attribute, struct socket_facts *facts)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};

    copy_payload(attribute, memory, sizeof(memory));
    facts->recv_buffer = memory[SK_MEMINFO_RCVBUF];
    facts->send_buffer = memory[SK_MEMINFO_SNDBUF];
    facts->drops = memory[SK_MEMINFO_DROPS];
}

struct inet_dump {
    struct sockets *sockets;
    int protocol;
};

static int take_inet(const struct nlmsghdr *message, void *context)
{
    const struct inet_dump *dump = context;
    const struct inet_diag_msg *entry = NLMSG_DATA(message);
    struct arena *arena = &dump->sockets->arena;

    if (payload_size(message) < sizeof(*entry) ||
        !target_has_socket(dump->sockets, entry->idiag_inode))
        return 0;
    struct socket_facts facts = unknown_socket_facts(entry->idiag_inode);
    facts.family = entry->idiag_family;
    facts.type = dump->protocol == IPPROTO_TCP ? SOCK_STREAM : SOCK_DGRAM;
    facts.protocol = dump->protocol;
    facts.state = entry->idiag_state;
    facts.recv_queue = entry->idiag_rqueue;
    facts.send_queue = entry->idiag_wqueue;
    facts.local = inet_address(arena, facts.family, entry->id.idiag_src, entry->id.idiag_sport,
                               entry->id.idiag_if);
    if (entry->id.idiag_dport)
        facts.peer = inet_address(arena, facts.family, entry->id.idiag_dst, entry->id.idiag_dport,
                                  entry->id.idiag_if);
    struct attributes rest = attributes_after(message, sizeof(*entry));
    for (const struct rtattr *attribute; (attribute = next_attribute(&rest));) {
        const uint16_t type = attribute->rta_type;
        if (type == INET_DIAG_INFO && dump->protocol == IPPROTO_TCP) {
            struct tcp_info info = {0};
            copy_payload(attribute, &info, sizeof(info));
            take_tcp_info(&facts, &info);
        } else if (type == INET_DIAG_CONG) {
            copy_payload(attribute, facts.tcp.congestion, sizeof(facts.tcp.congestion) - 1);
        } else if (type == INET_DIAG_SKMEMINFO) {
            take_memory(attribute, &facts);
        }
    }
    return VECTOR_ADD(&dump->sockets->table, facts);
}

static int take_unix(const struct nlmsghdr *message, void *context)
{
    struct sockets *sockets = context;
    const struct unix_diag_msg *entry = NLMSG_DATA(message);
    const struct rtattr *name = NULL;
    struct unix_diag_rqlen queues = {0};
    uint32_t peer = 0;

    if (payload_size(message) < sizeof(*entry))
        return 0;
    struct socket_facts facts = unknown_socket_facts(entry->udiag_ino);
    struct attributes rest = attributes_after(message, sizeof(*entry));
    for (const struct rtattr *attribute; (attribute = next_attribute(&rest));) {
        const uint16_t type = attribute->rta_type;
        if (type == UNIX_DIAG_NAME)
            name = attribute;
        else if (type == UNIX_DIAG_PEER)
            copy_payload(attribute, &peer, sizeof(peer));
        else if (type == UNIX_DIAG_RQLEN)
            copy_payload(attribute, &queues, sizeof(queues));
        else if (type == UNIX_DIAG_MEMINFO)
            take_memory(attribute, &facts);
    }
    /* Another's socket is kept only if it could be the named peer of one of the target's. */
    if (!target_has_socket(sockets, facts.inode) &&
        !(name && (peer == 0 || target_has_socket(sockets, peer))))
        return 0;
    facts.family = AF_UNIX;
    facts.type = entry->udiag_type;
    facts.protocol = 0;
    facts.state = entry->udiag_state;
    facts.peer_inode = peer ? peer : PROC_UNKNOWN;
    facts.recv_queue = queues.udiag_rqueue;
    *(facts.state == TCP_LISTEN ? &facts.backlog : &facts.send_queue) = queues.udiag_wqueue;
    facts.local = name ? unix_address(&sockets->arena, RTA_DATA(name), RTA_PAYLOAD(name))
                       : unix_address(&sockets->arena, "", 0);
    return VECTOR_ADD(&sockets->table, facts);
}

/* The first request for a protocol may wait for modprobe. This one asks for no socket. */
static void load_module(void *data)
{
    const struct inet_diag_req_v2 *wanted = data;
    const struct inet_diag_req_v2 request = {.sdiag_family = wanted->sdiag_family,
                                             .sdiag_protocol = wanted->sdiag_protocol};
    AUTO_CLOSE const int diag = diag_socket();

    exchange(diag, &request, sizeof(request), NLM_F_DUMP, NULL, NULL);
}

struct trial_dump {
    int diag;
    struct inet_diag_req_v2 request;
};

static void run_trial_dump(void *data)
{
    const struct trial_dump *trial = data;

    exchange(trial->diag, &trial->request, sizeof(trial->request), NLM_F_DUMP, NULL, NULL);
}

/* TCP's details are read under the lock of each socket, whoever owns it. So the dump is first tried
 * in a helper call, to see that it returns.
 */
static int check_dump_returns(struct sockets *sockets, const struct inet_diag_req_v2 *request)
{
    struct helper *helper = &sockets->walk->helper;
    struct trial_dump trial = {sockets->network.diag, *request};

    TRY(helper_pass_fd(helper, sockets->network.diag));
    const int error = helper_call(helper, run_trial_dump, &trial, sizeof(trial));
    sockets->diag_hangs = error == ETIMEDOUT;
    return error;
}

#define EXTENSION(attribute) (1 << ((attribute)-1))

int read_diag_table(struct sockets *sockets, int family, int protocol)
{
    const struct unix_diag_req local = {
        .sdiag_family = AF_UNIX,
        .udiag_states = ~0U,
        .udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_PEER | UDIAG_SHOW_RQLEN | UDIAG_SHOW_MEMINFO,
    };
    struct inet_diag_req_v2 inet = {
        .sdiag_family = (uint8_t)family,
        .sdiag_protocol = (uint8_t)protocol,
        .idiag_ext =
            EXTENSION(INET_DIAG_INFO) | EXTENSION(INET_DIAG_CONG) | EXTENSION(INET_DIAG_SKMEMINFO),
        .idiag_states = ~(1U << TCP_TIME_WAIT),
    };
    struct inet_dump dump = {sockets, protocol};

    if (!open_diag(sockets))
        return EPERM;
    TRY(helper_call_slow(&sockets->walk->helper, load_module, &inet, sizeof(inet)));
    if (protocol == IPPROTO_TCP)
        TRY(check_dump_returns(sockets, &inet));
    if (family == AF_UNIX)
        return exchange(sockets->network.diag, &local, sizeof(local), NLM_F_DUMP, take_unix,
                        sockets);
    return exchange(sockets->network.diag, &inet, sizeof(inet), NLM_F_DUMP, take_inet, &dump);
}

static int take_only_entry(const struct nlmsghdr *message, void *context)
{
    if (payload_size(message) >= sizeof(struct inet_diag_msg))
        memcpy(context, NLMSG_DATA(message), sizeof(struct inet_diag_msg));
    return LAST_MESSAGE;
}

static void copy_end(const struct socket_address *address, uint32_t host[4], uint16_t *port)
{
    const struct sockaddr_in *four = address->bytes;
    const struct sockaddr_in6 *six = address->bytes;

    *port = four->sin_port;
    if (four->sin_family == AF_INET)
        memcpy(host, &four->sin_addr, sizeof(four->sin_addr));
    else
        memcpy(host, &six->sin6_addr, sizeof(six->sin6_addr));
}

/* The inode of the socket at `facts->peer` that talks with `facts->local`, or PROC_UNKNOWN. */
static uint64_t find_far_end(struct sockets *sockets, const struct socket_facts *facts)
{
    const bool udp = facts->protocol == IPPROTO_UDP;
    struct inet_diag_req_v2 request = {
        .sdiag_family = (uint8_t)facts->family,
        .sdiag_protocol = (uint8_t)facts->protocol,
        .id.idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE},
    };
    struct inet_diag_sockid *ends = &request.id;
    struct inet_diag_msg found = {0};

    /* For TCP the kernel wants the ends of the socket sought, for UDP those of a packet to it. */
    copy_end(udp ? &facts->local : &facts->peer, ends->idiag_src, &ends->idiag_sport);
    copy_end(udp ? &facts->peer : &facts->local, ends->idiag_dst, &ends->idiag_dport);
    if (open_diag(sockets))
        exchange(sockets->network.diag, &request, sizeof(request), 0, take_only_entry, &found);
    /* Where nothing matches exactly, it offers any socket on that port, even for a remote host. */
    const bool is_the_peer =
        udp ? memcmp(ends->idiag_dst, found.id.idiag_src, sizeof(ends->idiag_dst)) == 0 ||
                  memcmp(ends->idiag_dst, ends->idiag_src, sizeof(ends->idiag_dst)) == 0
            : found.idiag_state != TCP_LISTEN;
    return is_the_peer && found.idiag_inode != 0 ? found.idiag_inode : PROC_UNKNOWN;
}

/* For a socket that was made in another namespace, the same ends here are another connection. */
uint64_t find_inet_peer(struct sockets *sockets, const struct socket_facts *facts)
{
    const uint64_t peer = find_far_end(sockets, facts);
    struct socket_facts reversed = *facts;

    reversed.local = facts->peer;
    reversed.peer = facts->local;
    return peer != PROC_UNKNOWN && find_far_end(sockets, &reversed) == facts->inode ? peer
                                                                                    : PROC_UNKNOWN;
}
