/*
 * steal_time: dates the sleep of a child just after a hypervisor has stolen time from the CPU.
 * Stolen time passes on the monotonic clock and not on the scheduler's, so this moves the first one
 * on. Prints, in milliseconds, what the library says of the sleep and the longest that it can have
 * been. Each CPU has its own clock, so run it on one.
 */
#include <err.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "kernel/last_run.h"

enum { STOLEN_MS = 50, SLEEP_MS = 20 };

static uint64_t stolen_ns;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    if (syscall(SYS_clock_gettime, clock, now) != 0)
        return -1;
    if (clock == CLOCK_MONOTONIC) {
        const uint64_t nanoseconds = (uint64_t)now->tv_nsec + stolen_ns;

        now->tv_sec += (time_t)(nanoseconds / NS_PER_SEC);
        now->tv_nsec = (long)(nanoseconds % NS_PER_SEC);
    }
    return 0;
}

int main(void)
{
    /* The library now has a sample of the clock from before the time is stolen. */
    if (time_since_run(getpid()) == PROC_UNKNOWN) {
        puts("unknown");
        return 0;
    }
    stolen_ns = STOLEN_MS * NS_PER_MS;

    const uint64_t began = monotonic_ns();
    const pid_t child = fork();
    if (child == 0)
        _exit(raise(SIGSTOP));
    if (child < 0 || waitpid(child, NULL, WUNTRACED) != child)
        err(1, "child");
    usleep(SLEEP_MS * 1000);
    const uint64_t slept = time_since_run(child);
    printf("%" PRIu64 " %" PRIu64 "\n", slept / NS_PER_MS, (monotonic_ns() - began) / NS_PER_MS);
    return kill(child, SIGKILL) != 0 || waitpid(child, NULL, 0) != child;
}
