/* kill, unkill and hold. */
#include <signal.h>

#include "companions/pctl/pctl.h"
#include "control/changes.h"

static int wanted_signal;
static struct proc_set listed;

void parse_kill(char *const *words)
{
    wanted_signal = parse_signal(words[0]);
}

static int kill_thread(struct proc *proc, pid_t tid)
{
    return proc_kill(proc, tid, wanted_signal);
}

int send_signal(struct proc *proc, const struct proc_psinfo *info)
{
    if (info->zombie || info->system)
        return fail(info->zombie ? ESRCH : EINVAL, "it is a %s, which takes no signals",
                    info->zombie ? "zombie" : "kernel thread");
    if (cli.json)
        put_signal("signal", proc, wanted_signal);
    return act_on_named_threads(proc, proc, kill_thread);
}

void parse_unkill(char *const *words)
{
    parse_kill(words);
    if (wanted_signal == SIGKILL)
        usage_error("SIGKILL cannot be deleted");
}

static int unkill_thread(struct proc *proc, pid_t tid)
{
    return proc_unkill(proc, tid, wanted_signal);
}

static int unkill(struct proc *operand, struct proc *stopped)
{
    return act_on_named_threads(operand, stopped, unkill_thread);
}

int delete_signal(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    if (cli.json)
        put_signal("signal", proc, wanted_signal);
    return with_process_stopped(proc, unkill);
}

static bool can_be_held(int signal)
{
    return signal != SIGKILL && signal != SIGSTOP;
}

/* The C library's own come before SIGRTMIN. A thread that held them would hang a setuid(). */
static bool is_among_all(int signal)
{
    return can_be_held(signal) &&
           (signal <= SIGSYS || signal >= SIGRTMIN || option_is_given(OPTION_REMOVE));
}

static void take_signal(const char *word)
{
    const int signal = parse_signal(word);

    if (!can_be_held(signal))
        usage_error("%s cannot be held", proc_signal_name(NULL, signal));
    proc_set_add(&listed, signal);
}

void parse_hold(char *const *words)
{
    if (equal(words[0], "all")) {
        for (int signal = 1; signal < NSIG; signal++)
            if (is_among_all(signal))
                proc_set_add(&listed, signal);
    } else if (!equal(words[0], "none")) {
        parse_comma_list(words[0], take_signal);
    }
}

static int hold_in_thread(struct proc *stopped, pid_t tid)
{
    struct proc_set old;

    TRY(proc_held_signals(stopped, tid, &old));
    struct proc_set new = option_is_given(OPTION_EXACTLY) ? (struct proc_set){0} : old;

    for (int signal = 0; (signal = proc_set_next(&listed, signal)) > 0;)
        (option_is_given(OPTION_REMOVE) ? proc_set_remove : proc_set_add)(&new, signal);
    TRY(proc_hold_signals(stopped, tid, &new));
    if (cli.json) {
        open_object(NULL);
        put_int("tid", tid);
        put_signals("old_sigmask", stopped, &old);
        put_signals("sigmask", stopped, &new);
        close_group();
    }
    return 0;
}

static int hold_while_stopped(struct proc *operand, struct proc *stopped)
{
    AUTO_VECTOR struct vector tids = {0};

    TRY(list_user_threads(operand, &tids));
    if (cli.json)
        open_array("threads");
    FOR_EACH_IN(const pid_t, tid, &tids) {
        const int error = hold_in_thread(stopped, *tid);

        /* A thread that was on its way out is no failure. */
        TRY(error == ENOENT && tids.count > 1 ? 0 : error);
    }
    if (cli.json)
        close_group();
    return 0;
}

int hold_signals(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, hold_while_stopped);
}
