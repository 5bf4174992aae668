/* stopwatch WHAT PID: prints the milliseconds that one piece of control takes, for the benchmark.
 */
#include <dirent.h>
#include <err.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "util/util.h"

enum { MOST_THREADS = 4096, EVENTS = 10000 };

static void check(int error)
{
    if (error)
        errx(1, "%s", proc_error());
}

/* The least that stops every thread at once and lets them go. */
static uint64_t bare_stop(pid_t pid)
{
    static pid_t tids[MOST_THREADS];
    const uint64_t began = monotonic_ns();
    size_t count = 0;
    char path[64];

    snprintf(path, sizeof(path), "/proc/%d/task", pid);
    DIR *tasks = opendir(path);
    if (!tasks)
        err(1, "%s", path);
    for (const struct dirent *entry; count < COUNT(tids) && (entry = readdir(tasks));)
        if ((tids[count] = (pid_t)strtol(entry->d_name, NULL, 10)) > 0)
            count++;
    closedir(tasks);
    for (size_t i = 0; i < count; i++)
        if (ptrace(PTRACE_SEIZE, tids[i], 0, 0) != 0 ||
            ptrace(PTRACE_INTERRUPT, tids[i], 0, 0) != 0)
            err(1, "seize");
    for (size_t i = 0; i < count; i++)
        waitpid(tids[i], NULL, __WALL);
    for (size_t i = 0; i < count; i++)
        if (ptrace(PTRACE_DETACH, tids[i], 0, 0) != 0)
            err(1, "detach");
    return monotonic_ns() - began;
}

static struct proc *take_stopped(pid_t pid)
{
    struct proc *proc;

    check(proc_open_pid(pid, 0, &proc));
    check(proc_attach(proc, 0));
    check(proc_stop(proc, 0, -1));
    return proc;
}

static uint64_t our_stop(pid_t pid)
{
    const uint64_t began = monotonic_ns();

    proc_close(take_stopped(pid));
    return monotonic_ns() - began;
}

static void follow(int events)
{
    for (const struct proc_event *event; events > 0; events--) {
        check(proc_next_event(-1, &event));
        check(proc_run(event->proc, event->tid, 0));
    }
}

/* One thread makes calls, and the others sleep. */
static uint64_t events(pid_t pid)
{
    struct proc *proc = take_stopped(pid);
    struct proc_set calls = {0};

    proc_set_add(&calls, proc_call_id("getppid"));
    check(proc_set_modes(proc, PROC_ASYNC));
    check(proc_trace_entries(proc, &calls));
    check(proc_trace_exits(proc, &calls));
    check(proc_run(proc, 0, 0));
    /* Meanwhile the others go back to sleep. */
    follow(EVENTS / 5);

    const uint64_t began = monotonic_ns();
    follow(EVENTS);
    const uint64_t spent = monotonic_ns() - began;
    proc_close(proc);
    return spent;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        uint64_t (*time)(pid_t);
    } pieces[] = {{"bare", bare_stop}, {"stop", our_stop}, {"events", events}};

    FOR_EACH(piece, pieces) {
        if (argc == 3 && equal(piece->name, argv[1])) {
            printf("%.3f\n", (double)piece->time((pid_t)strtol(argv[2], NULL, 10)) / NS_PER_MS);
            return 0;
        }
    }
    errx(2, "usage: stopwatch bare|stop|events PID");
}
