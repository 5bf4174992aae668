/* What the calls of one_call.c share: their time limit, their peers and their descriptors. */
#pragma once

#include <fcntl.h>
#include <netinet/in.h>
#include <pty.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>

#include "target.h"

enum { HOUR_MS = 3600000 };

static long limit_ms = HOUR_MS;
static long took_ms;
static bool is_served; /* its peer ends it, and not its limit */
static int gate[2];
static atomic_int *calls_begun;

static inline long now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec % 1000000 * 1000 + now.tv_nsec / 1000000;
}

/* Makes the call that is on trial. An error comes back as its negative. */
#define ONCE(call)                                                                                 \
    ({                                                                                             \
        ++*calls_begun;                                                                            \
        const long began_ = now_ms();                                                              \
        const long result_ = (call);                                                               \
        const long answer_ = result_ < 0 ? -errno : result_;                                       \
        took_ms = now_ms() - began_;                                                               \
        answer_;                                                                                   \
    })

#define LIMIT_SPEC (&(struct timespec){limit_ms / 1000, limit_ms % 1000 * 1000000})
#define LIMIT_VAL (&(struct timeval){limit_ms / 1000, limit_ms % 1000 * 1000})
#define LIMIT_SPEC64 ((int64_t[]){limit_ms / 1000, limit_ms % 1000 * 1000000})

static inline void *shared_memory(size_t size)
{
    return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

/* Returns true in a new child, once the gate is open. */
static inline bool is_peer(void)
{
    if (!is_served || must(fork()) != 0)
        return false;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    must(read(gate[0], &(char){0}, 1));
    return true;
}

/* Has a peer do this when the gate opens. It then stays, so that no SIGCHLD comes. */
#define LATER(action)                                                                              \
    if (is_peer()) {                                                                               \
        must(action);                                                                              \
        wait_for_ever();                                                                           \
    }

/* The reading end of a pipe that gets a byte when the gate opens. */
static inline int awaited_pipe(void)
{
    int ends[2];

    must(pipe(ends));
    LATER(write(ends[1], "", 1));
    return ends[0];
}

static inline int listener(struct sockaddr_in *address, int backlog)
{
    const int fd = must(socket(AF_INET, SOCK_STREAM, 0));

    *address = (struct sockaddr_in){AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    must(setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){1 << 16}, sizeof(int)));
    must(bind(fd, address, sizeof(*address)));
    must(listen(fd, backlog));
    must(getsockname(fd, address, &(socklen_t){sizeof(*address)}));
    return fd;
}

static inline int connect_to(const struct sockaddr_in *address)
{
    const int fd = must(socket(AF_INET, SOCK_STREAM, 0));

    must(setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){1 << 16}, sizeof(int)));
    must(connect(fd, address, sizeof(*address)));
    return fd;
}

/* As pipe() has them: the second is written to. */
static inline void tcp_pair(int ends[2])
{
    struct sockaddr_in address;
    const int fd = listener(&address, 1);

    ends[1] = connect_to(&address);
    ends[0] = must(accept(fd, NULL, NULL));
}

static inline void raw_terminal(int *master, int *slave, cc_t least, cc_t tenths)
{
    struct termios modes = {0};

    cfmakeraw(&modes);
    modes.c_cflag |= CREAD;
    modes.c_cc[VMIN] = least;
    modes.c_cc[VTIME] = tenths;
    must(openpty(master, slave, NULL, &modes, NULL));
}

static inline void set_limit(int socket, int option)
{
    must(setsockopt(socket, SOL_SOCKET, option, LIMIT_VAL, sizeof(struct timeval)));
}
