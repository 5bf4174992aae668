#include "cli/socket.h"

#include <ctype.h>

#include "cli/json.h"
#include "cli/text.h"
#include "util/value.h"

static void write_in_capitals(const char *word, const char *prefix)
{
    const char *rest = after_prefix(word, prefix);

    for (const char *at = rest ? rest : word; *at; at++)
        out_char(isgraph((unsigned char)*at) ? (char)toupper((unsigned char)*at) : '?');
}

/* An internet protocol is known by its own name; any other needs its family's. */
static void write_protocol(const struct proc_socket *socket)
{
    const char *kind = socket->protocol ? socket->protocol : socket->type;

    if (!socket->family) {
        out_char('-');
        return;
    }
    if (socket->protocol && after_prefix(socket->family, "AF_INET")) {
        out_text(socket->type && equal(socket->type, "SOCK_RAW") ? "RAW-" : "");
        write_in_capitals(kind, "");
        return;
    }
    write_in_capitals(socket->family, "AF_");
    if (!kind)
        return;
    out_char('-');
    write_in_capitals(kind, socket->protocol ? "NETLINK_" : "SOCK_");
}

void out_inet_end(const char *address, uint64_t scope, uint64_t port)
{
    const bool six = strchr(address, ':') != NULL;

    out_text(six ? "[" : "");
    out_escaped(address);
    if (scope) {
        out_char('%');
        out_number(scope, 0);
    }
    out_text(six ? "]:" : ":");
    out_number(port, 0);
}

static void write_end(const struct proc_value *end)
{
    const struct proc_value *address = value_member(end, "address");
    const struct proc_value *port = value_member(end, "port");
    const struct proc_value *path = value_member(end, "path");

    if (!end) {
        out_char('-');
    } else if (address && port && address->type == PROC_VALUE_STRING) {
        const struct proc_value *scope = value_member(end, "scope_id");

        out_inet_end(address->bytes, scope ? scope->number : 0, port->number);
    } else if (path && path->type == PROC_VALUE_STRING) {
        out_escaped_bytes(path->bytes, path->length);
    } else if (path || !end->members) {
        out_char('*');
    } else {
        for (const struct proc_value *member = end->members; member; member = member->next) {
            out_escaped(member->name);
            out_char('=');
            out_value(member);
            out_text(member->next ? "," : "");
        }
    }
}

void out_socket(const struct proc_socket *socket)
{
    write_protocol(socket);
    out_char(' ');
    write_end(socket->local);
    if (socket->peer) {
        out_text("->");
        write_end(socket->peer);
    }
    out_char(' ');
    out_escaped(socket->state);
}

uint64_t socket_idle_time(const struct proc_socket *socket)
{
    if (socket->since_sent == PROC_UNKNOWN || socket->since_received == PROC_UNKNOWN)
        return PROC_UNKNOWN;
    return MIN(socket->since_sent, socket->since_received);
}

void put_socket(const char *key, const struct proc_socket *socket, pid_t peer_pid)
{
    open_object(key);
    put_string("family", socket->family);
    put_string("type", socket->type);
    put_string("protocol", socket->protocol);
    put_string("state", socket->state);
    put_value("local", socket->local);
    put_value("peer", socket->peer);
    put_known_int("peer_pid", peer_pid);
    put_known_int("connected_by", socket->connected_by);
    put_uint("peer_inode", socket->peer_inode);
    put_uint("recv_queue", socket->recv_queue);
    put_uint("send_queue", socket->send_queue);
    put_uint("backlog", socket->backlog);
    put_uint("recv_buffer", socket->recv_buffer);
    put_uint("send_buffer", socket->send_buffer);
    put_value("options", socket->options);
    put_value("tcp", socket->tcp);
    put_time("idle", socket_idle_time(socket));
    put_time("since_sent", socket->since_sent);
    put_time("since_received", socket->since_received);
    put_uint("drops", socket->drops);
    close_group();
}
