/* Threads that sleep in calls whose arguments are known. Each says its id under its name. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

#include "../../targets/target.h"

enum { FIFO = 20, LISTENER, LONG_SECONDS = 1000 };

static void begin(const char *name)
{
    prctl(PR_SET_NAME, name);
    say("%s %ld", name, syscall(SYS_gettid));
}

static void open_fifo(const char *path)
{
    must(mkfifo(path, 0600));
    must(dup2(must(open(path, O_RDWR)), FIFO));
}

static void listen_on_loopback(const char *key)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof(address);

    must(dup2(must(socket(AF_INET, SOCK_STREAM, 0)), LISTENER));
    must(bind(LISTENER, (void *)&address, length));
    must(listen(LISTENER, 1));
    must(getsockname(LISTENER, (void *)&address, &length));
    say("%s %d", key, ntohs(address.sin_port));
}

static void *read_fifo(void *name)
{
    char buffer[128] = "stale";

    say("%s-buffer %p", (char *)name, (void *)buffer);
    begin(name);
    must(read(FIFO, buffer, sizeof(buffer)));
    return NULL;
}

static void *read_own_fifo(void *name)
{
    must(unshare(CLONE_FILES));
    open_fifo("own");
    return read_fifo(name);
}

static void *accept_one(void *name)
{
    begin(name);
    must(accept4(LISTENER, NULL, NULL, SOCK_CLOEXEC));
    return NULL;
}

static void *accept_own(void *name)
{
    must(unshare(CLONE_FILES));
    listen_on_loopback("own-port");
    return accept_one(name);
}

static void *open_unwritten(void *name)
{
    /* On the stack, so that every core has it. */
    char path[] = "un\033written";

    must(mkfifo(path, 0600));
    begin(name);
    must(openat(AT_FDCWD, path, O_RDONLY | O_CLOEXEC));
    return NULL;
}

static void *poll_fifo(void *name)
{
    begin(name);
    must(poll(&(struct pollfd){FIFO, POLLIN, 0}, 1, LONG_SECONDS * 1000));
    return NULL;
}

static void *sleep_long(void *name)
{
    begin(name);
    must(clock_nanosleep(CLOCK_MONOTONIC, 0, &(struct timespec){LONG_SECONDS, 5}, NULL));
    return NULL;
}

static void start(void *(*run)(void *), char *name)
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, run, name) != 0)
        errx(1, "cannot start a thread");
}

static void sleepers(char **arguments)
{
    open_fifo("fifo");
    listen_on_loopback("port");
    start(read_fifo, "reader");
    start(read_own_fifo, "loner");
    start(accept_one, "acceptor");
    start(accept_own, "hermit");
    start(open_unwritten, "opener");
    start(poll_fifo, "poller");
    start(sleep_long, "sleeper");
    ready();
}

static void *receive(void *unused)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof(address);
    const int fd = must(socket(AF_INET, SOCK_DGRAM, 0));

    must(bind(fd, (void *)&address, length));
    must(getsockname(fd, (void *)&address, &length));
    say("receiver %d<udp 127.0.0.1:%d>", fd, ntohs(address.sin_port));
    must(read(fd, &address, 1));
    return unused;
}

/* receivers N: a thread for each of N sockets. */
static void receivers(char **arguments)
{
    for (long left = strtol(arguments[0], NULL, 10); left > 0; left--)
        start(receive, NULL);
    ready();
}

/* mapped FILE: sleeps in writing a page of the file that has not been read in, to a full pipe. */
static void mapped(char **arguments)
{
    static const char filler[4096];
    const int file = must(open(arguments[0], O_RDONLY));
    const void *page = mmap(NULL, sizeof(filler), PROT_READ, MAP_PRIVATE, file, 0);

    open_fifo("fifo");
    must(fcntl(FIFO, F_SETPIPE_SZ, sizeof(filler)));
    must(write(FIFO, filler, sizeof(filler)));
    say("page %p\nready", page);
    must(write(FIFO, page, sizeof(filler)));
}

SCENARIOS({"all", sleepers}, {"receivers", receivers}, {"mapped", mapped})
