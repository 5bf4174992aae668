/* FreeBSD's kinfo_file: descriptors, and the directories and files that a process holds besides. */
#include <arpa/inet.h>
#include <sys/stat.h>

#include "sources/freebsd/freebsd.h"

enum field {
    TYPE = 4,
    FD = 8,
    FLAGS = 16,
    OFFSET = 24,
    STATUS = 336,
    PATH = 368,
    /* Of a vnode. */
    VNODE_TYPE = 32,
    DEVICE = 288,
    RDEV = 296,
    INODE = 304,
    SIZE = 312,
    NARROW_DEVICE = 320,
    NARROW_RDEV = 324,
    MODE = 328,
    /* Of a socket. */
    SEND_QUEUE = 32,
    FAMILY = 36,
    SOCKET_TYPE = 40,
    PROTOCOL = 44,
    LOCAL = 48,
    PEER = 176,
    UNIX_PEER = 320,
    RECV_QUEUE = 332,
    /* Of the other kinds. */
    PIPE_BYTES = 320,
    EVENT_COUNT = 32,
    SEMAPHORE_VALUE = 304,
    CHILD_PID = 304,
};

enum special_fd { TERMINAL = -6, EXECUTABLE, KTRACE, JAIL_ROOT, ROOT, CWD };
enum family { UNIX = 1, INET, INET6 = 28 };
enum { ATTRIBUTES_VALID = 1, ADDRESS_ROOM = 128, FIRST_WITH_QUEUES = 1200000 };

static void read_vnode(struct freebsd *decoder, struct reader file, struct proc_fdinfo *info)
{
    static const struct name types[] = {{0, NULL, 0},
                                        {S_IFREG, "regular", 0},
                                        {S_IFDIR, "directory", 0},
                                        {S_IFBLK, "block", 0},
                                        {S_IFCHR, "char", 0},
                                        {S_IFLNK, "symlink", 0},
                                        {S_IFSOCK, "socket", 0},
                                        {S_IFIFO, "fifo", 0}};
    const uint64_t type = read_unsigned(file, VNODE_TYPE, 4);

    if (type > 0 && type < COUNT(types)) {
        info->type = types[type].name;
        info->format = (int64_t)types[type].value;
    }
    info->path = freebsd_text(decoder, file, PATH, file.size);
    if (info->format != S_IFIFO)
        info->offset = read_unsigned(file, OFFSET, 8);
    if (!(read_unsigned(file, STATUS, 2) & ATTRIBUTES_VALID))
        return;
    info->mode = (int64_t)(read_unsigned(file, MODE, 2) & ALLPERMS);
    info->device = freebsd_device(file, DEVICE, NARROW_DEVICE);
    info->inode = read_unsigned(file, INODE, 8);
    info->size = read_unsigned(file, SIZE, 8);
    if (info->format == S_IFCHR || info->format == S_IFBLK)
        info->rdev = freebsd_device(file, RDEV, NARROW_RDEV);
}

static void read_shared_memory(struct freebsd *decoder, struct reader file,
                               struct proc_fdinfo *info)
{
    info->path = freebsd_text(decoder, file, PATH, file.size);
    info->mode = (int64_t)(read_unsigned(file, MODE, 2) & ALLPERMS);
    info->size = read_unsigned(file, SIZE, 8);
}

static void read_path(struct freebsd *decoder, struct reader file, struct proc_fdinfo *info)
{
    info->path = freebsd_text(decoder, file, PATH, file.size);
}

static bool add_inet(struct builder *to, struct reader address, int family, size_t host,
                     size_t size)
{
    enum { PORT = 2 };
    struct reader network = address;
    char text[INET6_ADDRSTRLEN];

    if (!reader_has(address, host, size))
        return false;
    network.big_endian = true;
    add_string(to, "address", inet_ntop(family, address.bytes + host, text, sizeof(text)));
    add_number(to, "port", PROC_VALUE_UINT, read_unsigned(network, PORT, 2));
    return true;
}

/* A sockaddr opens with a byte of length and a byte of family. */
static const struct proc_value *read_address(struct freebsd *decoder, struct reader file,
                                             uint64_t offset)
{
    enum { REST = 2, INET_HOST = 4, INET6_HOST = 8, INET6_SCOPE = 24 };
    const struct reader address =
        reader_part(file, offset, MIN(read_unsigned(file, offset, 1), ADDRESS_ROOM));
    const uint64_t family = read_unsigned(address, 1, 1);
    const uint64_t scope = read_unsigned(address, INET6_SCOPE, 4);
    struct builder end = build_root(&decoder->snapshot->arena, PROC_VALUE_RECORD);

    if (family == UNIX)
        add_string(&end, "path", freebsd_text(decoder, address, REST, address.size));
    else if (family == INET)
        add_inet(&end, address, AF_INET, INET_HOST, sizeof(struct in_addr));
    else if (family == INET6 &&
             add_inet(&end, address, AF_INET6, INET6_HOST, sizeof(struct in6_addr)) && scope &&
             scope != PROC_UNKNOWN)
        add_number(&end, "scope_id", PROC_VALUE_UINT, scope);
    return end.last ? end.parent : NULL;
}

static void read_socket(struct freebsd *decoder, struct reader file, struct proc_fdinfo *info)
{
    static const struct name families[] = {{UNIX, "AF_UNIX", 0},  {INET, "AF_INET", 0},
                                           {17, "AF_ROUTE", 0},   {INET6, "AF_INET6", 0},
                                           {38, "AF_NETLINK", 0}, END_NAMES};
    static const struct name types[] = {{1, "SOCK_STREAM", 0},
                                        {2, "SOCK_DGRAM", 0},
                                        {3, "SOCK_RAW", 0},
                                        {5, "SOCK_SEQPACKET", 0},
                                        END_NAMES};
    static const struct name protocols[] = {
        {IPPROTO_TCP, "tcp", 0},       {IPPROTO_UDP, "udp", 0},   {IPPROTO_ICMP, "icmp", 0},
        {IPPROTO_ICMPV6, "icmpv6", 0}, {IPPROTO_SCTP, "sctp", 0}, END_NAMES};
    struct arena *arena = &decoder->snapshot->arena;
    struct proc_socket *socket = arena_alloc(arena, sizeof(*socket));
    const int family = read_int(file, FAMILY);
    const int protocol = read_int(file, PROTOCOL);
    const bool inet = family == INET || family == INET6;

    if (!socket)
        return;
    *socket = unknown_socket();
    socket->family = name_or_number(arena, families, family);
    socket->type = name_or_number(arena, types, read_int(file, SOCKET_TYPE));
    socket->protocol = inet ? name_or_number(arena, protocols, protocol) : NULL;
    socket->local = read_address(decoder, file, LOCAL);
    /* A unix socket that has no peer is still given an empty address for one. */
    if (family != UNIX || read_unsigned(file, UNIX_PEER, 8))
        socket->peer = read_address(decoder, file, PEER);
    /* The kernel leaves the queues of all other sockets at 0, however full they are. */
    if (socket->peer && (family == UNIX || (inet && protocol == IPPROTO_TCP)) &&
        decoder->release >= FIRST_WITH_QUEUES) {
        socket->recv_queue = read_unsigned(file, RECV_QUEUE, 4);
        socket->send_queue = read_unsigned(file, SEND_QUEUE, 4);
    }
    info->socket = socket;
}

static const struct file_kind {
    const char *type;
    int64_t format;
    void (*read)(struct freebsd *, struct reader, struct proc_fdinfo *);
    /* The members of its `misc`. One of size 0 is null: Linux has it, and FreeBSD does not. */
    struct misc_field {
        const char *name;
        size_t offset, size;
    } misc_fields[3];
} kinds[] = {
    [0] = {.format = -1},
    [1] = {.format = -1, .read = read_vnode},
    [2] = {"socket", S_IFSOCK, .read = read_socket},
    [3] = {"fifo", S_IFIFO,
           .misc_fields = {{"bytes_waiting", PIPE_BYTES, 4}, {.name = "capacity"}}},
    [4] = {"fifo", S_IFIFO, .read = read_vnode},
    [5] = {.type = "kqueue"},
    [6] = {.format = -1},
    [7] = {.type = "mqueue"},
    [8] = {"shm", .read = read_shared_memory},
    [9] = {"semaphore", .read = read_path, .misc_fields = {{"value", SEMAPHORE_VALUE, 4}}},
    [10] = {"char", S_IFCHR, .read = read_path},
    [11] = {"procdesc", .misc_fields = {{"pid", CHILD_PID, 4}}},
    [12] = {"char", S_IFCHR, .read = read_path},
    [13] = {"eventfd",
            .misc_fields = {{"count", EVENT_COUNT, 8}, {.name = "semaphore"}, {.name = "id"}}},
    [14] = {.type = "timerfd"},
};

static int read_descriptor(struct freebsd *decoder, struct reader file, int fd)
{
    static const struct name flags[] = {{1, "O_RDONLY", 3},
                                        {2, "O_WRONLY", 3},
                                        {3, "O_RDWR", 3},
                                        {4, "O_APPEND", 0},
                                        {8, "O_ASYNC", 0},
                                        {0x10, "O_FSYNC", 0},
                                        {0x20, "O_NONBLOCK", 0},
                                        {0x40, "O_DIRECT", 0},
                                        {0x80, "FHASLOCK", 0},
                                        {0x100, "O_SHLOCK", 0},
                                        {0x200, "O_EXLOCK", 0},
                                        {0x400, "O_NOFOLLOW", 0},
                                        {0x800, "O_CREAT", 0},
                                        {0x1000, "O_TRUNC", 0},
                                        {0x2000, "O_EXCL", 0},
                                        {0x4000, "O_EXEC", 0},
                                        END_NAMES};
    const uint64_t type = read_unsigned(file, TYPE, 4);
    const struct file_kind *kind = &kinds[type < COUNT(kinds) ? type : 0];
    struct builder holder = build_root(&decoder->snapshot->arena, PROC_VALUE_LIST);
    struct proc_fdinfo info = unknown_fdinfo();

    info.fd = fd;
    info.type = kind->type;
    info.format = kind->format;
    info.flags = add_flags(&holder, NULL, flags, read_unsigned(file, FLAGS, 4)).parent;
    if (kind->read)
        kind->read(decoder, file, &info);
    struct builder misc = add_group(&holder, NULL, PROC_VALUE_RECORD);
    FOR_EACH(field, kind->misc_fields)
        if (field->name)
            add_number(&misc, field->name, field->size ? PROC_VALUE_UINT : PROC_VALUE_NULL,
                       read_unsigned(file, field->offset, field->size));
    info.misc = misc.last ? misc.parent : NULL;
    return VECTOR_ADD(&decoder->snapshot->fds, info);
}

static void read_special(struct freebsd *decoder, struct reader file, int fd)
{
    struct snapshot *snapshot = decoder->snapshot;
    const char *path = freebsd_text(decoder, file, PATH, file.size);
    const char *key = fd == TERMINAL    ? "terminal"
                      : fd == KTRACE    ? "ktrace_file"
                      : fd == JAIL_ROOT ? "jail_root"
                                        : NULL;

    if (fd == CWD)
        snapshot->fs.cwd = path;
    else if (fd == ROOT)
        snapshot->fs.root = path;
    else if (fd == EXECUTABLE && path)
        snapshot->executable = path;
    else if (key && !value_member(decoder->misc.parent, key))
        add_string(&decoder->misc, key, path);
}

int freebsd_read_files(struct freebsd *decoder, struct reader records)
{
    for (struct reader file; freebsd_next_record(&records, PATH, &file);) {
        const int fd = read_int(file, FD);

        decoder->snapshot->has[PART_FDS] = true;
        if (fd >= 0)
            TRY(read_descriptor(decoder, file, fd));
        else
            read_special(decoder, file, fd);
    }
    return 0;
}
