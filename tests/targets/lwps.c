/* Threads in known states, for pflags. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "target.h"

static sem_t started;
static pid_t newest_tid;

/* Names the calling thread, tells its id under that name, and lets start_thread() return. */
static void announce(const char *name)
{
    must(prctl(PR_SET_NAME, name));
    newest_tid = gettid();
    say("%s %d", name, newest_tid);
    sem_post(&started);
}

static pthread_t start_thread(void *(*work)(void *))
{
    pthread_t thread;

    sem_init(&started, 0, 0);
    must(-pthread_create(&thread, NULL, work, NULL));
    must(sem_wait(&started));
    return thread;
}

/* Not through libc, which keeps two signals back. */
static void set_mask(unsigned long long mask)
{
    must(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof(mask)));
}

#define SIGNAL_BIT(signal) (1ULL << ((signal)-1))

static void *reader(void *unused)
{
    static char buffer[128];
    int ends[2];

    must(pipe(ends));
    say("fd %#x\nbuffer %p\nnumber %d", ends[0], (void *)buffer, SYS_read);
    announce("reader");
    must(read(ends[0], buffer, sizeof(buffer)));
    return unused;
}

static void *batch(void *unused)
{
    const struct sched_param none = {0};

    (void)unused;
    must(sched_setscheduler(0, SCHED_BATCH, &none));
    must(setpriority(PRIO_PROCESS, (id_t)gettid(), 19));
    announce("batch");
    wait_for_ever();
}

static void sleepers(char **arguments)
{
    (void)arguments;
    start_thread(reader);
    start_thread(batch);
    ready();
}

static void spinning(char **arguments)
{
    (void)arguments;
    must(setpriority(PRIO_PROCESS, 0, 19));
    say("ready");
    for (;;)
        continue;
}

static void *blocker(void *unused)
{
    (void)unused;
    set_mask(SIGNAL_BIT(SIGUSR1) | SIGNAL_BIT(SIGRTMIN + 3));
    announce("blocker");
    wait_for_ever();
}

static void thread_signals(char **arguments)
{
    (void)arguments;
    set_mask(0);
    const pthread_t thread = start_thread(blocker);
    must(-pthread_kill(thread, SIGUSR1));
    must(-pthread_kill(thread, SIGRTMIN + 3));
    ready();
}

static void do_nothing(int number)
{
    (void)number;
}

static void process_signals(char **arguments)
{
    (void)arguments;
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    signal(SIGHUP, do_nothing);
    signal(SIGRTMAX, do_nothing);
    signal(SIGCHLD, SIG_IGN);
    set_mask(SIGNAL_BIT(SIGTERM));
    must(kill(getpid(), SIGTERM));
    ready();
}

static void full_mask(char **arguments)
{
    (void)arguments;
    set_mask(~0ULL);
    ready();
}

static int hold_parent(void *unused)
{
    (void)unused;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    wait_for_ever();
}

static void *vforker(void *unused)
{
    static _Alignas(16) char stack[65536];

    announce("vforker");
    must(clone(hold_parent, stack + sizeof(stack), CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
    return unused;
}

static void in_vfork(char **arguments)
{
    (void)arguments;
    start_thread(vforker);
    ready();
}

static void forked(char **arguments)
{
    (void)arguments;
    if (must(fork()) != 0)
        wait_for_ever();
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    say("child %d", getpid());
    ready();
}

/* Holds one thread of its child, and not the leader, in a ptrace stop. */
static void tracer(char **arguments)
{
    int ends[2];
    pid_t tid;

    (void)arguments;
    must(pipe(ends));
    const pid_t child = must(fork());
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        start_thread(batch);
        must(write(ends[1], &newest_tid, sizeof(newest_tid)));
        wait_for_ever();
    }
    must(prctl(PR_SET_NAME, "the-tracer"));
    must(read(ends[0], &tid, sizeof(tid)));
    must(ptrace(PTRACE_SEIZE, tid, 0, 0));
    must(ptrace(PTRACE_INTERRUPT, tid, 0, 0));
    must(waitpid(tid, NULL, __WALL));
    say("child %d", child);
    ready();
}

SCENARIOS({"sleepers", sleepers}, {"spinning", spinning}, {"thread-signals", thread_signals},
          {"process-signals", process_signals}, {"full-mask", full_mask}, {"vfork", in_vfork},
          {"forked", forked}, {"tracer", tracer})
