/* Waits by the thousand. */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/resource.h>

#include "connected.h"

enum { WAITERS = 1000, MEMBERS = 10000 };

static int descriptors[WAITERS];

static void allow_descriptors(void)
{
    struct rlimit limit;

    must(getrlimit(RLIMIT_NOFILE, &limit));
    limit.rlim_cur = limit.rlim_max;
    must(setrlimit(RLIMIT_NOFILE, &limit));
}

static void *read_one(void *fd)
{
    char byte;

    must(read(*(int *)fd, &byte, 1));
    return NULL;
}

static void *wait_in_epoll(void *fd)
{
    must(epoll_wait(*(int *)fd, &(struct epoll_event){0}, 1, -1));
    return NULL;
}

static void *wait_for_lock(void *fd)
{
    must(flock(*(int *)fd, LOCK_EX));
    return NULL;
}

static void wait_in_threads(void *(*wait)(void *))
{
    pthread_attr_t small;
    pthread_t thread;

    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 18);
    for (size_t i = 1; i < WAITERS; i++)
        if (pthread_create(&thread, &small, wait, &descriptors[i]) != 0)
            errx(1, "pthread_create");
    HANG(wait(descriptors));
}

/* Leaves the other end of each descriptor to one process. */
static void read_in_threads(void (*make)(int ends[2]))
{
    static int others[WAITERS];
    int ends[2];

    allow_descriptors();
    for (size_t i = 0; i < WAITERS; i++) {
        make(ends);
        descriptors[i] = ends[0];
        others[i] = ends[1];
    }
    const bool is_peer = cast("peer");
    for (size_t i = 0; i < WAITERS; i++)
        close(is_peer ? descriptors[i] : others[i]);
    if (is_peer)
        HANG(pause());
    wait_in_threads(read_one);
}

static void make_pipe(int ends[2])
{
    must(pipe(ends));
}

static void make_connection(int ends[2])
{
    ends[0] = new_client(SOCK_STREAM);
    must(connect(ends[0], &address.any, address_size));
    ends[1] = must(accept(listener, NULL, NULL));
    must(write(ends[0], "x", 1));
}

static void pipes(void)
{
    read_in_threads(make_pipe);
}

static void read_connections(int family)
{
    listener = bound(family, SOCK_STREAM);
    must(listen(listener, 1));
    read_in_threads(make_connection);
}

static void unix_clients(void)
{
    read_connections(AF_UNIX);
}

static void tcp_clients(void)
{
    read_connections(AF_INET);
}

static void one_epoll(void)
{
    const int epoll = must(epoll_create1(0));

    allow_descriptors();
    for (size_t i = 0; i < MEMBERS; i++)
        must(epoll_ctl(epoll, EPOLL_CTL_ADD, must(eventfd(0, 0)),
                       &(struct epoll_event){.events = EPOLLIN}));
    for (size_t i = 0; i < WAITERS; i++)
        descriptors[i] = epoll;
    wait_in_threads(wait_in_epoll);
}

static void one_lock(void)
{
    allow_descriptors();
    if (cast("holder")) {
        must(flock(must(open(scene_name, O_RDWR | O_CREAT, 0666)), LOCK_EX));
        HANG(pause());
    }
    for (size_t i = 0; i < WAITERS; i++)
        descriptors[i] = must(open(scene_name, O_RDWR));
    wait_in_threads(wait_for_lock);
}

SCENES(SCENE(pipes), SCENE(unix_clients), SCENE(tcp_clients), SCENE(one_epoll), SCENE(one_lock))
