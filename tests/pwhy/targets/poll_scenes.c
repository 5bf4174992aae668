/* Waits in poll, select and epoll, and on the descriptors that event loops are made of. */
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

#include "connected.h"

static int pipe_from(const char *writer)
{
    int ends[2];

    must(pipe(ends));
    hand_over(ends[1], writer);
    return ends[0];
}

static int watched_by(int epoll, int fd, unsigned events)
{
    must(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = events}));
    return epoll;
}

static int new_loop(void)
{
    return watched_by(must(epoll_create1(0)), must(eventfd(0, 0)), EPOLLIN);
}

static int signal_fd(void)
{
    sigset_t none;

    sigemptyset(&none);
    return must(signalfd(-1, &none, 0));
}

static void run_loop(int epoll)
{
    struct epoll_event event;

    HANG(epoll_wait(epoll, &event, 1, -1));
}

static void read_event(int fd)
{
    HANG(read(fd, bulk, sizeof(bulk)));
}

static void event(void)
{
    read_event(must(eventfd(0, 0)));
}

/* The interface stays down, so no packet comes. */
static void tunnel(void)
{
    const int fd = must(open("/dev/net/tun", O_RDWR));

    must(ioctl(fd, TUNSETIFF, &(struct ifreq){.ifr_flags = IFF_TUN}));
    read_event(fd);
}

static void timer(void)
{
    read_event(must(timerfd_create(CLOCK_MONOTONIC, 0)));
}

static void signals(void)
{
    read_event(signal_fd());
}

static void changes(void)
{
    read_event(must(inotify_init()));
}

static void process(void)
{
    enum { PIDFD_OPEN = 434 };
    struct player *child;

    if (enter("actor", "child", &child))
        HANG(pause());
    await_player(child);
    const int fd = (int)syscall(PIDFD_OPEN, child->pid, 0);
    HANG(poll_one(fd, POLLIN));
}

static void nothing(void)
{
    HANG(select(0, NULL, NULL, NULL, &(struct timeval){.tv_sec = 600}));
}

/* As Python's communicate() does. */
static void two_pipes(void)
{
    struct pollfd watched[] = {{.fd = pipe_from("first"), .events = POLLIN},
                               {.fd = -1, .events = POLLIN},
                               {.fd = pipe_from("second"), .events = POLLIN}};

    HANG(ppoll(watched, LENGTH(watched), NULL, NULL));
}

static void selected_write(void)
{
    fd_set room;
    int ends[2];

    must(pipe(ends));
    fill(ends[1]);
    hand_over(ends[0], "reader");
    FD_ZERO(&room);
    FD_SET(must(dup2(ends[1], 70)), &room);
    HANG(select(FD_SETSIZE, NULL, &room, NULL, NULL));
}

/* As curl does, which has a pair of sockets to wake itself. */
static void polled_reply(void)
{
    int wakeup[2];

    connect_and_accept(AF_INET);
    talk(client, server);
    hand_over(server, "server");
    must(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, wakeup));
    struct pollfd watched[] = {{.fd = wakeup[0], .events = POLLIN},
                               {.fd = client, .events = POLLIN}};
    HANG(poll(watched, LENGTH(watched), 600000));
}

/* Its request is sent in the very tick in which the connection is made. */
static void looped_reply(void)
{
    connect_only(AF_INET);
    must(write(client, "x", 1));
    server = must(accept(listener, NULL, NULL));
    must(read(server, bulk, 1));
    hand_over(server, "server");
    run_loop(watched_by(new_loop(), client, EPOLLIN));
}

static void pooled(void)
{
    connect_and_accept(AF_INET);
    talk(client, server);
    talk(server, client);
    hand_over(server, "server");
    const int loop = watched_by(new_loop(), client, EPOLLIN | EPOLLOUT | EPOLLET);
    must(epoll_wait(loop, &(struct epoll_event){0}, 1, 0));
    run_loop(loop);
}

/* A backend of PostgreSQL watches its client, its signals and its parent's life. */
static int backend_loop(unsigned events)
{
    const int loop = watched_by(new_loop(), pipe_from("parent"), EPOLLIN);

    hand_over(client, "client");
    return watched_by(watched_by(loop, signal_fd(), EPOLLIN), server, events);
}

static void backend(void)
{
    connect_and_accept(AF_UNIX);
    run_loop(backend_loop(EPOLLIN));
}

static void backend_full(void)
{
    connect_and_accept(AF_UNIX);
    fill(server);
    run_loop(backend_loop(EPOLLOUT));
}

/* A worker of nginx that has no listener, at the other end of a pair from its master. */
static void worker(void)
{
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    struct player *child;
    if (enter("scene", "worker_loop", &child)) {
        close(ends[0]);
        run_loop(watched_by(new_loop(), ends[1], EPOLLIN));
    }
    close(ends[1]);
    HANG(sleep(600));
}

static void polled_request(void)
{
    connect_and_accept(AF_INET);
    hand_over(client, "client");
    HANG(poll_one(server, POLLIN));
}

static void lone_listener(void)
{
    listener = bound(AF_UNIX, SOCK_STREAM);
    must(listen(listener, 1));
    HANG(poll_one(listener, POLLIN));
}

static void nested_server(void)
{
    const int outer = watched_by(new_loop(), pipe_from("writer"), EPOLLIN);

    listener = bound(AF_UNIX, SOCK_STREAM);
    must(listen(listener, 1));
    const int loop = watched_by(outer, watched_by(new_loop(), listener, EPOLLIN), EPOLLIN);
    HANG(poll_one(loop, POLLIN));
}

static void large_loop(void)
{
    const int loop = watched_by(new_loop(), pipe_from("writer"), EPOLLIN);

    for (int i = 2; i < 500; i++)
        watched_by(loop, must(eventfd(0, 0)), EPOLLIN);
    run_loop(loop);
}

SCENES(SCENE(event), SCENE(timer), SCENE(signals), SCENE(changes), SCENE(process), SCENE(nothing),
       SCENE(two_pipes), SCENE(selected_write), SCENE(polled_reply), SCENE(looped_reply),
       SCENE(pooled), SCENE(backend), SCENE(worker), SCENE(lone_listener), SCENE(polled_request),
       SCENE(backend_full), SCENE(nested_server), SCENE(large_loop), SCENE(tunnel))
