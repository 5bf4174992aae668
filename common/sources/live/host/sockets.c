/* What is found of sockets, the unix ones by their names, and the tables that are kept. */
#include "kernel/procfs.h"
#include "process/unknown.h"
#include "sources/live/host/sockets_internal.h"
#include "sources/live/socket/survey.h"

int add_found_socket(struct socket_search *search, uint64_t network,
                     const struct socket_facts *facts, enum socket_standing standing)
{
    struct host_socket found = {.inode = facts->inode,
                                .network = network,
                                .socket = unknown_socket(),
                                .uid = facts->uid,
                                .standing = standing,
                                .file = facts->file};
    const char *name;
    const size_t length = facts->family == AF_UNIX ? unix_name(&facts->local, &name) : 0;

    if (length > 0 && name[0] != '\0')
        found.name = arena_strndup(search->arena, name, length);
    /* A busy port has tens of thousands in TIME_WAIT, which are only counted. */
    if (facts->inode == 0)
        found.socket.state = socket_state_name(facts);
    else
        record_socket(search->arena, facts, &found.socket);
    return VECTOR_ADD(search->found, found);
}

int settle_found_sockets(struct socket_search *search)
{
    struct host_socket *all = search->found->items;
    size_t kept = 0;

    vector_sort(search->found, sizeof(*all));
    for (size_t i = 0; i < search->found->count; i++) {
        if (kept == 0 || all[i].inode == 0 || all[i].inode != all[kept - 1].inode)
            all[kept++] = all[i];
        else if (all[i].standing < all[kept - 1].standing)
            all[kept - 1] = all[i];
    }
    search->found->count = kept;
    return arena_check(search->arena);
}

void note_socket_held(struct host_socket *socket, const struct holding *holding)
{
    struct proc_socket *record = &socket->socket;

    /* The table has the subflows of an MPTCP socket, whose queues are not its own. */
    if (!socket->held && record->protocol && equal(record->protocol, "tcp") &&
        socket_kind_of(holding->tid, holding->fd, socket->inode).is_mptcp) {
        record->protocol = "mptcp";
        if (record->peer)
            record->recv_queue = record->send_queue = PROC_UNKNOWN;
    }
    socket->held = true;
}

static int note_listed(const struct socket_facts *row, void *context)
{
    return row->inode ? VECTOR_ADD(context, row->inode) : 0;
}

static int list_network(struct network *network, void *context)
{
    struct table_request request = {.visit = note_listed, .context = context};

    for (request.table = socket_tables; request.table <= &socket_tables[TABLE_UNIX];
         request.table++)
        TRY(read_socket_table(network, &kept_survey()->diag, &request));
    return 0;
}

int list_socket_inodes(struct vector *out)
{
    TRY(walk_networks(list_network, out));
    vector_sort(out, sizeof(uint64_t));
    return 0;
}

struct unix_search {
    struct socket_search *search;
    const char *abstract; /* NULL for those with a file */
    uint64_t file_inode;
    uint64_t network;
};

/* /proc has an @ for each NUL, the first too. Some programs pad a name with them to its end. */
static bool is_abstract_name(const char *name, size_t length, const char *wanted)
{
    const size_t wanted_length = strlen(wanted);

    for (size_t i = 1; i < length; i++)
        if ((name[i] ? name[i] : '@') != (i <= wanted_length ? wanted[i - 1] : '@'))
            return false;
    return length > wanted_length;
}

static int take_unix_row(const struct socket_facts *row, void *context)
{
    const struct unix_search *wanted = context;
    const char *name;
    const size_t length = unix_name(&row->local, &name);
    const bool has_file = row->file.inode != 0 || (name[0] != '\0' && name[0] != '@');

    if (row->inode == 0 || length == 0 || has_file == (wanted->abstract != NULL))
        return 0;
    if (wanted->abstract ? !is_abstract_name(name, length, wanted->abstract)
                         : wanted->file_inode != PROC_UNKNOWN && row->file.inode != 0 &&
                               row->file.inode != (uint32_t)wanted->file_inode)
        return 0;
    const bool accepted = row->type != SOCK_DGRAM && row->state == TCP_ESTABLISHED;
    return add_found_socket(wanted->search, wanted->network, row,
                            accepted ? SOCKET_CONNECTED : SOCKET_BOUND);
}

static int search_unix_table(struct network *network, void *context)
{
    struct unix_search *wanted = context;
    const struct table_request request = {
        .table = &socket_tables[TABLE_UNIX], .visit = take_unix_row, .context = wanted};

    wanted->network = network->inode;
    return read_socket_table(network, &kept_survey()->diag, &request);
}

static int find_unix_sockets(struct unix_search wanted)
{
    TRY(walk_networks(search_unix_table, &wanted));
    return settle_found_sockets(wanted.search);
}

int host_sockets_with_file(struct socket_search *search, uint64_t inode)
{
    return find_unix_sockets((struct unix_search){.search = search, .file_inode = inode});
}

int host_sockets_of_name(struct socket_search *search, const char *name)
{
    return find_unix_sockets((struct unix_search){.search = search, .abstract = name});
}

static int look_up_through(pid_t tid, int fd, uint64_t inode, struct socket_facts *out)
{
    AUTO_CLOSE const int directory = open_proc_dir(tid);

    if (directory < 0)
        return ENOENT;
    AUTO_NETWORK struct network network = network_of_thread(directory);
    const struct socket_question question = {
        .tid = tid, .fd = fd, .inode = inode, .network = &network, .searches_host = true};
    return survey_look_up(kept_survey(), &question, out);
}

int host_describe_socket(pid_t tid, int fd, uint64_t inode, struct arena *arena,
                         struct proc_socket *out)
{
    struct socket_facts facts;

    if (!survey_recall(kept_survey(), inode, false, &facts))
        TRY(look_up_through(tid, fd, inode, &facts));
    if (facts.state < 0)
        return ENOENT;
    record_socket(arena, &facts, out);
    return arena_check(arena);
}

struct row_walk {
    int family;
    socket_row_visitor *visit;
    void *context;
};

static int walk_rows(struct network *network, void *context)
{
    const struct row_walk *walk = context;

    for (int id = 0; id < SOCKET_TABLES; id++)
        if (walk->family == AF_UNIX ? id == TABLE_UNIX : id < PORT_TABLES)
            TRY(survey_walk(kept_survey(), network, &socket_tables[id], walk->visit,
                            walk->context));
    return 0;
}

int host_walk_sockets(pid_t tid, int family, socket_row_visitor *visit, void *context)
{
    struct row_walk walk = {family, visit, context};

    if (tid == 0)
        return walk_networks(walk_rows, &walk);
    AUTO_CLOSE const int directory = open_proc_dir(tid);
    if (directory < 0)
        return last_errno();
    AUTO_NETWORK struct network network = network_of_thread(directory);
    return walk_rows(&network, &walk);
}

void host_forget_sockets(void)
{
    survey_deinit(kept_survey());
}
