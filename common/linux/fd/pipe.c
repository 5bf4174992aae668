/* How full a pipe is. */
#include <stdio.h>
#include <sys/ioctl.h>

#include "linux/fd/fd.h"

/*
 * Opens the same end that the target has, so the pipe gains no reader or writer that it lacked.
 * The O_PATH step makes sure that it is still that pipe, and not a device that minds being opened.
 */
static int open_same_end(const struct descriptor *descriptor)
{
    AUTO_CLOSE const int pinned =
        openat(descriptor->walk->fd_dir, descriptor->entry, O_PATH | O_CLOEXEC);
    struct statx now;
    char path[48];

    if (pinned < 0 ||
        statx(pinned, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &now) != 0 ||
        !S_ISFIFO(now.stx_mode) || now.stx_ino != descriptor->info.inode)
        return -1;
    snprintf(path, sizeof(path), "/proc/self/fd/%d", pinned);
    return open(path, (int)(descriptor->open_flags & O_ACCMODE) | O_NONBLOCK | O_CLOEXEC);
}

int describe_pipe(struct descriptor *descriptor)
{
    /* Closing an end of a half-closed pipe sends SIGIO to those who asked for it. */
    const bool harmless = !descriptor->remote && !(descriptor->open_flags & O_ASYNC);
    AUTO_CLOSE const int end = harmless ? open_same_end(descriptor) : -1;
    const int capacity = end < 0 ? -1 : fcntl(end, F_GETPIPE_SZ);
    const int access = (int)(descriptor->open_flags & O_ACCMODE);
    int waiting;

    add_known(&descriptor->misc, "bytes_waiting", PROC_VALUE_UINT,
              end >= 0 && ioctl(end, FIONREAD, &waiting) == 0 ? (uint64_t)waiting : PROC_UNKNOWN);
    add_known(&descriptor->misc, "capacity", PROC_VALUE_UINT,
              capacity < 0 ? PROC_UNKNOWN : (uint64_t)capacity);
    if (!(descriptor->walk->options & PROC_FDS_PEERS) || !descriptor->link)
        return 0;
    return find_peers(descriptor, descriptor->link, access == O_RDWR ? -1 : access);
}
