/* Spends a known time in each microstate. Times are in milliseconds. */
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <time.h>

#include "../../targets/target.h"

enum { PAGE = 4096 };

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

static long long now_ms(clockid_t clock)
{
    struct timespec now;

    must(clock_gettime(clock, &now));
    return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static void spin_until(clockid_t clock, long long end)
{
    while (now_ms(clock) < end)
        for (volatile int i = 0; i < 100000; i++)
            continue;
}

static void burn(char **arguments)
{
    spin_until(CLOCK_THREAD_CPUTIME_ID, number(arguments[0]));
}

static void spin(char **arguments)
{
    spin_until(CLOCK_MONOTONIC, now_ms(CLOCK_MONOTONIC) + number(arguments[0]));
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void *burner(void *arguments)
{
    prctl(PR_SET_NAME, "burner");
    burn(arguments);
    return NULL;
}

static void *locker(void *unused)
{
    prctl(PR_SET_NAME, "locker");
    pthread_mutex_lock(&mutex);
    return unused;
}

static pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, body, argument));
    return thread;
}

/* threads BURN SLEEP: one thread burns, while another waits for the mutex of one that sleeps. */
static void threads(char **arguments)
{
    pthread_mutex_lock(&mutex);
    const pthread_t both[] = {start_thread(locker, NULL), start_thread(burner, arguments)};
    usleep(number(arguments[1]) * 1000);
    pthread_mutex_unlock(&mutex);
    pthread_join(both[0], NULL);
    pthread_join(both[1], NULL);
}

/* server BURN: the same for ever, once the burner has ended. SIGUSR1 runs another burner. */
static void server(char **arguments)
{
    sigset_t wanted;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    pthread_mutex_lock(&mutex);
    start_thread(locker, NULL);
    for (int signal;; sigwait(&wanted, &signal)) {
        pthread_join(start_thread(burner, arguments), NULL);
        say("ready");
    }
}

static void *spinner(void *unused)
{
    prctl(PR_SET_NAME, "spinner");
    pthread_mutex_lock(&mutex);
    start_thread(locker, NULL);
    say("ready");
    for (volatile unsigned turns = 0;; turns++)
        continue;
    return unused;
}

/* A thread that spins, between two that sleep. */
static void ranked(char **arguments)
{
    start_thread(spinner, NULL);
    wait_for_ever();
}

/* stop job|traced MS */
static void stop(char **arguments)
{
    const int traced = strcmp(arguments[0], "traced") == 0;
    const pid_t child = must(fork());

    if (child == 0) {
        prctl(PR_SET_NAME, "stopper");
        if (traced)
            must(ptrace(PTRACE_TRACEME, 0, NULL, NULL));
        raise(traced ? SIGUSR1 : SIGSTOP);
        return;
    }
    must(waitpid(child, NULL, WUNTRACED));
    usleep(number(arguments[1]) * 1000);
    must(traced ? ptrace(PTRACE_CONT, child, NULL, NULL) : kill(child, SIGCONT));
    must(waitpid(child, NULL, 0));
}

static int child_sleep(void *arguments)
{
    return usleep(number(((char **)arguments)[0]) * 1000);
}

static void await_vfork(char **arguments)
{
    static _Alignas(16) char stack[16 * PAGE];

    must(waitpid(clone(child_sleep, stack + sizeof(stack), CLONE_VFORK | SIGCHLD, arguments), NULL,
                 0));
}

/* Faults that never wait. */
static void touch(char **arguments)
{
    const size_t size = number(arguments[0]) * PAGE;
    volatile char *memory = mmap(NULL, size, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    madvise((void *)memory, size, MADV_NOHUGEPAGE);
    for (size_t at = 0; at < size; at += PAGE)
        memory[at] = 1;
}

static void leave(int signal)
{
    _exit(0);
}

/* fault text|data|kernel FILE SERVER MS: touches a FUSE file while its server is stopped. */
static void fault(char **arguments)
{
    const pid_t fuse = (pid_t)number(arguments[2]);
    char *page =
        mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, must(open(arguments[1], O_RDONLY)), 0);
    int ends[2];

    must(page == MAP_FAILED ? -1 : pipe(ends));
    must(kill(fuse, SIGSTOP));
    if (must(fork()) == 0) {
        prctl(PR_SET_NAME, "waker");
        usleep(number(arguments[3]) * 1000);
        _exit(kill(fuse, SIGCONT));
    }
    /* The file is zeros, which are no program. */
    signal(SIGSEGV, leave);
    signal(SIGILL, leave);
    signal(SIGBUS, leave);
    if (strcmp(arguments[0], "text") == 0)
        ((void (*)(void *, void *, void *, void *))page)(NULL, NULL, NULL, NULL);
    else if (strcmp(arguments[0], "data") == 0)
        (void)*(volatile char *)page;
    else
        must(write(ends[1], page, 1));
}

/* A fault that fails, in the kernel, and then a sleep in the same call. */
static void efault(char **arguments)
{
    char *page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const struct timespec time = {0, number(arguments[0]) * 1000000};

    nanosleep((void *)page, NULL);
    nanosleep(&time, NULL);
}

static void ignore(int signal)
{
}

/* Each round is one write of 1000 bytes and one signal. */
static void count(char **arguments)
{
    static const char bytes[1000];
    const int null = must(open("/dev/null", O_WRONLY));

    signal(SIGUSR1, ignore);
    for (long i = number(arguments[0]); i > 0; i--) {
        must(write(null, bytes, sizeof(bytes)));
        kill(getpid(), SIGUSR1);
    }
}

static void *nothing(void *unused)
{
    return unused;
}

static void churn(char **arguments)
{
    for (long i = number(arguments[0]); i > 0; i--)
        pthread_join(start_thread(nothing, NULL), NULL);
}

/* Two processes on one CPU pass a byte back and forth, for this many switches. */
static void pingpong(char **arguments)
{
    cpu_set_t one = {0};
    int there[2];
    int back[2];
    char byte = 0;

    CPU_SET(sched_getcpu(), &one);
    must(sched_setaffinity(0, sizeof(one), &one));
    must(pipe(there) | pipe(back));
    const pid_t child = must(fork());
    if (child)
        must(write(there[1], &byte, 1));
    for (long i = number(arguments[0]) / 2; i > 0; i--) {
        must(read(child ? back[0] : there[0], &byte, 1));
        must(write(child ? there[1] : back[1], &byte, 1));
    }
    wait(NULL);
}

SCENARIOS({"burn", burn}, {"spin", spin}, {"threads", threads}, {"server", server}, {"stop", stop},
          {"touch", touch}, {"fault", fault}, {"efault", efault}, {"count", count},
          {"churn", churn}, {"vfork", await_vfork}, {"pingpong", pingpong}, {"ranked", ranked})
