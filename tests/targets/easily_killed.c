/* Programs that a stop, a breakpoint or a borrowed thread could kill. SIGUSR1 asks for the verdict.
 */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "target.h"

volatile long watched[512] __attribute__((aligned(4096)));
static volatile sig_atomic_t is_asked, traps;

static void note_request(int signal)
{
    (void)signal;
    is_asked = 1;
}

static void begin(void)
{
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    signal(SIGUSR1, note_request);
}

__attribute__((noinline)) void tick(void)
{
    watched[0]++;
}

/* Sleeps for the given milliseconds at a time, under a filter that kills for restart_syscall. */
static void no_restart(char **arguments)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_restart_syscall, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    const long ms = strtol(arguments[0], NULL, 10);

    begin();
    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps}));
    say("ready");
    for (; !is_asked; tick())
        if (nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL) != 0 && !is_asked)
            say("failed %s", strerror(errno));
    say("done");
}

static void count_trap(int signal)
{
    (void)signal;
    traps++;
    tick(); /* SIGTRAP is held in its own handler */
}

/* Handles SIGTRAP, and holds it while it works. After a SIGUSR2 one is pending too. With
 * "ignored" it ignores the signal instead. */
static void holds_trap(char **arguments)
{
    const char *manner = arguments[0] ? arguments[0] : "";
    sigset_t trap;
    sigset_t now;
    sigset_t pending;

    begin();
    signal(SIGTRAP, strcmp(manner, "ignored") == 0 ? SIG_IGN : count_trap);
    sigemptyset(&trap);
    sigaddset(&trap, SIGTRAP);
    sigaddset(&trap, SIGUSR2);
    sigprocmask(SIG_BLOCK, &trap, NULL);
    say("ready");
    for (; !is_asked; tick()) {
        usleep(2000);
        sigprocmask(SIG_BLOCK, NULL, &now);
        if (!sigismember(&now, SIGTRAP))
            say("unheld");
        if (sigpending(&pending) == 0 && sigismember(&pending, SIGUSR2) &&
            !sigismember(&pending, SIGTRAP) && raise(SIGTRAP) == 0)
            say("raised");
    }
    raise(SIGTRAP);
    sigdelset(&trap, SIGUSR2);
    sigprocmask(SIG_UNBLOCK, &trap, NULL);
    say("traps %d", traps);
    say("done");
}

/* Has a thread of the kernel's that polls a ring. */
static void ring(char **arguments)
{
    struct io_uring_params settings = {.flags = IORING_SETUP_SQPOLL, .sq_thread_idle = 1};

    (void)arguments;
    begin();
    say("ring %d", syscall(SYS_io_uring_setup, 1, &settings) >= 0);
    say("ready");
    for (; !is_asked; tick())
        usleep(2000);
    say("done");
}

/* An event loop with a long time limit, which answers each byte of a FIFO. */
static void server(char **arguments)
{
    const int epoll = must(epoll_create1(0));
    struct epoll_event event = {.events = EPOLLIN};
    const int orders = must(open(arguments[0], O_RDWR));
    char order;

    begin();
    must(epoll_ctl(epoll, EPOLL_CTL_ADD, orders, &event));
    say("ready");
    while (must(epoll_wait(epoll, &event, 1, 3600000)) == 1 && read(orders, &order, 1) == 1)
        say("served %c", order);
}

static void *idle(void *unused)
{
    wait_for_ever();
    return unused;
}

static long now_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec % 1000 * 1000000 + now.tv_nsec / 1000;
}

/* So many sleeping threads, and one that ticks. At each SIGUSR1 it gives its longest pause. */
static void crowd(char **arguments)
{
    pthread_attr_t small;
    pthread_t thread;
    sigset_t all;
    long longest = 0;

    begin();
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 17);
    sigfillset(&all);
    pthread_attr_setsigmask_np(&small, &all);
    for (long left = strtol(arguments[0], NULL, 10); left > 1; left--)
        if ((errno = pthread_create(&thread, &small, idle, NULL)))
            err(1, "pthread_create");
    say("ready");
    for (long last = now_us(), now;; last = now) {
        usleep(1000);
        now = now_us();
        longest = now - last > longest ? now - last : longest;
        if (is_asked) {
            say("pause %ld", longest);
            is_asked = 0;
            longest = 0;
        }
    }
}

SCENARIOS({"no_restart", no_restart}, {"holds_trap", holds_trap}, {"ring", ring},
          {"server", server}, {"crowd", crowd})
