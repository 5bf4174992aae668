#include "cli/output.h"

#include <fcntl.h>

#include "cli/cli.h"
#include "cli/queue.h"

enum { CAPACITY = 256 * 1024, MOST_QUEUED_MESSAGE_BYTES = 1 << 20 };

struct destination {
    struct sink sink;
    struct queue *queue; /* NULL while a write waits for the reader */
};

struct output_buffer {
    size_t written, used, mark;
    bool ends_in_line; /* the bytes written so far stop in the middle of a line */
    char *buffer;
};

static char buffers[OUT_STREAMS][CAPACITY];
static struct output_buffer stream = {.buffer = buffers[OUT_MAIN]};
static enum out_stream selected = OUT_MAIN;
static struct destination destinations[OUT_STREAMS] = {
    {.sink = {.fd = STDOUT_FILENO, .cancel = -1}}};
static struct destination messages = {.sink = {.fd = STDERR_FILENO, .cancel = -1}};
static uint64_t dropped_messages;
void (*out_before_write)(void);

/*
 * If a standard stream is closed when we start, the next file that we open would get its number,
 * and be written to or waited for by mistake. So the number is filled with a descriptor that can be
 * neither read nor written, and that a command we start does not inherit.
 */
__attribute__((constructor)) static void reserve_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) != fd)
            _exit(EXIT_FAILURE);
}

void out_select(enum out_stream which)
{
    static struct output_buffer others[OUT_STREAMS];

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
        exit_on_shortage();
        complain("cannot write to %s: %s", path, strerror(errno));
        exit(EXIT_FAILURE);
    }
    return fd;
}

void out_redirect(int fd, int cancel)
{
    sink_init(&destinations[selected].sink, fd, cancel);
    if (selected == OUT_MAIN)
        sink_init(&messages.sink, STDERR_FILENO, cancel);
}

bool out_is_stderr(void)
{
    return destinations[selected].sink.fd == STDERR_FILENO;
}

bool out_is_terminal(void)
{
    return isatty(destinations[selected].sink.fd);
}

static void send_to(struct destination *destination, const char *bytes, size_t length)
{
    if (out_before_write && length > 0)
        out_before_write();
    if (!destination->queue)
        sink_write(&destination->sink, bytes, length, NULL);
    else if (length > 0)
        queue_add(destination->queue, &destination->sink, bytes, length);
}

struct queue *out_enqueue(void)
{
    if (!messages.queue)
        messages.queue = queue_for(STDERR_FILENO);
    return destinations[selected].queue = queue_for(destinations[selected].sink.fd);
}

static void drain(struct destination *destination)
{
    if (destination->queue)
        queue_drain(destination->queue);
    destination->queue = NULL;
}

void out_drain(void)
{
    const uint64_t dropped = dropped_messages;

    out_flush();
    drain(&destinations[selected]);
    drain(&messages);
    dropped_messages = 0;
    if (dropped)
        complain("%" PRIu64 " messages were lost: standard error was not read in time", dropped);
}

void out_abandon_line(void)
{
    const char *newline = memrchr(stream.buffer, '\n', stream.used);

    FOR_EACH(destination, destinations)
        drain(destination);
    drain(&messages);
    stream.used = newline ? (size_t)(newline - stream.buffer) + 1 : 0;
    if (!newline && stream.ends_in_line)
        out_char('\n');
    out_flush();
    out_select(OUT_MAIN);
}

void out_stderr_line(const char *line, size_t length)
{
    static size_t queued; /* since the queue was last seen empty */

    queued = messages.queue && queue_length(messages.queue) > 0 ? queued + length : 0;
    if (queued > MOST_QUEUED_MESSAGE_BYTES)
        dropped_messages++;
    else
        send_to(&messages, line, length);
}

static void write_front(size_t length)
{
    send_to(&destinations[selected], stream.buffer, length);
    stream.ends_in_line = length > 0 ? stream.buffer[length - 1] != '\n' : stream.ends_in_line;
    stream.written += length;
    stream.used -= length;
    memmove(stream.buffer, stream.buffer + length, stream.used);
}

void out_flush(void)
{
    write_front(stream.used);
}

/* Earlier answers go first, so that this one can be taken back for as long as possible. */
static void make_room(void)
{
    write_front(stream.mark > stream.written ? stream.mark - stream.written : stream.used);
}

void out_bytes(const char *bytes, size_t length)
{
    while (length > CAPACITY - stream.used) {
        const size_t room = CAPACITY - stream.used;

        memcpy(stream.buffer + stream.used, bytes, room);
        stream.used = CAPACITY;
        bytes += room;
        length -= room;
        make_room();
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
    while (length > CAPACITY - stream.used)
        make_room();
    return stream.buffer + stream.used;
}

void out_up_to(const char *end)
{
    stream.used = (size_t)(end - stream.buffer);
}

int out_error(void)
{
    return destinations[selected].sink.error;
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
