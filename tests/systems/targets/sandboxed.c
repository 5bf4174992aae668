/*
 * A process with known threads, descriptors and memory, made only of what gVisor has. It says
 * "harmed ..." if one of its calls fails or ends short. Each line on the FIFO "gate" makes it drain
 * its pipe and say "served N", which shows that it still works.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include "../../targets/target.h"

#define FRAME __attribute__((noinline, noclone))
enum { PORT = 4127, TRANSFER = 1 << 20, SPARSE_SIZE = 256 << 20 };

static int channel[2];
static char bytes[TRANSFER];
static volatile int served;
static volatile uint64_t turns;

static void introduce(const char *name)
{
    pthread_setname_np(pthread_self(), name);
    say("%s %ld", name, syscall(SYS_gettid));
}

static FRAME void *poller(void *unused)
{
    const int epoll = must(epoll_create1(0));
    struct epoll_event event = {.events = EPOLLIN};

    must(epoll_ctl(epoll, EPOLL_CTL_ADD, channel[1], &event));
    say("epoll %d", epoll);
    introduce("poller");
    for (;;)
        say("harmed epoll_wait %d", epoll_wait(epoll, &event, 1, -1));
    return unused;
}

static FRAME void *writer(void *unused)
{
    introduce("writer");
    for (;;) {
        const ssize_t count = write(channel[1], bytes, sizeof(bytes));

        if (count != sizeof(bytes))
            say("harmed write %zd", count);
    }
    return unused;
}

static void on_signal(int signal)
{
    (void)signal;
    (void)!write(STDOUT_FILENO, "signalled\n", strlen("signalled\n"));
}

static void open_descriptors(void)
{
    const struct sockaddr_in address = {AF_INET, htons(PORT), {htonl(INADDR_LOOPBACK)}, {0}};
    const struct sockaddr_un name = {AF_UNIX, "planted.socket"};
    const int listener = must(socket(AF_INET, SOCK_STREAM, 0));
    const int client = must(socket(AF_INET, SOCK_STREAM, 0));
    const int local = must(socket(AF_UNIX, SOCK_STREAM, 0));
    const int file = must(open("planted.file", O_WRONLY | O_CREAT, 0600));

    must(bind(listener, (const struct sockaddr *)&address, sizeof(address)));
    must(listen(listener, 1));
    must(connect(client, (const struct sockaddr *)&address, sizeof(address)));
    must(write(must(accept(listener, NULL, NULL)), "unread", strlen("unread")));
    must(bind(local, (const struct sockaddr *)&name, sizeof(name)));
    must(listen(local, 1));
    must(flock(file, LOCK_EX));
    must(write(file, "12345", strlen("12345")));
    say("port %d\nlistener %d\nclient %d\nlocal %d\nfile %d", PORT, listener, client, local, file);
}

/* A mapping of its own, of which one page is touched. */
static void plant_memory(const char *name, size_t size, size_t offset)
{
    const size_t page = (size_t)getpagesize();
    char *fenced = mmap(NULL, size + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    must(mprotect(fenced + page, size, PROT_READ | PROT_WRITE));
    memcpy(fenced + page + offset, name, strlen(name) + 1);
    say("%s %p", name, (void *)(fenced + page + offset));
}

static FRAME void serve(void)
{
    static char drained[TRANSFER];
    const int gate = must(open("gate", O_RDWR));
    char byte;

    say("ready");
    while (read(gate, &byte, 1) == 1) {
        for (size_t left = TRANSFER; left > 0;)
            left -= (size_t)must(read(channel[0], drained, left));
        say("served %d", ++served);
    }
    say("harmed read");
}

static void server(char **arguments)
{
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    pthread_t thread;
    sigset_t all, none;

    must(mkfifo("gate", 0600));
    must(pipe(channel));
    open_descriptors();
    plant_memory("sparse", SPARSE_SIZE, 0);
    if (arguments[0]) {
        const size_t size = strtoull(arguments[0], NULL, 10) << 20;
        plant_memory("scattered", size, size / 2);
    }
    must(sigaction(SIGUSR1, &action, NULL));
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &none);
    pthread_create(&thread, NULL, poller, NULL);
    pthread_create(&thread, NULL, writer, NULL);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    serve();
}

static FRAME void spinner(char **arguments)
{
    (void)arguments;
    say("ready");
    for (;;)
        turns++;
}

SCENARIOS({"server", server}, {"spinner", spinner})
