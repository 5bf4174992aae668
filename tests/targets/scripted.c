/* Does what the lines of the FIFO "orders" say, and tells what it saw. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "target.h"

static char **command;
static char *page;
static volatile sig_atomic_t caught;

static void *serve(void *fifo);

static void on_signal(int signal, siginfo_t *info, void *context)
{
    (void)context;
    caught = true;
    say("caught %s code=%d value=%d", sigabbrev_np(signal) ? sigabbrev_np(signal) : "RT",
        info->si_code, info->si_code == SI_QUEUE ? info->si_int : 0);
    if (signal == SIGSEGV)
        mprotect(page, 1, PROT_READ | PROT_WRITE);
}

static pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;

    errno = pthread_create(&thread, NULL, run, argument);
    must(-errno);
    return thread;
}

static void nothing(void)
{
}

static void make_directory(void)
{
    say("mkdirat %s", mkdirat(AT_FDCWD, "made", 0751) == 0 ? "0" : strerrorname_np(errno));
}

static void hold(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    sigaddset(&set, SIGRTMIN);
    sigaddset(&set, SIGWINCH);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

static void hold_trap(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGTRAP);
    signal(SIGTRAP, _exit);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

static void tell_mask(void)
{
    uint64_t mask = 0;

    syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &mask, sizeof(mask));
    say("mask %#llx", (unsigned long long)mask);
}

static void touch_protected(void)
{
    *(volatile char *)page = 1;
}

static void touch_unmapped(void)
{
    signal(SIGSEGV, SIG_DFL);
    munmap(page, 1);
    touch_protected();
}

#ifdef __aarch64__
#define BREAKPOINT "brk #0"
#define ILLEGAL "udf #0"
#else
#define BREAKPOINT "int3"
#define ILLEGAL "ud2"
#endif

extern const char breakpoint_address[] __attribute__((visibility("hidden")));

__attribute__((noinline)) static void breakpoint(void)
{
    __asm__ volatile("breakpoint_address: " BREAKPOINT);
}

static void illegal(void)
{
    __asm__ volatile(ILLEGAL);
}

static void divide(void)
{
    static volatile int two = 2, zero;
    say("quotient %d", two / zero);
}

static void spin(void)
{
    caught = false;
    say("spinning");
    while (!caught)
        continue;
}

static void reap(pid_t child)
{
    int status;

    must(waitpid(child, &status, 0));
    say("child %d", child);
    say("status %#x", status);
}

static void do_fork(void)
{
    const pid_t child = must(fork());

    if (child == 0) {
        make_directory();
        _exit(7);
    }
    reap(child);
}

static void do_vfork(void)
{
    const pid_t child = vfork(); /* NOLINT: it is what is tested. */

    if (child == 0)
        _exit(7);
    reap(child);
}

static void *tell_id(void *unused)
{
    say("thread %d", gettid());
    return unused;
}

static void brief_thread(void)
{
    pthread_join(start_thread(tell_id, NULL), NULL);
}

static void second_thread(void)
{
    start_thread(serve, "second");
}

static void exec_again(void)
{
    execv(command[0], command);
}

static void leave(void)
{
    pthread_exit(NULL);
}

static void end(void)
{
    _exit(3);
}

static const struct {
    const char *name;
    void (*act)(void);
} deeds[] = {{"ping", nothing},
             {"mkdir", make_directory},
             {"hold", hold},
             {"hold_trap", hold_trap},
             {"mask", tell_mask},
             {"protected", touch_protected},
             {"unmapped", touch_unmapped},
             {"breakpoint", breakpoint},
             {"illegal", illegal},
             {"divide", divide},
             {"spin", spin},
             {"fork", do_fork},
             {"vfork", do_vfork},
             {"thread", brief_thread},
             {"second", second_thread},
             {"exec", exec_again},
             {"leave", leave},
             {"exit", end}};

/* By the byte, so that the orders after an exec are left for the next program. */
static void read_order(int fd, char *order, size_t room)
{
    size_t length = 0;

    while (length + 1 < room) {
        if (read(fd, order + length, 1) != 1)
            say("read %s", strerrorname_np(errno));
        else if (order[length] == '\n')
            break;
        else
            length++;
    }
    order[length] = '\0';
}

static void *serve(void *fifo)
{
    const int fd = must(open(fifo, O_RDWR | O_CLOEXEC));

    say("%s %d", (const char *)fifo, gettid());
    say("ready");
    for (char order[32];;) {
        read_order(fd, order, sizeof(order));
        for (size_t i = 0; i < sizeof(deeds) / sizeof(deeds[0]); i++)
            if (strcmp(order, deeds[i].name) == 0)
                deeds[i].act();
        say("did %s", order);
    }
}

/* An argument is a file for what it tells, in place of the standard output. */
int main(int argc, char **argv)
{
    const struct sigaction telling = {.sa_sigaction = on_signal,
                                      .sa_flags = SA_SIGINFO | SA_RESTART};

    command = argv;
    if (argc > 1)
        must(dup2(must(open(argv[1], O_WRONLY | O_APPEND)), STDOUT_FILENO));
    page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaction(SIGUSR1, &telling, NULL);
    sigaction(SIGUSR2, &telling, NULL);
    sigaction(SIGRTMIN, &telling, NULL);
    sigaction(SIGSEGV, &telling, NULL);
    say("page %p", (void *)page);
    say("breakpoint %p", (const void *)breakpoint_address);
    serve("orders");
}
