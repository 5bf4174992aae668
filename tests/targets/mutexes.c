/* Threads that wait for mutexes, and threads that only seem to. Each says "NAME TID". */
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "target.h"

pthread_mutex_t first_lock, second_lock;
struct {
    long before[2];
    pthread_mutex_t lock;
} account;

static const char *kind = "normal";
static pthread_barrier_t all_hold;

static bool is(const char *word)
{
    return strstr(kind, word);
}

static void init(pthread_mutex_t *mutex)
{
    pthread_mutexattr_t attributes;

    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, is("recursive")  ? PTHREAD_MUTEX_RECURSIVE
                                           : is("checking") ? PTHREAD_MUTEX_ERRORCHECK
                                           : is("adaptive") ? PTHREAD_MUTEX_ADAPTIVE_NP
                                                            : PTHREAD_MUTEX_NORMAL);
    pthread_mutexattr_setrobust(&attributes, is("robust"));
    pthread_mutexattr_setpshared(&attributes, is("shared"));
    pthread_mutexattr_setprotocol(&attributes, is("inherit"));
    must(-pthread_mutex_init(mutex, &attributes));
}

static const struct timespec *in_an_hour(void)
{
    static __thread struct timespec limit;

    limit.tv_sec = time(NULL) + 3600;
    return &limit;
}

static void take(pthread_mutex_t *mutex)
{
    must(-(is("timed") ? pthread_mutex_timedlock(mutex, in_an_hour()) : pthread_mutex_lock(mutex)));
}

static void introduce(const char *name)
{
    prctl(PR_SET_NAME, name);
    say("%s %d", name, gettid());
}

static pthread_t launch(void *(*work)(void *), const void *argument)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, work, (void *)argument));
    return thread;
}

struct part {
    const char *name;
    pthread_mutex_t *holds, *wants;
};

static void *play(void *argument)
{
    const struct part *part = argument;

    introduce(part->name);
    for (int i = 0; part->holds && i <= is("recursive"); i++)
        take(part->holds);
    pthread_barrier_wait(&all_hold);
    if (part->wants)
        take(part->wants);
    wait_for_ever();
}

static _Noreturn void stage(const char *of_kind, const struct part *parts, unsigned count)
{
    kind = of_kind ? of_kind : kind;
    init(&first_lock);
    init(&second_lock);
    init(&account.lock);
    say("first_lock %p\nsecond_lock %p", (void *)&first_lock, (void *)&second_lock);
    pthread_barrier_init(&all_hold, NULL, count + 1);
    for (unsigned i = 0; i < count; i++)
        launch(play, &parts[i]);
    pthread_barrier_wait(&all_hold);
    ready();
}

static void chain(char **arguments)
{
    static const struct part parts[] = {{"holder", &first_lock, NULL},
                                        {"middle", &second_lock, &first_lock},
                                        {"last", NULL, &second_lock}};
    stage(arguments[0], parts, 3);
}

static void pair(char **arguments)
{
    static const struct part parts[] = {{"left", &first_lock, &second_lock},
                                        {"right", &second_lock, &first_lock}};
    stage(arguments[0], parts, 2);
}

static void tangle(char **arguments)
{
    static const struct part parts[] = {
        {"left", &first_lock, &second_lock},       {"right", &second_lock, &first_lock},
        {"selfish", &account.lock, &account.lock}, {"behind", NULL, &account.lock},
        {"behind", NULL, &account.lock},           {"behind", NULL, &account.lock}};
    stage(arguments[0], parts, 6);
}

static void *leave_locked(void *unused)
{
    introduce("leaver");
    take(&first_lock);
    return unused;
}

static void abandoned(char **arguments)
{
    pthread_join(launch(leave_locked, arguments), NULL);
    say("ready");
    take(&first_lock);
}

/* With "shared" the two processes deadlock. Without, the child has a locked copy. */
static void forked(char **arguments)
{
    kind = arguments[0];
    pthread_mutex_t *locks = mmap(NULL, 4096, PROT_READ | PROT_WRITE,
                                  MAP_ANONYMOUS | (is("shared") ? MAP_SHARED : MAP_PRIVATE), -1, 0);
    pthread_barrier_t *both_hold = (pthread_barrier_t *)&locks[2];
    pthread_barrierattr_t attributes;

    pthread_barrierattr_init(&attributes);
    pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_barrier_init(both_hold, &attributes, is("shared") ? 2 : 1);
    init(&locks[0]);
    init(&locks[1]);
    take(&locks[0]);
    if (must(fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        introduce("child");
        take(&locks[1]);
        pthread_barrier_wait(both_hold);
        say("ready");
        take(&locks[0]);
    }
    pthread_barrier_wait(both_hold);
    take(&locks[1]);
    wait_for_ever();
}

static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_t main_thread;

static void *wait_otherwise(void *way)
{
    pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    sem_t semaphore;

    introduce(way);
    sem_init(&semaphore, 0, 0);
    pthread_mutex_lock(&own);
    if (strcmp(way, "condition") == 0)
        pthread_cond_wait(&condition, &own);
    else if (strcmp(way, "semaphore") == 0)
        sem_wait(&semaphore);
    else if (strcmp(way, "timed-sem") == 0)
        sem_timedwait(&semaphore, in_an_hour());
    else if (strcmp(way, "join") == 0)
        pthread_join(main_thread, NULL);
    else if (strcmp(way, "rwlock") == 0)
        pthread_rwlock_timedrdlock(&table, in_an_hour());
    else if (strcmp(way, "barrier") == 0)
        pthread_barrier_wait(&all_hold);
    else if (strcmp(way, "stdio") == 0)
        flockfile(stderr);
    /* Not glibc's wait, though the memory is a locked mutex to the last bit. */
    own.__data.__lock = 2;
    syscall(SYS_futex, &own, FUTEX_WAIT_PRIVATE, 2, NULL);
    return NULL;
}

static void others(char **arguments)
{
    static const char *const ways[] = {"condition", "semaphore", "timed-sem", "join",
                                       "rwlock",    "barrier",   "stdio",     "raw"};

    (void)arguments;
    main_thread = pthread_self();
    pthread_barrier_init(&all_hold, NULL, 2);
    pthread_rwlock_wrlock(&table);
    flockfile(stderr);
    for (size_t i = 0; i < sizeof(ways) / sizeof(ways[0]); i++)
        launch(wait_otherwise, ways[i]);
    ready();
}

static void *take_turns(void *unused)
{
    for (;;) {
        take(&first_lock);
        usleep(50);
        pthread_mutex_unlock(&first_lock);
        usleep(1);
    }
    return unused;
}

static void contended(char **arguments)
{
    for (int i = 0; i < 6; i++)
        launch(take_turns, arguments);
    ready();
}

SCENARIOS({"chain", chain}, {"pair", pair}, {"tangle", tangle}, {"abandoned", abandoned},
          {"forked", forked}, {"others", others}, {"contended", contended})
