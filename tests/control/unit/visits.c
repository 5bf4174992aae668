/* visits KIND PID COUNT: takes control of a process over and over, faster than a script could. */
#include <err.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "util/util.h"

enum { PATIENCE_MS = 10000 };

static pid_t target;
static long round_number;

static void check(int error, const char *action)
{
    if (error)
        errx(1, "visit %ld: %s: %s", round_number, action, proc_error());
}

/* Whether a live thread's status has a line that begins with `key` and goes on with none of `good`.
 */
static bool any_thread_differs(const char *key, const char *good)
{
    bool differs = false;
    char text[256];
    glob_t paths;

    snprintf(text, sizeof(text), "/proc/%d/task/*/status", target);
    if (glob(text, GLOB_NOSORT, NULL, &paths) != 0)
        return false;
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        FILE *file = fopen(paths.gl_pathv[i], "r");

        while (file && fgets(text, sizeof(text), file) && !strstr(text, "(zombie)") &&
               !strstr(text, "(dead)"))
            differs |= strncmp(text, key, strlen(key)) == 0 && !strchr(good, text[strlen(key)]);
        if (file)
            fclose(file);
    }
    globfree(&paths);
    return differs;
}

static bool has_died(void)
{
    struct pollfd process = {.fd = pidfd_open(target, 0), .events = POLLIN};
    const bool died = process.fd < 0 ? errno == ESRCH : poll(&process, 1, 0) == 1;

    close(process.fd);
    return died;
}

static void expect_released(void)
{
    if (any_thread_differs("TracerPid:\t", "0"))
        errx(1, "visit %ld: a thread is still traced", round_number);
    if (has_died())
        errx(1, "visit %ld: the process has died", round_number);
}

static struct proc *take(void)
{
    struct proc *proc;

    check(proc_open_pid(target, 0, &proc), "open");
    check(proc_attach(proc, 0), "attach");
    return proc;
}

static void stop_once(void)
{
    struct proc *proc = take();

    check(proc_stop(proc, 0, PATIENCE_MS), "stop");
    if (any_thread_differs("State:\t", "t"))
        errx(1, "visit %ld: a thread is not stopped", round_number);
    proc_close(proc);
    expect_released();
}

/* Releases before, during or after the step. */
static void step_once(void)
{
    struct proc *proc = take();

    check(proc_stop(proc, 0, PATIENCE_MS), "stop");
    check(proc_run(proc, 0, PROC_RUN_STEP), "step");
    if (round_number % 2)
        usleep((useconds_t)(random() % 100));
    proc_close(proc);
}

/* As a tool would: it stops the process, or follows its calls, signals and children. */
static int visit(void *unused)
{
    struct proc *proc = take();
    const struct proc_event *event;
    struct proc_set all;

    (void)unused;
    if (round_number % 2) {
        proc_stop(proc, 0, PATIENCE_MS);
        return 0;
    }
    proc_set_fill(&all);
    proc_set_modes(proc, PROC_ASYNC | PROC_FORK);
    proc_trace_signals(proc, &all);
    proc_trace_entries(proc, &all);
    proc_trace_exits(proc, &all);
    for (int left = 30; left > 0 && proc_next_event(1, &event) == 0; left--)
        if (event->notice == PROC_NOTICE_STOPPED)
            proc_run(event->proc, event->tid, 0);
    return 0;
}

/* Two visitors in three are killed, at a moment within the time that a whole visit took. */
static void visit_and_kill(void)
{
    static uint64_t whole_ns = NS_PER_MS;
    const uint64_t began = monotonic_ns();
    const bool spared = round_number % 3 == 0;
    const pid_t visitor = fork();
    int status;

    if (visitor == 0) {
        int result = 1;
        int signal;

        check(proc_guard(visit, NULL, 0, &result, &signal), "guard");
        _exit(result);
    }
    if (visitor < 0)
        err(1, "fork");
    if (!spared) {
        usleep((useconds_t)((uint64_t)random() % whole_ns / 1000));
        kill(visitor, SIGKILL);
    }
    /* An orphaned helper becomes our child. It exits with 1 if it was orphaned before it began. */
    for (pid_t ended; (ended = wait(&status)) > 0;)
        if (ended == visitor ? WIFEXITED(status) && status != 0 : WIFSIGNALED(status))
            errx(1, "visit %ld ended with status %#x", round_number, status);
    if (spared)
        whole_ns = monotonic_ns() - began;
    expect_released();
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*pay)(void);
    } kinds[] = {{"stops", stop_once}, {"steps", step_once}, {"killed", visit_and_kill}};

    prctl(PR_SET_CHILD_SUBREAPER, 1);
    FOR_EACH(kind, kinds) {
        if (argc != 4 || !equal(kind->name, argv[1]))
            continue;
        target = (pid_t)strtol(argv[2], NULL, 10);
        for (; round_number < strtol(argv[3], NULL, 10); round_number++)
            kind->pay();
        return 0;
    }
    errx(2, "usage: visits stops|steps|killed PID COUNT");
}
