/* prfdinfo_t with its pr_misc items, and the plainer prfdinfo_core_t. */
#include <arpa/inet.h>
#include <sys/sysmacros.h>

#include "sources/illumos/illumos.h"

/* The two have the same offsets in both data models. */
struct descriptor_layout {
    uint8_t inode, size, offset, uid, major;
};

enum { MODE = 4, FILEFLAGS = 56, FDFLAGS = 60, SHARED_SIZE = 64 };
enum { FORMAT_BITS = 0xf000, SOCKET = 0xc000, DOOR = 0xd000 };
enum { FAMILY_UNIX = 1, FAMILY_INET = 2, FAMILY_INET6 = 26 };
enum item {
    PATHNAME,
    SOCKETNAME,
    PEERSOCKNAME,
    BOOL_OPTS,
    LINGER,
    SNDBUF,
    RCVBUF,
    NEXTHOP,
    NEXTHOP6,
    SOCKET_TYPE,
    CONGESTION = 11,
    ITEMS
};

static const struct proc_value *open_flags(struct arena *arena, struct reader info)
{
    enum { ACCESS = 0x600003, CLOEXEC = 1, CLOFORK = 2 };
    static const struct name names[] = {
        {0, "O_RDONLY", ACCESS},        {1, "O_WRONLY", ACCESS},      {2, "O_RDWR", ACCESS},
        {0x200000, "O_SEARCH", ACCESS}, {0x400000, "O_EXEC", ACCESS}, {0x4, "O_NDELAY", 0},
        {0x80, "O_NONBLOCK", 0},        {0x8, "O_APPEND", 0},         {0x10, "O_SYNC", 0},
        {0x40, "O_DSYNC", 0},           {0x8000, "O_RSYNC", 0},       {0x100, "O_CREAT", 0},
        {0x200, "O_TRUNC", 0},          {0x400, "O_EXCL", 0},         {0x800, "O_NOCTTY", 0},
        {0x2000, "O_LARGEFILE", 0},     {0x4000, "O_XATTR", 0},       {0x20000, "O_NOFOLLOW", 0},
        {0x40000, "O_NOLINKS", 0},      {0x800000, "O_CLOEXEC", 0},   {0x1000000, "O_DIRECTORY", 0},
        {0x2000000, "O_DIRECT", 0},     {0x4000000, "O_CLOFORK", 0},  END_NAMES};
    struct builder root = build_root(arena, PROC_VALUE_RECORD);
    struct builder flags = add_flags(&root, NULL, names, read_unsigned(info, FILEFLAGS, 4));

    if (read_int(info, FDFLAGS) & CLOEXEC)
        add_symbol(&flags, NULL, "FD_CLOEXEC", CLOEXEC);
    if (read_int(info, FDFLAGS) & CLOFORK)
        add_symbol(&flags, NULL, "FD_CLOFORK", CLOFORK);
    return flags.parent;
}

static uint64_t device_at(struct reader info, size_t offset)
{
    const int major = read_int(info, offset);

    return major == -1 ? PROC_UNKNOWN
                       : makedev((unsigned)major, (unsigned)read_int(info, offset + 4));
}

static struct proc_fdinfo read_shared(struct arena *arena, struct reader info,
                                      struct descriptor_layout layout)
{
    static const struct name types[] = {{0x1000, "fifo", 0},      {0x2000, "char", 0},
                                        {0x4000, "directory", 0}, {0x6000, "block", 0},
                                        {0x8000, "regular", 0},   {0xa000, "symlink", 0},
                                        {SOCKET, "socket", 0},    {DOOR, "door", 0},
                                        {0xe000, "port", 0},      END_NAMES};
    struct proc_fdinfo out = unknown_fdinfo();

    out.fd = read_int(info, 0);
    out.format = read_int(info, MODE) & FORMAT_BITS;
    out.mode = read_int(info, MODE) & 07777;
    out.type = name_of(types, (uint64_t)out.format);
    out.uid = (int64_t)read_unsigned(info, layout.uid, 4);
    out.gid = (int64_t)read_unsigned(info, layout.uid + 4, 4);
    out.device = device_at(info, layout.major);
    out.rdev = device_at(info, layout.major + 8);
    out.inode = read_unsigned(info, layout.inode, 8);
    out.size = read_unsigned(info, layout.size, 8);
    out.offset = read_unsigned(info, layout.offset, 8);
    out.cloexec = read_int(info, FDFLAGS) & 1;
    out.flags = open_flags(arena, info);
    return out;
}

static const char *path_in(struct arena *arena, struct reader text)
{
    const char *path = read_text(text, 0, text.size, arena);

    return path && path[0] ? path : NULL;
}

int illumos_decode_core_fdinfo(struct illumos *illumos, struct reader info)
{
    enum { PATH_SIZE = 1024 };

    if (info.size < SHARED_SIZE || read_int(info, 0) < 0)
        return EBADMSG;
    struct proc_fdinfo out = read_shared(
        illumos->arena, info,
        (struct descriptor_layout){.inode = 32, .size = 48, .offset = 40, .uid = 8, .major = 16});
    out.path = path_in(illumos->arena, reader_part(info, SHARED_SIZE, PATH_SIZE));
    illumos->snapshot->has[PART_FDS] = true;
    return VECTOR_ADD(&illumos->snapshot->fds, out);
}

/* Sorts the payloads out by their type. False unless the list is whole. */
static bool split_items(struct reader list, struct reader items[ITEMS])
{
    enum { HEADER = 8 };

    for (uint64_t size; (size = read_unsigned(list, 0, 4)) != 0; list = reader_from(list, size)) {
        const uint64_t type = read_unsigned(list, 4, 4);

        if (size < HEADER || size > list.size)
            return false;
        if (type < ITEMS)
            items[type] = reader_part(list, HEADER, size - HEADER);
    }
    return true;
}

static void add_ip_address(struct builder *to, const char *key, struct reader bytes, bool six)
{
    char text[INET6_ADDRSTRLEN];

    if (bytes.size >= (six ? 16U : 4U))
        add_string(to, key, inet_ntop(six ? AF_INET6 : AF_INET, bytes.bytes, text, sizeof(text)));
}

static const struct proc_value *end_record(struct arena *arena, struct reader address)
{
    enum { PATH = 2, PORT = 2, ADDRESS = 4, ADDRESS6 = 8 };
    const uint64_t family = read_unsigned(address, 0, 2);
    const bool six = family == FAMILY_INET6;
    struct builder end = build_root(arena, PROC_VALUE_RECORD);

    address.big_endian = true;
    if (family == FAMILY_UNIX) {
        add_string(&end, "path", path_in(arena, reader_from(address, PATH)));
    } else if (family == FAMILY_INET || six) {
        add_ip_address(&end, "address", reader_from(address, six ? ADDRESS6 : ADDRESS), six);
        if (end.last)
            add_number(&end, "port", PROC_VALUE_UINT, read_unsigned(address, PORT, 2));
    }
    return end.last ? end.parent : NULL;
}

enum { ACCEPTCONN = 1 << 13 };

static const struct proc_value *options_record(struct arena *arena, const struct reader *items)
{
    enum { ADDRESS6 = 8 };
    static const char names[][24] = {
        "SO_DEBUG",           "SO_REUSEADDR",       "SO_REUSEPORT",
        "SO_KEEPALIVE",       "SO_DONTROUTE",       "SO_BROADCAST",
        [7] = "SO_OOBINLINE", "SO_DGRAM_ERRIND",    "SO_ALLZONES",
        "SO_MAC_EXEMPT",      "SO_EXCLBIND",        "SO_PASSIVE_CONNECT",
        "SO_ACCEPTCONN",      "UDP_NAT_T_ENDPOINT", "SO_VRRP",
        "SO_MAC_IMPLICIT"};
    const uint64_t bits = read_unsigned(items[BOOL_OPTS], 0, 4);
    struct builder record = build_root(arena, PROC_VALUE_RECORD);

    if (bits == PROC_UNKNOWN)
        return NULL;
    for (size_t i = 0; i < COUNT(names); i++)
        if (names[i][0] && bits >> i & 1)
            add_number(&record, names[i], PROC_VALUE_BOOL, true);
    if (items[LINGER].size >= 8 && read_int(items[LINGER], 0))
        add_number(&record, "SO_LINGER", PROC_VALUE_UINT, read_unsigned(items[LINGER], 4, 4));
    if (read_int(items[NEXTHOP], 0))
        add_ip_address(&record, "IP_NEXTHOP", items[NEXTHOP], false);
    if (read_unsigned(items[NEXTHOP6], 0, 2) == FAMILY_INET6)
        add_ip_address(&record, "IPV6_NEXTHOP", reader_from(items[NEXTHOP6], ADDRESS6), true);
    return record.parent;
}

static struct proc_socket *read_socket(struct arena *arena, const struct reader *items)
{
    static const struct name families[] = {
        {FAMILY_UNIX, "AF_UNIX", 0},   {FAMILY_INET, "AF_INET", 0},
        {24, "AF_ROUTE", 0},           {25, "AF_LINK", 0},
        {FAMILY_INET6, "AF_INET6", 0}, {27, "AF_KEY", 0},
        {32, "AF_PACKET", 0},          END_NAMES};
    static const struct name types[] = {{1, "SOCK_DGRAM", 0},     {2, "SOCK_STREAM", 0},
                                        {4, "SOCK_RAW", 0},       {5, "SOCK_RDM", 0},
                                        {6, "SOCK_SEQPACKET", 0}, END_NAMES};
    const char *congestion = path_in(arena, items[CONGESTION]);
    struct proc_socket *out = arena_alloc(arena, sizeof(*out));

    if (!out)
        return NULL;
    *out = unknown_socket();
    out->family = name_of(families, read_unsigned(items[SOCKETNAME], 0, 2));
    out->type = name_of(types, read_unsigned(items[SOCKET_TYPE], 0, 4));
    out->local = end_record(arena, items[SOCKETNAME]);
    out->peer = end_record(arena, items[PEERSOCKNAME]);
    out->send_buffer = read_unsigned(items[SNDBUF], 0, 4);
    out->recv_buffer = read_unsigned(items[RCVBUF], 0, 4);
    out->options = options_record(arena, items);
    if (out->options && (read_int(items[BOOL_OPTS], 0) & ACCEPTCONN))
        out->state = "LISTEN";
    if (congestion) {
        struct builder tcp = build_root(arena, PROC_VALUE_RECORD);

        add_string(&tcp, "congestion", congestion);
        out->tcp = tcp.parent;
        out->protocol = "tcp";
    }
    return out;
}

static void take_lock(struct arena *arena, struct reader info, struct proc_fdinfo *out)
{
    enum { LOCKTYPE = 64, LOCKPID = 68, LOCKSYSID = 72, READ = 1, WRITE = 2 };
    const uint64_t type = read_unsigned(info, LOCKTYPE, 2);
    struct proc_lock *lock =
        type == READ || type == WRITE ? arena_alloc(arena, sizeof(*lock)) : NULL;

    if (!lock)
        return;
    /* The pid of a lock that another system holds means nothing here. */
    *lock = (struct proc_lock){"posix", type == READ ? "read" : "write",
                               read_int(info, LOCKSYSID) > 0 ? -1 : read_int(info, LOCKPID),
                               PROC_UNKNOWN, PROC_UNKNOWN};
    out->nlocks = 1;
    out->locks = lock;
}

int illumos_decode_fdinfo(struct illumos *illumos, struct reader info)
{
    enum { PEERPID = 76, PEERNAME = 180, PEERNAME_SIZE = 16, MISC = 196 };
    struct arena *arena = illumos->arena;
    struct reader items[ITEMS] = {0};

    if (info.size < SHARED_SIZE || read_int(info, 0) < 0)
        return EBADMSG;
    const bool whole = split_items(reader_from(info, MISC), items);
    const pid_t peer = read_int(info, PEERPID);
    const char *peer_name = path_in(arena, reader_part(info, PEERNAME, PEERNAME_SIZE));
    struct proc_fdinfo out = read_shared(
        arena, info,
        (struct descriptor_layout){.inode = 8, .size = 16, .offset = 24, .uid = 32, .major = 40});
    struct proc_socket *socket = out.format == SOCKET ? read_socket(arena, items) : NULL;

    out.path = path_in(arena, items[PATHNAME]);
    out.socket = socket;
    take_lock(arena, info, &out);
    if (peer > 0 && socket) {
        socket->connected_by = peer;
        socket->connected_by_name = peer_name;
    } else if (peer > 0 && out.format == DOOR) {
        struct builder misc = build_root(arena, PROC_VALUE_RECORD);

        add_number(&misc, "peer_pid", PROC_VALUE_INT, (uint64_t)peer);
        add_string(&misc, "peer_name", peer_name);
        out.misc = misc.parent;
    }
    illumos->snapshot->has[PART_FDS] = true;
    TRY(VECTOR_ADD(&illumos->snapshot->fds, out));
    return whole ? 0 : EBADMSG;
}
