/* --summary: a leak shows as one key with a large count. */
#include <stdio.h>

#include "cli/socket.h"
#include "cli/tally.h"
#include "pfiles/pfiles.h"
#include "util/value.h"

enum grouping {
    BY_TYPE,
    BY_STATE,
    BY_PATH,
    BY_DIRECTORY,
    BY_REMOTE,
    BY_REMOTE_PORT,
    BY_LOCAL_PORT,
    DELETED_FILES,
    GROUPINGS
};

/* Of a row's sums. The first ranks the rows, so only DELETED_FILES has it. */
enum { BYTES, UNKNOWN_SIZES, DELETED };

/* The text shows only the largest rows; the JSON has them all. */
enum { ROWS_SHOWN = 20 };

struct inet_end {
    const char *address;
    int port;
};

struct connection {
    struct inet_end local, remote;
};

/* How a port is used: the keys of summary.ports, whose tags are the ports. */
static const char listening[] = "listening", local_end[] = "local", remote_end[] = "remote";

struct summary {
    bool with_table;
    struct tally tallies[GROUPINGS];
    /* Which end of a connection is the server's is known only once all have been seen. */
    struct tally ports;
    struct vector connections;
    struct arena addresses;
};

/* One path can have been given to several files in turn, so the inode is part of the key. */
static void count_deleted(struct summary *summary, const struct proc_fdinfo *file)
{
    struct tally_row *row =
        tally_add(&summary->tallies[DELETED_FILES], file->path, (int)(file->inode % INT32_MAX));

    if (file->size == PROC_UNKNOWN)
        row->sums[UNKNOWN_SIZES]++;
    else
        row->sums[BYTES] = file->size;
}

static void count_path(struct summary *summary, const struct proc_fdinfo *file)
{
    const char *path = file->path;
    const char *slash = strrchr(path, '/');
    char directory[PATH_MAX];

    tally_add(&summary->tallies[BY_PATH], path, 0)->sums[DELETED] += file->deleted;
    if (file->deleted)
        count_deleted(summary, file);
    if (!slash)
        return;
    strlcpy(directory, path, MIN(sizeof(directory), MAX((size_t)(slash - path), 1) + 1));
    tally_add(&summary->tallies[BY_DIRECTORY], directory, 0);
}

static bool take_inet_end(const struct proc_value *end, struct inet_end *out)
{
    const struct proc_value *address = value_member(end, "address");
    const struct proc_value *port = value_member(end, "port");

    if (!address || address->type != PROC_VALUE_STRING || !port || port->number > UINT16_MAX)
        return false;
    *out = (struct inet_end){address->bytes, (int)port->number};
    return true;
}

static void note_ports(struct summary *summary, const struct proc_socket *socket)
{
    struct connection ends;

    if (!take_inet_end(socket->local, &ends.local))
        return;
    if (socket->state && equal(socket->state, "LISTEN"))
        tally_add(&summary->ports, listening, ends.local.port);
    if (!take_inet_end(socket->peer, &ends.remote))
        return;
    tally_add(&summary->ports, local_end, ends.local.port);
    tally_add(&summary->ports, remote_end, ends.remote.port);
    ends.local.address = arena_strdup(&summary->addresses, ends.local.address);
    ends.remote.address = arena_strdup(&summary->addresses, ends.remote.address);
    need(ends.local.address && ends.remote.address && VECTOR_ADD(&summary->connections, ends) == 0);
}

/* A client's port is its own, and would make a row for each connection. */
static void count_connections(struct summary *summary)
{
    struct tally *ports = &summary->ports;

    FOR_EACH_IN(const struct connection, ends, &summary->connections) {
        const bool came_in = tally_count(ports, listening, ends->local.port) > 0 ||
                             tally_count(ports, local_end, ends->local.port) >
                                 tally_count(ports, remote_end, ends->remote.port);
        const struct inet_end *server = came_in ? &ends->local : &ends->remote;

        tally_add(&summary->tallies[came_in ? BY_LOCAL_PORT : BY_REMOTE_PORT], server->address,
                  server->port);
    }
}

static void count_socket(struct summary *summary, const struct proc_socket *socket)
{
    const struct proc_value *address = value_member(socket->peer, "address");
    const struct proc_value *remote = address ? address : value_member(socket->peer, "path");
    const char *protocol = socket->protocol ? socket->protocol : socket->family;
    char state[64];

    if (protocol && equal(protocol, "AF_UNIX"))
        protocol = "unix";
    snprintf(state, sizeof(state), "%s %s", protocol ? protocol : "-",
             socket->state ? socket->state : "-");
    tally_add(&summary->tallies[BY_STATE], state, 0);
    if (remote && remote->type == PROC_VALUE_STRING)
        tally_add(&summary->tallies[BY_REMOTE], remote->bytes, 0);
    note_ports(summary, socket);
}

static int count_descriptor(const struct proc_fdinfo *file, void *context)
{
    struct summary *summary = context;

    tally_add(&summary->tallies[BY_TYPE], file->type ? file->type : "-", 0);
    if (file->path)
        count_path(summary, file);
    if (file->socket)
        count_socket(summary, file->socket);
    return summary->with_table ? print_descriptor_row(file, NULL) : 0;
}

static void print_key(const struct tally_row *row)
{
    out_escaped(row->key);
}

static void print_path(const struct tally_row *row)
{
    char mark[48] = " (deleted)";

    print_markable_path(row->key);
    if (row->sums[DELETED] < row->count)
        snprintf(mark, sizeof(mark), " (%" PRIu64 " deleted)", row->sums[DELETED]);
    if (row->sums[DELETED] > 0)
        out_warning(mark);
}

static void put_deleted_mark(const struct tally_row *row)
{
    put_bool("deleted", row->sums[DELETED] > 0);
    put_uint("deleted_count", row->sums[DELETED]);
}

static void print_end(const struct tally_row *row)
{
    out_inet_end(row->key, 0, (uint64_t)row->tag);
}

static void put_port(const struct tally_row *row)
{
    put_int("port", row->tag);
}

static uint64_t size_of(const struct tally_row *row)
{
    return row->sums[UNKNOWN_SIZES] == row->count ? PROC_UNKNOWN : row->sums[BYTES];
}

static void print_deleted_file(const struct tally_row *row)
{
    out_text("size:");
    out_number(size_of(row), 0);
    out_text("  ");
    out_escaped(row->key);
}

static void put_size(const struct tally_row *row)
{
    put_uint("size", size_of(row));
}

static const struct list {
    const char *title, *json_key, *member;
    void (*print)(const struct tally_row *);    /* what follows the count */
    void (*put_more)(const struct tally_row *); /* or NULL */
} lists[GROUPINGS] = {
    [BY_TYPE] = {"By kind", "by_type", "type", print_key, NULL},
    [BY_STATE] = {"By socket state", "by_state", "state", print_key, NULL},
    [BY_PATH] = {"By path", "by_path", "path", print_path, put_deleted_mark},
    [BY_DIRECTORY] = {"By directory", "by_directory", "directory", print_key, NULL},
    [BY_REMOTE] = {"By remote address", "by_remote", "address", print_key, NULL},
    [BY_REMOTE_PORT] = {"By remote port, of connections that went out", "by_remote_port", "address",
                        print_end, put_port},
    [BY_LOCAL_PORT] = {"By local port, of connections that came in", "by_local_port", "address",
                       print_end, put_port},
    [DELETED_FILES] = {"Deleted files, largest first", "deleted_files", "path", print_deleted_file,
                       put_size},
};

static void print_list(const struct list *list, struct tally *tally)
{
    struct tally_row **rows = tally_ranked(tally);

    if (tally->count > 0)
        out_printf("  %s:\n", list->title);
    for (size_t i = 0; i < MIN(tally->count, ROWS_SHOWN); i++) {
        out_number(rows[i]->count, 10);
        out_text("  ");
        list->print(rows[i]);
        out_char('\n');
    }
    if (tally->count > ROWS_SHOWN)
        out_printf("            ... and %zu more; --json lists all\n", tally->count - ROWS_SHOWN);
}

static void put_list(const struct list *list, struct tally *tally)
{
    open_rows(list->json_key);
    for (struct tally_row **row = tally_ranked(tally); *row; row++) {
        open_object(NULL);
        put_string(list->member, (*row)->key);
        put_uint("count", (*row)->count);
        if (list->put_more)
            list->put_more(*row);
        close_group();
    }
    close_group();
}

int summarise_descriptors(struct proc *proc, bool with_table)
{
    struct summary summary = {.with_table = with_table};

    if (with_table)
        print_table_heading();
    const int error =
        proc_walk_fds(proc, PROC_FDS_DETAIL | PROC_FDS_OUTLINE, count_descriptor, &summary);
    count_connections(&summary);
    for (enum grouping grouping = 0; grouping < GROUPINGS; grouping++) {
        if (!error)
            (cli.json ? put_list : print_list)(&lists[grouping], &summary.tallies[grouping]);
        tally_deinit(&summary.tallies[grouping]);
    }
    tally_deinit(&summary.ports);
    vector_deinit(&summary.connections);
    arena_deinit(&summary.addresses);
    return error;
}
