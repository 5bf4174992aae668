/* Socket addresses, control messages and options. */
#include <netinet/in.h>

#include "syscall/decode.h"
#include "syscall/fields.h"
#include "syscall/sockaddr.h"

void render_sockaddr(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct builder address = add_group(to, name, PROC_VALUE_RECORD);

    if (span.length < sizeof(sa_family_t))
        return;
    add_enum(&address, "family", address_families,
             (int64_t)number_in(span, 0, sizeof(sa_family_t)));
    add_sockaddr_members(&address, span.bytes, span.length);
}

static void add_limited_data(struct decoder *decoder, struct builder *to, const char *name,
                             struct span span)
{
    add_bytes(to, name, span.bytes, MIN(span.length, decoder->limits->data),
              span.truncated || span.length > decoder->limits->data);
}

static void add_int(struct builder *to, const char *name, struct span span, size_t offset)
{
    add_number(to, name, PROC_VALUE_INT,
               (uint64_t)(int32_t)number_in(span, offset, sizeof(int32_t)));
}

void render_option_value(struct decoder *decoder, struct builder *to, const char *name,
                         struct span span)
{
    if (span.length == sizeof(int))
        add_int(to, name, span, 0);
    else
        add_limited_data(decoder, to, name, span);
}

static void add_control_data(struct decoder *decoder, struct builder *to, int level, int type,
                             struct span data)
{
    if (level == SOL_SOCKET && type == SCM_RIGHTS) {
        struct builder fds = add_group(to, "cmsg_data", PROC_VALUE_LIST);
        for (size_t at = 0; at + sizeof(int) <= data.length; at += sizeof(int))
            add_int(&fds, NULL, data, at);
    } else if (level == SOL_SOCKET && type == SCM_CREDENTIALS &&
               data.length >= sizeof(struct ucred)) {
        struct builder sender = add_group(to, "cmsg_data", PROC_VALUE_RECORD);
        add_int(&sender, "pid", data, offsetof(struct ucred, pid));
        add_int(&sender, "uid", data, offsetof(struct ucred, uid));
        add_int(&sender, "gid", data, offsetof(struct ucred, gid));
    } else {
        render_option_value(decoder, to, "cmsg_data", data);
    }
}

void render_control(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    const size_t word = decoder->arch->word_size;
    const size_t header = word + 2 * sizeof(int);
    struct builder messages = add_group(to, name, PROC_VALUE_LIST);
    size_t at = 0;

    for (size_t count = 0; at + header <= span.length && count < decoder->limits->elements;
         count++) {
        const uint64_t length = number_in(span, at, word);
        const int level = (int)number_in(span, at + word, sizeof(int));
        const int type = (int)number_in(span, at + word + sizeof(int), sizeof(int));
        if (length < header || length > span.length - at)
            break;

        const struct name *types = level == SOL_SOCKET ? control_types
                                   : level == SOL_IP   ? ip_options
                                   : level == SOL_IPV6 ? ipv6_options
                                                       : NULL;
        struct builder message = add_group(&messages, NULL, PROC_VALUE_RECORD);
        add_enum(&message, "cmsg_level", socket_levels, level);
        add_symbol(&message, "cmsg_type", types ? name_of(types, (uint64_t)type) : NULL, type);
        add_control_data(decoder, &message, level, type,
                         (struct span){span.bytes + at + header, length - header, false});
        at += roundup(length, word);
    }
    if (at + header <= span.length || span.truncated)
        mark_truncated(&messages);
}
