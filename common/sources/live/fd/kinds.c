/* Tells the kinds of descriptor apart. A new kind is a row here, or in anonymous.c. */
#include <linux/magic.h>
#include <mqueue.h>
#include <sys/sysmacros.h>

#include "kernel/deleted.h"
#include "sources/live/fd/fd.h"

const char *file_format_name(int64_t format)
{
    static const struct name formats[] = {{S_IFREG, "regular", 0}, {S_IFDIR, "directory", 0},
                                          {S_IFIFO, "fifo", 0},    {S_IFSOCK, "socket", 0},
                                          {S_IFCHR, "char", 0},    {S_IFBLK, "block", 0},
                                          {S_IFLNK, "symlink", 0}, END_NAMES};

    return name_of(formats, (uint64_t)format);
}

bool descriptor_is_socket(const struct descriptor *descriptor)
{
    return descriptor->link && after_prefix(descriptor->link, "socket:[");
}

static bool is_pipe(const struct descriptor *descriptor)
{
    return descriptor->info.format == S_IFIFO && !(descriptor->open_flags & O_PATH);
}

static bool is_memfd(const struct descriptor *descriptor)
{
    return descriptor->link && after_prefix(descriptor->link, "/memfd:") &&
           descriptor->links == 0 && major(descriptor->info.device) == 0;
}

static bool is_namespace(const struct descriptor *descriptor)
{
    const char *link = descriptor->link;
    return descriptor->fs_magic == NSFS_MAGIC ||
           (link && link[0] != '/' && descriptor->info.format == S_IFREG && strstr(link, ":["));
}

static bool is_mqueue(const struct descriptor *descriptor)
{
    return descriptor->fs_magic == MQUEUE_FS_MAGIC && descriptor->info.format == S_IFREG;
}

static int describe_memfd(struct descriptor *descriptor)
{
    cut_deleted_mark(descriptor->link);
    add_string(&descriptor->misc, "name", descriptor->link + strlen("/memfd:"));
    return 0;
}

static int describe_namespace(struct descriptor *descriptor)
{
    const char *link = descriptor->link;

    if (link && link[0] != '/')
        add_bytes(&descriptor->misc, "kind", link, strcspn(link, ":"), false);
    else
        add_string(&descriptor->misc, "kind", descriptor->namespace_kind);
    return 0;
}

static int describe_mqueue(struct descriptor *descriptor)
{
    if (is_outline(descriptor->walk))
        return 0;

    const struct proc_fdinfo *info = &descriptor->info;
    AUTO_CLOSE const int queue =
        reopen_descriptor(descriptor->walk->fd_dir, info->fd, S_IFREG, info->inode, O_RDONLY);
    struct builder *to = &descriptor->misc;
    struct mq_attr limits = {0};
    char state[128] = "";
    /* Reading a queue as a file gives its state, and takes no message. */
    const bool known =
        queue >= 0 && read(queue, state, sizeof(state) - 1) > 0 && mq_getattr(queue, &limits) == 0;
    const enum proc_value_type type = known ? PROC_VALUE_UINT : PROC_VALUE_NULL;

    add_number(to, "messages", type, (uint64_t)limits.mq_curmsgs);
    add_known(to, "bytes_waiting", type, key_number(state, "QSIZE:", 10));
    add_number(to, "max_messages", type, (uint64_t)limits.mq_maxmsg);
    add_number(to, "message_size", type, (uint64_t)limits.mq_msgsize);
    return 0;
}

static const struct kind {
    const char *type;
    bool (*matches)(const struct descriptor *);
    int (*describe)(struct descriptor *);
    bool has_path, has_offset;
} kinds[] = {
    {"socket", descriptor_is_socket, NULL, false, false},
    {"fifo", is_pipe, describe_pipe, true, false},
    {"memfd", is_memfd, describe_memfd, false, true},
    {"namespace", is_namespace, describe_namespace, true, false},
    {"mqueue", is_mqueue, describe_mqueue, true, false},
};

static void take_path(struct descriptor *descriptor)
{
    struct fd_walk *walk = descriptor->walk;
    struct proc_fdinfo *info = &descriptor->info;

    if (!descriptor->link || descriptor->link[0] != '/')
        return;
    info->path = descriptor->link;
    if (descriptor->links == 0 || info->unresponsive)
        info->deleted = cut_deleted_mark(descriptor->link);
    else
        info->deleted =
            cut_if_deleted(&walk->helper, walk->view.tid, descriptor->link, info->inode);
}

static const struct kind *kind_of(const struct descriptor *descriptor)
{
    static const struct kind plain = {.has_path = true, .has_offset = true};

    FOR_EACH(kind, kinds)
        if (kind->matches(descriptor))
            return kind;
    return &plain;
}

bool descriptor_is_plain(const struct descriptor *descriptor)
{
    return descriptor->link && descriptor->link[0] == '/' && !kind_of(descriptor)->type;
}

int describe_fd_kind(struct descriptor *descriptor)
{
    struct proc_fdinfo *info = &descriptor->info;

    descriptor->misc = build_root(&descriptor->walk->arena, PROC_VALUE_RECORD);
    if (!describe_anonymous(descriptor)) {
        const struct kind *kind = kind_of(descriptor);

        info->type = kind->type ? kind->type : file_format_name(info->format);
        if (!(descriptor->walk->options & PROC_FDS_DETAIL))
            return 0;
        if (kind->describe)
            TRY(kind->describe(descriptor));
        if (kind->has_path)
            take_path(descriptor);
        if (kind->has_offset)
            info->offset = key_number(descriptor->fdinfo, "pos:", 10);
    }
    if (descriptor->misc.last)
        info->misc = descriptor->misc.parent;
    return 0;
}
