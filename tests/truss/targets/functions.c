/* Programs whose function calls are known, for truss -u. Each checks its own results. */
#include <dlfcn.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/wait.h>

#include "../../targets/target.h"

#define KEPT __attribute__((noipa))

KEPT static long add(long a, long b)
{
    return a + b;
}

KEPT static long triple(long a)
{
    return add(add(a, a), a) + 0 * (long)getpid();
}

/* NOLINTNEXTLINE(misc-no-recursion) */
KEPT static long factorial(long n)
{
    return n < 2 ? 1 : n * factorial(n - 1);
}

static void nested(char **arguments)
{
    exit((int)(triple(strtol(arguments[0], NULL, 10)) - factorial(3)) +
         (strlen(arguments[0]) == 0));
}

static jmp_buf back;

KEPT static void leap(void)
{
    longjmp(back, 1);
}

KEPT static void run_up(void)
{
    leap();
    say("not reached");
}

static void jumping(char **arguments)
{
    (void)arguments;
    if (!setjmp(back))
        run_up();
    exit((int)add(1, 2));
}

static void *count(void *rounds)
{
    long sum = 0;

    for (long i = 0; i < (long)rounds; i++)
        sum = add(sum, 1);
    return (void *)sum;
}

/* Four threads make ROUNDS calls each. */
static void threads(char **arguments)
{
    void *const rounds = (void *)strtol(arguments[0], NULL, 10);
    pthread_t each[4];
    void *sum;

    for (int i = 0; i < 4; i++)
        pthread_create(&each[i], NULL, count, rounds);
    for (int i = 0; i < 4; i++)
        if (pthread_join(each[i], &sum) != 0 || sum != rounds)
            errx(1, "a wrong sum");
}

static void reap(pid_t child, int expected)
{
    int status;

    if (waitpid(child, &status, 0) != child || !WIFEXITED(status) ||
        WEXITSTATUS(status) != expected)
        errx(1, "a child ended with %#x", status);
}

KEPT static pid_t split(void)
{
    const pid_t child = must(fork());

    __asm__ volatile("");
    return child;
}

static void forking(char **arguments)
{
    pid_t child = split();

    (void)arguments;
    if (child == 0)
        _exit((int)add(10, 1));
    reap(child, 11);
    /* NOLINTBEGIN: the child runs on its parent's breakpoints. */
    if ((child = vfork()) == 0) {
        add(20, 2);
        execl("/bin/sh", "sh", "-c", "exit 22", NULL);
        _exit(1);
    }
    /* NOLINTEND */
    reap(child, 22);
    add(30, 3);
}

static void loading(char **arguments)
{
    (void)arguments;
    for (long i = 1; i <= 2; i++) {
        void *library = dlopen("libm.so.6", RTLD_NOW);
        int (*exponent)(double) = library ? (int (*)(double))dlsym(library, "ilogb") : NULL;

        if (!exponent || exponent((double)(8 * i)) != 2 + i)
            errx(1, "libm does not work");
        dlclose(library);
    }
}

static void *call_and_look(void *unused)
{
    sigset_t mask;

    add(1, 1);
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    say("holds %d", sigismember(&mask, SIGTRAP));
    return unused;
}

/* Before and after it holds every signal, and in a thread that is born so. */
static void holding(char **arguments)
{
    pthread_t other;
    sigset_t all;

    call_and_look(arguments);
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    call_and_look(NULL);
    pthread_create(&other, NULL, call_and_look, NULL);
    pthread_join(other, NULL);
}

static volatile sig_atomic_t finishing;

static void finish(int signal)
{
    finishing = signal;
}

static void *keep_counting(void *word)
{
    while (!finishing)
        if ((long)count((void *)100) != 100 || strlen(word) != 4)
            errx(1, "a wrong sum");
    return NULL;
}

/* Calls and forks until SIGUSR1. */
static void churn(char **arguments)
{
    pthread_t other;

    signal(SIGUSR1, finish);
    if (strlen(arguments[0]) != 4)
        errx(2, "needs a word of four letters");
    pthread_create(&other, NULL, keep_counting, arguments[0]);
    say("ready");
    while (!finishing) {
        const pid_t child = split();
        if (child == 0)
            _exit((int)add(10, 1));
        reap(child, 11);
    }
    pthread_join(other, NULL);
    say("done");
}

SCENARIOS({"nested", nested}, {"jumping", jumping}, {"threads", threads}, {"forking", forking},
          {"loading", loading}, {"holding", holding}, {"churn", churn})
