/*
 * procctl(2)'s tracing, parent-death signal and stop on a denial. Linux lets only a process itself
 * set the first two, so another is made to by the agent.
 */
#include <sys/prctl.h>

#include "control/borrow.h"
#include "control/seccomp.h"

/* ---- PROC_TRACE_CTL and PROC_TRACE_STATUS ---- */

static pid_t own_tracer(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    if (read_file(&arena, AT_FDCWD, "/proc/thread-self/status", &status, NULL) != 0)
        return -1;
    return known_int(key_number(status, "TracerPid:", 10));
}

static int set_dumpable(struct agent *agent, void *dumpable)
{
    return AGENT_CALL(agent, CALL_prctl, NULL, NUMBER(PR_SET_DUMPABLE), NUMBER(*(bool *)dumpable));
}

int proc_set_tracing(struct proc *proc, enum proc_tracing setting)
{
    bool dumpable = setting == PROC_TRACING_ENABLE;

    if (setting == PROC_TRACING_DISABLE_EXEC)
        return fail(ENOTSUP, "Linux decides anew at each exec whether a process may be traced");
    if (!dumpable && setting != PROC_TRACING_DISABLE)
        return fail(EINVAL, "unknown setting");
    if (proc)
        return agent_run(proc, 0, set_dumpable, &dumpable);
    if (!dumpable && own_tracer() > 0)
        return fail(EBUSY, "it is already traced");
    return prctl(PR_SET_DUMPABLE, (unsigned long)dumpable) == 0 ? 0 : fail_errno("prctl");
}

static int get_dumpable(struct agent *agent, void *dumpable)
{
    int64_t result;

    TRY(AGENT_CALL(agent, CALL_prctl, &result, NUMBER(PR_GET_DUMPABLE)));
    *(int *)dumpable = result < 0 ? -1 : result == 1;
    return 0;
}

static int read_tracing(struct proc *proc, int *dumpable, pid_t *tracer)
{
    const struct proc_secflags *secflags;
    const struct proc_status *status;

    TRY(proc_secflags(proc, &secflags));
    TRY(proc_status(proc, &status));
    *dumpable = secflags->dumpable;
    *tracer = status->tracer;
    return *dumpable < 0 && proc->control ? agent_run(proc, 0, get_dumpable, dumpable) : 0;
}

int proc_get_tracing(struct proc *proc, pid_t *state)
{
    int dumpable;
    pid_t tracer;

    if (proc) {
        TRY(read_tracing(proc, &dumpable, &tracer));
    } else {
        dumpable = prctl(PR_GET_DUMPABLE) == 1;
        tracer = own_tracer();
    }
    if (dumpable < 0 || (dumpable && tracer < 0))
        return fail(ENODATA, "the kernel does not tell whether it may be traced");
    *state = dumpable ? tracer : -1;
    return 0;
}

/* ---- PROC_PDEATHSIG_CTL and PROC_PDEATHSIG_STATUS ---- */

/* Each thread that has one would have it sent, so the first keeps it and the others lose theirs. */
static int set_death_signal(struct agent *agent, void *signal)
{
    const struct thread *first = TAILQ_FIRST(&agent->thread->control->threads);

    while (thread_is_exiting(first))
        first = TAILQ_NEXT(first, siblings);
    return AGENT_CALL(agent, CALL_prctl, NULL, NUMBER(PR_SET_PDEATHSIG),
                      NUMBER(agent->thread == first ? *(int *)signal : 0));
}

int proc_set_pdeathsig(struct proc *proc, int signal)
{
    if (signal < 0 || signal >= NSIG)
        return fail(EINVAL, "there is no signal %d", signal);
    if (proc)
        return agent_run(proc, EVERY_THREAD, set_death_signal, &signal);
    return prctl(PR_SET_PDEATHSIG, (unsigned long)signal) == 0 ? 0 : fail_errno("prctl");
}

static int get_death_signal(struct agent *agent, void *context)
{
    int *signal = context;

    return *signal ? 0
                   : AGENT_CALL(agent, CALL_prctl, NULL, NUMBER(PR_GET_PDEATHSIG), OUTPUT(*signal));
}

int proc_get_pdeathsig(struct proc *proc, int *signal)
{
    *signal = 0;
    if (proc)
        return agent_run(proc, EVERY_THREAD, get_death_signal, signal);
    return prctl(PR_GET_PDEATHSIG, signal) == 0 ? 0 : fail_errno("prctl");
}

/* ---- PROC_TRAPCAP_CTL and PROC_TRAPCAP_STATUS ---- */

static int control_for_denials(struct proc *proc, struct control **control)
{
    return proc ? control_of(proc, control)
                : fail(ENOTSUP, "on Linux only a controller can stop a process at a denial");
}

/* The kernel checks our right to read filters before it looks for one. */
static int check_filters_readable(pid_t tid, void *unused)
{
    (void)unused;
    if (ptrace_request(PTRACE_SECCOMP_GET_FILTER, tid, 0, 0) < 0 && errno == EACCES)
        return explain_unreadable_filter(
            "a denial is told from another failure by the seccomp filter");
    return 0;
}

int proc_set_trapcap(struct proc *proc, bool enabled)
{
    struct control *control;

    TRY(control_for_denials(proc, &control));
    if (enabled)
        TRY(visit_stopped(proc, 0, check_filters_readable, NULL));
    control->stops_on_denial = enabled;
    control_reconfigure(control);
    return event_update_fd(0);
}

int proc_get_trapcap(struct proc *proc, bool *enabled)
{
    struct control *control;

    TRY(control_for_denials(proc, &control));
    *enabled = control->stops_on_denial;
    return 0;
}
