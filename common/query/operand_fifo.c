#include "query/operand_fifo.h"

#include <poll.h>

#include "query/operand_kind.h"
#include "util/util.h"

/* As a shell names a pipe that it has made for us. */
static bool is_our_input(const char *path)
{
    return equal(path, "/dev/stdin") || after_prefix(path, "/dev/fd/") ||
           after_prefix(path, "/proc/self/fd/");
}

/* Like read(), but the bytes stay in the pipe. A core may be slow to come, as from ssh. */
static ssize_t peek(int fd, void *bytes, size_t size)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0)
        return -1;
    AUTO_CLOSE const int out = ends[0];
    AUTO_CLOSE const int in = ends[1];
    ssize_t count = tee(fd, in, size, SPLICE_F_NONBLOCK);

    if (count < 0 && errno == EAGAIN &&
        TEMP_FAILURE_RETRY(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1)) >= 0)
        count = tee(fd, in, size, SPLICE_F_NONBLOCK);
    if (count < 0 && errno == EAGAIN)
        return 0;
    return count > 0 ? read(out, bytes, size) : count;
}

int require_core_in_fifo(int fd, const char *path)
{
    unsigned char start[8];

    /* These are meant for us. Another FIFO may belong to a running job. */
    if (is_our_input(path) || is_named_like_core(path))
        return 0;
    const ssize_t size = peek(fd, start, sizeof(start));
    if (size < 0)
        return fail_errno("cannot look into it");
    if (starts_like_core(start, (size_t)size))
        return 0;
    return fail(ENOTSUP, "this pipe %s; give a pid, or ask pwho who has it open",
                size == 0 ? "is empty" : "carries something other than a core");
}
