#include "kernel/channel.h"

#include <linux/major.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <termios.h>

#include "kernel/network_class.h"
#include "kernel/procfs.h"

struct open_file {
    pid_t pid, tid;
    int fd;
    struct proc_path path;
    struct statx status;
};

/* A copy of it, or -1. */
static int copy_descriptor(const struct open_file *file)
{
    enum { PIDFD_OF_THREAD = O_EXCL }; /* Linux 6.9 */
    const int of_thread = pidfd_open(file->tid, PIDFD_OF_THREAD);
    AUTO_CLOSE const int pidfd = of_thread >= 0 ? of_thread : pidfd_open(file->pid, 0);
    const int copy = pidfd >= 0 ? pidfd_getfd(pidfd, file->fd, 0) : -1;
    struct statx status;

    /* A thread can have a table of its own, and the number may have been used again. */
    if (copy < 0 || (statx(copy, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &status) == 0 &&
                     status.stx_ino == file->status.stx_ino))
        return copy;
    close(copy);
    return -1;
}

static int socket_option(int socket, int option)
{
    int value = 0;

    return getsockopt(socket, SOL_SOCKET, option, &value, &(socklen_t){sizeof(value)}) == 0 ? value
                                                                                            : -1;
}

static uint64_t socket_limit(int socket, int option)
{
    struct timeval limit = {0};

    return getsockopt(socket, SOL_SOCKET, option, &limit, &(socklen_t){sizeof(limit)}) == 0 &&
                   timerisset(&limit)
               ? timeval_ns(limit)
               : FOREVER;
}

static enum channel_kind unix_kind_in_table(const struct open_file *file)
{
    enum { ADDRESS, USERS, PROTOCOL, FLAGS, TYPE, STATE, INODE, COLUMNS };
    SCOPED_LINES(table);

    if (lines_open(&table, AT_FDCWD, proc_path(file->tid, "net/unix").text) != 0)
        return CHANNEL_UNKNOWN;
    for (const char *cursor; (cursor = lines_next(&table));) {
        uint64_t row[COLUMNS];
        size_t count = 0;

        while (count < COLUMNS && scan_number(&cursor, count == INODE ? 10 : 16, &row[count])) {
            scan_char(&cursor, ':');
            count++;
        }
        if (count == COLUMNS && row[INODE] == file->status.stx_ino)
            return row[TYPE] == SOCK_STREAM ? CHANNEL_STREAM : CHANNEL_DATAGRAM;
    }
    return CHANNEL_UNKNOWN;
}

/* Where the socket cannot be asked, the name of its protocol still tells its kind. Before
 * Linux 5.15 a Unix socket of any kind is "UNIX". */
static void guess_socket(const struct open_file *file, struct channel *channel)
{
    char protocol[32] = "";

    if (getxattr(file->path.text, "system.sockprotoname", protocol, sizeof(protocol) - 1) < 0)
        return;
    channel->is_local = after_prefix(protocol, "UNIX") != NULL;
    channel->kind = strstr(protocol, "TCP") || equal(protocol, "UNIX-STREAM") ? CHANNEL_STREAM
                    : channel->is_local ? unix_kind_in_table(file)
                                        : CHANNEL_DATAGRAM;
    channel->hides_settings = true;
}

/* None of these questions takes the socket's lock, which a stuck thread may hold. */
static void read_socket(const struct open_file *file, struct channel *channel)
{
    AUTO_CLOSE const int socket = all_share_network_class() ? copy_descriptor(file) : -1;
    struct pollfd state = {.fd = socket};

    if (socket < 0) {
        guess_socket(file, channel);
        return;
    }
    channel->kind =
        socket_option(socket, SO_TYPE) == SOCK_STREAM ? CHANNEL_STREAM : CHANNEL_DATAGRAM;
    channel->is_local = socket_option(socket, SO_DOMAIN) == AF_UNIX;
    channel->has_error = poll(&state, 1, 0) == 1 && (state.revents & POLLERR);
    channel->waits_for_more = socket_option(socket, SO_RCVLOWAT) > 1;
    channel->read_limit = socket_limit(socket, SO_RCVTIMEO);
    channel->write_limit = socket_limit(socket, SO_SNDTIMEO);
}

static bool is_pseudo_terminal(const struct statx *status)
{
    return status->stx_rdev_major - UNIX98_PTY_SLAVE_MAJOR < UNIX98_PTY_MAJOR_COUNT;
}

/* To open a pseudo-terminal that is open already changes nothing. That is not so for other devices,
 * so the file is pinned and looked at first. */
static int reopen_pseudo_terminal(const struct open_file *file)
{
    AUTO_CLOSE const int pinned = open(file->path.text, O_PATH | O_CLOEXEC);
    struct statx status;

    if (pinned < 0 ||
        statx(pinned, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) != 0 ||
        !S_ISCHR(status.stx_mode) || !is_pseudo_terminal(&status))
        return -1;
    const struct proc_path path = proc_path(gettid(), "fd/%d", pinned);
    return open(path.text, O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
}

static void read_terminal(const struct open_file *file, struct channel *channel)
{
    enum { PTMX_MINOR = 2 };
    const struct statx *status = &file->status;
    struct termios modes;

    /* The master of a pseudo-terminal shows the modes of the other side, and has none itself. */
    if (status->stx_rdev_major == TTYAUX_MAJOR && status->stx_rdev_minor == PTMX_MINOR) {
        channel->kind = CHANNEL_TERMINAL;
        return;
    }
    const int copy = copy_descriptor(file);
    AUTO_CLOSE const int device = copy >= 0 ? copy : reopen_pseudo_terminal(file);
    if (device < 0 && (status->stx_rdev_major == TTY_MAJOR ||
                       status->stx_rdev_major == TTYAUX_MAJOR || is_pseudo_terminal(status))) {
        channel->kind = CHANNEL_TERMINAL;
        channel->hides_settings = true;
    }
    if (device < 0 || tcgetattr(device, &modes) != 0)
        return;
    channel->kind = CHANNEL_TERMINAL;
    if (modes.c_lflag & ICANON)
        return;
    channel->waits_for_more = modes.c_cc[VMIN] > 1;
    if (modes.c_cc[VMIN] == 0 && modes.c_cc[VTIME] > 0)
        channel->read_limit = modes.c_cc[VTIME] * (NS_PER_SEC / 10);
}

static bool is_generator(const struct statx *status)
{
    enum { ZERO = 5, FULL = 7, URANDOM = 9 };
    const unsigned minor = status->stx_rdev_minor;

    return status->stx_rdev_major == MEM_MAJOR &&
           (minor == ZERO || (minor >= FULL && minor <= URANDOM));
}

static bool is_nonblocking(const struct open_file *file)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(file->tid, "fdinfo/%d", file->fd);
    char *text;

    return read_one_piece(&arena, AT_FDCWD, path.text, &text) != 0 ||
           (key_number(text, "flags:", 8) & O_NONBLOCK);
}

struct channel read_channel(pid_t pid, pid_t tid, int fd)
{
    struct open_file file = {pid, tid, fd, proc_path(tid, "fd/%d", fd), {0}};
    struct channel channel = {.read_limit = FOREVER, .write_limit = FOREVER};

    if (statx(AT_FDCWD, file.path.text, AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, &file.status) !=
        0)
        return channel;
    const mode_t mode = file.status.stx_mode;
    if (S_ISREG(mode) || S_ISBLK(mode) || !(mode & S_IFMT)) {
        char link[sizeof("anon_inode:")] = "";
        const bool is_anonymous =
            readlink(file.path.text, link, sizeof(link) - 1) > 0 && equal(link, "anon_inode:");

        channel.kind = is_anonymous ? CHANNEL_EVENTS : CHANNEL_FILE;
    } else if (S_ISCHR(mode) && is_generator(&file.status)) {
        channel.kind = CHANNEL_GENERATOR;
    } else if ((channel.nonblocking = is_nonblocking(&file))) {
        return channel;
    } else if (S_ISFIFO(mode)) {
        channel.kind = CHANNEL_PIPE;
    } else if (S_ISSOCK(mode)) {
        read_socket(&file, &channel);
    } else if (S_ISCHR(mode)) {
        read_terminal(&file, &channel);
    }
    return channel;
}
