#include "cli/output.h"

#include <fcntl.h>

#include "cli/cli.h"
#include "cli/queue.h"

enum { CAPACITY = 256 * 1024, MOST_QUEUED_REMARKS = 1 << 20 };

struct outlet {
    struct sink sink;
    struct queue *queue; /* NULL while a write waits for the reader */
};

struct stream {
    size_t written, used, mark;
    bool ends_in_line; /* what has been written does */
    char *buffer;
};

static char buffers[OUT_STREAMS][CAPACITY];
static struct stream stream = {.buffer = buffers[OUT_MAIN]};
static enum out_stream selected = OUT_MAIN;
static struct outlet outlets[OUT_STREAMS] = {{.sink = {.fd = STDOUT_FILENO, .cancel = -1}}};
static struct outlet remarks = {.sink = {.fd = STDERR_FILENO, .cancel = -1}};
static uint64_t dropped_remarks;

/*
 * A file of ours that took the number of a closed standard stream would be written to or waited for
 * in its place. What stands in for the stream can be neither read nor written, and a command that
 * we start does not inherit it.
 */
__attribute__((constructor)) static void reserve_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) != fd)
            _exit(EXIT_FAILURE);
}

void out_select(enum out_stream which)
{
    static struct stream others[OUT_STREAMS];

    others[selected] = stream;
    stream = others[selected = which];
    stream.buffer = buffers[which];
}

enum out_stream out_selected(void)
{
    return selected;
}

int create_output(const char *path)
{
    const int fd = equal(path, "-")
                       ? STDOUT_FILENO
                       : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOCTTY, 0666);

    if (fd < 0) {
        exit_if_short();
        complain("cannot write to %s: %s", path, strerror(errno));
        exit(EXIT_FAILURE);
    }
    return fd;
}

void out_redirect(int fd, int cancel)
{
    sink_init(&outlets[selected].sink, fd, cancel);
    if (selected == OUT_MAIN)
        sink_init(&remarks.sink, STDERR_FILENO, cancel);
}

bool out_is_stderr(void)
{
    return outlets[selected].sink.fd == STDERR_FILENO;
}

bool out_is_terminal(void)
{
    return isatty(outlets[selected].sink.fd);
}

static void send_to(struct outlet *outlet, const char *bytes, size_t length)
{
    if (!outlet->queue)
        sink_write(&outlet->sink, bytes, length, NULL);
    else if (length > 0)
        queue_add(outlet->queue, &outlet->sink, bytes, length);
}

struct queue *out_enqueue(void)
{
    if (!remarks.queue)
        remarks.queue = queue_for(STDERR_FILENO);
    return outlets[selected].queue = queue_for(outlets[selected].sink.fd);
}

static void drain(struct outlet *outlet)
{
    if (outlet->queue)
        queue_drain(outlet->queue);
    outlet->queue = NULL;
}

void out_drain(void)
{
    const uint64_t dropped = dropped_remarks;

    out_flush();
    drain(&outlets[selected]);
    drain(&remarks);
    dropped_remarks = 0;
    if (dropped)
        complain("%" PRIu64 " messages were lost: standard error was not read in time", dropped);
}

void out_abandon_line(void)
{
    const char *newline = memrchr(stream.buffer, '\n', stream.used);

    FOR_EACH(outlet, outlets)
        drain(outlet);
    drain(&remarks);
    stream.used = newline ? (size_t)(newline - stream.buffer) + 1 : 0;
    if (!newline && stream.ends_in_line)
        out_char('\n');
    out_flush();
    out_select(OUT_MAIN);
}

void out_remark(const char *line, size_t length)
{
    static size_t queued; /* since the queue was last seen empty */

    queued = remarks.queue && queue_length(remarks.queue) > 0 ? queued + length : 0;
    if (queued > MOST_QUEUED_REMARKS)
        dropped_remarks++;
    else
        send_to(&remarks, line, length);
}

static void write_front(size_t length)
{
    send_to(&outlets[selected], stream.buffer, length);
    stream.ends_in_line = length > 0 ? stream.buffer[length - 1] != '\n' : stream.ends_in_line;
    stream.written += length;
    stream.used -= length;
    memmove(stream.buffer, stream.buffer + length, stream.used);
}

void out_flush(void)
{
    write_front(stream.used);
}

void out_bytes(const char *bytes, size_t length)
{
    while (length > CAPACITY - stream.used) {
        const size_t room = CAPACITY - stream.used;

        memcpy(stream.buffer + stream.used, bytes, room);
        stream.used = CAPACITY;
        bytes += room;
        length -= room;
        /* Earlier answers go first, so that this one can be taken back for as long as possible. */
        write_front(stream.mark > stream.written ? stream.mark - stream.written : CAPACITY);
    }
    memcpy(stream.buffer + stream.used, bytes, length);
    stream.used += length;
}

void out_char(char c)
{
    if (stream.used < CAPACITY)
        stream.buffer[stream.used++] = c;
    else
        out_bytes(&c, 1);
}

char *out_room(size_t length)
{
    if (length > CAPACITY - stream.used)
        out_flush();
    return stream.buffer + stream.used;
}

void out_up_to(const char *end)
{
    stream.used = (size_t)(end - stream.buffer);
}

int out_error(void)
{
    return outlets[selected].sink.error;
}

size_t out_unflushed(void)
{
    return stream.used;
}

size_t out_position(void)
{
    return stream.written + stream.used;
}

void out_mark(void)
{
    stream.mark = out_position();
}

bool out_take_back(void)
{
    if (stream.mark < stream.written)
        return false;
    stream.used = stream.mark - stream.written;
    return true;
}
