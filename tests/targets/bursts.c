/* Makes a known number of calls whenever it gets SIGUSR1, and rests in between. */
#include <signal.h>
#include <sys/syscall.h>

#include "target.h"

volatile long made;

static void wake(int signal)
{
    (void)signal;
}

static void catch_usr1(void)
{
    sigset_t waking;

    sigemptyset(&waking);
    sigaddset(&waking, SIGUSR1);
    sigprocmask(SIG_BLOCK, &waking, NULL);
    signal(SIGUSR1, wake);
}

static void await_usr1(void)
{
    sigset_t none;

    sigemptyset(&none);
    sigsuspend(&none);
}

/* Each call has its place in the order as its argument. */
static _Noreturn void serve(const char *name, long count)
{
    catch_usr1();
    say("%s %d", name, getpid());
    say("ready");
    for (;;) {
        await_usr1();
        for (long i = 0; i < count; i++)
            syscall(SYS_getpgid, ++made);
        say("%s-made %ld", name, made);
    }
}

/* COUNT */
static void alone(char **arguments)
{
    serve("parent", strtol(arguments[0], NULL, 10));
}

/* COUNT: the first SIGUSR1 makes a child, and then both serve. */
static void forking(char **arguments)
{
    catch_usr1();
    say("ready");
    await_usr1();
    serve(must(fork()) == 0 ? "child" : "parent", strtol(arguments[0], NULL, 10));
}

SCENARIOS({"alone", alone}, {"forking", forking})
