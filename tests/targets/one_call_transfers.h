/* The calls of one_call.c that have done a part of their work when they fall asleep. */
#pragma once

#include <sys/sendfile.h>
#include <sys/uio.h>

#include "one_call.h"

/* A pipe can hold LARGE bytes. No socket here can. */
enum { LARGE = 1 << 20, SMALL = 100, FIRST_PART = 10, MESSAGES = 1000 };

static char pattern[LARGE];
static char received[LARGE];

static inline void fill_pattern(void)
{
    for (size_t i = 0; i < LARGE; i++)
        pattern[i] = (char)(i % 251);
}

static inline void start_reader(int fd, size_t size)
{
    if (!is_peer())
        return;
    for (size_t have = 0; have < size;)
        have += (size_t)must(read(fd, received + have, size - have));
    _exit(memcmp(received, pattern, size) != 0);
}

/* A whole count is right only if the reader has got the right bytes. */
static inline long checked(long result, long whole)
{
    int status;

    return result != whole || (wait(&status) > 0 && status == 0) ? result : -EILSEQ;
}

static inline long write_large(const int ends[2])
{
    start_reader(ends[0], LARGE);
    return checked(ONCE(write(ends[1], pattern, LARGE)), LARGE);
}

static inline long in_pipe_write(void)
{
    int ends[2];

    must(pipe(ends));
    return write_large(ends);
}

static inline long in_terminal_write(void)
{
    int ends[2];

    raw_terminal(&ends[0], &ends[1], 1, 0);
    return write_large(ends);
}

static inline long in_tcp_write(void)
{
    int ends[2];

    tcp_pair(ends);
    return write_large(ends);
}

/* Read-only, as a program's may be. The cut comes in the second, and the third is empty. */
static const struct iovec segments[] = {
    {pattern, 7}, {pattern + 7, LARGE - 1007}, {NULL, 0}, {pattern + LARGE - 1000, 1000}};

static inline long in_pipe_writev(void)
{
    int ends[2];

    must(pipe(ends));
    start_reader(ends[0], LARGE);
    return checked(ONCE(writev(ends[1], segments, 4)), LARGE);
}

static inline long in_tcp_sendmsg(void)
{
    const struct msghdr message = {.msg_iov = (struct iovec *)segments, .msg_iovlen = 4};
    int ends[2];

    tcp_pair(ends);
    start_reader(ends[0], LARGE);
    return checked(ONCE(sendmsg(ends[1], &message, 0)), LARGE);
}

static inline long in_unix_send(void)
{
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    start_reader(ends[0], LARGE);
    return checked(ONCE(send(ends[1], pattern, LARGE, 0)), LARGE);
}

static inline long in_sendfile(void)
{
    const int file = must(memfd_create("pattern", 0));
    int ends[2];

    must(write(file, pattern, LARGE));
    tcp_pair(ends);
    start_reader(ends[0], LARGE);
    return checked(ONCE(sendfile(ends[1], file, &(off_t){0}, LARGE)), LARGE);
}

static inline long in_splice(void)
{
    int source[2];
    int ends[2];

    must(pipe(source));
    must(fcntl(source[1], F_SETPIPE_SZ, LARGE));
    must(write(source[1], pattern, LARGE));
    tcp_pair(ends);
    start_reader(ends[0], LARGE);
    return checked(ONCE(splice(source[0], NULL, ends[1], NULL, LARGE, 0)), LARGE);
}

static inline long in_sendmmsg(void)
{
    static struct mmsghdr messages[MESSAGES];
    static struct iovec bytes[MESSAGES];
    int ends[2];

    for (size_t i = 0; i < MESSAGES; i++) {
        bytes[i] = (struct iovec){pattern + i, 1};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &bytes[i], .msg_iovlen = 1};
    }
    must(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    start_reader(ends[0], MESSAGES);
    return checked(ONCE(sendmmsg(ends[1], messages, MESSAGES, 0)), MESSAGES);
}

/* The first part is there at once, and the rest comes when the gate opens. */
static inline void send_in_two(int fd, size_t first, size_t whole)
{
    must(write(fd, pattern, first));
    LATER(write(fd, pattern + first, whole - first));
}

static inline long compared(long result, long whole, size_t size)
{
    return result != whole || memcmp(received, pattern, size) == 0 ? result : -EILSEQ;
}

static inline long in_recvmmsg(void)
{
    struct iovec bytes[] = {{received, 1}, {received + 1, 1}};
    struct mmsghdr messages[] = {{{.msg_iov = &bytes[0], .msg_iovlen = 1}},
                                 {{.msg_iov = &bytes[1], .msg_iovlen = 1}}};
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    send_in_two(ends[1], 1, 2);
    const long result = compared(ONCE(recvmmsg(ends[0], messages, 2, 0, NULL)), 2, 2);
    /* A cut leaves an error for the next call. */
    return recv(ends[0], received, 1, MSG_DONTWAIT) < 0 && errno != EAGAIN ? -errno : result;
}

static inline long in_recv_all(void)
{
    int ends[2];

    tcp_pair(ends);
    send_in_two(ends[1], FIRST_PART, SMALL);
    return compared(ONCE(recv(ends[0], received, SMALL, MSG_WAITALL)), SMALL, SMALL);
}

static inline long in_recvmsg_all(void)
{
    struct iovec parts[] = {{received, SMALL / 2}, {received + SMALL / 2, SMALL / 2}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    send_in_two(ends[1], FIRST_PART, SMALL);
    return compared(ONCE(recvmsg(ends[0], &message, MSG_WAITALL)), SMALL, SMALL);
}

static inline long in_low_water_read(void)
{
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    must(setsockopt(ends[0], SOL_SOCKET, SO_RCVLOWAT, &(int){SMALL}, sizeof(int)));
    send_in_two(ends[1], FIRST_PART, SMALL);
    return compared(ONCE(read(ends[0], received, SMALL)), SMALL, SMALL);
}

static inline long in_vmin_read(void)
{
    int master;
    int slave;

    raw_terminal(&master, &slave, 2, 0);
    send_in_two(master, 1, 2);
    return compared(ONCE(read(slave, received, 2)), 2, 2);
}
