/* task_waits SCENARIO...: waits for children, System V and POSIX objects, tracers and pages. */
#include <fcntl.h>
#include <mqueue.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/msg.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/sem.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "../../targets/target.h"

/* Returns 0 in the child, which ends with its parent. */
static pid_t fork_named(const char *name)
{
    const pid_t pid = must(fork());

    if (pid == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    else
        say("%s %d", name, pid);
    return pid;
}

static pid_t idle_child(const char *name)
{
    const pid_t pid = fork_named(name);

    if (pid == 0)
        wait_for_ever();
    return pid;
}

static void *run_named(void *scenario)
{
    const struct scenario *it = scenario;

    prctl(PR_SET_NAME, it->name);
    say("%s %ld", it->name, syscall(SYS_gettid));
    it->play(NULL);
    err(1, "%s has returned", it->name);
}

/* Runs the function in a thread, which says its id under the function's name. */
#define THREAD(function)                                                                           \
    do {                                                                                           \
        static struct scenario it = {#function, function};                                         \
        pthread_create(&(pthread_t){0}, NULL, run_named, &it);                                     \
    } while (0)

/* ---- Children ---- */

static pid_t first, second, third;

static void for_pid(char **unused)
{
    waitpid(second, NULL, 0);
}

static void for_any(char **unused)
{
    wait(NULL);
}

static void for_group(char **unused)
{
    waitpid(-second, NULL, 0);
}

static void for_own_group(char **unused)
{
    waitpid(0, NULL, 0);
}

static void for_id(char **unused)
{
    waitid(P_PID, third, &(siginfo_t){0}, WEXITED);
}

static void for_own_child(char **unused)
{
    waitpid(-1, NULL, __WNOTHREAD);
}

static void children(char **arguments)
{
    first = idle_child("first");
    second = idle_child("second");
    third = idle_child("third");
    must(setpgid(second, second));
    must(setpgid(third, second));
    THREAD(for_pid);
    THREAD(for_any);
    THREAD(for_group);
    THREAD(for_own_group);
    THREAD(for_id);
    ready();
}

static void with_own_child(char **unused)
{
    idle_child("own");
    say("ready");
    for_own_child(NULL);
}

static void no_thread(char **arguments)
{
    idle_child("other");
    THREAD(with_own_child);
    wait_for_ever();
}

static void by_pidfd(char **arguments)
{
    enum { PIDFD_OPEN = 434, BY_PIDFD = 3 };

    idle_child("other");
    const long pidfd = syscall(PIDFD_OPEN, idle_child("child"), 0);
    const bool works = pidfd >= 0 && waitid((idtype_t)BY_PIDFD, (id_t)pidfd, &(siginfo_t){0},
                                            WEXITED | WNOHANG) == 0;
    say("works %d", works);
    say("ready");
    waitid((idtype_t)BY_PIDFD, (id_t)pidfd, &(siginfo_t){0}, WEXITED);
}

static int stay(void *unused)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    say("child %d", getpid());
    ready();
}

static void in_vfork(char **arguments)
{
    static _Alignas(16) char stack[1 << 16];

    idle_child("other");
    clone(stay, stack + sizeof(stack), CLONE_VFORK | SIGCHLD, NULL);
}

/* spawn FIFO: the child is stuck in opening that, before its exec. */
static void in_spawn(char **arguments)
{
    posix_spawn_file_actions_t actions;

    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, arguments[0], O_RDONLY, 0);
    say("ready");
    posix_spawnp(&(pid_t){0}, "true", &actions, NULL, (char *[]){"true", NULL}, NULL);
}

/* ---- Sleeps and signals ---- */

static void for_span(char **unused)
{
    nanosleep(&(struct timespec){600, 500000000}, NULL);
}

static void for_moment(char **unused)
{
    struct timespec until;

    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += 3600;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

static void for_usr1(char **unused)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    sigtimedwait(&set, NULL, &(struct timespec){600, 0});
}

static void for_aio(char **unused)
{
    unsigned long context = 0;
    uint64_t event[4];

    if (syscall(SYS_io_setup, 1, &context) == 0)
        syscall(SYS_io_getevents, context, 1, 1, event, NULL);
    say("no aio");
    wait_for_ever();
}

static void for_ring(char **unused)
{
    enum { RING_SETUP = 425, RING_ENTER = 426, GET_EVENTS = 1 };
    uint64_t parameters[15] = {0};
    const long ring = syscall(RING_SETUP, 1, parameters);

    if (ring >= 0)
        syscall(RING_ENTER, ring, 0, 1, GET_EVENTS, NULL, 0);
    say("no ring");
    wait_for_ever();
}

static void sleeps(char **arguments)
{
    idle_child("child");
    THREAD(for_span);
    THREAD(for_moment);
    THREAD(for_usr1);
    THREAD(for_aio);
    THREAD(for_ring);
    ready();
}

/* ---- System V and POSIX objects ---- */

static void operate(int set, unsigned short number, short change)
{
    must(semop(set, &(struct sembuf){number, change, SEM_UNDO}, 1));
}

static void await_child(const int *ends)
{
    must(read(ends[0], &(char){0}, 1));
}

/* semaphore held|left: a child takes the second of two, and stays or exits. */
static void semaphore(char **arguments)
{
    const int set = must(semget(IPC_PRIVATE, 2, 0600));
    const bool stays = strcmp(arguments[0], "held") == 0;
    int ends[2];

    say("id %d", set);
    must(semctl(set, 0, SETALL, (unsigned short[]){1, 1}));
    must(pipe(ends));
    if (fork_named("holder") == 0) {
        must(semop(set, &(struct sembuf){1, -1, stays ? SEM_UNDO : 0}, 1));
        must(write(ends[1], "", 1));
        if (stays)
            wait_for_ever();
        _exit(0);
    }
    await_child(ends);
    if (!stays)
        wait(NULL);
    say("ready");
    semtimedop(set, (struct sembuf[]){{0, -1, SEM_UNDO}, {1, -1, SEM_UNDO}}, 2,
               stays ? &(struct timespec){600, 0} : NULL);
}

/* Each of two processes has the semaphore that the other wants. */
static void crossed(char **arguments)
{
    const int set = must(semget(IPC_PRIVATE, 2, 0600));
    int ends[2];

    say("id %d", set);
    must(semctl(set, 0, SETALL, (unsigned short[]){1, 1}));
    must(pipe(ends));
    operate(set, 0, -1);
    if (fork_named("other") == 0) {
        operate(set, 1, -1);
        must(write(ends[1], "", 1));
        operate(set, 0, -1);
    }
    await_child(ends);
    say("ready");
    operate(set, 1, -1);
}

/* A child reads one message, and no more. */
static void sysv_queue(char **arguments)
{
    const int queue = must(msgget(IPC_PRIVATE, 0600));
    struct {
        long type;
        char text[1024];
    } message = {.type = 1};
    int ends[2];

    say("id %d", queue);
    must(pipe(ends));
    must(msgsnd(queue, &message, sizeof(message.text), 0));
    if (fork_named("reader") == 0) {
        must(msgrcv(queue, &message, sizeof(message.text), 0, 0));
        must(write(ends[1], "", 1));
        msgrcv(queue, &message, sizeof(message.text), 2, 0);
        _exit(1);
    }
    await_child(ends);
    say("ready");
    while (msgsnd(queue, &message, sizeof(message.text), 0) == 0)
        continue;
}

/* By raw calls, since an older C library has these in librt. */
static void posix_queue(char **arguments)
{
    char name[32];

    snprintf(name, sizeof(name), "waits.%d", getpid());
    const int reading = (int)syscall(SYS_mq_open, name, O_RDONLY | O_CREAT, 0600,
                                     &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 1});
    say("works %d", reading >= 0);
    if (reading < 0)
        ready();
    idle_child("reader");
    close(reading);
    const long writing = must(syscall(SYS_mq_open, name, O_WRONLY, 0, NULL));
    idle_child("other_writer");
    syscall(SYS_mq_unlink, name);
    say("ready");
    while (syscall(SYS_mq_timedsend, writing, "", 1, 0, NULL) == 0)
        continue;
}

/* ---- Stops ---- */

static void tracing(char **unused)
{
    must(ptrace(PTRACE_SEIZE, first, 0, 0));
    must(ptrace(PTRACE_INTERRUPT, first, 0, 0));
    must(waitpid(first, NULL, 0));
    ready();
}

static void tracer(char **arguments)
{
    first = idle_child("tracee");
    THREAD(tracing);
    wait_for_ever();
}

/* follower PID: traces it as strace does, and lets a stop be a stop. */
static void follower(char **arguments)
{
    const pid_t pid = (pid_t)strtol(arguments[0], NULL, 10);

    must(ptrace(PTRACE_SEIZE, pid, 0, 0));
    say("ready");
    for (int status; waitpid(-1, &status, __WALL) > 0 && WIFSTOPPED(status);) {
        if (status >> 16 == PTRACE_EVENT_STOP) {
            ptrace(PTRACE_LISTEN, pid, 0, 0);
            say("listening");
        } else {
            ptrace(PTRACE_CONT, pid, 0, WSTOPSIG(status));
        }
    }
}

/* One child is stopped, and nobody is told. Another reads the terminal from the background. */
static void jobs(char **arguments)
{
    if (fork_named("leader") != 0)
        wait_for_ever();
    const int master = must(posix_openpt(O_RDWR | O_NOCTTY));
    must(setsid());
    must(unlockpt(master));
    const int terminal = must(open(ptsname(master), O_RDWR));
    say("terminal %s", ptsname(master));

    const pid_t stopped = idle_child("stopped");
    must(setpgid(stopped, stopped));
    must(kill(stopped, SIGTSTP));
    must(waitid(P_PID, stopped, &(siginfo_t){0}, WSTOPPED | WNOWAIT));
    const pid_t reader = fork_named("reader");
    if (reader == 0) {
        setpgid(0, 0);
        _exit((int)read(terminal, &(char){0}, 1));
    }
    must(waitpid(reader, NULL, WUNTRACED));
    ready();
}

/* ---- Files ---- */

static void await_go(void)
{
    sigset_t go;

    sigemptyset(&go);
    sigaddset(&go, SIGUSR1);
    sigprocmask(SIG_BLOCK, &go, NULL);
    say("ready");
    sigwaitinfo(&go, NULL);
}

/* touch FILE...: maps each, and after SIGUSR1 reads from the last. */
static void touch(char **arguments)
{
    const volatile char *page = NULL;

    for (; *arguments; arguments++)
        page = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, must(open(*arguments, O_RDONLY)), 0);
    await_go();
    say("byte %d", page ? *page : 0);
}

/* closer FILE: opens it, and after SIGUSR1 closes it. */
static void closer(char **arguments)
{
    const int fd = must(open(arguments[0], O_RDONLY));

    await_go();
    close(fd);
}

/* own_mount DIRECTORY: a FUSE daemon that uses its mount before it has served anything. */
static void own_mount(char **arguments)
{
    char text[4200];

    snprintf(text, sizeof(text), "fd=%d,rootmode=40000,user_id=0,group_id=0",
             must(open("/dev/fuse", O_RDWR)));
    must(mount("own", arguments[0], "fuse.own", 0, text));
    snprintf(text, sizeof(text), "%s/file", arguments[0]);
    say("ready");
    open(text, O_RDONLY);
}

SCENARIOS({"children", children}, {"no_thread", no_thread}, {"pidfd", by_pidfd},
          {"vfork", in_vfork}, {"spawn", in_spawn}, {"sleeps", sleeps}, {"semaphore", semaphore},
          {"crossed", crossed}, {"sysv_queue", sysv_queue}, {"posix_queue", posix_queue},
          {"tracer", tracer}, {"follower", follower}, {"jobs", jobs}, {"touch", touch},
          {"closer", closer}, {"own_mount", own_mount})
