/*
 * fdinfo and the tables of /proc/net. An input is a descriptor's link and its fdinfo, or the name
 * of a table and one row, with a newline between them.
 */
#include "fuzz.h"
#include "sources/live/socket/socket.h"

static bool parse_row(struct descriptor *descriptor)
{
    static const struct name tables[] = {{AF_INET, "tcp", 0},
                                         {AF_INET6, "tcp6", 0},
                                         {AF_UNIX, "unix", 0},
                                         {AF_NETLINK, "netlink", 0},
                                         {AF_PACKET, "packet", 0}};
    struct arena *arena = &descriptor->walk->arena;
    struct socket_facts facts = unknown_socket_facts(0);
    struct proc_socket socket = {0};

    FOR_EACH(table, tables) {
        if (!equal(table->name, descriptor->link))
            continue;
        facts.family = (int)table->value;
        parse_proc_socket(arena, descriptor->fdinfo, &facts);
        name_socket(arena, &facts, &socket);
        inspect_fd(&(struct proc_fdinfo){.socket = &socket}, NULL);
        return true;
    }
    return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *text = (const char *)data;
    const char *newline = memchr(text, '\n', size);
    struct fd_walk walk = {.options = PROC_FDS_DETAIL, .fd_dir = -1, .fdinfo_dir = -1};

    if (!newline)
        return 0;
    AUTO_FREE char *link = strndup(text, (size_t)(newline - text));
    AUTO_FREE char *rest = strndup(newline + 1, size - (size_t)(newline + 1 - text));
    struct descriptor descriptor = {.walk = &walk,
                                    .link = link,
                                    .fdinfo = rest,
                                    .misc = build_root(&walk.arena, PROC_VALUE_RECORD)};
    require(link && rest);
    if (!parse_row(&descriptor)) {
        if (describe_anonymous(&descriptor))
            descriptor.info.misc = descriptor.misc.parent;
        describe_locks(&descriptor);
        inspect_fd(&descriptor.info, NULL);
    }
    arena_deinit(&walk.arena);
    return 0;
}
