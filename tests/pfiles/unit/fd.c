/* Properties of the parsers of fdinfo and of the socket tables in /proc/net. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/un.h>

#include "sources/live/socket/socket.h"
#include "tests/unit/property.h"

#define add_text(...) snprintf(text + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

static struct fd_walk walk = {.options = PROC_FDS_DETAIL};

static const char common_lines[] = "pos:\t0\nflags:\t02\nmnt_id:\t15\nino:\t1039\n";

/* The parsers get an exact copy on the heap, so that a sanitizer sees any read past its end. */
static struct descriptor parse_fdinfo(const char *link, const char *text)
{
    AUTO_FREE char *fdinfo = strdup(text);

    arena_reset(&walk.arena);
    struct descriptor descriptor = {.walk = &walk,
                                    .link = arena_strdup(&walk.arena, link),
                                    .fdinfo = fdinfo,
                                    .misc = build_root(&walk.arena, PROC_VALUE_RECORD)};
    expect(fdinfo && describe_anonymous(&descriptor));
    describe_locks(&descriptor);
    descriptor.fdinfo = NULL;
    return descriptor;
}

static struct socket_facts parse_socket(int family, const char *text)
{
    AUTO_FREE char *line = strdup(text);
    struct socket_facts facts = unknown_socket_facts(0);

    expect(line);
    facts.family = family;
    arena_reset(&walk.arena);
    parse_proc_socket(&walk.arena, line, &facts);
    return facts;
}

static uint64_t number_of(const struct proc_value *record, const char *name)
{
    const struct proc_value *member = value_member(record, name);

    expect(member && member->type != PROC_VALUE_NULL);
    return member->number;
}

static void locks(void)
{
    static const char *const kinds[][2] = {{"POSIX  ADVISORY ", "posix"},
                                           {"FLOCK  ADVISORY ", "flock"},
                                           {"OFDLCK ADVISORY ", "ofd"},
                                           {"LEASE  ACTIVE   ", "lease"},
                                           {"DELEG  ACTIVE   ", "delegation"}};
    struct proc_lock wanted[5];
    const size_t count = below(COUNT(wanted) + 1);
    char text[1024] = "";

    add_text("%s", common_lines);
    for (size_t i = 0; i < count; i++) {
        const char *const *kind = ONE_OF(kinds);
        const bool writes = below(2);

        wanted[i] = (struct proc_lock){kind[1], writes ? "write" : "read",
                                       below(4) ? 1 + (pid_t)below(1 << 22) : -1, any_number() >> 1,
                                       below(2) ? any_number() >> 1 : PROC_UNLIMITED};
        add_text("lock:\t%zu: %s %s %d fe:00:8812 %" PRIu64 " ", i + 1, kind[0],
                 writes ? "WRITE" : "READ", wanted[i].pid, wanted[i].start);
        if (wanted[i].end == PROC_UNLIMITED)
            add_text("EOF\n");
        else
            add_text("%" PRIu64 "\n", wanted[i].end);
    }

    const struct proc_fdinfo info = parse_fdinfo("anon_inode:x", text).info;
    expect(info.nlocks == count);
    for (size_t i = 0; i < count; i++) {
        const struct proc_lock *lock = &info.locks[i];

        expect(equal(lock->kind, wanted[i].kind) && equal(lock->mode, wanted[i].mode));
        expect(lock->pid == wanted[i].pid);
        expect(lock->start == wanted[i].start && lock->end == wanted[i].end);
    }
}

static void epoll(void)
{
    uint64_t fds[8];
    uint64_t data[COUNT(fds)];
    const size_t count = below(COUNT(fds) + 1);
    char text[2048] = "";

    add_text("%s", common_lines);
    for (size_t i = 0; i < count; i++) {
        fds[i] = any_number() & INT32_MAX;
        data[i] = any_number();
        add_text("tfd: %8" PRIu64 " events: %8x data: %16" PRIx64 "  pos:0 ino:40f sdev:10\n%s",
                 fds[i], (unsigned)any_number(), data[i], below(4) ? "" : "new-key: 1\n");
    }

    const struct proc_value *misc = parse_fdinfo("anon_inode:[eventpoll]", text).misc.parent;
    const struct proc_value *row = value_member(misc, "targets")->members;
    expect(number_of(misc, "count") == count);
    for (size_t i = 0; i < count; i++, row = row->next)
        expect(number_of(row, "fd") == fds[i] && number_of(row, "data") == data[i]);
    expect(!row);
}

static void inotify(void)
{
    const uint64_t watch = any_number() & INT32_MAX;
    const uint64_t inode = any_number();
    const uint64_t major = below(1 << 12);
    const uint64_t minor = below(1 << 20);
    char text[512] = "";

    add_text("%sinotify wd:%" PRIx64 " ino:%" PRIx64 " sdev:%" PRIx64
             " mask:2 ignored_mask:4 fhandle-bytes:8\n",
             common_lines, watch, inode, major << 20 | minor);

    const struct proc_value *misc = parse_fdinfo("anon_inode:inotify", text).misc.parent;
    const struct proc_value *row = value_member(misc, "watches")->members;
    const struct proc_value *device = value_member(row, "device");
    expect(number_of(row, "wd") == watch && number_of(row, "inode") == inode);
    expect(number_of(device, "major") == major && number_of(device, "minor") == minor);
    expect(equal(value_member(row, "mask")->members->bytes, "IN_MODIFY"));
}

static size_t count_lines(const char *text, const char *start)
{
    size_t count = 0;

    for (const char *line = text; line; line = next_line(line))
        count += after_prefix(line, start) != NULL;
    return count;
}

/* Any text gives a record, with a lock for each line that begins as one. */
static void damaged_fdinfo(void)
{
    static const char *const links[] = {
        "anon_inode:[eventfd]",  "anon_inode:[eventpoll]", "anon_inode:[timerfd]",
        "anon_inode:[signalfd]", "anon_inode:inotify",     "anon_inode:[fanotify]",
        "anon_inode:[pidfd]",    "anon_inode:[io_uring]",  "anon_inode:bpf-prog"};
    static const char *const pieces[] = {
        "\n",          "\nlock:",    "\ntfd:",   "\ninotify ",  "\nfanotify ",
        "\nit_value:", "\nsigmask:", "\nNSpid:", "\nprog_tag:", "\nSqMask:",
        " mask:",      " wd:",       " sdev:",   " ",           "(",
        ",",           "-1",         "7",        "POSIX",       "ffffffffffffffff"};
    char text[300];

    any_text(text, 1 + below(sizeof(text)), pieces, COUNT(pieces));

    const struct descriptor descriptor = parse_fdinfo(ONE_OF(links), text);
    expect(descriptor.info.type && descriptor.misc.last);
    expect(descriptor.info.nlocks == count_lines(text, "lock:"));
}

static bool same_address(const struct socket_address *a, const struct socket_address *b)
{
    return a->bytes && a->length == b->length && memcmp(a->bytes, b->bytes, a->length) == 0;
}

static void inet(void)
{
    AUTO_ARENA struct arena arena = {0};
    const int family = below(2) ? AF_INET : AF_INET6;
    const int state = TCP_ESTABLISHED + (int)below(TCP_LAST_ACK);
    const uint32_t sending = (uint32_t)any_number();
    const uint32_t received = (uint32_t)any_number();
    const uint64_t inode = any_number() >> 1;
    struct socket_address ends[2];
    char text[256] = "";

    add_text("%4zu: ", below(100000));
    FOR_EACH(end, ends) {
        const uint16_t port = (uint16_t)(1 + below(UINT16_MAX));
        uint32_t host[4];

        for (int i = 0; i < (family == AF_INET ? 1 : 4); i++) {
            host[i] = (uint32_t)any_number();
            add_text("%08X", host[i]);
        }
        add_text(":%04X ", port);
        ends[end - ends] = inet_address(&arena, family, host, htons(port), 0);
    }
    add_text("%02X %08X:%08X 00:00000000 00000000 %5zu        0 %" PRIu64 " 1 0000000000000000",
             state, sending, received, below(1 << 20), inode);

    const struct socket_facts facts = parse_socket(family, text);
    expect(same_address(&facts.local, &ends[0]) && same_address(&facts.peer, &ends[1]));
    expect(facts.state == state && facts.inode == inode);
    expect(facts.send_queue == sending && facts.recv_queue == received);
}

/* The name is the rest of the line, blanks and all. */
static void unix_names(void)
{
    static const char *const pieces[] = {" ", "/", "a", "@", "\t", "12"};
    AUTO_ARENA struct arena arena = {0};
    const uint64_t inode = any_number() >> 1;
    const bool listens = below(2);
    char name[sizeof(((struct sockaddr_un *)NULL)->sun_path)];
    const size_t length = any_text(name, sizeof(name), pieces, COUNT(pieces));
    const struct socket_address wanted = unix_address(&arena, name, length);
    char text[256] = "";

    add_text("0000000000000000: 00000002 00000000 %08X 0001 %02X %5" PRIu64 "%s%s",
             listens ? 0x10000U : 0U, listens ? 1U : 3U, inode, length ? " " : "", name);

    const struct socket_facts facts = parse_socket(AF_UNIX, text);
    expect(same_address(&facts.local, &wanted) && facts.inode == inode);
    expect(facts.type == SOCK_STREAM && facts.state == (listens ? TCP_LISTEN : TCP_ESTABLISHED));
}

/* Any line gives an address of its table's family, or none. */
static void damaged_tables(void)
{
    static const int families[] = {AF_INET, AF_INET6, AF_UNIX, AF_NETLINK, AF_PACKET};
    static const char *const pieces[] = {" ",         " ",    ":",  "0100007F",
                                         "0100007F:", "1F90", "0A", "99999999999"};
    const int family = ONE_OF(families);
    char text[300];

    any_text(text, 1 + below(sizeof(text)), pieces, COUNT(pieces));

    const struct socket_facts facts = parse_socket(family, text);
    const struct sockaddr *local = facts.local.bytes;
    expect(!local ||
           (local->sa_family == family && facts.local.length <= sizeof(struct sockaddr_storage)));
}

int main(int argc, char **argv)
{
    static const struct property all[] = {
        {"locks", locks, 2000},
        {"epoll", epoll, 2000},
        {"inotify", inotify, 2000},
        {"damaged-fdinfo", damaged_fdinfo, 10000},
        {"inet", inet, 5000},
        {"unix", unix_names, 2000},
        {"damaged-tables", damaged_tables, 10000},
    };
    return run_trials(all, COUNT(all), argc, argv);
}
