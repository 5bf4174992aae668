/*
 * How full a pipe is. Asking takes the pipe's lock, which a thread asleep in splice(2) holds for as
 * long as it sleeps, so this is a helper call, and one call serves a whole batch.
 */
#include <sys/ioctl.h>

#include "sources/live/fd/fd.h"

struct gauge {
    uint64_t inode;
    int fd_dir, fd, access;
    int waiting, capacity; /* -1 if not known */
};

struct gauging {
    size_t count;
    struct gauge gauges[BATCH_SIZE];
};

static void read_gauge(void *data)
{
    struct gauge *gauge = data;
    /* The same end that the target has, so the pipe gains no reader or writer that it lacked. */
    AUTO_CLOSE const int end =
        reopen(gauge->fd_dir, gauge->fd, S_IFIFO, gauge->inode, gauge->access);

    if (end >= 0 && ioctl(end, FIONREAD, &gauge->waiting) == 0)
        gauge->capacity = fcntl(end, F_GETPIPE_SZ);
}

/* The two ends of a pipe share a gauge. NULL if the pipe is better left alone. */
static const struct gauge *plan_gauge(struct gauging *gauging, const struct descriptor *pipe)
{
    struct gauge *gauge = &gauging->gauges[gauging->count];

    /* Closing an end of a half-closed pipe sends SIGIO to those who asked for it. */
    if (pipe->remote || (pipe->open_flags & O_ASYNC))
        return NULL;
    if (gauging->count > 0 && gauge[-1].inode == pipe->info.inode && pipe->link &&
        after_prefix(pipe->link, "pipe:"))
        return gauge - 1;
    *gauge = (struct gauge){.inode = pipe->info.inode,
                            .fd_dir = pipe->walk->fd_dir,
                            .fd = pipe->info.fd,
                            .access = (int)(pipe->open_flags & O_ACCMODE),
                            .waiting = -1,
                            .capacity = -1};
    gauging->count++;
    return gauge;
}

static void add_bytes_if_known(struct builder *to, const char *name, int bytes)
{
    add_known(to, name, PROC_VALUE_UINT, bytes < 0 ? PROC_UNKNOWN : (uint64_t)bytes);
}

void gauge_pipes(struct fd_walk *walk, struct descriptor *descriptors, size_t count)
{
    struct gauging gauging = {0};
    const struct gauge *gauges[BATCH_SIZE] = {0};

    for (size_t i = 0; i < count; i++)
        if (descriptors[i].needs_gauge)
            gauges[i] = plan_gauge(&gauging, &descriptors[i]);
    helper_call_each(&walk->helper, read_gauge, gauging.gauges, sizeof(struct gauge),
                     gauging.count);
    for (size_t i = 0; i < count; i++) {
        struct descriptor *pipe = &descriptors[i];

        if (!pipe->needs_gauge)
            continue;
        add_bytes_if_known(&pipe->misc, "bytes_waiting", gauges[i] ? gauges[i]->waiting : -1);
        add_bytes_if_known(&pipe->misc, "capacity", gauges[i] ? gauges[i]->capacity : -1);
        pipe->info.misc = pipe->misc.parent;
    }
}

int describe_pipe(struct descriptor *descriptor)
{
    const int access = (int)(descriptor->open_flags & O_ACCMODE);

    descriptor->needs_gauge = true;
    if (!(descriptor->walk->options & PROC_FDS_PEERS) || !descriptor->link)
        return 0;
    return find_peers(descriptor, descriptor->link, access == O_RDWR ? -1 : access);
}
