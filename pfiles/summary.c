/* --summary: a leak shows as one key with a large count. */
#include <stdio.h>

#include "cli/tally.h"
#include "pfiles/pfiles.h"
#include "util/value.h"

enum grouping { BY_TYPE, BY_STATE, BY_PATH, BY_DIRECTORY, BY_REMOTE, GROUPINGS };

static const struct {
    const char *title, *json_key, *member;
} groupings[] = {
    [BY_TYPE] = {"kind", "by_type", "type"},
    [BY_STATE] = {"socket state", "by_state", "state"},
    [BY_PATH] = {"path", "by_path", "path"},
    [BY_DIRECTORY] = {"directory", "by_directory", "directory"},
    [BY_REMOTE] = {"remote address", "by_remote", "address"},
};

/* The text shows only the largest rows; the JSON has them all. */
enum { ROWS_SHOWN = 20 };

static void count_path(struct tally *tallies, const char *path)
{
    const char *slash = strrchr(path, '/');
    char directory[PATH_MAX];

    tally_add(&tallies[BY_PATH], path, 0);
    if (!slash)
        return;
    strlcpy(directory, path, MIN(sizeof(directory), MAX((size_t)(slash - path), 1) + 1));
    tally_add(&tallies[BY_DIRECTORY], directory, 0);
}

static void count_socket(struct tally *tallies, const struct proc_socket *socket)
{
    const struct proc_value *address = value_member(socket->peer, "address");
    const struct proc_value *remote = address ? address : value_member(socket->peer, "path");
    const char *protocol = socket->protocol ? socket->protocol : socket->family;
    char state[64];

    if (protocol && equal(protocol, "AF_UNIX"))
        protocol = "unix";
    snprintf(state, sizeof(state), "%s %s", protocol ? protocol : "-",
             socket->state ? socket->state : "-");
    tally_add(&tallies[BY_STATE], state, 0);
    if (remote && remote->type == PROC_VALUE_STRING)
        tally_add(&tallies[BY_REMOTE], remote->bytes, 0);
}

static int count_descriptor(const struct proc_fdinfo *file, void *context)
{
    struct tally *tallies = context;

    tally_add(&tallies[BY_TYPE], file->type ? file->type : "-", 0);
    if (file->path)
        count_path(tallies, file->path);
    if (file->socket)
        count_socket(tallies, file->socket);
    return 0;
}

static void print_grouping(enum grouping grouping, struct tally *tally)
{
    struct tally_row **rows = tally_ranked(tally);

    if (tally->count > 0)
        out_printf("  By %s:\n", groupings[grouping].title);
    for (size_t i = 0; i < MIN(tally->count, ROWS_SHOWN); i++) {
        out_number(rows[i]->count, 10);
        out_text("  ");
        out_escaped(rows[i]->key);
        out_char('\n');
    }
    if (tally->count > ROWS_SHOWN)
        out_printf("            ... and %zu more; --json lists all\n", tally->count - ROWS_SHOWN);
}

static void put_grouping(enum grouping grouping, struct tally *tally)
{
    open_rows(groupings[grouping].json_key);
    for (struct tally_row **row = tally_ranked(tally); *row; row++) {
        open_object(NULL);
        put_string(groupings[grouping].member, (*row)->key);
        put_uint("count", (*row)->count);
        close_group();
    }
    close_group();
}

int summarise_descriptors(struct proc *proc)
{
    struct tally tallies[GROUPINGS] = {0};
    const int error = proc_walk_fds(proc, PROC_FDS_DETAIL, count_descriptor, tallies);

    for (enum grouping grouping = 0; grouping < GROUPINGS; grouping++) {
        if (!error)
            (cli.json ? put_grouping : print_grouping)(grouping, &tallies[grouping]);
        tally_deinit(&tallies[grouping]);
    }
    return error;
}
