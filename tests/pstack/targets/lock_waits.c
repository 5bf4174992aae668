/* Threads in waits of every kind, each named for its part. Each says "NAME TID". */
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sem.h>
#include <sys/syscall.h>
#include <threads.h>

#include "../../targets/target.h"

enum { HOUR = 3600, MOST_PARTS = 16, WAIT_PRIVATE = 128 };

pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER, index_lock = PTHREAD_RWLOCK_INITIALIZER;
pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
sem_t permits;

struct part {
    const char *name;
    void (*holds)(void), (*wants)(void);
};

static pthread_barrier_t all_hold;
static pthread_t threads[MOST_PARTS];
static const struct part *cast;
static __thread size_t own_place;

static const struct timespec *in_an_hour(void)
{
    static __thread struct timespec limit;

    limit.tv_sec = time(NULL) + HOUR;
    return &limit;
}

static void *play(void *argument)
{
    const struct part *part = argument;

    own_place = (size_t)(part - cast);
    prctl(PR_SET_NAME, part->name);
    say("%s %ld", part->name, syscall(SYS_gettid));
    if (part->holds)
        part->holds();
    pthread_barrier_wait(&all_hold);
    part->wants();
    errx(1, "%s has not waited", part->name);
}

/* The main thread joins the first. */
static void stage(const struct part *parts, unsigned count)
{
    cast = parts;
    say("table %p", (void *)&table);
    pthread_barrier_init(&all_hold, NULL, count + 1);
    for (unsigned i = 0; i < count; i++)
        must(-pthread_create(&threads[i], NULL, play, (void *)&parts[i]));
    pthread_barrier_wait(&all_hold);
    say("ready");
    pthread_join(threads[0], NULL);
}
#define STAGE(parts) stage(parts, sizeof(parts) / sizeof((parts)[0]))

#define ACT(name, ...)                                                                             \
    static void name(void)                                                                         \
    {                                                                                              \
        __VA_ARGS__;                                                                               \
    }

ACT(rest, wait_for_ever())
ACT(write_table, pthread_rwlock_wrlock(&table))
ACT(read_table, pthread_rwlock_rdlock(&table))
ACT(write_table_timed, pthread_rwlock_timedwrlock(&table, in_an_hour()))
ACT(read_table_timed, pthread_rwlock_timedrdlock(&table, in_an_hour()))
ACT(write_index, pthread_rwlock_wrlock(&index_lock))
ACT(lock_queue, pthread_mutex_lock(&queue_lock))
ACT(join_next, pthread_join(threads[own_place + 1], NULL))
ACT(join_next_timed, pthread_timedjoin_np(threads[own_place + 1], NULL, in_an_hour()))
ACT(join_next_c11, thrd_join((thrd_t)threads[own_place + 1], NULL))
ACT(join_two_back, pthread_join(threads[own_place - 2], NULL))

static void rings(char **arguments)
{
    static const struct part parts[] = {
        {"reader", lock_queue, read_table},       {"writer", write_table, write_index},
        {"joiner", write_index, join_next},       {"locker", NULL, lock_queue},
        {"timed-reader", NULL, read_table_timed}, {"timed-writer", NULL, write_table_timed},
        {"timed-join", NULL, join_next_timed},    {"c11-join", NULL, join_next_c11},
        {"last-join", NULL, join_two_back}};

    (void)arguments;
    STAGE(parts);
}

static pthread_cond_t work = PTHREAD_COND_INITIALIZER, used = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t never_full;

static void wait_on(pthread_cond_t *condition, const struct timespec *limit)
{
    pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&own);
    if (limit)
        pthread_cond_timedwait(condition, &own, limit);
    else
        pthread_cond_wait(condition, &own);
}

static void *wait_once(void *done)
{
    wait_on(&used, NULL);
    __atomic_store_n((bool *)done, true, __ATOMIC_SEQ_CST);
    return NULL;
}

/* After an odd number of wakings, its waiters are in its second group. */
static void use_condition(void)
{
    for (int i = 0; i < 3; i++) {
        pthread_t thread;
        bool done = false;

        must(-pthread_create(&thread, NULL, wait_once, &done));
        for (; !__atomic_load_n(&done, __ATOMIC_SEQ_CST); usleep(200))
            pthread_cond_signal(&used);
        pthread_join(thread, NULL);
    }
}

ACT(wait_for_work, wait_on(&work, NULL))
ACT(wait_a_while, wait_on(&work, in_an_hour()))
ACT(wait_again, wait_on(&used, NULL))
ACT(wait_for_all, pthread_barrier_wait(&never_full))
ACT(sleep_long, nanosleep(&(struct timespec){HOUR, 0}, NULL))
ACT(poll_long, poll(&(struct pollfd){-1, 0, 0}, 1, HOUR * 1000))

static void idle(char **arguments)
{
    static const struct part parts[] = {
        {"joiner", NULL, join_next},   {"worker", NULL, wait_for_work},
        {"timer", NULL, wait_a_while}, {"veteran", use_condition, wait_again},
        {"early", NULL, wait_for_all}, {"sleeper", NULL, sleep_long},
        {"poller", NULL, poll_long}};

    (void)arguments;
    pthread_barrier_init(&never_full, NULL, 2);
    STAGE(parts);
}

static int open_file(void)
{
    return must(open("lock", O_RDWR | O_CREAT, 0600));
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int semaphores;

ACT(take_permit, sem_wait(&permits))
ACT(take_permit_timed, sem_timedwait(&permits, in_an_hour()))
ACT(lock_stream, flockfile(stdin))
ACT(lock_file, flock(open_file(), LOCK_EX))
ACT(lock_range, fcntl(open_file(), F_OFD_SETLKW, &(struct flock){.l_type = F_WRLCK}))
ACT(lock_range_posix, fcntl(open_file(), F_SETLKW, &(struct flock){.l_type = F_WRLCK}))
ACT(take_sysv, semop(semaphores, &(struct sembuf){.sem_op = -1}, 1))
ACT(wait_raw, syscall(SYS_futex, &(uint32_t[8]){2}, WAIT_PRIVATE, 2, NULL))
ACT(hold_all, read_table(); lock_stream(); lock_file(); lock_range())
ACT(stay_in_once, pthread_barrier_wait(&all_hold); wait_for_ever())
ACT(run_once, pthread_once(&once, stay_in_once))

/* The argument is a set of System V semaphores, which would outlast us if we made it. */
static void ownerless(char **arguments)
{
    static const struct part parts[] = {{"holder", hold_all, rest},
                                        {"writer", NULL, write_table},
                                        {"writer", NULL, write_table},
                                        {"semaphore", NULL, take_permit},
                                        {"timed-sem", NULL, take_permit_timed},
                                        {"stdio", NULL, lock_stream},
                                        {"flock", NULL, lock_file},
                                        {"ofd", NULL, lock_range},
                                        {"posix", NULL, lock_range_posix},
                                        {"sysv", NULL, take_sysv},
                                        {"raw", NULL, wait_raw},
                                        {"first", run_once, rest},
                                        {"once", NULL, run_once}};

    semaphores = (int)strtol(arguments[0], NULL, 10);
    sem_init(&permits, 0, 0);
    STAGE(parts);
}

static pthread_spinlock_t spin_lock;

ACT(lock_spinning, pthread_spin_lock(&spin_lock))

static void spinning(char **arguments)
{
    static const struct part parts[] = {{"spinner", lock_spinning, lock_spinning}};

    (void)arguments;
    pthread_spin_init(&spin_lock, PTHREAD_PROCESS_PRIVATE);
    STAGE(parts);
}

/* Each of two processes has written to one shared rwlock, and wants to read the other. */
static void shared(char **arguments)
{
    pthread_rwlock_t *locks =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | MAP_SHARED, -1, 0);
    pthread_rwlockattr_t attributes;
    int held[2];
    char byte;

    (void)arguments;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_rwlock_init(&locks[0], &attributes);
    pthread_rwlock_init(&locks[1], &attributes);
    pthread_rwlock_wrlock(&locks[0]);
    must(pipe(held));
    if (must(fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        pthread_rwlock_wrlock(&locks[1]);
        say("child %d\nready", getpid());
        must(write(held[1], "", 1));
        pthread_rwlock_rdlock(&locks[0]);
    }
    must(read(held[0], &byte, 1));
    pthread_rwlock_rdlock(&locks[1]);
}

static void *do_nothing(void *unused)
{
    usleep(50);
    return unused;
}

static void take_turns(void)
{
    for (unsigned turn = 0;; turn++) {
        pthread_t thread;

        (turn % 2 ? read_table : write_table)();
        must(-pthread_create(&thread, NULL, do_nothing, NULL));
        pthread_join(thread, NULL);
        pthread_rwlock_unlock(&table);
        usleep(100);
    }
}

static void busy(char **arguments)
{
    static const struct part parts[] = {
        {"one", NULL, take_turns}, {"two", NULL, take_turns}, {"three", NULL, take_turns}};

    (void)arguments;
    STAGE(parts);
}

SCENARIOS({"rings", rings}, {"idle", idle}, {"ownerless", ownerless}, {"spinning", spinning},
          {"shared", shared}, {"busy", busy})
