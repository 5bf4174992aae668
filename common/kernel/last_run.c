/*
 * The scheduler notes when a task last ran, by a clock of that CPU. These clocks leave out stolen
 * time and so drift apart, and they can only be read by running there.
 */
#include "kernel/last_run.h"

#include <sched.h>

#include "kernel/procfs.h"

/* Going to another CPU for each of a thousand threads would take too long. */
#define SAMPLE_INTERVAL_NS (5 * NS_PER_MS)

struct clock_sample {
    uint64_t value;    /* of a CPU's clock, or PROC_UNKNOWN */
    uint64_t taken_at; /* CLOCK_MONOTONIC */
};

static uint64_t read_last_run(const char *path)
{
    AUTO_ARENA struct arena arena = {0};
    uint64_t milliseconds;
    char *text;

    if (read_file(&arena, AT_FDCWD, path, &text, NULL) != 0)
        return PROC_UNKNOWN;
    /* The first line has the task's name, which can imitate any key, but is too short to imitate
     * this line of dashes. */
    const char *dashes = strstr(text, "\n--------------------");
    const char *value = dashes ? find_key(dashes, "se.exec_start") : NULL;
    if (!value || !scan_char(&value, ':') || !scan_number(&value, 10, &milliseconds) ||
        !scan_char(&value, '.') || milliseconds == 0)
        return PROC_UNKNOWN;
    return known_sum(milliseconds * NS_PER_MS, number_at(value, 10));
}

static uint64_t read_clock_of_cpu(size_t cpu)
{
    cpu_set_t allowed;
    cpu_set_t only;

    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0 ||
        sched_setaffinity(0, sizeof(only), &only) != 0)
        return PROC_UNKNOWN;
    /* Asking for our own CPU time brings the scheduler's note up to date. */
    clock_ns(CLOCK_THREAD_CPUTIME_ID);
    const uint64_t now = read_last_run("/proc/thread-self/sched");
    sched_setaffinity(0, sizeof(allowed), &allowed);
    return now;
}

/* A sample of that CPU's clock. It is taken anew if the last one is from before `then`, unless that
 * was taken within SAMPLE_INTERVAL_NS. */
static struct clock_sample sample_after(size_t cpu, uint64_t then)
{
    static struct clock_sample samples[CPU_SETSIZE];

    if (cpu >= COUNT(samples))
        return (struct clock_sample){.value = PROC_UNKNOWN};
    struct clock_sample *sample = &samples[cpu];
    if ((sample->value < then || sample->value == PROC_UNKNOWN) &&
        monotonic_ns() - sample->taken_at > SAMPLE_INTERVAL_NS) {
        sample->value = read_clock_of_cpu(cpu);
        sample->taken_at = monotonic_ns();
    }
    return *sample;
}

uint64_t time_since_run(pid_t tid)
{
    const uint64_t then = read_last_run(proc_path(tid, "sched").text);
    struct task_stat stat;

    if (then == PROC_UNKNOWN || read_thread_stat(tid, &stat) != 0)
        return PROC_UNKNOWN;
    const struct clock_sample sample = sample_after(stat.field[STAT_CPU], then);
    if (sample.value == PROC_UNKNOWN)
        return PROC_UNKNOWN;
    /* The hypervisor may have stolen any amount of time since the sample, so the sample cannot date
     * a later moment. */
    if (sample.value < then)
        return 0;
    return sample.value - then + (monotonic_ns() - sample.taken_at);
}
