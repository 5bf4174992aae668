/*
 * PTRACE_SEIZE waits for an exec to finish, and an exec waits until the tracer has reaped the other
 * threads. No signal breaks that deadlock, so a second thread reaps while the first is stuck.
 */
#include <sys/wait.h>

#include "control/exec_unblocker.h"
#include "control/internal.h"
#include "control/wait.h"

enum { STALL_MS = 10 };

static int reap_if_ended(int tid, const char *name, void *context)
{
    const struct reaper *reaper = context;
    const int flags = WEXITED | WNOHANG | (int)__WCLONE;
    siginfo_t info = {0};

    (void)name;
    if (tid != reaper->pid && waitid(P_PID, (id_t)tid, &info, flags | WNOWAIT) == 0 &&
        info.si_pid != 0 && tells_of_end(&info))
        waitid(P_PID, (id_t)tid, &info, flags);
    return 0;
}

static bool is_dismissed(struct reaper *reaper)
{
    const uint64_t deadline = deadline_after(STALL_MS);
    const struct timespec until = {(time_t)(deadline / NS_PER_SEC), (long)(deadline % NS_PER_SEC)};

    return sem_clockwait(&reaper->dismissed, CLOCK_MONOTONIC, &until) == 0;
}

static void *reap_when_stalled(void *context)
{
    struct reaper *reaper = context;
    const struct proc_path path = proc_path(reaper->pid, "task");

    for (pid_t before = 0; !is_dismissed(reaper); before = reaper->seizing) {
        if (before == 0 || before != reaper->seizing)
            continue;
        AUTO_CLOSE const int tasks = open(path.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (tasks >= 0)
            walk_numbered(tasks, reap_if_ended, reaper);
    }
    return NULL;
}

void start_reaper(struct reaper *reaper, pid_t pid)
{
    if (reaper->pid)
        return;
    reaper->pid = pid;
    sem_init(&reaper->dismissed, 0, 0);
    /* With no thread to be had, the small risk is better than no attach. */
    reaper->running = OPTIONAL(start_quiet_thread(&reaper->thread, reap_when_stalled, reaper)) == 0;
}

void stop_reaper(struct reaper *reaper)
{
    if (!reaper->running)
        return;
    sem_post(&reaper->dismissed);
    pthread_join(reaper->thread, NULL);
}
