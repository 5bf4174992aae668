/* For the library's examples: calls to count, and a function to put a breakpoint on. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "../../targets/target.h"

static void *make_calls(void *count)
{
    for (long left = strtol(count, NULL, 10); left > 0; left--)
        syscall(SYS_getppid);
    return NULL;
}

/* calls COUNT: that many calls in each of two threads and a child. */
static void calls(char **arguments)
{
    pthread_t thread;

    if (must(fork()) == 0) {
        make_calls(arguments[0]);
        _exit(0);
    }
    pthread_create(&thread, NULL, make_calls, arguments[0]);
    make_calls(arguments[0]);
    pthread_join(thread, NULL);
    wait(NULL);
    exit(7);
}

static atomic_ulong ticks;

/* Its argument is in a register on i386 too. */
#ifdef __i386__
__attribute__((regparm(1)))
#endif
static void
tick(unsigned long round)
{
    (void)round;
    ticks++;
}

static __typeof__(tick) *volatile call_tick = tick;

static void *keep_ticking(void *unused)
{
    for (unsigned long round = 0;; round++)
        call_tick(round);
    return unused;
}

static void tick_in_child(void)
{
    int status;

    if (must(fork()) == 0) {
        call_tick(0);
        _exit(0);
    }
    must(wait(&status));
    say("child %d", status);
}

/* ticking THREADS: SIGUSR1 has it fork, and SIGUSR2 check its code and that it still runs. */
static void ticking(char **arguments)
{
    const volatile uint32_t *code = (const volatile uint32_t *)(uintptr_t)tick;
    const uint32_t original = *code;
    pthread_t thread;
    sigset_t orders;

    sigemptyset(&orders);
    sigaddset(&orders, SIGUSR1);
    sigaddset(&orders, SIGUSR2);
    sigprocmask(SIG_BLOCK, &orders, NULL);
    for (long left = strtol(arguments[0], NULL, 10); left > 0; left--)
        pthread_create(&thread, NULL, keep_ticking, NULL);
    say("tick %p", (void *)tick);
    say("ready");
    const int fd = must(signalfd(-1, &orders, 0));
    for (struct signalfd_siginfo order; must(read(fd, &order, sizeof(order))) > 0;) {
        if (order.ssi_signo == SIGUSR1) {
            tick_in_child();
            continue;
        }
        for (const unsigned long before = ticks; ticks == before;)
            usleep(1000);
        say("code %s", *code == original ? "intact" : "changed");
    }
}

SCENARIOS({"calls", calls}, {"ticking", ticking})
