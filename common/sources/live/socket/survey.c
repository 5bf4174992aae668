#include "sources/live/socket/survey.h"

#include <sys/un.h>

#include "util/files.h"

/* One table of one namespace, as it was when it was read. */
struct listing {
    struct listing *next;
    uint64_t network;
    const struct socket_table *table;
    struct vector rows; /* of struct socket_facts, by inode */
    struct arena arena;
    bool has_tcp_info;
    bool lent, superseded; /* rows that were lent stay when the table is read again */
    uint64_t read_at, cost;
    unsigned vain_reads;
};

struct socket_survey *kept_survey(void)
{
    static struct socket_survey survey;

    return &survey;
}

static void empty_listing(struct listing *listing)
{
    vector_deinit(&listing->rows);
    arena_deinit(&listing->arena);
}

void survey_deinit(struct socket_survey *survey)
{
    while (survey->listings) {
        struct listing *first = survey->listings;

        survey->listings = first->next;
        empty_listing(first);
        free(first);
    }
    vector_deinit(&survey->inodes);
    *survey = (struct socket_survey){0};
}

static int note_inode(int fd, const char *entry, void *context)
{
    struct socket_survey *survey = context;
    char link[32] = "";

    (void)fd;
    if (readlinkat(*survey->only_of, entry, link, sizeof(link) - 1) < 0)
        return 0;
    const uint64_t inode = socket_inode(link);
    return inode == PROC_UNKNOWN ? 0 : VECTOR_ADD(&survey->inodes, inode);
}

static int list_inodes(struct socket_survey *survey)
{
    /* A descriptor of its own, since a walk is in the middle of the other. */
    AUTO_CLOSE const int all = openat(*survey->only_of, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    survey->inodes.count = 0;
    TRY(all < 0 ? last_errno() : walk_numbered(all, note_inode, survey));
    vector_sort(&survey->inodes, sizeof(uint64_t));
    survey->inodes_listed = true;
    return 0;
}

static bool is_wanted(const struct socket_survey *survey, uint64_t inode)
{
    return !survey->only_of || vector_find(&survey->inodes, sizeof(inode), inode);
}

struct table_reading {
    const struct socket_survey *survey;
    struct listing *listing;
};

/* /proc tells neither a unix socket's peer nor its backlog, and has no use for the peer's row. */
static bool may_name_a_peer(const struct socket_survey *survey, const struct socket_facts *row)
{
    const char *name;

    return row->family == AF_UNIX && row->recv_queue != PROC_UNKNOWN &&
           unix_name(&row->local, &name) > 0 &&
           (row->peer_inode == PROC_UNKNOWN || is_wanted(survey, row->peer_inode));
}

static int keep_row(const struct socket_facts *row, void *context)
{
    const struct table_reading *reading = context;

    if (!is_wanted(reading->survey, row->inode) && !may_name_a_peer(reading->survey, row))
        return 0;
    const struct socket_facts kept = copy_socket_facts(&reading->listing->arena, row);
    return VECTOR_ADD(&reading->listing->rows, kept);
}

static struct listing *find_listing(const struct socket_survey *survey, uint64_t network,
                                    const struct socket_table *table)
{
    struct listing *listing = survey->listings;

    while (listing &&
           (listing->superseded || listing->network != network || listing->table != table))
        listing = listing->next;
    return listing;
}

static bool lacks_tcp_info(const struct listing *listing)
{
    return listing->table->protocol == IPPROTO_TCP && !listing->has_tcp_info;
}

static void retire_listing(struct socket_survey *survey, struct listing *old)
{
    struct listing **link = &survey->listings;

    old->superseded = true;
    if (old->lent)
        return;
    while (*link != old)
        link = &(*link)->next;
    *link = old->next;
    empty_listing(old);
    free(old);
}

/* The new listing comes first, but only once it is whole: the watchdog may give a read up. */
static int read_listing(struct socket_survey *survey, struct network *network,
                        const struct socket_table *table, bool wants_tcp_info)
{
    struct listing *old = find_listing(survey, network->inode, table);
    const uint64_t began = monotonic_ns();
    struct listing fresh = {.network = network->inode,
                            .table = table,
                            .has_tcp_info = wants_tcp_info,
                            .vain_reads = old ? old->vain_reads : 0};
    struct table_reading reading = {survey, &fresh};
    const struct table_request request = {
        .table = table, .wants_tcp_info = wants_tcp_info, .visit = keep_row, .context = &reading};

    if (survey->only_of && (old || !survey->inodes_listed))
        TRY(list_inodes(survey));
    if (old)
        retire_listing(survey, old);
    const bool whole =
        read_socket_table(network, &survey->diag, &request) == 0 && !fresh.arena.exhausted;
    struct listing *kept = whole ? malloc(sizeof(*kept)) : NULL;
    if (!kept) {
        empty_listing(&fresh);
        return fail_memory();
    }
    vector_sort(&fresh.rows, sizeof(struct socket_facts));
    fresh.read_at = monotonic_ns();
    fresh.cost = fresh.read_at - began;
    fresh.next = survey->listings;
    *kept = fresh;
    survey->listings = kept;
    return 0;
}

static int read_once(struct socket_survey *survey, struct network *network,
                     const struct socket_table *table, bool wants_tcp_info)
{
    const struct listing *listing = find_listing(survey, network->inode, table);

    return listing && !(wants_tcp_info && lacks_tcp_info(listing))
               ? 0
               : read_listing(survey, network, table, wants_tcp_info);
}

static void take_row(const struct listing *listing, const struct socket_facts *row,
                     struct socket_facts *out)
{
    static const struct sockaddr_un nameless = {.sun_family = AF_UNIX};

    *out = *row;
    if (row->peer_inode == PROC_UNKNOWN)
        return;
    const struct socket_facts *peer = vector_find(&listing->rows, sizeof(*peer), row->peer_inode);
    out->peer = peer ? peer->local : (struct socket_address){&nameless, sizeof(sa_family_t)};
}

bool survey_recall(struct socket_survey *survey, uint64_t inode, bool wants_tcp_info,
                   struct socket_facts *out)
{
    for (struct listing **link = &survey->listings; *link; link = &(*link)->next) {
        struct listing *listing = *link;
        const struct socket_facts *row = vector_find(&listing->rows, sizeof(*row), inode);

        if (!row || listing->superseded || (wants_tcp_info && lacks_tcp_info(listing)))
            continue;
        /* The next socket is likely to be in the same namespace. */
        *link = listing->next;
        listing->next = survey->listings;
        survey->listings = listing;
        take_row(listing, row, out);
        return true;
    }
    return false;
}

/*
 * A socket that a table lacks may be newer than our copy, or be in no table at all. Only reading it
 * again tells which. Once that has been in vain a few times, it gets a small share of the time, so
 * that an unbound socket in each of many processes does not make the whole quadratic.
 */
static bool is_worth_reading_again(const struct listing *listing)
{
    enum { FEW = 2, SHARE = 20, LEAST_MS = 100 };

    return listing->vain_reads < FEW ||
           monotonic_ns() - listing->read_at > MAX(SHARE * listing->cost, LEAST_MS * NS_PER_MS);
}

static bool recall(struct socket_survey *survey, const struct socket_question *question,
                   struct socket_facts *out)
{
    return survey_recall(survey, question->inode, question->wants_tcp_info, out);
}

static int look_in_own_network(struct socket_survey *survey, const struct socket_question *question,
                               const struct socket_table *table, struct socket_facts *out)
{
    const struct listing *old = find_listing(survey, question->network->inode, table);
    const bool again = old && !(question->wants_tcp_info && lacks_tcp_info(old));

    /* The inodes were listed before any table was read, so such a socket is not new. */
    if (again &&
        ((survey->only_of && is_wanted(survey, question->inode)) || !is_worth_reading_again(old)))
        return ENOENT;
    TRY(read_listing(survey, question->network, table, question->wants_tcp_info));
    if (recall(survey, question, out))
        return 0;
    survey->listings->vain_reads++;
    return ENOENT;
}

struct host_reading {
    struct socket_survey *survey;
    const struct socket_table *table;
    bool wants_tcp_info;
};

static int read_in_network(struct network *network, void *context)
{
    const struct host_reading *reading = context;

    return read_once(reading->survey, network, reading->table, reading->wants_tcp_info);
}

/* A socket stays in the namespace that it was made in, whoever has it now. */
static int look_elsewhere(struct socket_survey *survey, const struct socket_question *question,
                          const struct socket_table *table, struct socket_facts *out)
{
    struct host_reading reading = {survey, table, question->wants_tcp_info};
    const unsigned bit = 1U << (table - socket_tables);

    if (question->searches_host && !(survey->read_everywhere & bit)) {
        TRY(walk_networks(read_in_network, &reading));
        survey->read_everywhere |= bit;
    }
    return survey_recall(survey, question->inode, false, out) ? 0 : ENOENT;
}

static int look_in_tables(struct socket_survey *survey, const struct socket_question *question,
                          const struct socket_kind *kind, struct socket_facts *out)
{
    int error = recall(survey, question, out) ? 0 : ENOENT;

    FOR_EACH(table, socket_tables)
        if (error == ENOENT && (kind->is_nameless || table == kind->table))
            error = look_in_own_network(survey, question, table, out);
    return error == ENOENT && kind->table ? look_elsewhere(survey, question, kind->table, out)
                                          : error;
}

int survey_look_up(struct socket_survey *survey, const struct socket_question *question,
                   struct socket_facts *out)
{
    /* Only its kind tells TCP from MPTCP. */
    if (recall(survey, question, out) && out->protocol != IPPROTO_TCP)
        return 0;
    const struct socket_kind kind = socket_kind_of(question->tid, question->fd, question->inode);
    const int error = look_in_tables(survey, question, &kind, out);

    if (error == ENOENT) {
        *out = unknown_socket_facts(question->inode);
        if (kind.table)
            take_table_kind(kind.table, out);
    }
    if (kind.is_mptcp)
        take_as_mptcp(out);
    return error == ENOENT ? 0 : error;
}

int survey_walk(struct socket_survey *survey, struct network *network,
                const struct socket_table *table,
                int (*visit)(uint64_t network, const struct socket_facts *row, void *context),
                void *context)
{
    TRY(read_once(survey, network, table, true));
    struct listing *listing = find_listing(survey, network->inode, table);

    listing->lent = true;
    FOR_EACH_IN(const struct socket_facts, row, &listing->rows)
        TRY(visit(listing->network, row, context));
    return 0;
}
