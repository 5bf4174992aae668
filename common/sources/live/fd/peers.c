/* Who holds the other end: an index of the descriptors of every process that we can see. */
#include <sys/sysmacros.h>

#include "sources/live/fd/fd.h"

struct holder {
    uint64_t link_hash;
    pid_t pid;
    int fd;
    /* Read at the first match, and once only: one pipe may have thousands of holders. */
    enum { UNCHECKED, HOLDS, DOES_NOT_HOLD } verdict;
    int access;
    uint64_t inode, mount_id;
    uint64_t device; /* 0 until it is asked for */
};

struct holders {
    struct vector all; /* of struct holder, by hash */
    pid_t self;
    pid_t viewed;    /* the thread whose descriptors are being listed */
    pid_t own_table; /* the thread under which its table is in the index */
};

/* A FIFO in a directory that is mounted in two places has two paths, which end alike. */
static const char *ending_of(const char *link)
{
    return link[0] == '/' ? strrchr(link, '/') : link;
}

/* FNV-1a. A match is confirmed against the link itself. */
static uint64_t hash(const char *link)
{
    uint64_t value = UINT64_C(0xcbf29ce484222325);

    for (const char *byte = ending_of(link); *byte; byte++)
        value = (value ^ (unsigned char)*byte) * UINT64_C(0x100000001b3);
    return value;
}

struct holder_scan {
    struct holders *holders;
    pid_t pid;
    int fd_dir;
};

static int index_descriptor(int fd, const char *entry, void *context)
{
    const struct holder_scan *scan = context;
    char link[PATH_MAX];
    const ssize_t length = readlinkat(scan->fd_dir, entry, link, sizeof(link) - 1);

    if (length <= 0)
        return 0;
    link[length] = '\0';
    const struct holder holder = {.link_hash = hash(link), .pid = scan->pid, .fd = fd};
    return VECTOR_ADD(&scan->holders->all, holder);
}

static int index_table(struct holders *holders, pid_t tid)
{
    AUTO_CLOSE const int fd_dir =
        open(proc_path(tid, "fd").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct holder_scan scan = {holders, tid, fd_dir};

    return fd_dir >= 0 && walk_numbered(fd_dir, index_descriptor, &scan) == ENOMEM ? ENOMEM : 0;
}

static int index_if_own_table(const struct proc_sharing *thread, void *context)
{
    struct holders *holders = context;
    const pid_t owner = thread->like[PROC_ASPECT_FILES];

    if (thread->tid == holders->viewed && owner > 0)
        holders->own_table = owner;
    return owner == thread->tid ? index_table(holders, owner) : 0;
}

static int index_process(int pid, const char *entry, void *context)
{
    AUTO_PROC struct proc *proc = NULL;
    const struct holders *holders = context;

    (void)entry;
    if (pid == holders->self || proc_open_pid(pid, 0, &proc) != 0)
        return 0;
    TRY(index_table(context, live_of(proc)->alive_tid));
    if (live_of(proc)->stat.field[STAT_THREADS] == 1)
        return 0;
    const int error = live_walk_sharing(proc, 1U << PROC_ASPECT_FILES, index_if_own_table, context);
    return error == ENOMEM ? error : 0;
}

static int build_index(struct fd_walk *walk)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (all < 0)
        return last_errno();
    walk->holders = calloc(1, sizeof(*walk->holders));
    if (!walk->holders)
        return ENOMEM;
    walk->holders->self = own_id_in_procfs();
    walk->holders->viewed = walk->view.tid;
    walk->holders->own_table = live_of(walk->proc)->alive_tid;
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

static void check_holder(struct holder *holder, const char *link)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path link_path = proc_path(holder->pid, "fd/%d", holder->fd);
    const struct proc_path info_path = proc_path(holder->pid, "fdinfo/%d", holder->fd);
    const char *its_link = read_link(&arena, AT_FDCWD, link_path.text);
    char *fdinfo;

    holder->verdict = DOES_NOT_HOLD;
    if (!its_link || !equal(ending_of(its_link), ending_of(link)) ||
        read_file(&arena, AT_FDCWD, info_path.text, &fdinfo, NULL) != 0)
        return;
    const uint64_t flags = key_number(fdinfo, "flags:", 8);
    holder->verdict = flags & O_PATH ? DOES_NOT_HOLD : HOLDS;
    holder->access = (int)(flags & O_ACCMODE);
    holder->inode = key_number(fdinfo, "ino:", 10);
    holder->mount_id = key_number(fdinfo, "mnt_id:", 10);
}

struct identity_request {
    struct proc_path path;
    uint64_t device, inode;
};

static void ask_identity(void *data)
{
    struct identity_request *request = data;
    struct statx file;

    if (statx(AT_FDCWD, request->path.text, AT_STATX_DONT_SYNC, STATX_INO, &file) != 0)
        return;
    request->device = makedev(file.stx_dev_major, file.stx_dev_minor);
    request->inode = file.stx_ino;
}

/* In two containers the same path, and even the same inode number, can be two FIFOs. */
static bool holds_same_file(const struct descriptor *descriptor, struct holder *holder)
{
    struct helper *helper = &descriptor->walk->helper;

    if (holder->inode != PROC_UNKNOWN &&
        (holder->inode != descriptor->info.inode || holder->mount_id == descriptor->mount_id))
        return holder->inode == descriptor->info.inode;
    if (holder->device == 0) {
        struct identity_request request = {proc_path(holder->pid, "fd/%d", holder->fd),
                                           PROC_UNKNOWN, holder->inode};

        if (!helper_budget_spent(helper))
            helper_call(helper, ask_identity, &request, sizeof(request));
        holder->device = request.device;
        holder->inode = request.inode;
    }
    return holder->device != PROC_UNKNOWN && holder->device == descriptor->info.device &&
           holder->inode == descriptor->info.inode;
}

static bool is_peer(const struct descriptor *descriptor, struct holder *holder, const char *link,
                    int access)
{
    if (holder->verdict == UNCHECKED)
        check_holder(holder, link);
    if (holder->verdict != HOLDS || holder->access == access)
        return false;
    if (link[0] == '/' && !holds_same_file(descriptor, holder))
        return false;
    return holder->pid != descriptor->walk->holders->own_table || holder->fd != descriptor->info.fd;
}

static int compare_peers(const void *a, const void *b)
{
    const struct proc_peer *first = a;
    const struct proc_peer *second = b;

    return first->pid != second->pid ? COMPARE(first->pid, second->pid)
                                     : COMPARE(first->fd, second->fd);
}

int find_fd_peers(struct descriptor *descriptor, const char *link, int access)
{
    struct fd_walk *walk = descriptor->walk;
    const uint64_t key = hash(link);

    if (!walk->holders)
        TRY(build_index(walk));
    struct holder *holders = walk->holders->all.items;
    const size_t first = vector_lower_bound(&walk->holders->all, sizeof(*holders), key);
    const size_t end =
        MAX(first, vector_lower_bound(&walk->holders->all, sizeof(*holders), key + 1));
    size_t room = 0;
    size_t count = 0;

    for (size_t i = first; i < end; i++)
        room += is_peer(descriptor, &holders[i], link, access);
    struct proc_peer *peers = arena_alloc(&walk->arena, room * sizeof(*peers));
    if (!peers)
        return ENOMEM;
    for (size_t i = first; i < end; i++) {
        if (!is_peer(descriptor, &holders[i], link, access))
            continue;
        AUTO_ARENA struct arena scratch = {0};
        const pid_t pid = process_of_thread(&scratch, holders[i].pid);
        peers[count++] = (struct proc_peer){pid, holders[i].fd, read_comm(&walk->arena, pid)};
    }
    qsort(peers, count, sizeof(*peers), compare_peers);
    /* A thread's own table begins as a copy, so a process can have one descriptor in several. */
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (kept == 0 || compare_peers(&peers[kept - 1], &peers[i]) != 0)
            peers[kept++] = peers[i];
    descriptor->info.peers = peers;
    descriptor->info.npeers = (int)kept;
    return 0;
}
