/* Threads that are hard to look at without harm. It is built with frame pointers. */
#include <fcntl.h>
#include <linux/io_uring.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "target.h"

enum { MEGABYTE = 1 << 20 };

static void start_thread_in(void *(*function)(void *), const char *name)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, function, NULL));
    must(-pthread_setname_np(thread, name));
}

static int ends[2];

static void write_once(void)
{
    static char data[MEGABYTE];

    say("wrote %zd", write(ends[1], data, sizeof(data)));
}

static void *writer(void *unused)
{
    write_once();
    wait_for_ever();
    return unused;
}

/* A thread is in the middle of a write of 1 MB, which ends after SIGUSR1. */
static void writing(char **arguments)
{
    static char sink[MEGABYTE];
    sigset_t set;

    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    sigprocmask(SIG_BLOCK, &set, NULL);
    must(pipe(ends));
    start_thread_in(writer, "writer");
    must(read(ends[0], sink, 1));
    say("ready");
    while (sigwaitinfo(&set, NULL) < 0)
        continue;
    for (;;)
        must(read(ends[0], sink, sizeof(sink)));
}

/* Its only thread is in a write that never ends. */
static void writing_alone(char **arguments)
{
    must(pipe(ends));
    say("ready");
    writer(NULL);
}

static void *ticker(void *unused)
{
    const int poller = must(epoll_create1(0));

    for (;;)
        epoll_wait(poller, &(struct epoll_event){0}, 1, 1);
    return unused;
}

static void *sleeper(void *unused)
{
    wait_for_ever();
    return unused;
}

/* A thread wakes every millisecond from a wait that a stop would begin anew. The other threads and
 * the memory make a visit last longer than that. */
static void ticking(char **arguments)
{
    static char ballast[32 * MEGABYTE];

    memset(ballast, 1, sizeof(ballast));
    start_thread_in(ticker, "ticker");
    for (int i = 0; i < 200; i++)
        start_thread_in(sleeper, "sleeper");
    ready();
}

static void flip(void)
{
    for (;;) {
        for (volatile int i = 0; i < 2000; i++)
            continue;
        nanosleep(&(struct timespec){.tv_nsec = 1000}, NULL);
    }
}

/* It neither sleeps nor runs for long enough to be walked meanwhile. */
static void flipping(char **arguments)
{
    prctl(PR_SET_TIMERSLACK, 1);
    say("ready");
    flip();
}

static void *spinner(void *unused)
{
    for (;;)
        continue;
    return unused;
}

/* COUNT threads that never sleep. */
static void spinning(char **arguments)
{
    for (long count = strtol(arguments[0], NULL, 10); count > 0; count--)
        start_thread_in(spinner, "spinner");
    ready();
}

/* The kernel adds a thread of its own that polls the ring. */
static void ring(char **arguments)
{
    struct io_uring_params parameters = {.flags = IORING_SETUP_SQPOLL, .sq_thread_idle = 1};

    if (syscall(SYS_io_uring_setup, 4, &parameters) < 0)
        say("refused %s", strerror(errno));
    ready();
}

SCENARIOS({"writing", writing}, {"writing_alone", writing_alone}, {"ticking", ticking},
          {"flipping", flipping}, {"spinning", spinning}, {"ring", ring})
