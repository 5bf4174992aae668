/* For pctl: two threads that say what they see of themselves, whenever that changes. */
#include <linux/capability.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "../../targets/target.h"

static volatile signed char text[24] = "plain\033[2J\377 and more";
static __thread const char *role;

static void on_signal(int signal)
{
    say("%s-took %d", role, signal);
}

static void land(void)
{
    _exit(write(STDOUT_FILENO, "landed\n", 7) < 0);
}

static long first_word(const sigset_t *set)
{
    uint32_t word;

    memcpy(&word, set, sizeof(word));
    return word & INT32_MAX;
}

static void *watch_self(void *name)
{
    static const char *const keys[] = {"mask",     "pending",   "nice",      "dumpable", "reaper",
                                       "deathsig", "effective", "permitted", "byte"};
    enum { KEYS = sizeof(keys) / sizeof(keys[0]) };
    const int epoll = must(epoll_create1(0));
    long last[KEYS];

    role = name;
    say("%s %d", role, gettid());
    for (int first = 1;; first = 0) {
        struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
        struct __user_cap_data_struct caps[2];
        struct epoll_event event;
        sigset_t mask, pending;
        int reaper, death;

        pthread_sigmask(SIG_BLOCK, NULL, &mask);
        sigpending(&pending);
        must(prctl(PR_GET_CHILD_SUBREAPER, &reaper));
        must(prctl(PR_GET_PDEATHSIG, &death));
        must(syscall(SYS_capget, &header, caps));
        const long now[KEYS] = {first_word(&mask),
                                first_word(&pending),
                                getpriority(PRIO_PROCESS, 0),
                                prctl(PR_GET_DUMPABLE),
                                reaper,
                                death,
                                caps[0].effective & 0xffff,
                                caps[0].permitted & 0xffff,
                                text[0]};
        for (int i = 0; i < KEYS; i++)
            if (first || now[i] != last[i])
                say("%s-%s %ld", role, keys[i], last[i] = now[i]);
        if (first)
            say("%s-ready", role);
        if (epoll_wait(epoll, &event, 1, 20) < 0)
            say("interrupted");
    }
}

/* It keeps cap_kill permitted, but not effective. */
static void *watch_humbly(void *name)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct caps[2];

    must(syscall(SYS_capget, &header, caps));
    caps[0].effective &= ~(1U << CAP_KILL);
    must(syscall(SYS_capset, &header, caps));
    return watch_self(name);
}

/* As nginx does, it holds its signals except while it waits. */
static _Noreturn void suspend(void)
{
    sigset_t mask, none;

    sigemptyset(&none);
    sigemptyset(&mask);
    sigaddset(&mask, SIGUSR1);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    role = "main";
    for (say("ready");; say("main-mask %ld", first_word(&mask))) {
        sigsuspend(&none);
        sigprocmask(SIG_BLOCK, NULL, &mask);
    }
}

int main(int argc, char **argv)
{
    pthread_t thread;

    signal(SIGUSR1, on_signal);
    signal(SIGUSR2, on_signal);
    if (argc > 1 && strcmp(argv[1], "suspended") == 0)
        suspend();
    say("text %p", (void *)text);
    say("land %p", (void *)land);
    pthread_create(&thread, NULL, watch_humbly, "second");
    say("ready");
    watch_self("main");
}
