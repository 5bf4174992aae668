/* Lives in a chroot or in namespaces, and holds or does what crosses them. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <time.h>

#include "../../targets/target.h"

enum { LAST_DESCRIPTORS = 500 };

static volatile int counter;

/* Only a full symbol table has this name. */
static __attribute__((noinline, noclone)) void wait_inside(void)
{
    say("ready");
    for (;;)
        pause();
}

/* hold [FILE...]: they are its last descriptors. */
static void hold(char **files)
{
    for (int fd = LAST_DESCRIPTORS; *files; fd++) {
        const int opened = must(open(*files++, O_RDWR));

        must(dup2(opened, fd));
        close(opened);
    }
    wait_inside();
}

/* late ROOT: as a daemon does, it changes its root after it has loaded its libraries. */
static void late(char **arguments)
{
    must(chroot(arguments[0]));
    wait_inside();
}

/* Comes to /data in four ways, and once to another file. */
static void use_files(char **unused)
{
    const int fd = must(open("/data/file", O_RDONLY));

    (void)unused;
    must(lseek(fd, 1, SEEK_SET));
    unlinkat(AT_FDCWD, "/data/missing", 0);
    must(chdir("/"));
    unlinkat(AT_FDCWD, "../../data/above", 0);
    unlinkat(AT_FDCWD, "/elsewhere", 0);
}

static void brief(char **unused)
{
    (void)unused;
    counter++;
    must(nanosleep(&(struct timespec){.tv_nsec = 150000000}, NULL));
}

/* Its last descriptor expires in 1000 seconds by its own clock. */
static void timer(char **unused)
{
    struct itimerspec when = {0};

    (void)unused;
    must(dup2(must(timerfd_create(CLOCK_BOOTTIME, 0)), LAST_DESCRIPTORS));
    must(clock_gettime(CLOCK_BOOTTIME, &when.it_value));
    when.it_value.tv_sec += 1000;
    must(timerfd_settime(LAST_DESCRIPTORS, TFD_TIMER_ABSTIME, &when, NULL));
    wait_inside();
}

/* lock FILE: the first to come takes a mutex in the file, and the others wait for it. */
static void lock(char **arguments)
{
    const int fd = must(open(arguments[0], O_RDWR | O_CREAT, 0666));
    const bool is_first = lseek(fd, 0, SEEK_END) == 0;
    pthread_mutexattr_t shared;

    must(ftruncate(fd, sizeof(pthread_mutex_t)));
    pthread_mutex_t *mutex =
        mmap(NULL, sizeof(pthread_mutex_t), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (mutex == MAP_FAILED)
        err(1, "mmap");
    pthread_mutexattr_init(&shared);
    pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    if (is_first)
        must(-pthread_mutex_init(mutex, &shared));
    else
        say("ready");
    must(-pthread_mutex_lock(mutex));
    wait_inside();
}

static int bound_socket(int type, uint16_t port)
{
    const struct sockaddr_in end = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    const int fd = must(socket(AF_INET, type, 0));

    must(bind(fd, (const struct sockaddr *)&end, sizeof(end)));
    return fd;
}

/* In a new network namespace: a client at `fd`, and its server at the next. */
static void connect_in_new_network(int fd)
{
    const struct sockaddr_in server = {AF_INET, htons(7000), {htonl(INADDR_LOOPBACK)}, {0}};
    struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};

    must(unshare(CLONE_NEWNET));
    must(ioctl(must(socket(AF_INET, SOCK_DGRAM, 0)), SIOCSIFFLAGS, &loopback));
    const int listener = bound_socket(SOCK_STREAM, 7000);
    const int client = bound_socket(SOCK_STREAM, 7001);
    must(listen(listener, 1));
    must(connect(client, (const struct sockaddr *)&server, sizeof(server)));
    const int accepted = must(accept(listener, NULL, NULL));
    must(dup2(client, fd));
    must(dup2(accepted, fd + 1));
    close(client);
    close(accepted);
}

/* Two connections with the same ends: 20 to 21 from a namespace that it has left, and 30 to 31. */
static void twins(char **unused)
{
    (void)unused;
    connect_in_new_network(20);
    connect_in_new_network(30);
    wait_inside();
}

SCENARIOS({"hold", hold}, {"late", late}, {"use-files", use_files}, {"brief", brief},
          {"lock", lock}, {"timer", timer}, {"twins", twins})
