#include "sources/live/socket/network.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <linux/netlink.h>
#include <sched.h>
#include <stdio.h>
#include <sys/stat.h>

#include "kernel/features.h"
#include "sources/live/live.h"
#include "util/cache.h"
#include "util/thread.h"

static uint64_t inode_at(int directory, const char *path)
{
    struct stat file;

    return fstatat(directory, path, &file, 0) == 0 ? file.st_ino : PROC_UNKNOWN;
}

/* Anyone may look at a thread's net/, whose files have other inodes in each namespace. */
static const char telltale[] = "net/unix";

struct network network_of_thread(int directory)
{
    const uint64_t inode = namespace_at(directory, "ns/net");

    return (struct network){.inode = inode == PROC_UNKNOWN ? inode_at(directory, telltale) : inode,
                            .directory = directory,
                            .file = "ns/net",
                            .has_thread = true,
                            .diag = -1};
}

void network_close(const struct network *network)
{
    cleanup_close(&network->diag);
}

struct errand {
    const struct network *network;
    const char *file; /* to open in `lines`; NULL for a sock_diag socket */
    struct lines *lines;
    int diag, error;
};

int open_diag_socket(void)
{
    return socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
}

/* What is opened in a namespace stays in it, so only this short thread has to move. */
static void *open_inside(void *context)
{
    struct errand *errand = context;
    AUTO_CLOSE const int namespace = openat(errand->network->directory, errand->network->file,
                                            O_RDONLY | O_NONBLOCK | O_CLOEXEC);

    if (namespace < 0 || setns(namespace, CLONE_NEWNET) != 0)
        return NULL;
    if (errand->file) {
        AUTO_CLOSE const int self = open("/proc/thread-self", O_PATH | O_CLOEXEC);
        errand->error = lines_open(errand->lines, self, errand->file);
    } else {
        errand->diag = open_diag_socket();
    }
    return NULL;
}

static struct errand run_errand(const struct network *network, const char *file,
                                struct lines *lines)
{
    struct errand errand = {network, file, lines, -1, EPERM};
    pthread_t thread;

    if (start_thread_with_signals_blocked(&thread, open_inside, &errand) == 0)
        pthread_join(thread, NULL);
    return errand;
}

/* Where it is not known, sock_diag must not answer for the wrong namespace. */
static bool is_ours(const struct network *network)
{
    if (!network->has_thread || own_id_in_procfs() <= 0)
        return false;
    if (procfs_has_placeholders())
        return thread_shares_namespace(network->directory, "net");
    return network->inode == namespace_at(AT_FDCWD, "/proc/thread-self/ns/net") ||
           network->inode == inode_at(AT_FDCWD, "/proc/thread-self/net/unix");
}

int network_diag(struct network *network)
{
    if (!network->diag_tried)
        network->diag =
            is_ours(network) ? open_diag_socket() : run_errand(network, NULL, NULL).diag;
    network->diag_tried = true;
    return network->diag;
}

int network_open_lines(const struct network *network, const char *file, struct lines *out)
{
    return network->has_thread ? lines_open(out, network->directory, file)
                               : run_errand(network, file, out).error;
}

/* A leaf, "|-- 10.0.0.0", is followed by its routes, such as "/8 host LOCAL". */
static bool has_local_route(struct lines *trie, uint32_t address)
{
    struct in_addr leaf = {0};
    uint64_t bits;

    for (const char *line; (line = lines_next(trie));) {
        skip_blanks(&line);
        const char *key = after_prefix(line, "|-- ");
        if (key)
            inet_pton(AF_INET, key, &leaf);
        else if (scan_char(&line, '/') && scan_number(&line, 10, &bits) && bits <= 32 &&
                 strstr(line, " LOCAL") &&
                 (uint64_t)ntohl(address ^ leaf.s_addr) >> (32 - bits) == 0)
            return true;
    }
    return false;
}

static bool has_ipv6_address(struct lines *addresses, const struct in6_addr *address)
{
    char digits[2 * sizeof(*address) + 1];

    for (size_t i = 0; i < sizeof(*address); i++)
        snprintf(digits + 2 * i, 3, "%02x", address->s6_addr[i]);
    for (const char *line; (line = lines_next(addresses));)
        if (after_prefix(line, digits))
            return true;
    return false;
}

bool network_has_address(const struct network *network, const struct in6_addr *address)
{
    const bool four = IN6_IS_ADDR_V4MAPPED(address);
    SCOPED_LINES(lines);

    if (four ? address->s6_addr[12] == IN_LOOPBACKNET : IN6_IS_ADDR_LOOPBACK(address))
        return true;
    if (network_open_lines(network, four ? "net/fib_trie" : "net/if_inet6", &lines) != 0)
        return false;
    return four ? has_local_route(&lines, address->s6_addr32[3])
                : has_ipv6_address(&lines, address);
}

struct network_walk {
    int (*visit)(struct network *, void *);
    void *context;
    struct arena arena;
    struct cache seen; /* of uint64_t: both inodes by which a namespace is known */
    int directory;     /* the one that is being listed */
};

static void note_seen(struct network_walk *walk, uint64_t inode)
{
    uint64_t *key = arena_alloc(&walk->arena, sizeof(*key));

    if (!key || inode == PROC_UNKNOWN || cache_find(&walk->seen, inode))
        return;
    *key = inode;
    cache_add(&walk->seen, key);
}

static int visit_thread_at(struct network_walk *walk, const char *path)
{
    AUTO_CLOSE const int directory = openat(walk->directory, path, O_PATH | O_CLOEXEC);
    AUTO_NETWORK struct network network = network_of_thread(directory);
    const uint64_t alias = inode_at(directory, telltale);

    if (network.inode == PROC_UNKNOWN || cache_find(&walk->seen, network.inode))
        return 0;
    if (!cache_find(&walk->seen, alias) &&
        !(walk->seen.root && procfs_has_placeholders() && is_ours(&network)))
        TRY(walk->visit(&network, walk->context));
    /* If the thread has left meanwhile, the visit may have come to nothing, and another is due. */
    if (network_of_thread(directory).inode == network.inode) {
        note_seen(walk, network.inode);
        note_seen(walk, alias);
    }
    return 0;
}

static uint64_t namespace_of_entry(const struct network_walk *walk, const char *entry)
{
    char path[32];

    snprintf(path, sizeof(path), "%s/ns/net", entry);
    return namespace_at(walk->directory, path);
}

static int visit_thread(int tid, const char *entry, void *context)
{
    struct network_walk *walk = context;

    (void)tid;
    return cache_find(&walk->seen, namespace_of_entry(walk, entry)) ? 0
                                                                    : visit_thread_at(walk, entry);
}

static int visit_process(int pid, const char *entry, void *context)
{
    struct network_walk *walk = context;
    const int all = walk->directory;
    const uint64_t inode = namespace_of_entry(walk, entry);
    const bool refused = inode == PROC_UNKNOWN && !has_vanished(errno);
    struct stat tasks;
    char path[32];

    snprintf(path, sizeof(path), "%d/%s", pid, telltale);
    if (!cache_find(&walk->seen, refused ? inode_at(all, path) : inode))
        TRY(visit_thread_at(walk, entry));
    /* The directory has a link for each thread, and two more. */
    snprintf(path, sizeof(path), "%d/task", pid);
    if (refused || fstatat(all, path, &tasks, 0) != 0 || tasks.st_nlink == 3)
        return 0;
    AUTO_CLOSE const int threads = openat(all, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    walk->directory = threads;
    const int error = threads < 0 ? 0 : walk_numbered(threads, visit_thread, walk);
    walk->directory = all;
    return has_vanished(error) ? 0 : error;
}

/* A server may make its socket in such a namespace and then leave, as HAProxy does. */
static int visit_named(struct network_walk *walk)
{
    DIR *names = opendir("/run/netns");
    int error = 0;

    if (!names)
        return 0;
    for (const struct dirent *name; !error && (name = readdir(names));) {
        AUTO_NETWORK struct network network = {.inode = inode_at(dirfd(names), name->d_name),
                                               .directory = dirfd(names),
                                               .file = name->d_name,
                                               .diag = -1};

        if (name->d_type == DT_DIR || cache_find(&walk->seen, network.inode) ||
            network_diag(&network) < 0)
            continue;
        note_seen(walk, network.inode);
        error = walk->visit(&network, walk->context);
    }
    closedir(names);
    return error;
}

static int visit_all(struct network_walk *walk)
{
    TRY(visit_thread_at(walk, "thread-self"));
    TRY(walk_numbered(walk->directory, visit_process, walk));
    TRY(visit_named(walk));
    return arena_check(&walk->arena);
}

int walk_networks(int (*visit)(struct network *network, void *context), void *context)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct network_walk walk = {.visit = visit, .context = context, .directory = all};

    if (all < 0)
        return fail_errno("/proc");
    const int error = visit_all(&walk);
    cache_deinit(&walk.seen);
    arena_deinit(&walk.arena);
    return error;
}
