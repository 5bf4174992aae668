/* Processes that are awkward for every tool: odd names, odd ends, other namespaces. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <grp.h>
#include <net/if.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "target.h"

static void idle(char **arguments)
{
    (void)arguments;
    ready();
}

/* Creates a file of one page, and keeps it open and mapped. */
static void hold_file(const char *path)
{
    const int fd = must(open(path, O_RDWR | O_CREAT, 0644));

    must(ftruncate(fd, 4096));
    if (mmap(NULL, 4096, PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED)
        err(1, "mmap");
    say("fd %d", fd);
}

/* Takes a name, and holds a file that has it too. */
static void named(char **arguments)
{
    must(prctl(PR_SET_NAME, arguments[0]));
    hold_file(arguments[0]);
    ready();
}

static void zombie(char **arguments)
{
    const pid_t child = must(fork());
    siginfo_t how;

    (void)arguments;
    if (child == 0)
        _exit(7);
    must(waitid(P_PID, (id_t)child, &how, WEXITED | WNOWAIT));
    say("zombie %d", child);
    ready();
}

static void *survive(void *unused)
{
    (void)unused;
    say("tid %d", gettid());
    ready();
}

static void start_survivor(void)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, survive, NULL));
}

static void two_threads(char **arguments)
{
    (void)arguments;
    start_survivor();
    wait_for_ever();
}

static void headless(char **arguments)
{
    hold_file(arguments[0]);
    start_survivor();
    pthread_exit(NULL);
}

/* Given long arguments, every answer about it is too large to hold back. On SIGUSR1 it execs. */
static void bulky(char **arguments)
{
    static gid_t groups[65536];
    sigset_t wanted;

    (void)arguments;
    for (gid_t i = 0; i < 65536; i++)
        groups[i] = 1000000 + i;
    must(setgroups(65536, groups));
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    must(sigprocmask(SIG_BLOCK, &wanted, NULL));
    say("ready");
    must(sigwaitinfo(&wanted, NULL));
    must(execl("/proc/self/exe", "odd_process", "reborn", NULL));
}

static void reborn(char **arguments)
{
    (void)arguments;
    say("reborn");
    wait_for_ever();
}

static void *exec_again(void *unused)
{
    usleep(500);
    must(execl("/proc/thread-self/exe", "odd_process", "churn", "again", NULL));
    return unused;
}

static void *end_at_once(void *unused)
{
    return unused;
}

/* Threads come and go, and one that is not the leader calls exec, over and over. */
static void churn(char **arguments)
{
    pthread_t thread;

    if (!arguments[0])
        say("ready");
    must(-pthread_create(&thread, NULL, exec_again, NULL));
    for (;;)
        if (pthread_create(&thread, NULL, end_at_once, NULL) == 0)
            pthread_join(thread, NULL);
}

/* Any stop would break this call. */
static void fragile(char **arguments)
{
    const int epoll = must(epoll_create1(0));
    struct epoll_event event;

    (void)arguments;
    say("ready");
    epoll_wait(epoll, &event, 1, -1);
    say("interrupted");
}

static void listen_on_loopback(void)
{
    struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    const struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(4127), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int fd = must(socket(AF_INET, SOCK_STREAM, 0));

    must(ioctl(fd, SIOCSIFFLAGS, &loopback));
    must(bind(fd, (const struct sockaddr *)&address, sizeof(address)));
    must(listen(fd, 1));
    say("listener %d", fd);
}

/* To be run in new namespaces, with the outer /proc. Its file is on a mount that only it sees. */
static void contained(char **arguments)
{
    char outer[16] = "";

    must(readlink("/proc/self", outer, sizeof(outer) - 1));
    say("outer %s", outer);
    must(mount("none", arguments[0], "tmpfs", 0, NULL));
    must(chdir(arguments[0]));
    hold_file("data");
    listen_on_loopback();
    ready();
}

SCENARIOS({"idle", idle}, {"named", named}, {"zombie", zombie}, {"two-threads", two_threads},
          {"headless", headless}, {"bulky", bulky}, {"reborn", reborn}, {"churn", churn},
          {"fragile", fragile}, {"contained", contained})
