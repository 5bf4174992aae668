/* The socket tables in /proc/PID/net. */
#include <linux/if_packet.h>
#include <linux/netlink.h>
#include <stdio.h>

#include "kernel/features.h"
#include "sources/live/socket/tables.h"
#include "util/files.h"

static uint64_t column(const char *line, int index, unsigned base)
{
    skip_words(&line, index);
    return number_at(line, base);
}

/* "0100007F:1F90": each 32 bits of the address are printed as a number of this machine. */
static struct socket_address parse_end(struct arena *arena, int family, const char *line, int index,
                                       bool needs_port)
{
    uint32_t host[4] = {0};
    const char *word;

    skip_words(&line, index);
    const size_t length = scan_word(&line, &word);
    const size_t digits = family == AF_INET ? 8 : 32;
    if (length <= digits || strspn(word, "0123456789ABCDEF") != digits || word[digits] != ':')
        return (struct socket_address){0};
    for (size_t i = 0; i < digits; i++)
        host[i / 8] = host[i / 8] << 4 | digit_value(word[i]);
    const uint16_t port = (uint16_t)number_at(word + digits + 1, 16);
    return needs_port && port == 0 ? (struct socket_address){0}
                                   : inet_address(arena, family, host, htons(port), 0);
}

static void parse_inet(struct arena *arena, const char *line, struct socket_facts *facts)
{
    const char *queues = line;

    facts->local = parse_end(arena, facts->family, line, 1, false);
    facts->peer = parse_end(arena, facts->family, line, 2, true);
    facts->state = known_int(column(line, 3, 16));
    skip_words(&queues, 4);
    if (scan_number(&queues, 16, &facts->send_queue) && scan_char(&queues, ':'))
        facts->recv_queue = number_at(queues, 16);
    if (facts->state == TCP_LISTEN)
        facts->send_queue = PROC_UNKNOWN;
    facts->uid = (int64_t)column(line, 7, 10);
    /* A connection has its timers there. */
    if (facts->type != SOCK_STREAM)
        facts->drops = column(line, 12, 10);
    /* A raw socket has its protocol where a port would be. */
    if (facts->type == SOCK_RAW && facts->local.bytes)
        facts->protocol = ntohs(((const struct sockaddr_in *)facts->local.bytes)->sin_port);
}

static void parse_unix(struct arena *arena, const char *line, struct socket_facts *facts)
{
    enum { ACCEPTS_CONNECTIONS = 1 << 16, CONNECTED = 3 };

    facts->type = known_int(column(line, 4, 16));
    if (facts->type < 0)
        return;
    if (column(line, 3, 16) & ACCEPTS_CONNECTIONS)
        facts->state = TCP_LISTEN;
    else
        facts->state = column(line, 5, 16) == CONNECTED ? TCP_ESTABLISHED : TCP_CLOSE;
    skip_words(&line, 7);
    scan_char(&line, ' ');
    facts->local = unix_address(arena, line, strlen(line));
}

static void parse_netlink(struct arena *arena, const char *line, struct socket_facts *facts)
{
    const struct sockaddr_nl local = {.nl_family = AF_NETLINK,
                                      .nl_pid = (uint32_t)column(line, 2, 10),
                                      .nl_groups = (uint32_t)column(line, 3, 16)};

    facts->state = TCP_CLOSE;
    facts->protocol = known_int(column(line, 1, 10));
    facts->recv_queue = column(line, 4, 10);
    facts->send_queue = column(line, 5, 10);
    facts->drops = column(line, 8, 10);
    facts->local = copy_socket_address(arena, &local, sizeof(local));
}

static void parse_packet(struct arena *arena, const char *line, struct socket_facts *facts)
{
    const struct sockaddr_ll local = {.sll_family = AF_PACKET,
                                      .sll_protocol = htons((uint16_t)column(line, 3, 16)),
                                      .sll_ifindex = known_int(column(line, 4, 10))};

    facts->state = TCP_CLOSE;
    facts->type = known_int(column(line, 2, 10));
    facts->recv_queue = column(line, 6, 10);
    facts->local = copy_socket_address(arena, &local, sizeof(local));
}

static const struct layout {
    int family, inode_column;
    void (*parse)(struct arena *, const char *line, struct socket_facts *);
} layouts[] = {
    {AF_INET, 9, parse_inet},       {AF_INET6, 9, parse_inet},    {AF_UNIX, 6, parse_unix},
    {AF_NETLINK, 9, parse_netlink}, {AF_PACKET, 8, parse_packet},
};

static const struct layout *layout_of(int family)
{
    FOR_EACH(layout, layouts)
        if (layout->family == family)
            return layout;
    return NULL;
}

void parse_proc_socket(struct arena *arena, const char *line, struct socket_facts *facts)
{
    const struct layout *layout = layout_of(facts->family);

    if (!layout)
        return;
    facts->inode = column(line, layout->inode_column, 10);
    layout->parse(arena, line, facts);
}

/* Looking for the port's digits anywhere costs far less than parsing the line. */
static bool may_have_port(const char *line, uint16_t port)
{
    char digits[8];

    if (port == 0)
        return true;
    snprintf(digits, sizeof(digits), ":%04X ", port);
    return strstr(line, digits) != NULL;
}

int read_proc_table(const struct network *network, const struct table_request *request)
{
    AUTO_ARENA struct arena arena = {0};
    SCOPED_LINES(table);

    if (network_open_lines(network, request->table->file, &table) != 0)
        return 0;
    for (const char *line; (line = lines_next(&table)); arena_reset(&arena)) {
        struct socket_facts facts = unknown_socket_facts(PROC_UNKNOWN);

        if (!may_have_port(line, request->port))
            continue;
        take_table_kind(request->table, &facts);
        parse_proc_socket(&arena, line, &facts);
        TRY(arena_check(&arena));
        if (procfs_has_placeholders())
            facts.recv_queue = facts.send_queue = facts.drops = PROC_UNKNOWN;
        if (facts.inode != PROC_UNKNOWN &&
            (facts.state != TCP_TIME_WAIT || request->wants_time_wait))
            TRY(request->visit(&facts, request->context));
    }
    return 0;
}
