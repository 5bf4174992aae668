#include "kernel/pidfd.h"

#include <poll.h>
#include <sys/socket.h>

#include "kernel/procfs.h"
#include "util/thread.h"

int signal_process(pid_t pid, int directory, int signal)
{
    /* A directory of /proc serves as a pidfd, unless it was opened with O_PATH. */
    AUTO_CLOSE const int pidfd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (pidfd >= 0 && pidfd_send_signal(pidfd, signal, NULL, 0) == 0)
        return 0;
    /* EPERM may be a sandbox's answer to a call that it does not know. If not, kill gives it too.
     */
    const int error = last_errno();
    if (has_vanished(error) || !procfs_is_ours())
        return error;
    if (!is_still_there(directory))
        return last_errno();
    return kill(pid, signal) == 0 ? 0 : last_errno();
}

struct exit_watch {
    int stat;   /* the open file stays with its process if the id is reused */
    int socket; /* the caller has the other end */
};

static bool has_ended(int stat_file)
{
    struct task_stat stat;
    const int error = reread_task_stat(stat_file, &stat);

    return error ? has_vanished(error) : process_is_dead(&stat);
}

static void exit_watch_destroy(struct exit_watch *watch)
{
    cleanup_close(&watch->stat);
    cleanup_close(&watch->socket);
    free(watch);
}

static void *watch_for_exit(void *context)
{
    enum { LONGEST_PAUSE_MS = 50 };
    struct exit_watch *watch = context;
    struct pollfd hangup = {.fd = watch->socket};

    for (int pause = 1; poll(&hangup, 1, pause) <= 0; pause = MIN(2 * pause, LONGEST_PAUSE_MS))
        if (has_ended(watch->stat))
            break;
    /* A close would not be seen while a child of ours has a copy. */
    shutdown(watch->socket, SHUT_WR);
    exit_watch_destroy(watch);
    return NULL;
}

static int start_exit_watch(struct exit_watch *watch, int directory, int *out)
{
    pthread_t thread;
    int ends[2];

    watch->stat = openat(directory, "stat", O_RDONLY | O_CLOEXEC);
    if (watch->stat < 0 || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return last_errno();
    watch->socket = ends[1];
    /* As a pidfd would be, it is readable at once for a zombie. */
    if (has_ended(watch->stat))
        shutdown(watch->socket, SHUT_WR);

    const int error = start_thread_with_signals_blocked(&thread, watch_for_exit, watch);
    if (error) {
        close(ends[0]);
        return error;
    }
    pthread_detach(thread);
    *out = ends[0];
    return 0;
}

static int imitate_pidfd(int directory)
{
    struct exit_watch *watch = malloc(sizeof(*watch));
    int fd = -1;

    if (!watch)
        return -1;
    *watch = (struct exit_watch){-1, -1};
    const int error = start_exit_watch(watch, directory, &fd);
    if (error) {
        exit_watch_destroy(watch);
        errno = error;
    }
    return fd;
}

int open_exit_fd(pid_t pid, int directory)
{
    const int pidfd = pidfd_open(pid, 0);

    /* It takes no permission, so EPERM is a sandbox's. */
    if (pidfd < 0)
        return errno == ENOSYS || errno == EPERM ? imitate_pidfd(directory) : -1;
    if (is_still_there(directory))
        return pidfd;
    close(pidfd);
    return -1;
}
