#include "ptime/job.h"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "cli/cli.h"
#include "microstates/children.h"

/* After --timeout: the time from SIGTERM to the first SIGKILL. */
#define GRACE_PERIOD NS_PER_SEC
/* The time between rounds of SIGKILL. */
#define KILL_INTERVAL (50 * NS_PER_MS)
/* The time from SIGTERM until we give up on descendants that do not die. */
#define KILL_TIMEOUT (5 * NS_PER_SEC)
/* How long we wait for descendants to die of the Ctrl-C that the command died of. */
#define INTERRUPT_TIMEOUT (200 * NS_PER_MS)
/* How long we wait, after a Ctrl-Z, for the command to restore the terminal and stop. */
#define STOP_TIMEOUT (5 * NS_PER_SEC)
/* When we first look whether the command has moved to another cgroup or to other CPUs. */
#define FIRST_LOOK (10 * NS_PER_MS)

enum { FORWARDED = 1 << 0, ENDS = 1 << 1, STOPS = 1 << 2 };

/* The terminal's signals go to the whole group, and so reach the command without us. */
static const struct {
    int signal, handling;
} awaited[] = {
    {SIGCHLD, 0},
    {SIGCONT, 0},
    {SIGINT, ENDS},
    {SIGQUIT, ENDS},
    {SIGTSTP, STOPS},
    {SIGTTIN, STOPS},
    {SIGTTOU, STOPS},
    {SIGUSR1, FORWARDED},
    {SIGUSR2, FORWARDED},
    {SIGALRM, FORWARDED},
    {SIGHUP, FORWARDED | ENDS},
    {SIGTERM, FORWARDED | ENDS},
};

struct wait_state {
    struct job *job;
    bool ended, interrupted; /* of the command */
    int stop_signal;         /* that we have been sent, and not yet obeyed */
    uint64_t stop_until, next_signal_at, next_look_at, give_up_at;
};

static sigset_t awaited_signals(void)
{
    sigset_t set;

    sigemptyset(&set);
    FOR_EACH(entry, awaited)
        sigaddset(&set, entry->signal);
    return set;
}

static bool has_children(void)
{
    siginfo_t info;
    return waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/* Runs in the child. A successful exec closes the gate; a failed one sends its errno through it. */
static _Noreturn void exec_command(const struct job *job)
{
    if (job->held)
        gate_await(job->gate);
    sigaction(SIGCHLD, &job->caller_sigchld, NULL);
    sigprocmask(SIG_SETMASK, &job->caller_mask, NULL);
    execvp(job->argv[0], job->argv);
    const int error = errno;
    send(job->gate, &error, sizeof(error), MSG_NOSIGNAL);
    exit_unstarted(error);
}

int job_create(struct job *job)
{
    const sigset_t signals = awaited_signals();

    if (has_children())
        list_children(&job->inherited);
    if (job->in_detail)
        job->earlier_io = account_of_reaped_io();
    if (prctl(PR_SET_CHILD_SUBREAPER, 1) != 0 && job->whole_tree)
        return fail_errno("cannot become the reaper");
    sigprocmask(SIG_BLOCK, &signals, &job->caller_mask);
    /* If SIGCHLD were ignored, the kernel would reap the command itself, and wait would fail. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &job->caller_sigchld);
    if (!job->held)
        command_span_begin(&job->watched);
    job->start = monotonic_ns();
    TRY(gate_fork(&job->pid, &job->gate));
    if (job->pid == 0)
        exec_command(job);
    return 0;
}

static int reap_child(struct wait_state *state, pid_t pid)
{
    struct job *job = state->job;
    const uint64_t lifetime = monotonic_ns() - job->start;
    struct account thread = job->in_detail ? account_of_main_thread(pid) : unknown_account();
    struct rusage usage;
    int status;

    if (wait4(pid, &status, 0, &usage) != pid)
        return fail_errno("wait");
    for (size_t i = 0; i < job->inherited.count; i++) {
        pid_t *inherited = job->inherited.items;
        if (inherited[i] == pid) {
            inherited[i] = inherited[--job->inherited.count];
            return 0;
        }
    }
    struct account account = account_of_rusage(&usage);
    /* If that thread had all of the CPU time, there was no other, and its latency is the whole. */
    if (account_cpu(&thread) >= account_cpu(&account))
        account.spent[SPENT_LAT] = thread.spent[SPENT_LAT];
    job->real = lifetime;
    if (pid == job->pid && !state->ended) {
        state->ended = true;
        job->status = status;
        thread.spent[SPENT_LIFETIME] = lifetime;
        if (account.spent[SPENT_LAT] != PROC_UNKNOWN) {
            account.spent[SPENT_LIFETIME] = lifetime;
            thread.spent[SPENT_USER] = account.spent[SPENT_USER];
            thread.spent[SPENT_SYS] = account.spent[SPENT_SYS];
        }
        account_settle(&thread);
        job->main_thread = thread;
        if (state->interrupted && WIFSIGNALED(status))
            state->give_up_at = monotonic_ns() + INTERRUPT_TIMEOUT;
    }
    account_settle(&account);
    account_add(&job->total, &account);
    job->max_rss = MAX(job->max_rss, (uint64_t)usage.ru_maxrss * 1024);
    strlcpy(account.program, thread.name, sizeof(account.program));
    return job->in_detail ? account_by_program(&job->reaped, &account) : 0;
}

/* Reaps each child that has ended. ECHILD if we have none left. */
static int reap_ended_children(struct wait_state *state)
{
    for (;;) {
        siginfo_t info = {0};

        if (waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) != 0)
            return errno == ECHILD ? ECHILD : fail_errno("wait");
        if (info.si_pid == 0)
            return 0;
        TRY(reap_child(state, info.si_pid));
    }
}

/* We stop when the command does, so that the shell sees what it would see without us. */
static void follow_stop(struct wait_state *state)
{
    siginfo_t info = {0};
    sigset_t only;

    if (!state->stop_signal || monotonic_ns() > state->stop_until)
        return;
    if (!state->ended &&
        (waitid(P_PID, (id_t)state->job->pid, &info, WSTOPPED | WNOHANG | WNOWAIT) != 0 ||
         info.si_pid == 0))
        return;
    sigemptyset(&only);
    sigaddset(&only, state->stop_signal);
    raise(state->stop_signal);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    sigprocmask(SIG_BLOCK, &only, NULL);
    state->stop_signal = 0;
}

static bool is_ignored(int signal)
{
    struct sigaction action;
    return sigaction(signal, NULL, &action) == 0 && action.sa_handler == SIG_IGN;
}

static void handle_signal(struct wait_state *state, const siginfo_t *info)
{
    const pid_t command = state->job->pid;
    int handling = 0;

    FOR_EACH(entry, awaited)
        if (entry->signal == info->si_signo)
            handling = entry->handling;
    if (info->si_signo == SIGCONT)
        state->stop_signal = 0;
    if (handling & STOPS) {
        state->stop_signal = info->si_signo;
        state->stop_until = monotonic_ns() + STOP_TIMEOUT;
    }
    if ((handling & ENDS) && !is_ignored(info->si_signo)) {
        state->interrupted = true;
        if (state->ended)
            state->give_up_at = MIN(state->give_up_at, monotonic_ns() + INTERRUPT_TIMEOUT);
    }
    /* A hang-up goes to the group too, unless we lead the session. */
    const bool command_got_it = info->si_code == SI_KERNEL
                                    ? info->si_signo == SIGHUP && getsid(0) != getpid()
                                    : info->si_pid == command;
    if ((handling & FORWARDED) && !state->ended && !command_got_it)
        kill(command, info->si_signo);
}

static void signal_job(const struct wait_state *state, int signal)
{
    const struct job *job = state->job;
    const uint64_t signalled = job->whole_tree ? signal_descendants(&job->inherited, signal) : 0;

    /* The command itself may be hidden in /proc, and so missed. A second SIGKILL does no harm. */
    if (!state->ended && (signalled == 0 || signalled == PROC_UNKNOWN || signal == SIGKILL))
        kill(job->pid, signal);
}

static void enforce_timeout(struct wait_state *state)
{
    const uint64_t now = monotonic_ns();

    if (now < state->next_signal_at)
        return;
    if (state->job->timed_out) {
        signal_job(state, SIGKILL);
        state->next_signal_at = now + KILL_INTERVAL;
        return;
    }
    state->job->timed_out = true;
    signal_job(state, SIGTERM);
    signal_job(state, SIGCONT);
    state->next_signal_at = now + GRACE_PERIOD;
    state->give_up_at = MIN(state->give_up_at, now + KILL_TIMEOUT);
}

/* A command that moves does so early as a rule, so each wait is twice as long as the last. */
static void look_for_move(struct wait_state *state)
{
    struct job *job = state->job;
    const uint64_t now = monotonic_ns();

    if (state->ended || now < state->next_look_at)
        return;
    command_span_follow(&job->watched, job->pid);
    state->next_look_at = now + (now - job->start);
}

static void await_signal(struct wait_state *state)
{
    const sigset_t signals = awaited_signals();
    const uint64_t until =
        MIN(state->next_signal_at, state->ended ? state->give_up_at : state->next_look_at);
    const struct timespec timeout = timespec_until(until);
    siginfo_t info;

    if (sigtimedwait(&signals, &info, until == FOREVER ? NULL : &timeout) > 0)
        handle_signal(state, &info);
}

static int wait_for_job(struct job *job)
{
    struct wait_state state = {.job = job,
                               .next_signal_at = job->timeout ? job->start + job->timeout : FOREVER,
                               .next_look_at = job->start + FIRST_LOOK,
                               .give_up_at = FOREVER};

    for (;;) {
        await_signal(&state);
        const int reap_result = reap_ended_children(&state);
        if (reap_result)
            return reap_result == ECHILD ? 0 : reap_result;
        const bool giving_up =
            state.ended && (!job->whole_tree || monotonic_ns() >= state.give_up_at);
        if (giving_up || (state.ended && job->inherited.count > 0)) {
            const uint64_t others = signal_descendants(&job->inherited, 0);
            if (giving_up || others == 0) {
                job->still_running = others;
                job->real = job->whole_tree ? monotonic_ns() - job->start : job->real;
                /* The last descendant may have ended since we last reaped. */
                const int last_result = others == 0 ? reap_ended_children(&state) : 0;
                return last_result == ECHILD ? 0 : last_result;
            }
        }
        follow_stop(&state);
        enforce_timeout(&state);
        look_for_move(&state);
    }
}

int job_run(struct job *job)
{
    AUTO_CLOSE const int gate = job->gate;
    int error;

    if (job->held) {
        command_span_begin(&job->watched);
        job->start = monotonic_ns();
        /* If it has been killed meanwhile, its wait status says so. */
        gate_open(gate);
    }
    TRY(wait_for_job(job));
    command_span_end(&job->watched, &job->span);
    if (recv(gate, &error, sizeof(error), MSG_DONTWAIT) == sizeof(error))
        return fail_unstarted(error);
    if (job->in_detail) {
        struct account io = account_of_reaped_io();
        account_subtract(&io, &job->earlier_io);
        for (int i = SPENT_READ_CALLS; i <= SPENT_WRITE_BYTES; i++)
            job->total.spent[i] = io.spent[i];
    }
    return 0;
}

void job_deinit(struct job *job)
{
    command_span_deinit(&job->watched);
    vector_deinit(&job->reaped);
    vector_deinit(&job->inherited);
}

void exit_with_wait_status(int status)
{
    if (WIFSIGNALED(status))
        die_by_signal(WTERMSIG(status));
    exit(WEXITSTATUS(status));
}
