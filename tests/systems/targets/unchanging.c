/*
 * unchanging [ticking] [fragile]: looks the same whenever it is examined, and ends if it is harmed.
 * ticking: the main thread does one thing over and over. fragile: a thread waits in a write that a
 * stop would cut short. `unchanging once` is a command that ticks once, and `unchanging children`
 * one whose many children do, once the last is there.
 */
#include <netinet/in.h>
#include <pthread.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "../../targets/target.h"

/* On a page of its own, for page protection. */
volatile struct {
    long before, member;
} __attribute__((aligned(4096))) watched;

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;

__attribute__((noinline, used)) void tick(void)
{
    watched.member = 0;
    getppid();
    __asm__ volatile("");
}

static void *wait_for_event(void *unused)
{
    struct epoll_event event;

    epoll_wait(epoll_create1(0), &event, 1, -1);
    _exit(3);
    return unused;
}

static void *wait_for_lock(void *unused)
{
    pthread_mutex_lock(&held);
    _exit(4);
    return unused;
}

static void *write_much(void *unused)
{
    static char bytes[1 << 20];
    int ends[2];

    _exit(pipe(ends) == 0 && write(ends[1], bytes, sizeof(bytes)) > 0 ? 5 : 6);
    return unused;
}

static int fork_children(void)
{
    int well = 0;
    int gate[2];
    char byte;

    must(pipe(gate));
    for (int i = 0; i < 40; i++) {
        tick();
        if (must(fork()) > 0)
            continue;
        close(gate[1]);
        must(read(gate[0], &byte, 1));
        tick();
        _exit(0);
    }
    close(gate[1]);
    for (int status; wait(&status) > 0;)
        well += status == 0;
    say("%d children have ticked", well);
    return 0;
}

static int is_given(char **argv, const char *word)
{
    while (*++argv)
        if (strcmp(*argv, word) == 0)
            return 1;
    return 0;
}

int main(int argc, char **argv)
{
    const int ticks = is_given(argv, "ticking");
    pthread_t thread;
    int ends[2];

    (void)argc;
    if (is_given(argv, "children"))
        return fork_children();
    if (is_given(argv, "once")) {
        tick();
        return 0;
    }
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0 || pipe(ends) != 0 ||
        listen(socket(AF_INET, SOCK_STREAM, 0), 1) != 0)
        return 1;
    pthread_mutex_lock(&held);
    pthread_create(&thread, NULL, wait_for_event, NULL);
    pthread_create(&thread, NULL, wait_for_lock, NULL);
    if (is_given(argv, "fragile"))
        pthread_create(&thread, NULL, write_much, NULL);
    say("ready");
    for (;;) {
        tick();
        if (ticks)
            usleep(500);
        else
            pause();
    }
}
