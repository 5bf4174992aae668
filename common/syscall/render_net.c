/* Socket addresses, control messages and options. */
#include <arpa/inet.h>
#include <stdio.h>

#include "syscall/decode.h"
#include "syscall/fields.h"
#include "syscall/sockaddr.h"

void render_sockaddr(struct decoder *decoder, struct builder *to, const char *name,
                     struct span span)
{
    struct builder address = add_group(to, name, PROC_VALUE_RECORD);

    if (span.length < sizeof(sa_family_t))
        return;
    decoder->family = (int)span_number_at(span, 0, sizeof(sa_family_t));
    add_enum(&address, "family", address_families, decoder->family);
    add_sockaddr_members(&address, span.bytes, span.length);
}

/* An in_addr or an in6_addr. */
void render_ip_address(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct in6_addr address = {0};
    char text[INET6_ADDRSTRLEN];

    memcpy(&address, span.bytes, MIN(span.length, sizeof(address)));
    add_string(to, name,
               inet_ntop(span.length == sizeof(address) ? AF_INET6 : AF_INET, &address, text,
                         sizeof(text)));
}

void render_ethernet_protocol(UNUSED_DECODER, struct builder *to, const char *name,
                              struct span span)
{
    add_enum(to, name, ethernet_protocols, ntohs((uint16_t)span_number(span)));
}

void render_hardware_address(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    char text[sizeof("00:00:00:00:00:00:")] = "";

    for (size_t i = 0; i < 6; i++)
        snprintf(text + 3 * i, sizeof(text) - 3 * i, "%02x:", (uint8_t)span_number_at(span, i, 1));
    add_bytes(to, name, text, sizeof(text) - 2, false);
}

/* An option or a control message that has no layout of its own. Most are one number. */
void render_option_value(struct decoder *decoder, struct builder *to, const char *name,
                         struct span span)
{
    if (span.length == sizeof(int) || span.length == 1)
        add_number(to, name, PROC_VALUE_INT, (uint64_t)(int32_t)span_number(span));
    else
        add_bytes(to, name, span.bytes, MIN(span.length, decoder->limits->data),
                  span.truncated || span.length > decoder->limits->data);
}

void render_control(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    const size_t word = decoder->arch->word_size;
    const size_t header = word + 2 * sizeof(int);
    struct builder messages = add_group(to, name, PROC_VALUE_LIST);
    size_t at = 0;

    for (size_t count = 0; at + header <= span.length && count < decoder->limits->elements;
         count++) {
        const uint64_t length = span_number_at(span, at, word);

        if (length < header || length > span.length - at)
            break;
        decode_span(decoder, &messages, NULL, &control_message_layout, span_part(span, at, length));
        at += roundup(length, word);
    }
    if (at + header <= span.length || span.truncated)
        mark_truncated(&messages);
}
