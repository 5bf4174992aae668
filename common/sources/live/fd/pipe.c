/*
 * How full a pipe is. Asking takes the pipe's lock, which a thread asleep in splice(2) holds for as
 * long as it sleeps, so this is a helper call, and one call serves a whole batch.
 */
#include <sys/ioctl.h>

#include "sources/live/fd/fd.h"

struct pipe_query {
    uint64_t inode;
    int fd_dir, fd, access;
    int waiting, capacity; /* -1 if not known */
};

struct pipe_queries {
    size_t count;
    struct pipe_query queries[BATCH_SIZE];
};

static void query_pipe(void *data)
{
    struct pipe_query *query = data;
    /* The same end that the target has, so the pipe gains no reader or writer that it lacked. */
    AUTO_CLOSE const int end =
        reopen_descriptor(query->fd_dir, query->fd, S_IFIFO, query->inode, query->access);

    if (end >= 0 && ioctl(end, FIONREAD, &query->waiting) == 0)
        query->capacity = fcntl(end, F_GETPIPE_SZ);
}

/* The two ends of a pipe share one query. NULL if the pipe is better left alone. */
static const struct pipe_query *plan_query(struct pipe_queries *batch,
                                           const struct descriptor *pipe)
{
    struct pipe_query *query = &batch->queries[batch->count];

    /* Closing an end of a half-closed pipe sends SIGIO to those who asked for it. */
    if (pipe->remote || (pipe->open_flags & O_ASYNC))
        return NULL;
    if (batch->count > 0 && query[-1].inode == pipe->info.inode && pipe->link &&
        after_prefix(pipe->link, "pipe:"))
        return query - 1;
    *query = (struct pipe_query){.inode = pipe->info.inode,
                                 .fd_dir = pipe->walk->fd_dir,
                                 .fd = pipe->info.fd,
                                 .access = (int)(pipe->open_flags & O_ACCMODE),
                                 .waiting = -1,
                                 .capacity = -1};
    batch->count++;
    return query;
}

static void add_bytes_if_known(struct builder *to, const char *name, int bytes)
{
    add_known(to, name, PROC_VALUE_UINT, bytes < 0 ? PROC_UNKNOWN : (uint64_t)bytes);
}

void measure_pipes(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    struct pipe_queries batch = {0};
    const struct pipe_query *queries[BATCH_SIZE] = {0};

    for (size_t i = 0; i < count; i++)
        if (descriptors[i].is_pipe_to_measure)
            queries[i] = plan_query(&batch, &descriptors[i]);
    helper_call_each(&walk->helper, query_pipe, batch.queries, sizeof(struct pipe_query),
                     batch.count);
    for (size_t i = 0; i < count; i++) {
        struct descriptor *pipe = &descriptors[i];

        if (!pipe->is_pipe_to_measure)
            continue;
        add_bytes_if_known(&pipe->misc, "bytes_waiting", queries[i] ? queries[i]->waiting : -1);
        add_bytes_if_known(&pipe->misc, "capacity", queries[i] ? queries[i]->capacity : -1);
        pipe->info.misc = pipe->misc.parent;
    }
}

int describe_pipe(struct descriptor *descriptor)
{
    const int access = (int)(descriptor->open_flags & O_ACCMODE);

    descriptor->is_pipe_to_measure = !is_outline(descriptor->walk);
    if (!(descriptor->walk->options & PROC_FDS_PEERS) || !descriptor->link)
        return 0;
    return find_fd_peers(descriptor, descriptor->link, access == O_RDWR ? -1 : access);
}
