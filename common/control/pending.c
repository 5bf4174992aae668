/* The signals that a thread is about to take, holds, or has pending. */

#include "control/borrow.h"
#include "kernel/pidfd.h"

static int check_signal(int signal, int least)
{
    return signal >= least && signal < NSIG ? 0 : fail(EINVAL, "there is no signal %d", signal);
}

int proc_kill(struct proc *proc, pid_t tid, int signal)
{
    TRY(check_signal(signal, 0));
    TRY(require_live(proc, "can be signalled"));
    TRY(require_own_procfs());
    int error = signal_process(proc->pid, live_of(proc)->dir, tid ? 0 : signal);
    if (!error && tid && tgkill(proc->pid, tid, signal) != 0)
        error = last_errno();
    if (has_vanished(error))
        return fail(ENOENT, "no such process or thread");
    return error ? fail(error, "cannot signal it: %s", strerror(error)) : 0;
}

int proc_set_signal(struct proc *proc, pid_t tid, const void *siginfo)
{
    const siginfo_t *info = siginfo;
    const int signal = info ? info->si_signo : 0;
    struct thread *thread;

    TRY(check_signal(signal, 0));
    if (signal == SIGKILL)
        return proc_kill(proc, 0, signal);
    TRY(held_thread_of(proc, tid, false, &thread));
    thread->status.cursig = signal;
    if (signal) {
        thread->signal.info = *info;
        thread->status.siginfo = &thread->signal.info;
        thread->signal.info_changed = true;
        thread->signal.of_fault = 0;
    }
    return 0;
}

int proc_clear_fault(struct proc *proc, pid_t tid)
{
    struct thread *thread;

    TRY(thread_of(proc, tid, &thread));
    thread->signal.of_fault = 0;
    return 0;
}

static int put_mask(pid_t tid, void *mask)
{
    return set_signal_mask(tid, *(const uint64_t *)mask);
}

int proc_hold_signals(struct proc *proc, pid_t tid, const struct proc_set *signals)
{
    uint64_t mask = mask_from_signals(signals);
    struct thread *thread;

    TRY(thread_of(proc, tid, &thread));
    return visit_stopped(proc, thread->tid, put_mask, &mask);
}

static int take_mask(pid_t tid, void *mask)
{
    return get_signal_mask(tid, mask);
}

int proc_held_signals(struct proc *proc, pid_t tid, struct proc_set *signals)
{
    struct thread *thread;
    uint64_t mask;

    TRY(thread_of(proc, tid, &thread));
    TRY(visit_stopped(proc, thread->tid, take_mask, &mask));
    *signals = signals_from_mask(mask);
    return 0;
}

static bool is_pending(const struct agent *agent, int signal, bool shared)
{
    return status_mask(agent->thread->tid, shared ? "ShdPnd:" : "SigPnd:") & signal_bit(signal);
}

/* Adds each to `taken`, if that is not NULL. */
static int drain(struct agent *agent, int signal, bool shared, struct vector *taken)
{
    enum { MOST_QUEUED = 1 << 20 };
    const uint64_t set = signal_bit(signal);
    const uint64_t no_wait[2] = {0};
    siginfo_t info;

    for (int count = 0; count < MOST_QUEUED && is_pending(agent, signal, shared); count++) {
        int64_t result;

        TRY(AGENT_CALL(agent, CALL_rt_sigtimedwait, &result, INPUT(set), OUTPUT(info),
                       INPUT(no_wait), NUMBER(sizeof(set))));
        if (result != signal)
            return result == -EAGAIN ? 0 : fail(EPERM, "it is not allowed to take its signals");
        TRY(taken ? VECTOR_ADD(taken, info) : 0);
    }
    return 0;
}

static int queue_again(struct agent *agent, int signal, const struct vector *infos)
{
    int64_t pid;
    int64_t tid;

    TRY(agent_call(agent, CALL_getpid, NULL, 0, &pid));
    TRY(agent_call(agent, CALL_gettid, NULL, 0, &tid));
    for (size_t i = 0; i < infos->count; i++)
        TRY(AGENT_CALL(agent, CALL_rt_tgsigqueueinfo, NULL, NUMBER(pid), NUMBER(tid),
                       NUMBER(signal), INPUT(((siginfo_t *)infos->items)[i])));
    return 0;
}

int agent_delete_pending(struct agent *agent, int signal, bool shared)
{
    AUTO_VECTOR struct vector own = {0};

    if (!is_pending(agent, signal, shared))
        return 0;
    /* SIGSTOP cannot be taken by sigtimedwait. But the thread stops for it on its way to any call,
     * and there it is dropped. */
    agent->drops_stops |= signal == SIGSTOP;
    if (signal == SIGSTOP) {
        TRY(agent_call(agent, CALL_getpid, NULL, 0, NULL));
        return agent_call(agent, CALL_getpid, NULL, 0, NULL);
    }
    /* The thread's own come out first, so to reach the process's they are taken and put back. */
    TRY(drain(agent, signal, false, shared ? &own : NULL));
    const int error = shared ? drain(agent, signal, true, NULL) : 0;
    TRY(own.count ? queue_again(agent, signal, &own) : 0);
    return error;
}

struct unwanted_signal {
    int signal;
    bool shared;
};

static int unkill(struct agent *agent, void *context)
{
    const struct unwanted_signal *unwanted = context;
    return agent_delete_pending(agent, unwanted->signal, unwanted->shared);
}

int proc_unkill(struct proc *proc, pid_t tid, int signal)
{
    TRY(check_signal(signal, 1));
    if (signal == SIGKILL)
        return fail(EINVAL, "SIGKILL cannot be deleted");
    return agent_run(proc, MAX(tid, 0), unkill, &(struct unwanted_signal){signal, tid <= 0});
}
