/* The holders of an address, of a unix socket's file and of an abstract name. */
#include <sys/stat.h>

#include "holders/internal.h"
#include "sources/live/host/sockets.h"

static struct socket_search socket_search_of(struct holder_search *search, struct vector *found)
{
    return (struct socket_search){.arena = &search->arena,
                                  .found = found,
                                  .scan = scan_host,
                                  .untold = search->untold_sockets};
}

static void ask_if_present(void *data)
{
    char *name = data;
    struct stat file;

    if (fstatat(AT_FDCWD, name, &file, AT_SYMLINK_NOFOLLOW) != 0)
        name[0] = '\0';
}

/* A working directory that does not answer is taken to have no such file. */
static bool is_file_here(const char *operand)
{
    struct helper helper = {0};
    char name[PATH_MAX];

    strlcpy(name, operand, sizeof(name));
    const int error = helper_call(&helper, ask_if_present, name, sizeof(name));
    helper_deinit(&helper);
    return !error && name[0] != '\0';
}

bool operand_is_address(const char *operand)
{
    return (operand[0] == '@' || looks_like_endpoint(operand)) && !is_file_here(operand);
}

int holders_add_address(struct holder_search *search, const char *address)
{
    struct socket_search sockets = socket_search_of(search, &search->sockets);
    struct endpoint endpoint;

    search->has_places = true;
    if (address[0] == '@')
        return address[1] ? host_sockets_of_name(&sockets, address + 1)
                          : fail(EINVAL, "the name of an abstract socket is missing after the @");
    TRY(parse_endpoint(address, &endpoint));
    TRY(host_sockets_at(&sockets, &endpoint));
    search->untold_sockets = sockets.untold;
    if (!search->pids)
        note_coverage(search, &sockets.coverage);
    return 0;
}

/* Makes a pass over the descriptors of the sockets with these inodes. */
static int scan_sockets(struct holder_search *search, const struct vector *inodes,
                        holding_visitor *visit, void *context)
{
    const struct scan_request request = {.roles = HOLD_BIT(HOLD_FD),
                                         .sockets = inodes->items,
                                         .nsockets = inodes->count,
                                         .wants_access = true};

    return inodes->count > 0 ? scan_with(search, request, visit, context) : 0;
}

struct name_lookup {
    struct holder_search *search;
    struct vector *sockets;
    /* The last one. All the connections of a server have the same name. */
    pid_t tid;
    const char *name;
    struct location found;
};

static int look_name_up(const struct holding *holding, void *context)
{
    struct name_lookup *lookup = context;
    struct host_socket *socket = vector_find(lookup->sockets, sizeof(*socket), holding->file.inode);
    struct location *found = &lookup->found;

    if (!socket)
        return 0;
    if (holding->tid != lookup->tid || !equal(socket->name, lookup->name)) {
        lookup->tid = holding->tid;
        lookup->name = socket->name;
        if (locate_for_thread(&lookup->search->helper, holding->tid, socket->name, found) != 0)
            found->format = 0;
    }
    if (S_ISSOCK(found->format) && !found->error &&
        (socket->file.inode == 0 || (uint32_t)socket->file.inode == (uint32_t)found->file.inode))
        socket->file = found->file;
    return 0;
}

/*
 * /proc tells only the name that a socket was given, and on btrfs or an overlay sock_diag tells
 * another device than stat() does. Then the name is looked up as a holder of the socket would.
 * `device` is the only one that needs no such check, or PROC_UNKNOWN for any.
 */
static int find_files_by_name(struct holder_search *search, struct vector *sockets, uint64_t device)
{
    AUTO_VECTOR struct vector inodes = {0};
    struct name_lookup lookup = {.search = search, .sockets = sockets};

    FOR_EACH_IN(const struct host_socket, socket, sockets)
        if (socket->name &&
            (socket->file.inode == 0 || (device != PROC_UNKNOWN && socket->file.device != device)))
            TRY(VECTOR_ADD(&inodes, socket->inode));
    return scan_sockets(search, &inodes, look_name_up, &lookup);
}

int add_sockets_of_file(struct holder_search *search, struct file_id file)
{
    AUTO_VECTOR struct vector found = {0};
    struct socket_search sockets = socket_search_of(search, &found);

    TRY(host_sockets_with_file(&sockets, file.inode));
    TRY(find_files_by_name(search, &found, file.device));
    FOR_EACH_IN(const struct host_socket, socket, &found)
        if (socket->file.device == file.device &&
            (socket->file.inode == file.inode || socket->file.inode == (uint32_t)file.inode))
            TRY(VECTOR_ADD(&search->sockets, *socket));
    sockets.found = &search->sockets;
    return settle_found_sockets(&sockets);
}

int list_bound_sockets(struct holder_search *search, struct vector *out)
{
    AUTO_VECTOR struct vector found = {0};
    struct socket_search sockets = socket_search_of(search, &found);

    TRY(host_sockets_with_file(&sockets, PROC_UNKNOWN));
    TRY(find_files_by_name(search, &found, PROC_UNKNOWN));
    FOR_EACH_IN(const struct host_socket, socket, &found) {
        struct proc_socket *record = arena_alloc(&search->arena, sizeof(*record));
        const struct bound_socket bound = {socket->inode, socket->file, socket->name, record};

        if (!record)
            return fail_memory();
        *record = socket->socket;
        TRY(VECTOR_ADD(out, bound));
    }
    return 0;
}

static int add_socket_holder(const struct holding *holding, void *context)
{
    struct holder_search *search = context;
    struct host_socket *socket =
        vector_find(&search->sockets, sizeof(*socket), holding->file.inode);
    struct holder *holder;

    if (!socket)
        return 0;
    note_socket_held(socket, holding);
    TRY(add_holder(search, holding, &holder));
    if (holder) {
        holder->socket = &socket->socket;
        holder->standing = (int)socket->standing;
    }
    return 0;
}

int find_socket_holders(struct holder_search *search)
{
    const struct socket_search sockets = socket_search_of(search, &search->sockets);
    AUTO_VECTOR struct vector inodes = {0};

    FOR_EACH_IN(const struct host_socket, socket, &search->sockets)
        if (socket->inode != 0)
            TRY(VECTOR_ADD(&inodes, socket->inode));
    TRY(scan_sockets(search, &inodes, add_socket_holder, search));
    /* A socket that none of some chosen processes holds needs no explaining. */
    return search->pids
               ? 0
               : explain_unheld_sockets(&sockets, &search->answer.coverage, &search->answer.notes);
}
