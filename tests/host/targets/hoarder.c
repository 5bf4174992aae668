/* Processes that hold files in every way that a pass over the host has to tell. */
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "../../targets/target.h"

static int create(const char *name, int flags)
{
    const int fd = must(open(name, O_RDWR | O_CREAT | flags, 0666));

    must(write(fd, "12345", 5));
    return fd;
}

static void map(int fd, int protection)
{
    if (mmap(NULL, 4096, protection, fd < 0 ? MAP_SHARED | MAP_ANONYMOUS : MAP_PRIVATE, fd, 0) ==
        MAP_FAILED)
        err(1, "mmap");
}

static void hold_both_ways(const char *name)
{
    map(create(name, 0), PROT_READ);
}

/* One path is nearly as long as the kernel will show, and one is longer. */
static void hold_long_paths(void)
{
    const int start = must(open(".", O_PATH));
    char name[251] = "";

    memset(name, 'd', sizeof(name) - 1);
    for (int depth = 1; depth <= 17; depth++) {
        must(mkdir(name, 0777));
        must(chdir(name));
        if (depth == 14 || depth == 17)
            hold_both_ways("deep");
    }
    must(fchdir(start));
}

static void kinds(char **arguments)
{
    const struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "bound"};
    int ends[2];

    create("log", O_APPEND | O_CLOEXEC);
    must(open("/dev/null", O_WRONLY));
    must(open(".", O_RDONLY | O_DIRECTORY));
    must(pipe2(ends, O_NONBLOCK));
    must(mkfifo("fifo", 0666));
    must(open("fifo", O_RDWR));
    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    say("socket %d", ends[1]);
    must(bind(ends[0], (const struct sockaddr *)&address, sizeof(address)));
    must(open("bound", O_PATH));
    must(eventfd(0, 0));
    must(epoll_create1(0));
    must(open("/proc/self/ns/net", O_RDONLY));
    must(open("/proc/self/status", O_RDONLY));
    map(must(memfd_create("in memory", 0)), PROT_READ);
    map(-1, PROT_READ);
    hold_both_ways("really (deleted)");
    hold_both_ways("new\nline");
    hold_both_ways("not\\012a newline");
    hold_both_ways("gone");
    must(unlink("gone"));
    hold_both_ways("first name");
    must(link("first name", "second name"));
    must(unlink("first name"));
    const int twice = create("only mapped", 0);
    map(twice, PROT_READ);
    map(-1, PROT_READ);
    map(twice, PROT_READ | PROT_EXEC);
    close(twice);
    hold_long_paths();
    must(mkdir("removed", 0777));
    must(chdir("removed"));
    must(rmdir("../removed"));
    ready();
}

/* hold COPIES ROOT DIRECTORY FILE...: so many processes open and map the files, in that root. */
static void hold(char **arguments)
{
    for (char **name = arguments + 3; *name; name++)
        map(must(open(*name, O_RDONLY)), PROT_READ);
    must(chdir(arguments[2]));
    if (strcmp(arguments[1], "/") != 0)
        must(chroot(arguments[1]));
    for (int copies = (int)strtol(arguments[0], NULL, 10); copies > 1; copies--) {
        if (must(fork()) == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            wait_for_ever();
        }
    }
    ready();
}

static pthread_barrier_t set_up;

static void *be_plain(void *unused)
{
    say("plain %ld", syscall(SYS_gettid));
    pthread_barrier_wait(&set_up);
    wait_for_ever();
}

static void *be_apart(void *unused)
{
    must(unshare(CLONE_FILES | CLONE_FS));
    must(dup2(create("of thread", 0), 40));
    must(mkdir("aside", 0777));
    must(chdir("aside"));
    say("apart %ld", syscall(SYS_gettid));
    pthread_barrier_wait(&set_up);
    wait_for_ever();
}

static int share_table(void *unused)
{
    wait_for_ever();
}

/* threads [exit]: one thread has a table and a directory of its own, and another process has the
 * main thread's table. */
static void threads(char **arguments)
{
    static char stack[65536] __attribute__((aligned(16)));
    pthread_t thread;

    must(dup2(create("of main", 0), 40));
    say("sharer %d", must(clone(share_table, stack + sizeof(stack), CLONE_FILES | SIGCHLD, NULL)));
    pthread_barrier_init(&set_up, NULL, 3);
    pthread_create(&thread, NULL, be_plain, NULL);
    pthread_create(&thread, NULL, be_apart, NULL);
    pthread_barrier_wait(&set_up);
    say("ready");
    if (arguments[0])
        syscall(SYS_exit, 0);
    wait_for_ever();
}

/* swap FIRST SECOND: on SIGUSR1, descriptor 40 passes from the one file to the other. */
static void swap(char **arguments)
{
    sigset_t wanted;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    must(dup2(must(open(arguments[0], O_RDONLY)), 40));
    say("ready");
    sigwaitinfo(&wanted, NULL);
    must(dup2(must(open(arguments[1], O_RDONLY)), 40));
    wait_for_ever();
}

static void *open_briefly(void *unused)
{
    close(open("/dev/null", O_RDONLY));
    return NULL;
}

/* Processes, threads and descriptors come and go, beside one file that stays. */
static void churn(char **arguments)
{
    create("steady", 0);
    say("ready");
    for (pthread_t thread;; usleep(200)) {
        if (must(fork()) == 0) {
            pthread_create(&thread, NULL, open_briefly, NULL);
            execlp("true", "true", NULL);
            _exit(1);
        }
        pthread_create(&thread, NULL, open_briefly, NULL);
        pthread_join(thread, NULL);
        wait(NULL);
    }
}

SCENARIOS({"kinds", kinds}, {"hold", hold}, {"threads", threads}, {"swap", swap}, {"churn", churn})
