/* Programs whose traces are known. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>

#include "target.h"

static void files(char **arguments)
{
    char buffer[16];

    closefrom(3);
    const int fd = must(open(arguments[0], O_RDWR | O_CREAT | O_CLOEXEC, 0640));

    must(write(fd, "hello\n", 6));
    must(pread(fd, buffer, sizeof(buffer), 1));
    close(fd);
    open("/no/such/file", O_RDONLY);
    exit(3);
}

static void ignore(int signal)
{
    (void)signal;
}

/* Its sleep is broken into by a signal that it ignores, and then by one that it catches. */
static void interrupted(char **arguments)
{
    const struct sigaction catching = {.sa_handler = ignore};

    (void)arguments;
    sigaction(SIGUSR1, &catching, NULL);
    say("pid %d", getpid());
    say("ready");
    nanosleep(&(struct timespec){.tv_sec = 3600}, NULL);
}

static void crash(char **arguments)
{
    *(volatile int *)strtoul(arguments[0], NULL, 0) = 1;
}

static int ends[2];

static void *chatter(void *unused)
{
    for (int i = 0; i < 1000; i++)
        getppid();
    must(write(ends[1], "late", 4));
    return unused;
}

static void overlapping(char **arguments)
{
    pthread_t thread;
    char buffer[8];

    (void)arguments;
    must(pipe(ends));
    pthread_create(&thread, NULL, chatter, NULL);
    must(read(ends[0], buffer, sizeof(buffer)));
    pthread_join(thread, NULL);
}

static void *replace(void *arguments)
{
    execv(*(char **)arguments, arguments);
    err(1, "exec");
}

static void thread_exec(char **arguments)
{
    pthread_t thread;

    pthread_create(&thread, NULL, replace, arguments);
    wait_for_ever();
}

static void family(char **arguments)
{
    const pid_t child = must(fork());

    (void)arguments;
    if (child == 0)
        _exit(access("/child", F_OK) == 0 ? 1 : 7);
    waitpid(child, NULL, 0);
    say("child %d", child);
}

static void unknown(char **arguments)
{
    (void)arguments;
    syscall(9999, 1, 2, 3, 4, 5, 6);
}

static void busy(char **arguments)
{
    (void)arguments;
    say("pid %d", getpid());
    say("ready");
    for (;;) {
        const int fd = open("/dev/null", O_RDONLY);
        if (fd < 0)
            say("failed %s", strerror(errno));
        close(fd);
    }
}

SCENARIOS({"files", files}, {"interrupted", interrupted}, {"crash", crash},
          {"overlapping", overlapping}, {"thread-exec", thread_exec}, {"family", family},
          {"unknown", unknown}, {"busy", busy})
