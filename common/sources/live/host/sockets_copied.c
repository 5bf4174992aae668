/* Asks sockets themselves, wherever on the host they are held, for what no table tells. */
#include "sources/live/host/sockets_internal.h"
#include "sources/live/socket/socket.h"

struct loan {
    pid_t pid, tid;
    struct socket_fd socket;
};

struct loans {
    const struct vector *listed; /* NULL if the pass shows only those that are wanted */
    struct vector all;           /* of struct loan, by process */
    struct vector inodes;        /* of struct asked, by inode */
    uint64_t time_lost;          /* by all helper calls together */
    copy_visitor *visit;
    void *context;
};

/* Workers share their sockets, and one answer is enough. */
struct asked {
    uint64_t inode;
    bool answered;
};

static int note_loan(const struct holding *holding, void *context)
{
    struct loans *loans = context;
    const uint64_t inode = holding->file.inode;

    if (loans->listed && vector_find(loans->listed, sizeof(inode), inode))
        return 0;
    const struct socket_kind kind = socket_kind_of(holding->tid, holding->fd, inode);
    if (!kind.table || kind.table >= socket_tables + PORT_TABLES)
        return 0;
    const struct loan loan = {holding->pid, holding->tid, {holding->fd, inode}};
    const struct asked asked = {inode, false};
    TRY(VECTOR_ADD(&loans->inodes, asked));
    return VECTOR_ADD(&loans->all, loan);
}

static struct asked *asked_of(const struct loans *loans, uint64_t inode)
{
    return vector_find(&loans->inodes, sizeof(struct asked), inode);
}

static int ask_thread(struct loans *loans, const struct loan *first,
                      const struct socket_fd *sockets, size_t count)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_CLOSE const int directory = open_proc_dir(first->tid);
    AUTO_CLOSE const int fd_dir = openat(directory, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_CLOSE const int pidfd = fd_dir < 0 ? -1 : open_pidfd_for_sockets(first->pid, first->tid);
    AUTO_NETWORK struct network network = network_of_thread(directory);
    struct helper helper = {.time_lost = loans->time_lost};
    const struct socket_lender lender = {&helper, fd_dir, pidfd};
    struct socket_query *queries = query_sockets(&arena, &lender, sockets, count);

    loans->time_lost = helper.time_lost;
    helper_deinit(&helper);
    for (size_t i = 0; i < count; i++) {
        const struct socket_facts *facts = queried_facts(queries, i);
        struct asked *asked = asked_of(loans, sockets[i].inode);

        if (facts && !asked->answered)
            TRY(loans->visit(&network, facts, loans->context));
        /* One that has been closed meanwhile is no longer in doubt. */
        asked->answered |=
            facts || !socket_kind_of(first->tid, sockets[i].fd, sockets[i].inode).table;
    }
    return arena_check(&arena);
}

static int ask_all(struct loans *loans)
{
    const struct loan *all = loans->all.items;
    const struct asked *asked = loans->inodes.items;

    for (size_t first = 0, end = 0; first < loans->all.count; first = end) {
        struct socket_fd sockets[BATCH_SIZE];
        size_t count = 0;

        for (; end < loans->all.count && all[end].tid == all[first].tid && count < BATCH_SIZE;
             end++)
            if (!asked_of(loans, all[end].socket.inode)->answered)
                sockets[count++] = all[end].socket;
        if (count > 0)
            TRY(ask_thread(loans, &all[first], sockets, count));
    }
    for (size_t i = 0; i < loans->inodes.count; i++)
        if (!asked[i].answered && asked_of(loans, asked[i].inode) == &asked[i])
            TRY(loans->visit(NULL, NULL, loans->context));
    return 0;
}

int ask_port_sockets(struct socket_search *search, const struct vector *inodes, bool others,
                     copy_visitor *visit, void *context)
{
    const struct scan_request request = {.roles = HOLD_BIT(HOLD_FD),
                                         .formats = FORMAT_BIT(S_IFSOCK),
                                         .sockets = others ? NULL : inodes->items,
                                         .nsockets = others ? 0 : inodes->count};
    struct loans loans = {.listed = others ? inodes : NULL, .visit = visit, .context = context};
    int error = search->scan(&request, note_loan, &loans, &search->coverage);

    vector_sort(&loans.inodes, sizeof(struct asked));
    if (!error)
        error = ask_all(&loans);
    vector_deinit(&loans.all);
    vector_deinit(&loans.inodes);
    return error;
}
