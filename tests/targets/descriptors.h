/* What the targets that hold descriptors share. Each tells a descriptor as "NAME NUMBER". */
#pragma once

#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "target.h"

/* So that it holds nothing of whoever started it. */
__attribute__((constructor)) static void close_inherited(void)
{
    closefrom(3);
}

static inline int tell(const char *name, int fd)
{
    if (fd < 0)
        err(1, "%s", name);
    say("%s %d", name, fd);
    return fd;
}

/* For what a kernel may lack or forbid: the test then finds no such fact. */
static inline int tell_if_had(const char *name, long fd)
{
    return fd < 0 ? -1 : tell(name, (int)fd);
}

/* Says "ready", and returns on SIGUSR1. */
static inline void await_signal(void)
{
    sigset_t go;

    sigemptyset(&go);
    sigaddset(&go, SIGUSR1);
    sigprocmask(SIG_BLOCK, &go, NULL);
    say("ready");
    must(sigwaitinfo(&go, NULL));
}

static inline void raise_descriptor_limit(void)
{
    struct rlimit limit;

    must(getrlimit(RLIMIT_NOFILE, &limit));
    limit.rlim_cur = limit.rlim_max;
    must(setrlimit(RLIMIT_NOFILE, &limit));
}

/* Opens so many more, if a count is given, since a long table is read in another way. */
static inline void pad_table(const char *count)
{
    if (!count)
        return;
    raise_descriptor_limit();
    for (long left = strtol(count, NULL, 10); left > 0; left--)
        must(open("/dev/zero", O_RDONLY));
}

static inline int create(const char *path)
{
    return must(open(path, O_RDWR | O_CREAT, 0600));
}

static inline struct sockaddr_in address_of(int socket)
{
    struct sockaddr_in address;
    socklen_t size = sizeof(address);

    must(getsockname(socket, (struct sockaddr *)&address, &size));
    return address;
}

/* A socket on a free port of 127.0.0.1. */
static inline int bound(int type)
{
    const struct sockaddr_in any = {.sin_family = AF_INET,
                                    .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const int fd = must(socket(AF_INET, type, 0));

    must(bind(fd, (const struct sockaddr *)&any, sizeof(any)));
    return fd;
}

static inline int listening(int backlog)
{
    const int fd = bound(SOCK_STREAM);

    must(listen(fd, backlog));
    return fd;
}

static inline int connected_to(int server, int type)
{
    const struct sockaddr_in address = address_of(server);
    const int fd = must(socket(AF_INET, type, 0));

    if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) != 0 &&
        errno != EINPROGRESS)
        err(1, "connect");
    return fd;
}
