/*
 * PTRACE_SEIZE waits for an exec to finish, and an exec waits until the tracer has waited for the
 * threads that it kills. No signal breaks that deadlock, so while the controller's thread is stuck
 * in a seize, a second thread of ours waits for those threads.
 *
 * This has nothing to do with procctl's reapers (subreaper.c) or with preap (collect.c).
 */
#include <sys/wait.h>

#include "control/exec_unblocker.h"
#include "control/internal.h"

enum { STALL_MS = 10 };

static int reap_if_ended(int tid, const char *name, void *context)
{
    const struct exec_unblocker *unblocker = context;
    const int flags = WEXITED | WNOHANG | (int)__WCLONE;
    siginfo_t info = {0};

    (void)name;
    if (tid != unblocker->pid && waitid(P_PID, (id_t)tid, &info, flags | WNOWAIT) == 0 &&
        info.si_pid != 0 && waitid_tells_of_end(&info))
        waitid(P_PID, (id_t)tid, &info, flags);
    return 0;
}

static bool is_told_to_stop(struct exec_unblocker *unblocker)
{
    const uint64_t deadline = deadline_after(STALL_MS);
    const struct timespec until = {(time_t)(deadline / NS_PER_SEC), (long)(deadline % NS_PER_SEC)};

    return sem_clockwait(&unblocker->stop, CLOCK_MONOTONIC, &until) == 0;
}

static void *reap_when_stalled(void *context)
{
    struct exec_unblocker *unblocker = context;
    const struct proc_path path = proc_path(unblocker->pid, "task");

    for (pid_t before = 0; !is_told_to_stop(unblocker); before = unblocker->seizing) {
        if (before == 0 || before != unblocker->seizing)
            continue;
        AUTO_CLOSE const int tasks = open(path.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (tasks >= 0)
            walk_numbered(tasks, reap_if_ended, unblocker);
    }
    return NULL;
}

void exec_unblocker_start(struct exec_unblocker *unblocker, pid_t pid)
{
    if (unblocker->pid)
        return;
    unblocker->pid = pid;
    sem_init(&unblocker->stop, 0, 0);
    /* If no thread can be started, the small risk of a deadlock is better than no attach. */
    unblocker->running = OPTIONAL(start_thread_with_signals_blocked(
                             &unblocker->thread, reap_when_stalled, unblocker)) == 0;
}

void exec_unblocker_stop(struct exec_unblocker *unblocker)
{
    if (!unblocker->running)
        return;
    sem_post(&unblocker->stop);
    pthread_join(unblocker->thread, NULL);
}
