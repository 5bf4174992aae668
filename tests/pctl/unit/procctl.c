/* The settings of procctl(2), on the caller and on a child. It prints what it finds. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "tests/targets/target.h"
#include "util/util.h"

#define check(call) ((call) == 0 ? (void)0 : errx(1, "%s: %s", #call, proc_error()))

static void own_settings(char **arguments)
{
    pid_t state;
    int signal;
    bool enabled;

    (void)arguments;
    check(proc_set_tracing(NULL, PROC_TRACING_DISABLE));
    check(proc_get_tracing(NULL, &state));
    say("disabled %d %d", state, prctl(PR_GET_DUMPABLE));
    check(proc_set_tracing(NULL, PROC_TRACING_ENABLE));
    check(proc_get_tracing(NULL, &state));
    say("enabled %d %d", state, prctl(PR_GET_DUMPABLE));
    check(proc_set_pdeathsig(NULL, SIGHUP));
    check(proc_get_pdeathsig(NULL, &signal));
    say("signal %d", signal);
    say("refused %s %s %s %s %s",
        proc_errno_name(proc_set_tracing(NULL, PROC_TRACING_DISABLE_EXEC)),
        proc_errno_name(proc_set_pdeathsig(NULL, NSIG)),
        proc_errno_name(proc_protect(NULL, 1U << 9, NULL, NULL)),
        proc_errno_name(proc_set_trapcap(NULL, true)),
        proc_errno_name(proc_get_trapcap(NULL, &enabled)));
}

static pid_t start_sleeper(void)
{
    const pid_t child = must(fork());

    if (child == 0)
        wait_for_ever();
    return child;
}

/* Whether the orphan of a child comes to us. It ends when the pipe is closed. */
static bool adopts(void)
{
    int gate[2];
    char byte;

    must(pipe(gate));
    const pid_t child = must(fork());
    if (child == 0) {
        close(gate[1]);
        _exit(must(fork()) == 0 && read(gate[0], &byte, 1) < 0);
    }
    must(waitpid(child, NULL, 0));
    close(gate[0]);
    close(gate[1]);
    return wait(NULL) > 0;
}

static void own_reaping(char **arguments)
{
    AUTO_PROC struct proc *self = NULL;
    const struct proc_reaper *status;
    const struct proc_reap_kill *outcome;
    int ending;

    (void)arguments;
    say("at first %s %d", proc_errno_name(proc_reap_release()), adopts());
    check(proc_reap_acquire());
    say("acquired %s %d", proc_errno_name(proc_reap_acquire()), adopts());

    const pid_t child = start_sleeper();
    check(proc_open_pid(getpid(), 0, &self));
    check(proc_reap_status(self, 0, &status));
    say("status %d %d %d", status->owned, status->reaper == getpid(), status->child == child);
    say("refused %s %s %s %s %s", proc_errno_name(proc_reap_status(self, 1U << 9, &status)),
        proc_errno_name(proc_reap_kill(self, 0, 0, 0, &outcome)),
        proc_errno_name(proc_reap_kill(self, SIGKILL, 1U << 9, 0, &outcome)),
        proc_errno_name(proc_reap_kill(
            self, SIGKILL, PROC_REAP_KILL_CHILDREN | PROC_REAP_KILL_SUBTREE, child, &outcome)),
        proc_errno_name(proc_reap_kill(self, SIGKILL, PROC_REAP_KILL_SUBTREE, getpid(), &outcome)));
    check(proc_reap_kill(self, SIGTERM, 0, 0, &outcome));
    must(waitpid(child, &ending, 0));
    say("killed %d %d", (int)outcome->killed, WTERMSIG(ending));
    check(proc_reap_release());
    say("released %d", adopts());
}

static int change_other(void *arguments)
{
    AUTO_PROC struct proc *proc = NULL;
    pid_t state;
    int before;
    int after;

    check(proc_open(*(char **)arguments, 0, &proc));
    check(proc_attach(proc, 0));
    check(proc_get_pdeathsig(proc, &before));
    check(proc_set_pdeathsig(proc, SIGUSR2));
    check(proc_get_pdeathsig(proc, &after));
    say("signal %d %d", before, after);
    check(proc_get_tracing(proc, &state));
    say("traced %s", state > 0 ? "yes" : "no");
    return 0;
}

static void other_settings(char **arguments)
{
    int result;
    int signal;

    check(proc_guard(change_other, arguments, 0, &result, &signal));
    exit(result);
}

/* Of its calls, one fails by itself, one is denied by an error, and one by a signal. */
static _Noreturn void run_in_sandbox(int gate)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_chdir, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_umask, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    char go;

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT(steps), steps}));
    signal(SIGSYS, _exit);
    must(read(gate, &go, 1));
    syscall(SYS_close, -1);
    syscall(SYS_chdir, "/");
    syscall(SYS_umask, 0);
    _exit(1);
}

static void denials(char **arguments)
{
    AUTO_PROC struct proc *proc = NULL;
    const struct proc_event *event;
    bool enabled;
    int gate[2];

    must(pipe(gate));
    const pid_t child = must(fork());
    if (child == 0) {
        close(gate[1]);
        run_in_sandbox(gate[0]);
    }
    check(proc_open_pid(child, 0, &proc));
    check(proc_attach(proc, 0));
    check(proc_set_trapcap(proc, true));
    check(proc_set_trapcap(proc, equal(arguments[0], "on")));
    check(proc_get_trapcap(proc, &enabled));
    say("enabled %d", enabled);
    /* So that the setting is in force before the child goes on. */
    check(proc_stop(proc, 0, -1));
    close(gate[1]);
    for (;;) {
        check(proc_run(proc, 0, 0));
        check(proc_next_event(-1, &event));
        if (event->notice != PROC_NOTICE_STOPPED)
            break;
        if (event->status->why == PROC_WHY_SYSEXIT)
            say("%s %s", event->status->call->name, proc_errno_name(event->status->call->error));
        else
            say("%s", proc_signal_name(proc, event->status->what));
    }
    say("exit %d", WEXITSTATUS(event->value));
}

SCENARIOS({"own", own_settings}, {"reaping", own_reaping}, {"other", other_settings},
          {"denials", denials})
