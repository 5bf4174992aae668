/* The calls of one_call.c that wait for an event. */
#pragma once

#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "one_call.h"

static struct epoll_event event = {EPOLLIN};
static char byte;

static inline int awaited_epoll(void)
{
    const int epoll = must(epoll_create1(0));

    must(epoll_ctl(epoll, EPOLL_CTL_ADD, awaited_pipe(), &event));
    return epoll;
}

static inline long in_epoll_wait(void)
{
    const int epoll = awaited_epoll();
    return ONCE(epoll_wait(epoll, &event, 1, (int)limit_ms));
}

static inline long in_epoll_pwait2(void)
{
    const int epoll = awaited_epoll();
    return ONCE(syscall(SYS_epoll_pwait2, epoll, &event, 1, LIMIT_SPEC64, NULL, 0));
}

static inline long in_epoll_for_ever(void)
{
    const int epoll = awaited_epoll();
    return ONCE(epoll_wait(epoll, &event, 1, -1));
}

static inline long in_poll(void)
{
    struct pollfd fd = {awaited_pipe(), POLLIN};
    return ONCE(poll(&fd, 1, (int)limit_ms));
}

static inline long in_ppoll(void)
{
    struct pollfd fd = {awaited_pipe(), POLLIN};
    return ONCE(ppoll(&fd, 1, LIMIT_SPEC, NULL));
}

static inline long in_select(void)
{
    const int fd = awaited_pipe();
    fd_set set = {0};

    FD_SET(fd, &set);
    return ONCE(select(fd + 1, &set, NULL, NULL, LIMIT_VAL));
}

static inline long wake_futex(int *word)
{
    while (must(syscall(SYS_futex, word, FUTEX_WAKE, 1)) == 0)
        usleep(1000);
    return 0;
}

static inline long in_futex(void)
{
    int *word = shared_memory(sizeof(*word));

    LATER(wake_futex(word));
    return ONCE(syscall(SYS_futex, word, FUTEX_WAIT, 0, LIMIT_SPEC));
}

static inline long in_nanosleep(void)
{
    return ONCE(nanosleep(LIMIT_SPEC, NULL));
}

static inline long in_timed_recv(void)
{
    int ends[2];

    tcp_pair(ends);
    set_limit(ends[0], SO_RCVTIMEO);
    LATER(write(ends[1], "", 1));
    return ONCE(recv(ends[0], &byte, 1, 0));
}

static inline long take_all_datagrams(int fd)
{
    while (recv(fd, &byte, 1, 0) > 0)
        continue;
    return 0;
}

static inline long in_timed_send(void)
{
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    while (send(ends[1], "", 1, MSG_DONTWAIT) == 1)
        continue;
    set_limit(ends[1], SO_SNDTIMEO);
    LATER(take_all_datagrams(ends[0]));
    return ONCE(send(ends[1], "", 1, 0));
}

static inline long in_timed_accept(void)
{
    struct sockaddr_in address;
    const int fd = listener(&address, 1);

    set_limit(fd, SO_RCVTIMEO);
    LATER(connect_to(&address));
    const long result = ONCE(accept(fd, NULL, NULL));
    return result < 0 ? result : 1;
}

/* The listener's queue is full, so it does not answer. */
static inline long in_timed_connect(void)
{
    struct sockaddr_in address;
    const int fd = must(socket(AF_INET, SOCK_STREAM, 0));

    listener(&address, 0);
    connect_to(&address);
    set_limit(fd, SO_SNDTIMEO);
    return ONCE(connect(fd, &address, sizeof(address)));
}

static inline long take_semaphore(const struct timespec *limit)
{
    const int id = must(semget(IPC_PRIVATE, 1, 0600));

    LATER(semop(id, &(struct sembuf){0, 1, 0}, 1));
    const long result = ONCE(semtimedop(id, &(struct sembuf){0, -1, 0}, 1, limit));
    semctl(id, 0, IPC_RMID);
    return result;
}

static inline long in_semop(void)
{
    return take_semaphore(NULL);
}

static inline long in_semtimedop(void)
{
    return take_semaphore(LIMIT_SPEC);
}

static inline long in_sigtimedwait(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGUSR2);
    sigprocmask(SIG_BLOCK, &set, NULL);
    LATER(kill(getppid(), SIGUSR2));
    return ONCE(sigtimedwait(&set, NULL, LIMIT_SPEC));
}

static inline long in_msgrcv(void)
{
    const int id = must(msgget(IPC_PRIVATE, 0600));
    struct msgbuf message = {.mtype = 1};

    LATER(msgsnd(id, &message, 1, 0));
    const long result = ONCE(msgrcv(id, &message, 1, 0, 0));
    msgctl(id, IPC_RMID, NULL);
    return result;
}

static inline long in_flock(void)
{
    char path[32];
    const int held = must(memfd_create("lock", 0));

    snprintf(path, sizeof(path), "/proc/self/fd/%d", held);
    const int fd = must(open(path, O_RDONLY));
    must(flock(held, LOCK_EX));
    LATER(flock(held, LOCK_UN));
    return ONCE(flock(fd, LOCK_EX));
}

static inline long in_waitpid(void)
{
    if (is_peer())
        _exit(0);
    const long result = ONCE(waitpid(-1, NULL, 0));
    return result < 0 ? result : 1;
}

static inline long in_open(void)
{
    char path[32];

    snprintf(path, sizeof(path), "fifo.%d", getpid());
    must(mkfifo(path, 0600));
    LATER(open(path, O_WRONLY));
    const long result = ONCE(open(path, O_RDONLY));
    unlink(path);
    return result < 0 ? result : 1;
}

static inline long in_pipe_read(void)
{
    const int fd = awaited_pipe();
    return ONCE(read(fd, &byte, 1));
}

static inline long in_vtime_read(void)
{
    int master;
    int slave;

    raw_terminal(&master, &slave, 0, limit_ms < HOUR_MS ? (cc_t)(limit_ms / 100) : UINT8_MAX);
    LATER(write(master, "", 1));
    return ONCE(read(slave, &byte, 1));
}

static inline void submit_poll(aio_context_t context, int fd)
{
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_POLL, .aio_fildes = fd, .aio_buf = POLLIN};

    must(syscall(SYS_io_submit, context, 1, &(struct iocb *){&request}));
}

/* All but the last of the events are there from the start. */
static inline long get_events(long count, struct timespec *limit)
{
    aio_context_t context = 0;
    struct io_event events[2];
    const int awaited = awaited_pipe();
    int ends[2];

    must(pipe(ends));
    must(write(ends[1], "", 1));
    must(syscall(SYS_io_setup, 2, &context));
    if (count > 1)
        submit_poll(context, ends[0]);
    submit_poll(context, awaited);
    return ONCE(syscall(SYS_io_getevents, context, count, count, events, limit));
}

static inline long in_getevents(void)
{
    return get_events(1, LIMIT_SPEC);
}

static inline long in_two_getevents(void)
{
    return get_events(2, NULL);
}

static inline bool has_rings(void)
{
    const int ring = (int)syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0});

    return ring >= 0 && close(ring) == 0;
}

/* A ring with a poll that is yet to be submitted. *completed will count its completions. */
static inline int ring_with_poll(const unsigned **completed)
{
    const int awaited = awaited_pipe();
    struct io_uring_params layout = {0};
    const int ring = (int)must(syscall(SYS_io_uring_setup, 1, &layout));
    char *queues = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQ_RING);
    struct io_uring_sqe *entry =
        mmap(NULL, sizeof(*entry), PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);

    *entry = (struct io_uring_sqe){IORING_OP_POLL_ADD, .fd = awaited, .poll_events = POLLIN};
    *(unsigned *)(queues + layout.sq_off.tail) = 1;
    *completed = (const unsigned *)(queues + layout.cq_off.tail);
    return ring;
}

static inline long in_ring_wait(void)
{
    const struct io_uring_getevents_arg wait = {.ts = (uintptr_t)LIMIT_SPEC64};
    const unsigned *completed;
    const int ring = ring_with_poll(&completed);

    must(syscall(SYS_io_uring_enter, ring, 1, 0, 0, NULL, 0));
    return ONCE(syscall(SYS_io_uring_enter, ring, 0, 1,
                        IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG, &wait, sizeof(wait)));
}

static inline long in_ring_submit(void)
{
    const unsigned *completed;
    const int ring = ring_with_poll(&completed);
    const long result =
        ONCE(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0));

    return result == 1 ? (long)*completed : result;
}
