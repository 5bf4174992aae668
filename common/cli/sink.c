#include "cli/sink.h"

#include <poll.h>
#include <sys/stat.h>

#include "control/control.h"
#include "control/guard.h"

void sink_init(struct sink *sink, int fd, int cancel)
{
    struct stat file;

    sink->fd = fd;
    sink->cancel = cancel < 0 || (fstat(fd, &file) == 0 && S_ISREG(file.st_mode)) ? -1 : cancel;
    sink->is_terminal = sink->cancel >= 0 && isatty(fd);
}

/*
 * Whether this thread may wait for our stopped job to be continued. The thread that does the tool's
 * work must not, while a process that it has attached to is waiting for it.
 */
static bool may_pause(const atomic_bool *is_awaited)
{
    return is_awaited || guard_manner() == GUARD_WITH_COMMAND || tracer_thread_count() == 0;
}

/* A reader that still reads gets all of the output, even after the request to end. */
static int wait_for_room(const struct sink *sink, const atomic_bool *is_awaited)
{
    enum { GRACE_MS = 200 };
    const bool pauses = sink->cancel >= 0 && may_pause(is_awaited);
    struct pollfd fds[] = {{.fd = sink->fd, .events = POLLOUT},
                           {.fd = sink->cancel, .events = POLLIN},
                           {.fd = pauses ? guard_suspension_fd() : -1, .events = POLLIN}};

    do {
        if (pauses && sink->is_terminal)
            guard_heed_tostop(sink->fd);
        if (TEMP_FAILURE_RETRY(poll(fds, COUNT(fds), -1)) < 0)
            return last_errno();
    } while (fds[2].revents && guard_await_continue(!is_awaited || *is_awaited));
    return fds[0].revents || poll(fds, 1, GRACE_MS) == 1 ? 0 : ECANCELED;
}

/*
 * When poll() says that a pipe has room, PIPE_BUF bytes can be written without blocking. The write
 * is cut at the end of a line, in case the rest is never written.
 */
static size_t safe_length(const char *bytes, size_t length)
{
    const char *newline = length > PIPE_BUF ? memrchr(bytes, '\n', PIPE_BUF) : NULL;

    return newline ? (size_t)(newline - bytes) + 1 : MIN(length, PIPE_BUF);
}

static int write_all(const struct sink *sink, const char *bytes, size_t length,
                     const atomic_bool *is_awaited)
{
    while (length > 0) {
        if (sink->cancel >= 0)
            TRY(wait_for_room(sink, is_awaited));
        const ssize_t done =
            write(sink->fd, bytes, sink->cancel >= 0 ? safe_length(bytes, length) : length);
        if (done < 0 && errno == EAGAIN)
            TRY(wait_for_room(sink, is_awaited));
        else if (done < 0 && errno != EINTR)
            return last_errno();
        bytes += MAX(done, 0);
        length -= (size_t)MAX(done, 0);
    }
    return 0;
}

void sink_write(struct sink *sink, const char *bytes, size_t length, const atomic_bool *is_awaited)
{
    if (sink->error == 0)
        sink->error = write_all(sink, bytes, length, is_awaited);
}
