/*
 * sock_diag, asked from inside the target's network namespace. The kernel's own macros frame the
 * messages: Debian has libmnl only as a shared library, which a static pfiles could not use.
 */
#include <sys/sysmacros.h>

#include "kernel/helper_call.h"
#include "sources/live/socket/tables.h"

#include <linux/inet_diag.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>

/* From Linux 5.3, so older headers lack them. */
enum { SHOW_UNIX_UID = 0x40, UNIX_UID = 7 };

#define EXTENSION(attribute) (1U << ((attribute)-1))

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

/* The C library's struct tcp_info may end before these. */
static void take_data_counts(const struct rtattr *attribute, struct tcp_facts *tcp)
{
    enum { DATA_SEGMENTS_IN = 38, DATA_SEGMENTS_OUT, WORDS };
    uint32_t words[WORDS] = {0};

    copy_payload(attribute, words, sizeof(words));
    tcp->has_received = words[DATA_SEGMENTS_IN] > 0;
    tcp->has_sent = words[DATA_SEGMENTS_OUT] > 0;
}

static void take_memory(const struct rtattr *attribute, struct socket_facts *facts)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};

    copy_payload(attribute, memory, sizeof(memory));
    facts->recv_buffer = memory[SK_MEMINFO_RCVBUF];
    facts->send_buffer = memory[SK_MEMINFO_SNDBUF];
    facts->drops = memory[SK_MEMINFO_DROPS];
}

struct dump {
    const struct table_request *request;
    struct arena arena; /* lasts for one row */
};

static int visit_row(struct dump *dump, const struct socket_facts *facts)
{
    TRY(arena_check(&dump->arena));
    TRY(dump->request->visit(facts, dump->request->context));
    arena_reset(&dump->arena);
    return 0;
}

static void take_inet_attribute(const struct rtattr *attribute, struct socket_facts *facts)
{
    const uint16_t type = attribute->rta_type;

    if (type == INET_DIAG_INFO && facts->protocol == IPPROTO_TCP) {
        struct tcp_info info = {0};
        copy_payload(attribute, &info, sizeof(info));
        take_tcp_info(facts, &info);
        take_data_counts(attribute, &facts->tcp);
    } else if (type == INET_DIAG_CONG) {
        copy_payload(attribute, facts->tcp.congestion, sizeof(facts->tcp.congestion) - 1);
    } else if (type == INET_DIAG_SKMEMINFO) {
        take_memory(attribute, facts);
    } else if (type == INET_DIAG_SKV6ONLY) {
        uint8_t v6only = 0;
        copy_payload(attribute, &v6only, sizeof(v6only));
        facts->v6only = v6only;
    }
}

static int take_inet(const struct nlmsghdr *message, void *context)
{
    struct dump *dump = context;
    const struct inet_diag_msg *entry = NLMSG_DATA(message);

    if (payload_size(message) < sizeof(*entry))
        return 0;
    struct socket_facts facts = unknown_socket_facts(entry->idiag_inode);
    take_table_kind(dump->request->table, &facts);
    facts.state = entry->idiag_state;
    facts.uid = entry->idiag_uid;
    facts.recv_queue = entry->idiag_rqueue;
    *(facts.state == TCP_LISTEN ? &facts.backlog : &facts.send_queue) = entry->idiag_wqueue;
    facts.local = inet_address(&dump->arena, facts.family, entry->id.idiag_src,
                               entry->id.idiag_sport, entry->id.idiag_if);
    if (entry->id.idiag_dport)
        facts.peer = inet_address(&dump->arena, facts.family, entry->id.idiag_dst,
                                  entry->id.idiag_dport, entry->id.idiag_if);
    struct attributes rest = attributes_after(message, sizeof(*entry));
    for (const struct rtattr *attribute; (attribute = next_attribute(&rest));)
        take_inet_attribute(attribute, &facts);
    return visit_row(dump, &facts);
}

static void take_unix_attribute(struct arena *arena, const struct rtattr *attribute,
                                struct socket_facts *facts)
{
    enum { MINOR_BITS = 20 }; /* of the kernel's own form of a device */
    const uint16_t type = attribute->rta_type;
    union {
        uint32_t number;
        struct unix_diag_rqlen queues;
        struct unix_diag_vfs file;
    } value = {.queues = {0, 0}};

    copy_payload(attribute, &value, sizeof(value));
    if (type == UNIX_DIAG_NAME) {
        facts->local = unix_address(arena, RTA_DATA(attribute), RTA_PAYLOAD(attribute));
    } else if (type == UNIX_DIAG_PEER && value.number != 0) {
        facts->peer_inode = value.number;
    } else if (type == UNIX_DIAG_RQLEN) {
        facts->recv_queue = value.queues.udiag_rqueue;
        *(facts->state == TCP_LISTEN ? &facts->backlog : &facts->send_queue) =
            value.queues.udiag_wqueue;
    } else if (type == UNIX_DIAG_VFS) {
        const uint32_t device = value.file.udiag_vfs_dev;
        facts->file.device = makedev(device >> MINOR_BITS, device & ((1U << MINOR_BITS) - 1));
        facts->file.inode = value.file.udiag_vfs_ino;
    } else if (type == UNIX_DIAG_ICONS) {
        facts->pending = RTA_DATA(attribute);
        facts->npending = RTA_PAYLOAD(attribute) / sizeof(*facts->pending);
    } else if (type == UNIX_DIAG_MEMINFO) {
        take_memory(attribute, facts);
    } else if (type == UNIX_UID) {
        facts->uid = value.number;
    }
}

static int take_unix(const struct nlmsghdr *message, void *context)
{
    struct dump *dump = context;
    const struct unix_diag_msg *entry = NLMSG_DATA(message);

    if (payload_size(message) < sizeof(*entry))
        return 0;
    struct socket_facts facts = unknown_socket_facts(entry->udiag_ino);
    take_table_kind(dump->request->table, &facts);
    facts.type = entry->udiag_type;
    facts.state = entry->udiag_state;
    facts.local = unix_address(&dump->arena, "", 0);
    struct attributes rest = attributes_after(message, sizeof(*entry));
    for (const struct rtattr *attribute; (attribute = next_attribute(&rest));)
        take_unix_attribute(&dump->arena, attribute, &facts);
    return visit_row(dump, &facts);
}

/* The first request for a protocol may wait for modprobe. This one asks for no socket. */
static void load_module(void *data)
{
    AUTO_CLOSE const int diag = open_diag_socket();

    exchange(diag, data, sizeof(struct inet_diag_req_v2), NLM_F_DUMP, NULL, NULL);
}

static int prepare_table(struct diag_state *state, const struct socket_table *table)
{
    const unsigned bit = 1U << (table - socket_tables);
    struct inet_diag_req_v2 request = {.sdiag_family = (uint8_t)table->family,
                                       .sdiag_protocol = (uint8_t)table->protocol};
    struct helper helper = {0};

    if (state->prepared & bit)
        return 0;
    const int error = helper_call_slow(&helper, load_module, &request, sizeof(request));
    helper_deinit(&helper);
    state->prepared |= error ? 0 : bit;
    return error;
}

/* A step of the kernel's filter. It jumps ahead by bytes: to the end to accept, past it to reject.
 */
struct port_test {
    struct inet_diag_bc_op jumps;
    uint8_t family, prefix_length;
    int port;
};
_Static_assert(sizeof(struct port_test) ==
                   sizeof(struct inet_diag_bc_op) + sizeof(struct inet_diag_hostcond),
               "a step and its condition");

struct inet_request {
    struct inet_diag_req_v2 fixed;
    struct rtattr filter;
    struct port_test own;
    struct inet_diag_bc_op accept;
    struct port_test far;
};

/* Returns how much of `out` is to be sent. */
static size_t make_inet_request(const struct table_request *request, struct inet_request *out)
{
    enum { TEST = sizeof(struct port_test), JUMP = sizeof(struct inet_diag_bc_op) };
    const size_t size = request->either_end ? sizeof(*out) : offsetof(struct inet_request, accept);
    const unsigned tcp_info = EXTENSION(INET_DIAG_INFO) | EXTENSION(INET_DIAG_CONG);

    /* The states include that of a socket that is only bound, which recent kernels list. */
    *out = (struct inet_request){
        .fixed = {.sdiag_family = (uint8_t)request->table->family,
                  .sdiag_protocol = (uint8_t)request->table->protocol,
                  .idiag_ext = (uint8_t)(EXTENSION(INET_DIAG_SKMEMINFO) |
                                         (request->wants_tcp_info ? tcp_info : 0)),
                  .idiag_states = request->wants_time_wait ? ~0U : ~(1U << TCP_TIME_WAIT)},
        .filter = {(uint16_t)(size - sizeof(out->fixed)), INET_DIAG_REQ_BYTECODE},
        .own = {{INET_DIAG_BC_S_COND, TEST, TEST + JUMP}, AF_UNSPEC, 0, request->port},
        .accept = {INET_DIAG_BC_JMP, JUMP, JUMP + TEST},
        .far = {{INET_DIAG_BC_D_COND, TEST, TEST + JUMP}, AF_UNSPEC, 0, request->port}};
    return request->port ? size : sizeof(out->fixed);
}

struct trial_dump {
    int diag;
    struct inet_request request;
    size_t size;
};

static void run_trial_dump(void *data)
{
    const struct trial_dump *trial = data;

    exchange(trial->diag, &trial->request, trial->size, NLM_F_DUMP, NULL, NULL);
}

/* TCP's details are read under the lock of each socket, whoever owns it. So the dump is first tried
 * in a helper call, to see that it returns.
 */
static int check_dump_returns(struct trial_dump *trial)
{
    struct helper helper = {0};
    int error = helper_pass_fd(&helper, trial->diag);

    if (!error)
        error = helper_call(&helper, run_trial_dump, trial, sizeof(*trial));
    helper_deinit(&helper);
    return error;
}

static int dump_table(int diag, struct dump *dump)
{
    const struct table_request *request = dump->request;
    const struct unix_diag_req local = {
        .sdiag_family = AF_UNIX,
        .udiag_states = ~0U,
        .udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_VFS | UDIAG_SHOW_PEER | UDIAG_SHOW_ICONS |
                      UDIAG_SHOW_RQLEN | UDIAG_SHOW_MEMINFO | SHOW_UNIX_UID,
    };
    struct trial_dump inet = {.diag = diag};

    if (request->table->family == AF_UNIX)
        return exchange(diag, &local, sizeof(local), NLM_F_DUMP, take_unix, dump);
    inet.size = make_inet_request(request, &inet.request);
    if (request->table->protocol == IPPROTO_TCP && request->wants_tcp_info)
        TRY(check_dump_returns(&inet));
    return exchange(diag, &inet.request, inet.size, NLM_F_DUMP, take_inet, dump);
}

int read_diag_table(struct network *network, struct diag_state *state,
                    const struct table_request *request)
{
    struct dump dump = {.request = request};

    if (state->hangs || network_diag(network) < 0)
        return EPERM;
    int error = prepare_table(state, request->table);
    if (!error)
        error = dump_table(network->diag, &dump);
    state->hangs = error == ETIMEDOUT;
    arena_deinit(&dump.arena);
    return error;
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
static uint64_t find_far_end(int diag, const struct socket_facts *facts)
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
    exchange(diag, &request, sizeof(request), 0, take_only_entry, &found);
    /* Where nothing matches exactly, it offers any socket on that port, even for a remote host. */
    const bool is_the_peer =
        udp ? memcmp(ends->idiag_dst, found.id.idiag_src, sizeof(ends->idiag_dst)) == 0 ||
                  memcmp(ends->idiag_dst, ends->idiag_src, sizeof(ends->idiag_dst)) == 0
            : found.idiag_state != TCP_LISTEN;
    return is_the_peer && found.idiag_inode != 0 ? found.idiag_inode : PROC_UNKNOWN;
}

/* For a socket that was made in another namespace, the same ends here are another connection. */
uint64_t find_inet_peer(struct network *network, const struct diag_state *state,
                        const struct socket_facts *facts)
{
    const int diag = state->hangs ? -1 : network_diag(network);
    const uint64_t peer = diag < 0 ? PROC_UNKNOWN : find_far_end(diag, facts);
    struct socket_facts reversed = *facts;

    reversed.local = facts->peer;
    reversed.peer = facts->local;
    return peer != PROC_UNKNOWN && find_far_end(diag, &reversed) == facts->inode ? peer
                                                                                 : PROC_UNKNOWN;
}
