/*
 * The helper process that does the controlling. If a tracer is killed in the middle of a stop, the
 * kernel lets the tracee go as it is. So the process that users see and kill is not the tracer.
 *
 * The helper is suspended for as long as a SIGTSTP, which it blocks, is pending for it. The kernel
 * discards that when SIGCONT comes, and the other way round, so neither is ever read.
 */
#include "control/guard.h"

#include <poll.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <termios.h>

#include "control/internal.h"
#include "kernel/pidfd.h"

enum { CALLERS_DESCRIPTORS = 3 }; /* let_go_fd, and two for signals */

/* In memory that the two share. */
struct guard_outcome {
    bool in_other_namespace;
    bool finished;
    int result;
    int shortage;            /* that kept the helper from starting its work */
    atomic_bool cannot_stop; /* the caller's group is orphaned, so the kernel will not stop it */
};

static struct {
    int fd; /* -1 outside a helper */
    int ending_fd, suspension_fd, continue_fd;
    int let_go_fd; /* an eventfd, by which a suspended helper lets its caller stop */
    enum guard_stops manner;
    sigset_t stops; /* those that the caller follows */
    struct guard_outcome *outcome;
    sigset_t caller_mask;
    pid_t caller_group;
} guard = {.fd = -1, .ending_fd = -1, .suspension_fd = -1, .continue_fd = -1, .let_go_fd = -1};

static bool is_readable(int fd)
{
    struct pollfd request = {.fd = fd, .events = POLLIN};
    return fd >= 0 && poll(&request, 1, 0) == 1;
}

static sigset_t set_of(int signal)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, signal);
    return set;
}

static int watch_signals(sigset_t set)
{
    return signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
}

int proc_guard_fd(void)
{
    return guard.fd;
}

bool guard_cancelled(void)
{
    return is_readable(guard.fd);
}

void guard_follow_stops(enum guard_stops manner)
{
    guard.manner = manner;
}

enum guard_stops guard_manner(void)
{
    return guard.manner;
}

int guard_ending_fd(void)
{
    return guard.ending_fd;
}

int guard_suspension_fd(void)
{
    return guard.suspension_fd;
}

bool guard_is_ending(void)
{
    return is_readable(guard.ending_fd);
}

bool guard_is_suspended(void)
{
    return is_readable(guard.suspension_fd);
}

bool guard_await_continue(bool has_let_go)
{
    struct pollfd fds[] = {{.fd = guard.ending_fd, .events = POLLIN},
                           {.fd = guard.continue_fd, .events = POLLIN}};

    while (!guard_is_ending() && guard_is_suspended()) {
        if (has_let_go)
            eventfd_write(guard.let_go_fd, 1);
        poll(fds, COUNT(fds), -1);
    }
    return !guard_is_ending();
}

/* The kernel cannot apply tostop for us: the helper is always in the background, and so blocks
 * SIGTTOU. Nothing is done with a command, which may give the terminal to a group of its own; its
 * job is then not the one to stop. */
void guard_heed_tostop(int terminal)
{
    struct termios modes;

    if (guard.suspension_fd < 0 || guard.manner == GUARD_WITH_COMMAND || guard.caller_group <= 1 ||
        sigismember(&guard.stops, SIGTTOU) != 1 || guard.outcome->cannot_stop ||
        tcgetattr(terminal, &modes) != 0 || !(modes.c_lflag & TOSTOP))
        return;
    const pid_t foreground = tcgetpgrp(terminal);
    if (foreground <= 0 || foreground == guard.caller_group || guard_is_suspended() ||
        guard_is_ending())
        return;
    kill(getpid(), SIGTSTP);
    kill(-guard.caller_group, SIGTTOU);
}

/*
 * A spared thread stays attached after the release, until its call ends. The command's own end must
 * be left for waitpid(), so the wait is here, and only what has happened is asked for.
 */
static void serve_spared_threads(int pidfd)
{
    enum { POLL_MS = 20 };
    struct pollfd fds[] = {{.fd = pidfd, .events = POLLIN},
                           {.fd = guard.fd, .events = POLLIN},
                           {.fd = -1, .events = POLLIN}};
    const struct proc_event *event;

    if (tracer_thread_count() == 0)
        return;
    if (proc_event_fd(&fds[2].fd) != 0)
        fds[2].fd = -1;
    for (int error = 0; error != ECHILD && tracer_thread_count() > 0;
         error = proc_next_event(0, &event))
        if (poll(fds, COUNT(fds), POLL_MS) > 0 && (fds[0].revents || fds[1].revents))
            return;
}

void await_command(pid_t pid, int *wait_status)
{
    AUTO_CLOSE const int directory = open_proc_dir(pid);
    AUTO_CLOSE const int pidfd = open_exit_fd(pid, directory);
    struct pollfd fds[] = {{.fd = pidfd, .events = POLLIN}, {.fd = guard.fd, .events = POLLIN}};

    if (pidfd < 0)
        return;
    serve_spared_threads(pidfd);
    if (TEMP_FAILURE_RETRY(poll(fds, COUNT(fds), -1)) > 0 && fds[0].revents)
        waitpid(pid, wait_status, 0);
}

void guard_leave(void)
{
    if (guard.fd < 0)
        return;
    if (guard.caller_group > 0)
        setpgid(0, guard.caller_group);
    sigprocmask(SIG_SETMASK, &guard.caller_mask, NULL);
}

/* Leaves out those that the caller ignores, as under nohup. */
static sigset_t heeded(const int *signals, size_t count)
{
    struct sigaction action;
    sigset_t set;

    sigemptyset(&set);
    for (size_t i = 0; i < count; i++)
        if (sigaction(signals[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&set, signals[i]);
    return set;
}

static bool follows_stops(void)
{
    return guard.let_go_fd >= 0;
}

/* Blocks what the caller waits for while the helper works, and returns the signals that end it. */
static sigset_t hold_signals(void)
{
    static const int ending[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    static const int stopping[] = {SIGTSTP, SIGTTIN, SIGTTOU};
    const sigset_t endings = heeded(ending, COUNT(ending));

    pthread_sigmask(SIG_BLOCK, &endings, &guard.caller_mask);
    guard.stops = heeded(stopping, COUNT(stopping));
    FOR_EACH(signal, stopping)
        if (sigismember(&guard.caller_mask, *signal) == 1)
            sigdelset(&guard.stops, *signal);
    if (guard.manner != GUARD_GOES_ON && sigismember(&guard.stops, SIGTSTP) == 1)
        guard.let_go_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (follows_stops()) {
        sigset_t held = guard.stops;

        sigaddset(&held, SIGCONT);
        pthread_sigmask(SIG_BLOCK, &held, NULL);
    }
    return endings;
}

static bool watch_requests(sigset_t endings)
{
    guard.fd = guard.ending_fd = watch_signals(endings);
    if (!follows_stops())
        return guard.fd >= 0;
    guard.suspension_fd = watch_signals(set_of(SIGTSTP));
    guard.continue_fd = watch_signals(set_of(SIGCONT));
    sigaddset(&endings, SIGTSTP);
    if (guard.manner == GUARD_CANCELS)
        guard.fd = watch_signals(endings);
    return guard.fd >= 0 && guard.ending_fd >= 0 && guard.suspension_fd >= 0 &&
           guard.continue_fd >= 0;
}

static void become_helper(pid_t caller, sigset_t endings)
{
    static const int also_held[] = {SIGPIPE, SIGXFSZ, SIGTTOU, SIGTSTP, SIGHUP, SIGINT, SIGQUIT};
    const unsigned mark = shortage_count();

    sigaddset(&endings, SIGTERM);
    const bool watches = watch_requests(endings);
    guard.outcome->shortage = shortage_since(mark, 0);
    FOR_EACH(signal, also_held)
        sigaddset(&endings, *signal);
    sigprocmask(SIG_BLOCK, &endings, NULL);
    /* Out of the way of a signal to the caller's group, and of a kill by the caller's name. */
    guard.caller_group = getpgrp();
    if (guard.caller_group > 0)
        setpgid(0, 0);
    prctl(PR_SET_NAME, GUARD_NAME);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    guard.outcome->in_other_namespace = getppid() == 0;
    if (!watches || getppid() != caller)
        _exit(EXIT_FAILURE);
}

/* Runs in the caller when a stop signal is pending for it. The signal is left pending until the
 * helper is ready, so that a SIGCONT that comes meanwhile cancels it. */
static void stop_with_helper(pid_t helper, int pidfd)
{
    enum { COMMAND_MS = 100, LET_GO_MS = 1000 };
    struct pollfd fds[] = {{.fd = pidfd, .events = POLLIN},
                           {.fd = guard.let_go_fd, .events = POLLIN}};
    const bool has_command = guard.manner == GUARD_WITH_COMMAND;
    eventfd_t stale;
    sigset_t pending;

    eventfd_read(guard.let_go_fd, &stale);
    /* A command has the signal too. It gets a moment to stop, and the helper to report that. */
    if (has_command)
        poll(fds, 1, COMMAND_MS);
    kill(helper, SIGTSTP);
    if (!has_command)
        poll(fds, COUNT(fds), LET_GO_MS);
    pthread_sigmask(SIG_UNBLOCK, &guard.stops, NULL);
    pthread_sigmask(SIG_BLOCK, &guard.stops, NULL);
    sigpending(&pending);
    sigandset(&pending, &pending, &guard.stops);
    if (!sigisemptyset(&pending) || (sigpending(&pending) == 0 && sigismember(&pending, SIGCONT)))
        return;
    guard.outcome->cannot_stop = true;
    kill(helper, SIGCONT);
}

/* Returns the first signal that ended the work, or 0. An ending is read before a SIGCONT that came
 * with it, so that the helper does not attach again only to finish. */
static int pass_signals_on(int signals, pid_t helper, unsigned flags)
{
    struct signalfd_siginfo received;
    int first = 0;

    while (signals >= 0 && read(signals, &received, sizeof(received)) == sizeof(received)) {
        if (received.ssi_signo == SIGCONT) {
            kill(helper, SIGCONT);
        } else if (!(flags & PROC_GUARD_IGNORE_TERMINAL) || received.ssi_code != SI_KERNEL) {
            first = first ? first : (int)received.ssi_signo;
            kill(helper, SIGTERM);
        }
    }
    return first;
}

/* Returns the first signal that was passed on, or 0. */
static int supervise_helper(pid_t helper, sigset_t passed, unsigned flags)
{
    enum { WITHOUT_PIDFD_MS = 10 };
    if (follows_stops())
        sigaddset(&passed, SIGCONT);
    AUTO_CLOSE const int signals = watch_signals(passed);
    AUTO_CLOSE const int stops = follows_stops() ? watch_signals(guard.stops) : -1;
    AUTO_CLOSE const int pidfd = OPTIONAL(pidfd_open(helper, 0));
    struct pollfd fds[] = {{.fd = pidfd, .events = POLLIN},
                           {.fd = signals, .events = POLLIN},
                           {.fd = stops, .events = POLLIN}};
    siginfo_t ended = {0};
    int first = 0;

    while (waitid(P_PID, (id_t)helper, &ended, WEXITED | WNOHANG | WNOWAIT) == 0 &&
           ended.si_pid == 0) {
        poll(fds, COUNT(fds), pidfd < 0 ? WITHOUT_PIDFD_MS : -1);
        const int received = pass_signals_on(signals, helper, flags);

        first = first ? first : received;
        if (is_readable(stops))
            stop_with_helper(helper, pidfd);
    }
    return first;
}

static int wait_for_helper(pid_t helper, const struct guard_outcome *outcome, int *result)
{
    int status = 0;
    const bool reaped = TEMP_FAILURE_RETRY(waitpid(helper, &status, 0)) == helper;

    if (note_shortage(outcome->shortage))
        return fail_shortage();
    if (outcome->in_other_namespace)
        return fail(EINVAL, "our children are born in another pid namespace than ours; give "
                            "unshare --fork, or leave out nsenter's --no-fork");
    if (!outcome->finished && !(reaped && WIFEXITED(status)))
        return fail(ECHILD, "the helper process was killed by %s",
                    reaped ? proc_signal_name(NULL, WTERMSIG(status)) : "a signal");
    *result = outcome->finished ? outcome->result : WEXITSTATUS(status);
    return 0;
}

int guard_fork(unsigned flags, int *result, int *signal)
{
    const pid_t caller = getpid();

    if (guard.fd >= 0 || (flags & ~(unsigned)PROC_GUARD_IGNORE_TERMINAL))
        return fail(EINVAL, "already in a helper, or unknown flags");
    /* Once the helper runs, we must be able to pass signals on to it. */
    TRY(require_descriptors(CALLERS_DESCRIPTORS));
    struct guard_outcome *outcome =
        mmap(NULL, sizeof(*outcome), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (outcome == MAP_FAILED)
        return fail_memory();
    guard.outcome = outcome;

    const sigset_t endings = hold_signals();
    const pid_t helper = fork();
    if (helper == 0) {
        become_helper(caller, endings);
        return 0;
    }
    int error = helper < 0 ? fail_errno("cannot start the helper process") : 0;
    if (!error) {
        *signal = supervise_helper(helper, endings, flags);
        error = wait_for_helper(helper, outcome, result);
    }
    pthread_sigmask(SIG_SETMASK, &guard.caller_mask, NULL);
    cleanup_close(&guard.let_go_fd);
    guard.let_go_fd = -1;
    munmap(outcome, sizeof(*outcome));
    return error;
}

int proc_guard(int (*work)(void *), void *context, unsigned flags, int *result, int *signal)
{
    TRY(BLAME_SHORTAGE(guard_fork(flags, result, signal)));
    if (guard.fd < 0)
        return 0;
    guard.outcome->result = work(context);
    release_before_exit();
    guard.outcome->finished = true;
    _exit(EXIT_SUCCESS);
}
