/*
 * Clients for the soak, which retry nothing and check every call. After each round they say "ok",
 * "cut WHAT" if a call gave less than it should, or "late BEGAN ENDED WHAT" in monotonic seconds.
 */
#include <fcntl.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>

#include "../../targets/target.h"

enum { PIECE = 32 << 10, WHOLE = 32 * PIECE, PAUSE_US = 3000, LIMIT_MS = 1000 };

/* The soak watches this variable, and traces the function that changes it. */
volatile long rounds;
static uint8_t sent[WHOLE], received[WHOLE];
static int ends[2];

__attribute__((noipa)) static void judge(const char *call, long result, long expected)
{
    rounds++;
    if (result == expected)
        say("ok");
    else
        say("cut %s gave %ld in place of %ld (%s)", call, result, expected,
            result < 0 ? strerror(errno) : "no error");
}

static void start_thread(void *(*run)(void *), const void *argument)
{
    pthread_t thread;

    errno = pthread_create(&thread, NULL, run, (void *)argument);
    must(-errno);
}

static void begin_transfers(void *(*peer)(void *))
{
    for (size_t i = 0; i < WHOLE; i++)
        sent[i] = (uint8_t)(i % 251);
    start_thread(peer, NULL);
    say("ready");
}

static void *read_slowly(void *unused)
{
    for (size_t at = 0;; usleep(PAUSE_US)) {
        const size_t room = WHOLE - at < PIECE ? WHOLE - at : PIECE;
        const size_t length = (size_t)must(read(ends[0], received, room));

        if (memcmp(received, sent + at, length) != 0)
            say("cut the pipe has other bytes at %zu", at);
        at = (at + length) % WHOLE;
    }
    return unused;
}

static void writer(char **arguments)
{
    (void)arguments;
    must(pipe(ends));
    begin_transfers(read_slowly);
    for (;;)
        judge("write", write(ends[1], sent, WHOLE), WHOLE);
}

static void *send_slowly(void *unused)
{
    for (size_t at = 0;; usleep(PAUSE_US))
        at = (at + (size_t)must(send(ends[1], sent + at, PIECE - at % PIECE, 0))) % WHOLE;
    return unused;
}

static void waitall(char **arguments)
{
    (void)arguments;
    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    begin_transfers(send_slowly);
    for (;;) {
        memset(received, 0, WHOLE);
        const long length = recv(ends[0], received, WHOLE, MSG_WAITALL);

        judge("recv", length, WHOLE);
        if (length == WHOLE && memcmp(received, sent, WHOLE) != 0)
            say("cut recv gave other bytes");
    }
}

static void *map_ring(int ring, size_t size, off_t part)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring, part);

    must(memory == MAP_FAILED ? -1 : 0);
    return memory;
}

/* One ring has a polling thread of the kernel's, and the other's requests bring a worker. */
static void ring(char **arguments)
{
    struct io_uring_params polled = {.flags = IORING_SETUP_SQPOLL, .sq_thread_idle = 1};
    struct io_uring_params plain = {0};
    const struct __kernel_timespec wait = {.tv_nsec = 80000000};
    const int fd = (int)syscall(SYS_io_uring_setup, 2, &plain);

    (void)arguments;
    if (fd < 0 || syscall(SYS_io_uring_setup, 2, &polled) < 0) {
        say("unsupported");
        return;
    }
    char *queues = map_ring(fd, 4096, IORING_OFF_SQ_RING);
    struct io_uring_sqe *requests = map_ring(fd, 2 * sizeof(*requests), IORING_OFF_SQES);
    _Atomic uint32_t *const submitted = (void *)(queues + plain.sq_off.tail);
    _Atomic uint32_t *const completed = (void *)(queues + plain.cq_off.tail);
    _Atomic uint32_t *const seen = (void *)(queues + plain.cq_off.head);

    ((uint32_t *)(void *)(queues + plain.sq_off.array))[1] = 1;
    requests[0] = (struct io_uring_sqe){.opcode = IORING_OP_NOP, .flags = IOSQE_ASYNC};
    requests[1] =
        (struct io_uring_sqe){.opcode = IORING_OP_TIMEOUT, .addr = (uintptr_t)&wait, .len = 1};
    for (say("ready");; *seen = *completed) {
        *submitted += 2;
        const long result = syscall(SYS_io_uring_enter, fd, 2, 2, IORING_ENTER_GETEVENTS, NULL, 0);

        judge("io_uring_enter", result == 2 ? *completed - *seen : result, 2);
    }
}

/* Each of these gives 0 once its time is up. */
static long in_epoll_wait(void)
{
    return epoll_wait(ends[0], &(struct epoll_event){0}, 1, LIMIT_MS);
}

static long in_poll(void)
{
    return poll(NULL, 0, LIMIT_MS);
}

static long in_nanosleep(void)
{
    return nanosleep(&(struct timespec){.tv_sec = LIMIT_MS / 1000}, NULL);
}

static long in_sigtimedwait(void)
{
    sigset_t none;

    sigemptyset(&none);
    return sigtimedwait(&none, NULL, &(struct timespec){.tv_sec = LIMIT_MS / 1000}) < 0 &&
                   errno == EAGAIN
               ? 0
               : -1;
}

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* How long the thread has waited for a CPU, which is no tool's fault. */
static double starved(int schedstat)
{
    char text[96] = "";
    const char *second = pread(schedstat, text, sizeof(text) - 1, 0) > 0 ? strchr(text, ' ') : NULL;

    return second ? strtod(second, NULL) / 1e9 : 0;
}

static const struct timer {
    const char *name;
    long (*wait)(void);
} timers[] = {{"epoll_wait", in_epoll_wait},
              {"poll", in_poll},
              {"nanosleep", in_nanosleep},
              {"sigtimedwait", in_sigtimedwait}};

static void *keep_time(void *context)
{
    const struct timer *timer = context;
    const int schedstat = open("/proc/thread-self/schedstat", O_RDONLY);
    const double limit = LIMIT_MS / 1000.0;

    for (;;) {
        const double starved_before = starved(schedstat);
        const double began = now();
        const long result = timer->wait();
        const int error = errno;
        const double ended = now();

        if (ended - began - (starved(schedstat) - starved_before) > 1.6 * limit)
            say("late %f %f %s took %.3f s", began, ended, timer->name, ended - began);
        if (result == 0 && ended - began < 0.99 * limit)
            say("cut %s ended after %.3f s", timer->name, ended - began);
        errno = error;
        judge(timer->name, result, 0);
    }
    return NULL;
}

static void timed(char **arguments)
{
    (void)arguments;
    ends[0] = must(epoll_create1(0));
    for (size_t i = 1; i < sizeof(timers) / sizeof(timers[0]); i++)
        start_thread(keep_time, &timers[i]);
    say("ready");
    keep_time((void *)&timers[0]);
}

SCENARIOS({"writer", writer}, {"waitall", waitall}, {"ring", ring}, {"timers", timed})
