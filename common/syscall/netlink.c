/* The headers of the messages that go through a netlink socket. */
#include <sys/socket.h>

#include <linux/netlink.h>

#include "syscall/decode.h"
#include "syscall/fields.h"

enum { MOST_BYTES = 64 * 1024 };

/* In sendto and recvfrom the address comes after the data, and has not been decoded yet. */
static int family_of_address(struct decoder *decoder)
{
    enum { ADDRESS = 4 };

    if (decoder->call != CALL_sendto && decoder->call != CALL_recvfrom)
        return decoder->family;
    return decoder->values[ADDRESS] && decoder->values[ADDRESS + 1]
               ? (int)span_number(
                     decoder_fetch(decoder, decoder->values[ADDRESS], sizeof(sa_family_t)))
               : AF_UNSPEC;
}

static int protocol_of_call(struct decoder *decoder)
{
    if (decoder->netlink_protocol)
        return decoder->netlink_protocol(decoder->context, (int)decoder->values[0]);
    return family_of_address(decoder) == AF_NETLINK ? UNKNOWN_NETLINK_PROTOCOL : NOT_NETLINK;
}

static const char *type_name(int protocol, unsigned type)
{
    if (type < NLMSG_MIN_TYPE)
        return name_of(netlink_control_types, type);
    if (protocol == NETLINK_SOCK_DIAG)
        return name_of(netlink_diag_types, type);
    return protocol == NETLINK_ROUTE ? name_of(netlink_route_types, type) : NULL;
}

/* The upper flags mean one thing in a request to get, another in one to create. */
static const struct name *flag_names(int protocol, unsigned type)
{
    static const struct name *const by_kind[] = {netlink_new_flags, netlink_delete_flags,
                                                 netlink_get_flags, netlink_set_flags};

    if (type == NLMSG_ERROR || type == NLMSG_DONE)
        return netlink_ack_flags;
    return protocol == NETLINK_ROUTE && type >= NLMSG_MIN_TYPE ? by_kind[type % COUNT(by_kind)]
                                                               : netlink_flags;
}

static void add_message(struct decoder *decoder, struct builder *to, int protocol, struct span span)
{
    const struct span payload = span_part(span, NLMSG_HDRLEN, span.length);
    struct builder message = add_group(to, NULL, PROC_VALUE_RECORD);
    struct nlmsghdr header;

    memcpy(&header, span.bytes, sizeof(header));
    add_number(&message, "nlmsg_len", PROC_VALUE_UINT, header.nlmsg_len);
    add_symbol(&message, "nlmsg_type", type_name(protocol, header.nlmsg_type), header.nlmsg_type);
    add_flags(&message, "nlmsg_flags", flag_names(protocol, header.nlmsg_type), header.nlmsg_flags);
    add_number(&message, "nlmsg_seq", PROC_VALUE_UINT, header.nlmsg_seq);
    add_number(&message, "nlmsg_pid", PROC_VALUE_UINT, header.nlmsg_pid);
    if ((header.nlmsg_type == NLMSG_ERROR || header.nlmsg_type == NLMSG_DONE) &&
        payload.length >= sizeof(int)) {
        const uint32_t error = 0U - (uint32_t)span_number_at(payload, 0, sizeof(int));
        render_errno(decoder, &message, "error",
                     (struct span){(const void *)&error, sizeof(error), false});
    } else if (header.nlmsg_len > NLMSG_HDRLEN) {
        const size_t shown = MIN(payload.length, decoder->limits->data);
        add_bytes(&message, "payload", payload.bytes, shown,
                  shown < header.nlmsg_len - NLMSG_HDRLEN);
        set_last_role(&message, PROC_ROLE_DATA);
    }
}

bool add_netlink_messages(struct decoder *decoder, struct builder *to, const char *name,
                          uint64_t address, struct span start, uint64_t length)
{
    const uint64_t first = span_number_at(start, 0, sizeof(uint32_t));

    /* Few other protocols begin with their own length, so the socket is seldom looked up. */
    if (!(call_rows[decoder->call].classes & CLASS_NET) || first < NLMSG_HDRLEN || first > length)
        return false;
    const int protocol = protocol_of_call(decoder);
    const struct span span = protocol == NOT_NETLINK
                                 ? (struct span){0}
                                 : decoder_fetch(decoder, address, MIN(length, MOST_BYTES));
    if (!span.bytes)
        return false;

    struct builder list = add_group(to, name, PROC_VALUE_LIST);
    size_t at = 0;
    for (size_t count = 0; at + NLMSG_HDRLEN <= span.length && count < decoder->limits->elements;
         count++) {
        const uint64_t size = span_number_at(span, at, sizeof(uint32_t));

        if (size < NLMSG_HDRLEN)
            break;
        add_message(decoder, &list, protocol, span_part(span, at, size));
        at += roundup(size, NLMSG_ALIGNTO);
    }
    if (at < length)
        mark_truncated(&list);
    return true;
}
