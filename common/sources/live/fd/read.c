/* What /proc says of one descriptor. It takes three reads, which must all be of the same file. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "process/unknown.h"
#include "sources/live/fd/fd.h"

/* A descriptor that is closed and opened again this often while we read it counts as closed. */
enum { MOST_TRIES = 4 };

/* Equal to no id, not even to an unknown one. */
#define NO_MOUNT (PROC_UNKNOWN - 1)

struct fd_reader new_fd_reader(struct fd_walk *walk, struct arena *arena)
{
    return (struct fd_reader){.walk = walk,
                              .arena = arena,
                              .plain_device = PROC_UNKNOWN,
                              .socket_mount = NO_MOUNT,
                              .pipe_mount = NO_MOUNT};
}

static void start_descriptor(struct fd_walk *walk, int fd, struct descriptor *out)
{
    *out = (struct descriptor){.walk = walk, .links = PROC_UNKNOWN, .info = unknown_fdinfo()};
    out->info.fd = fd;
    snprintf(out->entry, sizeof(out->entry), "%d", fd);
}

/* The kernel makes this text in one piece, so a short read has all of it. */
static int read_fdinfo(struct arena *arena, struct descriptor *descriptor)
{
    AUTO_CLOSE const int file = open_kernel_file(descriptor->walk->fdinfo_dir, descriptor->entry);
    char start[SHORT_FDINFO];
    const ssize_t length = file < 0 ? -1 : read_kernel_file(file, start, sizeof(start));

    if (length < 0)
        return last_errno();
    descriptor->fdinfo = arena_strndup(arena, start, (size_t)length);
    descriptor->fdinfo_is_cut = length == SHORT_FDINFO;
    descriptor->open_flags = key_number(descriptor->fdinfo, "flags:", 8);
    descriptor->mount_id = key_number(descriptor->fdinfo, "mnt_id:", 10);
    descriptor->info.inode = key_number(descriptor->fdinfo, "ino:", 10);
    return descriptor->fdinfo ? 0 : ENOMEM;
}

bool has_whole_fdinfo(const struct descriptor *descriptor)
{
    return find_key(descriptor->fdinfo, "pos:") != NULL;
}

/* The link of a socket or a pipe follows from its mount and inode, which spares a system call. */
static int take_link(const struct fd_reader *reader, struct descriptor *descriptor)
{
    const char *kind = descriptor->mount_id == reader->socket_mount ? "socket"
                       : descriptor->mount_id == reader->pipe_mount ? "pipe"
                                                                    : NULL;
    char link[32];

    if (kind) {
        snprintf(link, sizeof(link), "%s:[%" PRIu64 "]", kind, descriptor->info.inode);
        descriptor->link = arena_strdup(reader->arena, link);
    } else {
        descriptor->link = read_link(reader->arena, reader->walk->fd_dir, descriptor->entry);
    }
    return descriptor->link || errno == ENAMETOOLONG ? 0 : last_errno();
}

/* The inode in a link such as "pipe:[123]", or PROC_UNKNOWN. */
static uint64_t inode_in_link(const char *link)
{
    const char *bracket = link && link[0] != '/' ? strstr(link, ":[") : NULL;

    return bracket ? number_at(bracket + strlen(":["), 10) : PROC_UNKNOWN;
}

bool descriptor_is_still_open(const struct descriptor *descriptor)
{
    char link[PATH_MAX];
    const ssize_t length =
        readlinkat(descriptor->walk->fd_dir, descriptor->entry, link, sizeof(link) - 1);

    if (length < 0)
        return errno == ENAMETOOLONG && !descriptor->link;
    link[length] = '\0';
    return descriptor->link && equal(link, descriptor->link);
}

/* `listed_inode` is the one in fdinfo: Linux has it from 5.14. */
static bool is_one_file(const struct fd_reader *reader, const struct descriptor *descriptor,
                        uint64_t listed_inode)
{
    const uint64_t linked_inode = inode_in_link(descriptor->link);
    const uint64_t inode = descriptor->info.inode;
    struct descriptor again = *descriptor;

    if (linked_inode != PROC_UNKNOWN && inode != PROC_UNKNOWN)
        return linked_inode == inode && (listed_inode == inode || listed_inode == PROC_UNKNOWN);
    if (descriptor->mount_id == reader->socket_mount || descriptor->mount_id == reader->pipe_mount)
        return false;
    if (listed_inode == inode || listed_inode == PROC_UNKNOWN)
        return true;
    /* On an overlay the two numbers may always differ. */
    return read_fdinfo(reader->arena, &again) == 0 && again.info.inode == listed_inode &&
           again.mount_id == descriptor->mount_id && descriptor_is_still_open(descriptor);
}

static void remember_mounts(struct fd_reader *reader, const struct descriptor *descriptor,
                            uint64_t listed_inode)
{
    if (descriptor->info.format == S_IFREG && descriptor_is_plain(descriptor))
        reader->plain_device = descriptor->info.device;
    if (listed_inode == PROC_UNKNOWN || inode_in_link(descriptor->link) != listed_inode)
        return;
    if (descriptor->info.format == S_IFSOCK)
        reader->socket_mount = descriptor->mount_id;
    if (descriptor->info.format == S_IFIFO)
        reader->pipe_mount = descriptor->mount_id;
}

/* A memfd, a namespace and a message queue all pass for regular files on a nameless device. */
static bool format_tells_kind(const struct fd_reader *reader, const struct descriptor *descriptor)
{
    const struct proc_fdinfo *info = &descriptor->info;

    if (info->format != S_IFREG)
        return info->format > 0;
    return major(info->device) != 0 ||
           (info->device == reader->plain_device && descriptor->links > 0);
}

int read_live_descriptor(struct fd_reader *reader, int fd, struct descriptor *out)
{
    struct fd_walk *walk = reader->walk;

    /* For a brief listing one stat is enough, unless it might hang or does not tell the kind. */
    if (!(walk->options & PROC_FDS_DETAIL) && !walk->mounts.any_remote) {
        start_descriptor(walk, fd, out);
        if (stat_from_cache(out) == 0 && format_tells_kind(reader, out)) {
            out->info.type = file_format_name(out->info.format);
            return 0;
        }
    }
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        start_descriptor(walk, fd, out);
        TRY(read_fdinfo(reader->arena, out));
        const uint64_t listed_inode = out->info.inode;
        TRY(take_link(reader, out));
        TRY(stat_if_safe(out));
        if (is_one_file(reader, out, listed_inode)) {
            remember_mounts(reader, out, listed_inode);
            return 0;
        }
    }
    return ENOENT;
}

/* The size of anything else is worked out by its file system, and its kind may depend on that. */
static bool is_told_by_inode(const struct holding *holding)
{
    if (!holding->path || holding->open_flags < 0)
        return false;
    if (holding->path[0] != '/')
        return holding->format == S_IFSOCK || holding->format == S_IFIFO ||
               after_prefix(holding->path, "anon_inode:");
    return holding->format == S_IFCHR || holding->format == S_IFIFO ||
           (holding->format == S_IFREG && holding->size != PROC_UNKNOWN);
}

static char *link_of(struct arena *arena, const struct holding *holding)
{
    const char *mark = holding->deleted ? " (deleted)" : "";
    char *link = arena_alloc(arena, strlen(holding->path) + strlen(mark) + 1);

    if (link)
        stpcpy(stpcpy(link, holding->path), mark);
    return link;
}

int take_held_descriptor(struct fd_reader *reader, const struct holding *holding,
                         struct descriptor *out)
{
    if (!is_told_by_inode(holding))
        return read_live_descriptor(reader, holding->fd, out);
    start_descriptor(reader->walk, holding->fd, out);
    out->link = link_of(reader->arena, holding);
    if (!out->link)
        return ENOMEM;
    out->fdinfo = "";
    out->open_flags = (unsigned)holding->open_flags;
    out->mount_id = holding->mount_id;
    out->info.inode = holding->file.inode;
    /* A server has the last word on its files. */
    if (!is_safe_to_stat(out))
        return 0;
    out->links = holding->links;
    out->info.format = holding->format;
    out->info.device = holding->file.device;
    out->info.size = holding->size;
    return 0;
}
