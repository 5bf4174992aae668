#include "cli/watchdog.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>

#include "control/control.h"
#include "kernel/procfs.h"
#include "util/target_read.h"

/* Ticks are counted, not time, so that a stop of the whole tool does not look like a hang. */
enum { TICK_MS = 125, STUCK_TICKS = 8 };

/* Each watched thread has its own count, since one that was abandoned may still come back to it. */
static __thread struct target_reads own_reads;

static struct {
    pthread_t thread;
    pid_t tid;
    struct target_reads *reads;
    void (*take_over)(void);
} watched;

static struct {
    pthread_t thread;
    bool exists;
    sem_t stop_request;
} watcher;

static bool waits_in_kernel(void)
{
    struct task_stat stat;
    char path[48];

    snprintf(path, sizeof(path), "/proc/self/task/%d/stat", watched.tid);
    return OPTIONAL(read_task_stat(AT_FDCWD, path, &stat)) == 0 &&
           (stat.state == 'D' || stat.state == 'S');
}

/*
 * A long read that uses the CPU, or waits for one, is making progress. Returns false if
 * watchdog_end() is called first.
 */
static bool abandon_when_stuck(clockid_t cpu_clock)
{
    uint64_t last_read = 0;
    uint64_t last_used = 0;

    for (int idle = 0; idle < STUCK_TICKS || !target_read_abandon(watched.reads, last_read);) {
        const struct timespec tick = timespec_of(monotonic_ns() + TICK_MS * NS_PER_MS);

        if (sem_clockwait(&watcher.stop_request, CLOCK_MONOTONIC, &tick) == 0)
            return false;
        const uint64_t read = target_read_in_progress(watched.reads);
        const uint64_t used = clock_ns(cpu_clock);
        idle = read && read == last_read && used == last_used && waits_in_kernel() ? idle + 1 : 0;
        last_read = read;
        last_used = used;
    }
    return true;
}

static void *run_watcher(void *unused)
{
    clockid_t cpu_clock;

    if (pthread_getcpuclockid(watched.thread, &cpu_clock) == 0 && abandon_when_stuck(cpu_clock)) {
        tracer_replace_controller();
        watched.take_over();
    }
    return unused;
}

void watchdog_start(void (*take_over)(void))
{
    watched.thread = pthread_self();
    watched.tid = own_tid_in_procfs();
    watched.reads = &own_reads;
    watched.take_over = take_over;
    target_reads_observe(&own_reads);
    sem_init(&watcher.stop_request, 0, 0);
    /* With no thread to be had, as on a machine out of pids, an answer is still worth a try. */
    watcher.exists = OPTIONAL(pthread_create(&watcher.thread, NULL, run_watcher, NULL)) == 0;
}

void watchdog_end(void)
{
    if (!watcher.exists)
        return;
    sem_post(&watcher.stop_request);
    pthread_join(watcher.thread, NULL);
    watcher.exists = false;
}

void watchdog_follow_fork(void)
{
    watchdog_start(watched.take_over);
}
