/* Waits on pipes and FIFOs. */
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "scenes.h"

static const struct iovec some = {bulk, sizeof(bulk)};

static int empty_pipe(void)
{
    int ends[2];

    must(pipe(ends));
    hand_over(ends[1], "writer");
    return ends[0];
}

static int full_pipe(void)
{
    int ends[2];

    must(pipe(ends));
    fill(ends[1]);
    hand_over(ends[0], "reader");
    return ends[1];
}

static int ready_pipe(int end)
{
    int ends[2];

    must(pipe(ends));
    must(write(ends[1], "x", 1));
    return ends[end];
}

static void empty(void)
{
    const int fd = empty_pipe();

    hand_over(must(dup(fd)), "rival");
    HANG(read(fd, bulk, 1));
}

static void full(void)
{
    const int fd = full_pipe();

    HANG(writev(fd, &some, 1));
}

static void two_full(void)
{
    const int fd = full_pipe();

    ready_pipe(1);
    HANG(write(fd, bulk, 1));
}

static void two_writers(void)
{
    int ends[2];

    must(pipe(ends));
    hand_over(must(dup(ends[1])), "first");
    hand_over(ends[1], "second");
    HANG(readv(ends[0], &some, 1));
}

static void forgotten_end(void)
{
    int ends[2];

    must(pipe(ends));
    HANG(read(ends[0], bulk, 1));
}

static void forgotten_poll(void)
{
    int ends[2];

    must(pipe(ends));
    HANG(poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, -1));
}

static void *read_orders(void *ends)
{
    HANG(read(*(int *)ends, bulk, 1));
}

static void ordered(void)
{
    int ends[2];
    pthread_t thread;

    must(pipe(ends));
    pthread_create(&thread, NULL, read_orders, ends);
    for (;;)
        sleep(600);
}

static void forgotten_too(void)
{
    int ends[2];

    must(pipe(ends));
    hand_over(must(dup(ends[1])), "writer");
    HANG(read(ends[0], bulk, 1));
}

static void self_pipe(void)
{
    int ends[2];

    must(pipe(ends));
    must(fcntl(ends[1], F_SETFL, O_NONBLOCK));
    HANG(read(ends[0], bulk, 1));
}

/* The parent reads the child's errors, while the child cannot get rid of its output. */
static void crossed(void)
{
    int output[2];
    int errors[2];

    must(pipe(output));
    must(pipe(errors));
    if (cast("child")) {
        close(output[0]);
        close(errors[0]);
        HANG(write_for_ever(output[1]));
    }
    close(output[1]);
    close(errors[1]);
    HANG(read(errors[0], bulk, 1));
}

static void splice_from(void)
{
    const int from = empty_pipe();
    const int to = ready_pipe(1);

    HANG(splice(from, NULL, to, NULL, 1, 0));
}

static void tee_to(void)
{
    const int to = full_pipe();
    const int from = ready_pipe(0);

    HANG(tee(from, to, 1, 0));
}

static void sendfile_to(void)
{
    const int to = full_pipe();
    const int from = must(open("/proc/self/exe", O_RDONLY));

    HANG(sendfile(to, from, NULL, 1));
}

static void vmsplice_to(void)
{
    const int to = full_pipe();

    HANG(vmsplice(to, &some, 1, 0));
}

static void open_fifo(int access)
{
    must(mkfifo(scene_name, 0666));
    HANG(open(scene_name, access));
}

static void no_writer(void)
{
    open_fifo(O_RDONLY);
}

static void no_reader(void)
{
    open_fifo(O_WRONLY);
}

static void empty_fifo(void)
{
    must(mkfifo(scene_name, 0666));
    const int fd = must(open(scene_name, O_RDONLY | O_NONBLOCK));
    hand_over(must(open(scene_name, O_WRONLY)), "writer");
    hand_over(must(open(scene_name, O_PATH)), "bystander");
    must(fcntl(fd, F_SETFL, 0));
    HANG(read(fd, bulk, 1));
}

static void served_fifo(void)
{
    must(mkfifo(scene_name, 0666));
    const int fd = must(open(scene_name, O_RDWR));
    HANG(read(fd, bulk, 1));
}

SCENES(SCENE(empty), SCENE(full), SCENE(two_full), SCENE(two_writers), SCENE(forgotten_end),
       SCENE(forgotten_too), SCENE(forgotten_poll), SCENE(ordered), SCENE(self_pipe),
       SCENE(crossed), SCENE(splice_from), SCENE(tee_to), SCENE(sendfile_to), SCENE(vmsplice_to),
       SCENE(no_writer), SCENE(no_reader), SCENE(empty_fifo), SCENE(served_fifo))
