/* Who holds the other end: an index of the descriptors of every process that we can see. */
#include "linux/fd/fd.h"

struct holder {
    uint64_t link_hash;
    pid_t pid;
    int fd;
};

struct holders {
    struct vector all; /* of struct holder, by hash */
};

/* FNV-1a. A match is confirmed against the link itself. */
static uint64_t hash(const char *bytes, size_t length)
{
    uint64_t value = UINT64_C(0xcbf29ce484222325);

    for (size_t i = 0; i < length; i++)
        value = (value ^ (unsigned char)bytes[i]) * UINT64_C(0x100000001b3);
    return value;
}

struct scan {
    struct holders *holders;
    pid_t pid;
    int fd_dir;
};

static int index_descriptor(int fd, const char *entry, void *context)
{
    const struct scan *scan = context;
    char link[PATH_MAX];
    const ssize_t length = readlinkat(scan->fd_dir, entry, link, sizeof(link));

    if (length <= 0)
        return 0;
    const struct holder holder = {hash(link, (size_t)length), scan->pid, fd};
    return VECTOR_ADD(&scan->holders->all, holder);
}

static int index_process(int pid, const char *entry, void *context)
{
    AUTO_PROC struct proc *proc = NULL;

    (void)entry;
    if (pid == getpid() || proc_open_pid(pid, 0, &proc) != 0)
        return 0;
    AUTO_CLOSE const int fd_dir =
        openat(live_of(proc)->alive_dir, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct scan scan = {context, live_of(proc)->alive_tid, fd_dir};
    return fd_dir >= 0 && walk_numbered(fd_dir, index_descriptor, &scan) == ENOMEM ? ENOMEM : 0;
}

static int build_index(struct fd_walk *walk)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (all < 0)
        return last_errno();
    walk->holders = calloc(1, sizeof(*walk->holders));
    if (!walk->holders)
        return ENOMEM;
    TRY(walk_numbered(all, index_process, walk->holders));
    vector_sort(&walk->holders->all, sizeof(struct holder));
    return 0;
}

void holders_destroy(struct holders *holders)
{
    if (holders)
        vector_deinit(&holders->all);
    free(holders);
}

static bool is_peer(struct descriptor *descriptor, const struct holder *holder, const char *link,
                    int access)
{
    struct arena *arena = &descriptor->walk->arena;
    const struct proc_path link_path = proc_path(holder->pid, "fd/%d", holder->fd);
    const struct proc_path info_path = proc_path(holder->pid, "fdinfo/%d", holder->fd);
    const char *its_link = read_link(arena, AT_FDCWD, link_path.text);
    char *fdinfo;

    if (!its_link || !equal(its_link, link) ||
        read_file(arena, AT_FDCWD, info_path.text, &fdinfo, NULL) != 0)
        return false;
    if (holder->pid == live_of(descriptor->walk->proc)->alive_tid &&
        holder->fd == descriptor->info.fd)
        return false;
    /* In another mount namespace the same path is another FIFO. */
    const uint64_t inode = key_number(fdinfo, "ino:", 10);
    if (link[0] == '/' && inode != PROC_UNKNOWN && inode != descriptor->info.inode)
        return false;
    return (int)(key_number(fdinfo, "flags:", 8) & O_ACCMODE) != access;
}

static int compare_peers(const void *a, const void *b)
{
    const struct proc_peer *first = a;
    const struct proc_peer *second = b;

    return first->pid != second->pid ? COMPARE(first->pid, second->pid)
                                     : COMPARE(first->fd, second->fd);
}

int find_peers(struct descriptor *descriptor, const char *link, int access)
{
    struct fd_walk *walk = descriptor->walk;
    const uint64_t key = hash(link, strlen(link));

    if (!walk->holders)
        TRY(build_index(walk));
    const struct holder *holders = walk->holders->all.items;
    const size_t first = vector_lower_bound(&walk->holders->all, sizeof(*holders), key);
    const size_t end =
        MAX(first, vector_lower_bound(&walk->holders->all, sizeof(*holders), key + 1));
    struct proc_peer *peers = arena_alloc(&walk->arena, (end - first) * sizeof(*peers));
    size_t count = 0;

    if (!peers)
        return ENOMEM;
    for (size_t i = first; i < end; i++) {
        if (!is_peer(descriptor, &holders[i], link, access))
            continue;
        peers[count] = (struct proc_peer){.fd = holders[i].fd};
        peers[count].pid = process_of_thread(&walk->arena, holders[i].pid);
        peers[count].comm = read_comm(&walk->arena, peers[count].pid);
        count++;
    }
    qsort(peers, count, sizeof(*peers), compare_peers);
    descriptor->info.peers = peers;
    descriptor->info.npeers = (int)count;
    return 0;
}
