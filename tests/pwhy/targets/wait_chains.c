/* Chains and cycles of waits with a known root, and processes that only seem to be stuck. */
#include <fcntl.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

#include "../../targets/target.h"

enum { HOUR = 3600, MS = 1000 * 1000 };

static size_t count_of(const char *text)
{
    return strtoul(text, NULL, 10);
}

static bool is(const char *word, const char *other)
{
    return word && strcmp(word, other) == 0;
}

static void introduce(const char *name)
{
    prctl(PR_SET_NAME, name);
    say("%s %ld", name, syscall(SYS_gettid));
}

static void launch(void *(*work)(void *), const void *argument)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 128 << 10);
    must(-pthread_create(&thread, &attributes, work, (void *)argument));
}

static bool become_child(void)
{
    if (must(fork()) != 0)
        return false;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    return true;
}

static void *shared_memory(size_t size)
{
    return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | MAP_SHARED, -1, 0);
}

static long long cpu_time(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1000LL * MS + now.tv_nsec;
}

__attribute__((noinline)) static void burn(long long nanoseconds)
{
    for (const long long end = cpu_time() + nanoseconds; cpu_time() < end;)
        for (volatile int i = 0; i < 100000; i++)
            continue;
}

static int open_lock(size_t number)
{
    char name[32];

    snprintf(name, sizeof(name), "lock%zu", number);
    return must(open(name, O_RDWR | O_CREAT, 0666));
}

static int open_listener(void)
{
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const int fd = must(socket(AF_INET, SOCK_STREAM, 0));

    must(bind(fd, (const struct sockaddr *)&address, sizeof(address)));
    must(listen(fd, 8));
    return fd;
}

/* What the root of a chain does. */
__attribute__((noinline)) static _Noreturn void be_root(const char *how)
{
    if (is(how, "stop"))
        kill(getpid(), SIGSTOP);
    else if (is(how, "sleep"))
        sleep(HOUR);
    else if (is(how, "accept"))
        accept(open_listener(), NULL, NULL);
    while (is(how, "spin"))
        burn(MS);
    wait_for_ever();
}

/* ---- Each member waits for the next, in the way that a letter says ---- */

struct link {
    char kind; /* c child, f flock, m mutex, p POSIX lock, r rwlock, t timed mutex, w pipe */
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    int pipe[2];
};

static struct {
    pthread_barrier_t all_hold;
    struct link links[];
} * chain;
static size_t nlinks, nmembers;
static const char *ending;

static void make_links(const char *kinds, size_t repeats, const char *how, int sharing)
{
    pthread_mutexattr_t mutex;
    pthread_rwlockattr_t rwlock;
    pthread_barrierattr_t barrier;

    ending = how;
    nlinks = strlen(kinds) * repeats;
    nmembers = nlinks + !strstr(how, "ring");
    chain = shared_memory(sizeof(*chain) + nlinks * sizeof(struct link));
    pthread_mutexattr_init(&mutex);
    pthread_mutexattr_setpshared(&mutex, sharing);
    pthread_rwlockattr_init(&rwlock);
    pthread_rwlockattr_setpshared(&rwlock, sharing);
    pthread_barrierattr_init(&barrier);
    pthread_barrierattr_setpshared(&barrier, sharing);
    pthread_barrier_init(&chain->all_hold, &barrier, (unsigned)nmembers + 1);
    for (size_t i = 0; i < nlinks; i++) {
        struct link *link = &chain->links[i];

        link->kind = kinds[i % strlen(kinds)];
        pthread_mutex_init(&link->mutex, &mutex);
        pthread_rwlock_init(&link->rwlock, &rwlock);
        if (link->kind == 'w')
            must(pipe(link->pipe));
    }
}

/* The first to come holds the link, and the second waits for it. */
static void take(size_t number, bool waits)
{
    struct link *link = &chain->links[number];
    char byte;

    if (link->kind == 'f')
        flock(open_lock(number), LOCK_EX);
    else if (link->kind == 'p')
        fcntl(open_lock(number), F_SETLKW, &(struct flock){.l_type = F_WRLCK});
    else if (link->kind == 'm')
        pthread_mutex_lock(&link->mutex);
    else if (link->kind == 't')
        pthread_mutex_timedlock(&link->mutex, &(struct timespec){.tv_sec = time(NULL) + HOUR});
    else if (link->kind == 'r')
        pthread_rwlock_wrlock(&link->rwlock);
    else if (link->kind == 'w' && waits)
        must(read(link->pipe[0], &byte, 1));
    else if (link->kind == 'c' && waits)
        wait(NULL);
}

static void close_pipes_except(size_t held)
{
    for (size_t i = 0; i < nlinks; i++)
        if (chain->links[i].kind == 'w' && i != held)
            close(chain->links[i].pipe[1]);
}

static void *stand_by(void *unused)
{
    (void)unused;
    introduce("bystander");
    wait_for_ever();
}

static void *be_member(void *argument)
{
    const size_t number = (uintptr_t)argument;
    const size_t held = (number + nmembers - 1) % nmembers;
    char name[32];

    snprintf(name, sizeof(name), "member%zu", number);
    introduce(name);
    close_pipes_except(held);
    if (held < nlinks)
        take(held, false);
    if (number == 0 && is(ending, "ring-with-bystander"))
        launch(stand_by, NULL);
    pthread_barrier_wait(&chain->all_hold);
    if (number < nlinks)
        take(number, true);
    be_root(ending);
}

/* KINDS REPEATS ENDING. The ending is that of be_root(), or "ring", or "ring-with-bystander". */
static void processes(char **arguments)
{
    make_links(arguments[0], count_of(arguments[1]), arguments[2], PTHREAD_PROCESS_SHARED);
    for (size_t i = 0; i < nmembers; i++) {
        if ((i > 0 && chain->links[i - 1].kind == 'c') || !become_child())
            continue;
        while (i < nlinks && chain->links[i].kind == 'c' && become_child())
            i++;
        be_member((void *)i);
    }
    close_pipes_except(nlinks);
    pthread_barrier_wait(&chain->all_hold);
    ready();
}

static void threads(char **arguments)
{
    make_links(arguments[0], count_of(arguments[1]), arguments[2], PTHREAD_PROCESS_PRIVATE);
    for (size_t i = 0; i < nmembers; i++)
        launch(be_member, (void *)i);
    pthread_barrier_wait(&chain->all_hold);
    ready();
}

/* ---- Many threads at one lock ---- */

pthread_mutex_t big_lock = PTHREAD_MUTEX_INITIALIZER, other_lock = PTHREAD_MUTEX_INITIALIZER;
static int listener;

static void *want_lock(void *name)
{
    if (name)
        introduce(name);
    pthread_mutex_lock(&big_lock);
    wait_for_ever();
}

/* COUNT ENDING */
static void crowd(char **arguments)
{
    pthread_mutex_lock(&big_lock);
    for (size_t i = count_of(arguments[0]); i > 0; i--)
        launch(want_lock, NULL);
    say("ready");
    be_root(arguments[1]);
}

__attribute__((noinline)) static void *accept_in_turn(void *unused)
{
    pthread_mutex_lock(&big_lock);
    say("ready");
    accept(listener, NULL, NULL);
    return unused;
}

/* With "intruder", one more thread wants the lock for a purpose of its own. */
static void accepting_threads(char **arguments)
{
    listener = open_listener();
    for (int i = 0; i < 4; i++)
        launch(accept_in_turn, NULL);
    while (!__atomic_load_n((int *)&big_lock, __ATOMIC_SEQ_CST))
        usleep(1000);
    if (is(arguments[0], "intruder"))
        launch(want_lock, "intruder");
    wait_for_ever();
}

/* With "busy", the workers have no time to accept. */
static void accepting_processes(char **arguments)
{
    const bool is_busy = is(arguments[0], "busy");

    listener = open_listener();
    for (int i = 0; i < (is_busy ? 1 : 3); i++) {
        if (!become_child())
            continue;
        introduce("worker");
        flock(open_lock(0), LOCK_EX);
        say("acceptor %d\nready", getpid());
        if (is_busy)
            be_root("spin");
        accept(listener, NULL, NULL);
    }
    wait(NULL);
}

/* ---- Busy in other ways than by running all the time ---- */

static void *work_in_bursts(void *unused)
{
    introduce("burster");
    for (say("ready");; usleep(150 * 1000))
        burn(50LL * MS);
    return unused;
}

static void bursts(char **arguments)
{
    launch(stand_by, NULL);
    launch(work_in_bursts, arguments);
    wait_for_ever();
}

static void *back_off(void *first)
{
    pthread_mutex_t *second = first == &big_lock ? &other_lock : &big_lock;

    for (struct timespec limit;; usleep(100)) {
        pthread_mutex_lock(first);
        usleep(1000);
        clock_gettime(CLOCK_REALTIME, &limit);
        limit.tv_sec += (limit.tv_nsec + 20L * MS) / (1000L * MS);
        limit.tv_nsec = (limit.tv_nsec + 20L * MS) % (1000L * MS);
        if (pthread_mutex_timedlock(second, &limit) == 0)
            pthread_mutex_unlock(second);
        pthread_mutex_unlock(first);
    }
    return NULL;
}

/* Two threads are in a cycle most of the time, and get out of it again and again. */
static void passing_cycle(char **arguments)
{
    (void)arguments;
    launch(back_off, &big_lock);
    launch(back_off, &other_lock);
    ready();
}

SCENARIOS({"processes", processes}, {"threads", threads}, {"crowd", crowd},
          {"accepting-threads", accepting_threads}, {"accepting-processes", accepting_processes},
          {"bursts", bursts}, {"passing-cycle", passing_cycle})
