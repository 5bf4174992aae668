/* What the tests of old releases look at. With an argument, it makes that many calls and exits. */
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile unsigned long counter;

static void tick(unsigned long round)
{
    counter = round;
}

static void (*volatile call_tick)(unsigned long) = tick;

static void *keep_ticking(void *unused)
{
    for (unsigned long round = 1;; round++) {
        call_tick(round);
        usleep(2000);
    }
    return unused;
}

static int make_calls(long count)
{
    const pid_t child = fork();

    while (count-- > 0)
        syscall(SYS_getppid);
    return child > 0 && wait(NULL) == child ? 7 : 0;
}

/* Each kind of descriptor has keys of its own. */
static void open_descriptors(void)
{
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const int listener = socket(AF_INET, SOCK_STREAM, 0);
    struct epoll_event event = {.events = EPOLLIN};
    sigset_t none;
    int ends[2];

    sigemptyset(&none);
    if (bind(listener, (const struct sockaddr *)&address, sizeof(address)) || listen(listener, 1) ||
        pipe(ends) || socketpair(AF_UNIX, SOCK_STREAM, 0, ends) ||
        epoll_ctl(epoll_create1(0), EPOLL_CTL_ADD, eventfd(0, 0), &event) ||
        flock(open("locked", O_CREAT | O_RDWR, 0600), LOCK_EX) ||
        inotify_add_watch(inotify_init(), "locked", IN_DELETE_SELF) < 0 ||
        timerfd_create(CLOCK_MONOTONIC, 0) < 0 || signalfd(-1, &none, 0) < 0) {
        perror("subject");
        exit(1);
    }
}

int main(int argc, char **argv)
{
    pthread_t thread;

    if (argc > 1)
        return make_calls(strtol(argv[1], NULL, 10));
    /* Under Yama, only an ancestor could attach otherwise. */
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    const pid_t zombie = fork();
    if (zombie == 0)
        _exit(3);
    open_descriptors();
    pthread_create(&thread, NULL, keep_ticking, NULL);
    printf("zombie %d\ntick %p\ncounter %p\nready\n", zombie, (void *)tick, (void *)&counter);
    fflush(stdout);
    for (;;)
        pause();
}
