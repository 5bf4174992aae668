/*
 * storm FIRST COUNT MICROSECONDS: keeps COUNT children going, which live for a few such spans. They
 * have the ids from FIRST on, so a tool that is given those meets processes in every stage of life.
 * Takes root.
 */
#include <fcntl.h>
#include <linux/sched.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "../../targets/target.h"

enum { NOBODY = 65534, ROUNDS = 4 };

static long longest_sleep_us = 1000;

static void short_sleep(void)
{
    usleep((useconds_t)(random() % longest_sleep_us));
}

static void become_another(void)
{
    execl("/proc/self/exe", "storm", NULL);
}

static void *run_thread(void *work)
{
    short_sleep();
    ((void (*)(void))work)();
    return NULL;
}

static pthread_t in_thread(void (*work)(void))
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, run_thread, work) != 0)
        errx(1, "cannot start a thread");
    return thread;
}

static void leave(void)
{
    short_sleep();
    _exit(0);
}

static void change_threads(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        in_thread(short_sleep);
        short_sleep();
    }
}

static void lose_main_thread(void)
{
    in_thread(leave);
    syscall(SYS_exit, 0);
}

static void exec_in_thread(void)
{
    pthread_join(in_thread(become_another), NULL);
}

static void change_files_and_memory(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        int ends[2];

        must(round % 2 ? pipe(ends) : socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
        void *memory = mmap(NULL, 65536, PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        short_sleep();
        munmap(memory, 65536);
        close(ends[0]);
        close(ends[1]);
    }
}

static void wait_in_vfork(void)
{
    const pid_t child = (pid_t)must(syscall(SYS_clone, CLONE_VFORK | SIGCHLD, 0, 0, 0, 0));

    if (child == 0)
        leave();
    waitpid(child, NULL, 0);
}

static void be_killed(void)
{
    kill(getpid(), SIGKILL);
}

static _Noreturn void live(unsigned seed)
{
    static void (*const behaviours[])(void) = {
        short_sleep,    become_another, change_threads, lose_main_thread,
        exec_in_thread, wait_in_vfork,  be_killed,      change_files_and_memory};

    srandom(seed);
    if (random() % 2) {
        must(setresgid(NOBODY, NOBODY, NOBODY));
        must(setresuid(NOBODY, NOBODY, NOBODY));
        must(prctl(PR_SET_DUMPABLE, 1));
    }
    short_sleep();
    behaviours[random() % (sizeof(behaviours) / sizeof(behaviours[0]))]();
    _exit(0);
}

static void bear(pid_t pid, unsigned seed)
{
    struct clone_args arguments = {
        .exit_signal = SIGCHLD, .set_tid = (uintptr_t)&pid, .set_tid_size = 1};
    long child;

    /* The kernel frees an id a moment after the wait for it has returned. */
    while ((child = syscall(SYS_clone3, &arguments, sizeof(arguments))) < 0 && errno == EEXIST)
        short_sleep();
    if (must(child) == 0)
        live(seed);
}

int main(int argc, char **argv)
{
    unsigned born = 0;
    int status;

    if (argc < 4)
        leave();
    longest_sleep_us = strtol(argv[3], NULL, 10);
    const pid_t first = (pid_t)strtol(argv[1], NULL, 10);
    for (int slot = 0; slot < strtol(argv[2], NULL, 10); slot++)
        bear(first + slot, ++born);
    say("ready");
    for (;;) {
        /* Meanwhile, those that have ended are zombies. */
        usleep((useconds_t)longest_sleep_us / 10);
        const pid_t pid = must(wait(&status));
        if (status != 0 && status != SIGKILL)
            say("harmed %d, with status %#x", pid, status);
        bear(pid, ++born);
    }
}
