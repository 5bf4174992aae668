#include "cli/watchdog.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>

#include "kernel/procfs.h"

/* Ticks are counted, not time, so that a stop of the whole tool does not look like a hang. */
enum { TICK_MS = 125, STUCK_TICKS = 8 };

static struct {
    pthread_t thread;
    pid_t tid;
    void (*take_over)(void);
    atomic_bool excused, resting;
} watched;

static struct {
    pthread_t thread;
    bool exists;
    sem_t dismissal;
} watcher;

bool watchdog_excuse(bool excused)
{
    return atomic_exchange(&watched.excused, excused);
}

void excused_sleep_until(uint64_t deadline)
{
    const struct timespec until = timespec_of(deadline);
    const bool was_excused = watchdog_excuse(true);

    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
    watchdog_excuse(was_excused);
}

void watchdog_rest(bool resting)
{
    watched.resting = resting;
}

static bool waits_in_kernel(void)
{
    struct task_stat stat;
    char path[48];

    snprintf(path, sizeof(path), "/proc/self/task/%d/stat", watched.tid);
    return OPTIONAL(read_task_stat(AT_FDCWD, path, &stat)) == 0 &&
           (stat.state == 'D' || stat.state == 'S');
}

static _Noreturn void park(int signal)
{
    (void)signal;
    for (;;)
        pause();
}

static void *watch(void *unused)
{
    const struct sigaction parking = {.sa_handler = park};
    uint64_t last = 0;
    clockid_t clock;

    if (pthread_getcpuclockid(watched.thread, &clock) != 0)
        return unused;
    for (int idle = 0; idle < STUCK_TICKS;) {
        const struct timespec tick = timespec_of(monotonic_ns() + TICK_MS * NS_PER_MS);
        if (sem_clockwait(&watcher.dismissal, CLOCK_MONOTONIC, &tick) == 0)
            return unused;
        const uint64_t used = clock_ns(clock);
        idle = used == last && !watched.excused && !watched.resting && waits_in_kernel() ? idle + 1
                                                                                         : 0;
        last = used;
    }
    /* Should its wait ever end, it meets this before any code of ours. */
    sigaction(SIGRTMAX, &parking, NULL);
    pthread_kill(watched.thread, SIGRTMAX);
    watched.take_over();
    return unused;
}

void watchdog_start(void (*take_over)(void))
{
    watched.thread = pthread_self();
    watched.tid = gettid();
    watched.take_over = take_over;
    sem_init(&watcher.dismissal, 0, 0);
    /* With no thread to be had, as on a machine out of pids, an answer is still worth trying for.
     */
    watcher.exists = OPTIONAL(pthread_create(&watcher.thread, NULL, watch, NULL)) == 0;
}

void watchdog_end(void)
{
    watched.excused = true;
    if (!watcher.exists)
        return;
    sem_post(&watcher.dismissal);
    pthread_join(watcher.thread, NULL);
    watcher.exists = false;
}

void watchdog_follow_fork(void)
{
    watched.excused = false;
    watchdog_start(watched.take_over);
}
