/* The sockets of a scene. A unix one has the scene's name, and the others are on loopback. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "scenes.h"

static union {
    struct sockaddr any;
    struct sockaddr_in inet;
    struct sockaddr_un local;
} address;
static socklen_t address_size;
static int listener, client, server;

enum { AF_ABSTRACT = AF_MAX };

static inline int bound(int family, int type)
{
    if (family == AF_INET) {
        address.inet =
            (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
        address_size = sizeof(address.inet);
    } else {
        char *name = address.local.sun_path + (family == AF_ABSTRACT);

        address.local.sun_family = AF_UNIX;
        name += family == AF_ABSTRACT ? sprintf(name, "%s.%d", scene_name, getpid())
                                      : sprintf(name, "%s", scene_name);
        address_size = (socklen_t)(name - (char *)&address);
    }
    const int fd = must(socket(address.any.sa_family, type, 0));
    must(bind(fd, &address.any, address_size));
    if (family == AF_INET)
        must(getsockname(fd, &address.any, &address_size));
    return fd;
}

static inline int new_client(int type)
{
    return must(socket(address.any.sa_family, type, 0));
}

/* The one connection fills the listener's queue. */
static inline void connect_only(int family)
{
    listener = bound(family, SOCK_STREAM);
    must(listen(listener, 0));
    client = new_client(SOCK_STREAM);
    must(connect(client, &address.any, address_size));
    must(poll_one(listener, POLLIN));
}

static inline void connect_and_accept(int family)
{
    connect_only(family);
    server = must(accept(listener, NULL, NULL));
    hand_over(listener, "listener");
}

/* One byte, in a later tick of the kernel's clock than the last. */
static inline void talk(int from, int to)
{
    usleep(25000);
    must(write(from, "x", 1));
    must(read(to, bulk, 1));
}
