/* Keeps handlers, limits and zombies, for psig, plimit and preap. SIGHUP asks how things stand. */
#include <fcntl.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "target.h"

static volatile sig_atomic_t deaths;

static void on_break(int signal)
{
    say("caught %d", signal);
}

static void on_child(int signal)
{
    (void)signal;
    deaths++;
}

static void handle(int signal, void (*handler)(int), int flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags};

    if (signal == SIGINT) {
        sigaddset(&action.sa_mask, SIGHUP);
        sigaddset(&action.sa_mask, SIGTERM);
    }
    must(sigaction(signal, &action, NULL));
}

static void block(int signal)
{
    sigset_t one;

    sigemptyset(&one);
    sigaddset(&one, signal);
    pthread_sigmask(SIG_BLOCK, &one, NULL);
}

static void in_thread(void *(*work)(void *))
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, work, NULL));
}

static void *block_more(void *unused)
{
    block(SIGALRM);
    say("thread %d", gettid());
    ready();
    return unused;
}

static void handlers(char **how)
{
    handle(SIGINT, on_break, SA_RESTART);
    handle(SIGUSR1, on_break, SA_ONSTACK | SA_NODEFER | SA_RESETHAND);
    handle(SIGRTMIN + 2, on_break, 0);
    handle(SIGPIPE, SIG_IGN, SA_RESTART);
    handle(SIGCHLD, SIG_DFL, SA_NOCLDWAIT);
    block(SIGUSR2);
    kill(getpid(), SIGUSR2);
    say("handler %p", (void *)on_break);
    if (how[0] && strcmp(how[0], "strict") == 0) {
        int ends[2];

        must(pipe(ends));
        must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
        must(write(STDOUT_FILENO, "ready\n", 6));
        for (char byte;;)
            must(read(ends[0], &byte, 1));
    }
    in_thread(block_more);
    if (how[0] && strcmp(how[0], "headless") == 0)
        syscall(SYS_exit, 0);
    wait_for_ever();
}

static void tell_limits(int signal)
{
    struct rlimit files;
    int count = 0;
    int fds[64];

    (void)signal;
    must(getrlimit(RLIMIT_NOFILE, &files));
    while (count < 64 && (fds[count] = dup(STDOUT_FILENO)) >= 0)
        count++;
    const int highest = count ? fds[count - 1] : -1;
    while (count > 0)
        close(fds[--count]);
    for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
        struct rlimit64 limit;

        must(getrlimit64(resource, &limit));
        say("limit%d %lld %lld", resource, (long long)limit.rlim_cur, (long long)limit.rlim_max);
    }
    say("files %ld %ld, up to %d", (long)files.rlim_cur, (long)files.rlim_max, highest);
}

static void limits(char **unused)
{
    enum { LOCKED = 64 << 10 };

    (void)unused;
    must(syscall(SYS_mlock,
                 mmap(NULL, LOCKED, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                 LOCKED));
    block(SIGRTMIN);
    for (int i = 0; i < 3; i++)
        must(sigqueue(getpid(), SIGRTMIN, (union sigval){0}));
    handle(SIGHUP, tell_limits, 0);
    in_thread(block_more);
    wait_for_ever();
}

static void await_end(pid_t child)
{
    siginfo_t info;

    while (waitid(P_PID, (id_t)child, &info, WEXITED | WNOWAIT | __WALL) < 0)
        continue;
}

/* A negative `end` is a signal to die of. With no `exit_signal` it is a clone child. */
static void leave_zombie(int end, int exit_signal)
{
    const pid_t child = (pid_t)must(syscall(SYS_clone, exit_signal, 0, 0, 0, 0));

    if (child == 0) {
        if (end < 0)
            kill(getpid(), -end);
        _exit(end);
    }
    await_end(child);
    say("zombie%d %d", end, child);
}

static void tell_deaths(int signal)
{
    (void)signal;
    say("deaths %d", deaths);
}

static void *bear(void *unused)
{
    leave_zombie(3, SIGCHLD);
    leave_zombie(-SIGKILL, SIGCHLD);
    leave_zombie(7, 0);
    ready();
    return unused;
}

static void parent(char **how)
{
    if (!how[0])
        bear(NULL);
    in_thread(bear);
    if (strcmp(how[0], "headless") == 0)
        syscall(SYS_exit, 0);
    wait_for_ever();
}

static pid_t fork_bound(void)
{
    const pid_t child = must(fork());

    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

/* Has a handler for SIGCHLD, and waits for a child other than its zombie. */
static void waiter(char **unused)
{
    int status;

    (void)unused;
    handle(SIGCHLD, on_child, 0);
    leave_zombie(3, SIGCHLD);
    const pid_t other = fork_bound();
    if (other == 0)
        wait_for_ever();
    say("other %d\nready", other);
    const pid_t waited = waitpid(other, &status, 0);
    say("waited %d %d", waited, status);
    tell_deaths(0);
    wait_for_ever();
}

/* Is the first process of a pid namespace of its own, by way of a child. */
static void contained(char **unused)
{
    (void)unused;
    must(unshare(CLONE_NEWPID));
    const pid_t init = fork_bound();
    if (init == 0)
        bear(NULL);
    say("init %d", init);
    wait_for_ever();
}

/* Holds a process as its tracer, and never waits for it. */
static void tracer(char **pid)
{
    must(ptrace(PTRACE_SEIZE, (pid_t)strtol(pid[0], NULL, 10), 0, 0));
    ready();
}

SCENARIOS({"handlers", handlers}, {"limits", limits}, {"parent", parent}, {"waiter", waiter},
          {"contained", contained}, {"tracer", tracer})
