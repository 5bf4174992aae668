/* Who holds the other end of a pipe or a socket, from the index of the host's descriptors. */
#include "sources/live/fd/fd.h"
#include "sources/live/host/index.h"

static int find_openers(const struct descriptor *descriptor, const char *link, struct vector *out)
{
    const char *socket = after_prefix(link, "socket:[");

    descriptor->walk->has_used_index = true;
    /* In two containers the same path, and even the same inode number, can be two FIFOs. */
    return socket ? host_socket_openers(number_at(socket, 10), out)
                  : host_file_openers(
                        (struct file_id){descriptor->info.device, descriptor->info.inode}, out);
}

static bool is_peer(const struct descriptor *descriptor, const struct opener *opener, int access)
{
    /* A thread with a table of its own can have the other end under the same number. */
    const bool is_itself = opener->pid == descriptor->walk->proc->pid &&
                           opener->fd == descriptor->info.fd &&
                           opener->access == (int)(descriptor->open_flags & O_ACCMODE);

    return !is_itself && opener->access != O_PATH && (access < 0 || opener->access != access);
}

int find_fd_peers(struct descriptor *descriptor, const char *link, int access)
{
    struct arena *arena = &descriptor->walk->arena;
    AUTO_VECTOR struct vector openers = {0};
    size_t count = 0;

    TRY(find_openers(descriptor, link, &openers));
    FOR_EACH_IN(const struct opener, opener, &openers)
        count += is_peer(descriptor, opener, access);
    struct proc_peer *peers = arena_alloc(arena, count * sizeof(*peers));
    if (!peers)
        return ENOMEM;
    count = 0;
    FOR_EACH_IN(const struct opener, opener, &openers) {
        const bool is_named = count > 0 && peers[count - 1].pid == opener->pid;

        if (!is_peer(descriptor, opener, access) || (is_named && peers[count - 1].fd == opener->fd))
            continue;
        const char *name = is_named ? peers[count - 1].comm : read_comm(arena, opener->pid);
        peers[count++] = (struct proc_peer){opener->pid, opener->fd, name};
    }
    descriptor->info.peers = peers;
    descriptor->info.npeers = (int)count;
    return 0;
}

void forget_fd_peers(const struct fd_walk *walk)
{
    if (walk->has_used_index && !host_keeps_surveys())
        host_forget_index();
}
