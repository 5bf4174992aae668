/* The tests of a request. */
#include "sources/live/host/scan/pass.h"

int prepare_filter(struct pass *pass)
{
    const struct scan_request *request = &pass->request;

    for (size_t i = 0; i < request->nfiles; i++) {
        const struct wanted_file file = {request->files[i].inode, request->files[i].device};

        TRY(VECTOR_ADD(&pass->files, file));
    }
    for (size_t i = 0; i < request->nsockets; i++)
        TRY(VECTOR_ADD(&pass->sockets, request->sockets[i]));
    vector_sort(&pass->files, sizeof(struct wanted_file));
    vector_sort(&pass->sockets, sizeof(uint64_t));
    return 0;
}

static bool is_wanted_file(const struct pass *pass, struct file_id id)
{
    const struct wanted_file *files = pass->files.items;

    for (size_t i = vector_lower_bound(&pass->files, sizeof(*files), id.inode);
         i < pass->files.count && files[i].inode == id.inode; i++)
        if (files[i].device == id.device)
            return true;
    return false;
}

bool is_wanted_socket(const struct pass *pass, uint64_t inode)
{
    return vector_find(&pass->sockets, sizeof(inode), inode) != NULL;
}

/* The file that a unix socket is bound to has the format of a socket too, but it has a path. */
static bool is_socket_itself(const struct holding *holding)
{
    return holding->format == S_IFSOCK && (!holding->path || holding->path[0] != '/');
}

bool passes_filter(const struct pass *pass, const struct holding *holding)
{
    const struct scan_request *request = &pass->request;

    return (!request->formats || (request->formats & FORMAT_BIT(holding->format))) &&
           (!request->nfiles || is_wanted_file(pass, holding->file)) &&
           (!request->nsockets ||
            (is_socket_itself(holding) && is_wanted_socket(pass, holding->file.inode)));
}
