/* PCAGENT, and the records that only the target itself can ask for. */
#include <stdio.h>

#include "arch/x86.h"
#include "control/borrow.h"
#include "control/spare.h"
#include "kernel/features.h"
#include "sources/live/cgroup/cgroup.h"
#include "util/target_read.h"

enum { LDT_ENTRIES = 8192 };

static int check_may_borrow(struct proc *proc, bool dies_with_us)
{
    AUTO_ARENA struct arena arena = {0};
    char *cgroup;

    TRY(require_visible_signals("be made to run a call"));
    if (proc_guard_fd() < 0 && !dies_with_us)
        return fail(EPERM,
                    "the agent needs proc_guard() or PROC_KLC, lest its controller die midway");
    if (read_file(&arena, live_of(proc)->alive_dir, "cgroup", &cgroup, NULL) == 0 &&
        cgroup_is_frozen(cgroup))
        return fail(EBUSY, "its cgroup is frozen, so it cannot make a call");
    return 0;
}

int agent_check_allowed(struct proc *proc, struct control **control)
{
    TRY(control_of(proc, control));
    TRY(check_may_borrow(proc, (*control)->modes & PROC_KLC));
    return (*control)->whole ? 0 : fail(EBUSY, "the agent needs every thread under control");
}

struct agent_job {
    pid_t tid;
    agent_task *task;
    void *context;
};

static int run_in(struct thread *thread, const struct agent_job *job, bool dry_run)
{
    struct agent agent;

    TRY(agent_borrow(thread, &agent));
    agent.dry_run = dry_run;
    target_reads_hide();
    const int error = agent_give_back(&agent, job->task(&agent, job->context));
    target_reads_show();
    return error;
}

/* A dry run in every thread comes first, so that a refusal leaves the process as it was. */
static int run_in_all(struct control *control, const struct agent_job *job)
{
    struct thread *thread;

    for (int pass = 0; pass < 2; pass++)
        TAILQ_FOREACH(thread, &control->threads, siblings)
            if (!thread_is_exiting(thread))
                TRY(run_in(thread, job, pass == 0));
    return 0;
}

static int run_job(struct control *control, void *context)
{
    const struct agent_job *job = context;
    struct thread *thread;
    struct thread *other;

    if (job->tid == EVERY_THREAD)
        return run_in_all(control, job);
    TRY(thread_of(control->proc, job->tid, &thread));
    TAILQ_FOREACH(other, &control->threads, siblings)
        if (job->tid == 0 && (thread->stop == STOP_EVENT || !thread->held) && other->held &&
            !thread_is_exiting(other))
            thread = other;
    return thread->held ? run_in(thread, job, false) : spare_explain_failure(control, EAGAIN);
}

static const struct thread *least_harmed(const struct control *control)
{
    const struct thread *least = TAILQ_FIRST(&control->threads);
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->spare.is_spared &&
            (!least->spare.is_spared || thread->spare.harm < least->spare.harm))
            least = thread;
    return least;
}

int agent_run(struct proc *proc, pid_t tid, agent_task *task, void *context)
{
    struct agent_job job = {tid, task, context};
    struct pause_request request = {.needed = tid, .tolerated = WANTED_STOP};
    struct control *control;

    TRY(agent_check_allowed(proc, &control));
    const int error = control_while_paused(control, request, run_job, &job);
    if (error != EAGAIN || tid != 0 || control->held > 0 || control->spared == 0)
        return error;
    /* Every thread is spared, and one is needed all the same. */
    job.tid = request.needed = least_harmed(control)->tid;
    return control_while_paused(control, request, run_job, &job);
}

/* ---- One thread of a process that is not under control ---- */

struct agent_candidate {
    struct proc *proc;
    pid_t tid;
    char why_not[256];
};

/* A sleeping thread is preferred, since one that runs may be in the middle of a call. */
static int consider_agent(int tid, const char *name, void *context)
{
    struct agent_candidate *candidate = context;
    const char state = live_task_state(tid);

    (void)name;
    if (!state || (candidate->tid && state == 'R'))
        return 0;
    if (await_interruptible(candidate->proc, tid) != 0 ||
        check_harmless_stop(candidate->proc, tid) != 0) {
        if (!candidate->why_not[0])
            snprintf(candidate->why_not, sizeof(candidate->why_not), "thread %d: %s", tid,
                     proc_error());
        return 0;
    }
    candidate->tid = tid;
    return state == 'R' ? 0 : -1;
}

static int run_alone(pid_t tid, void *job)
{
    return run_in(thread_find(tid), job, false);
}

static int choose_and_borrow(struct proc *proc, agent_task *task, void *context)
{
    struct agent_candidate candidate = {.proc = proc};
    const int error = live_walk_tids(proc, consider_agent, &candidate);

    TRY(MAX(error, 0));
    if (!candidate.tid && !candidate.why_not[0])
        return fail(ENOENT, "the process has ended");
    if (!candidate.tid)
        return fail(EBUSY, "no thread can be borrowed without harm (%s)", candidate.why_not);
    return attach_and_visit(proc, candidate.tid, run_alone,
                            &(struct agent_job){candidate.tid, task, context});
}

int agent_run_briefly_attached(struct proc *proc, agent_task *task, void *context)
{
    enum { MOST_TRIES = 16 };

    TRY(require_live(proc, "can be controlled"));
    if (proc->flags & PROC_OPEN_NO_MEMORY)
        return fail(EBUSY, "a thread that is stuck holds its address space");
    if (before_attach)
        before_attach();
    TRY(check_may_borrow(proc, false));
    /* The thread that is chosen may end, or call exec, before it can be asked. */
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        const int error = choose_and_borrow(proc, task, context);

        if (error != ENOENT)
            return error;
        TRY(proc_verify(proc));
    }
    return fail(ENOENT, "each thread that was chosen has ended, or the process is ending");
}

/* ---- Tasks ---- */

struct call_request {
    int id, timeout;
    const struct proc_argument *args;
    size_t nargs;
    int64_t result;
};

static int make_requested_call(struct agent *agent, void *context)
{
    struct call_request *call_request = context;

    agent->deadline = deadline_after(call_request->timeout);
    agent->cancellable = true;
    for (enum call call = CALL_UNKNOWN + 1; call < CALL_COUNT; call++)
        if (call_set_id(call) == call_request->id && call_number(agent->cpu->arch, call) >= 0)
            return agent_call(agent, call, call_request->args, call_request->nargs,
                              &call_request->result);
    return fail(EINVAL, "%s has no such call", agent->cpu->arch->name);
}

int proc_agent_call(struct proc *proc, pid_t tid, int id, const struct proc_argument *args,
                    size_t nargs, int timeout, int64_t *result)
{
    struct call_request call_request = {id, timeout, args, nargs, 0};
    struct control *control;

    TRY(control_of(proc, &control));
    if (control->held < control->active)
        return fail(EBUSY, "the process is not wholly stopped");
    TRY(agent_run(proc, MAX(tid, 0), make_requested_call, &call_request));
    *result = call_request.result;
    return 0;
}

static int read_ldt(struct agent *agent, void *table)
{
    enum { READ_LDT = 0, SIZE = LDT_ENTRIES * sizeof(uint64_t) };
    int64_t result;

    if (call_number(agent->cpu->arch, CALL_modify_ldt) < 0)
        return fail(ENOTSUP, "%s has no local descriptor table", agent->cpu->arch->name);
    TRY(AGENT_CALL(agent, CALL_modify_ldt, &result, NUMBER(READ_LDT), {.out = table, .size = SIZE},
                   NUMBER(SIZE)));
    /* This call's result is 32 bits wide everywhere. */
    return (int32_t)result < 0
               ? fail(ENOTSUP, "its modify_ldt failed: %s", strerror(-(int32_t)result))
               : 0;
}

int proc_walk_ldt(struct proc *proc, int (*visit)(const struct proc_segment *, void *),
                  void *context)
{
    AUTO_FREE uint64_t *table = scoped(calloc(LDT_ENTRIES, sizeof(*table)));

    if (!table)
        return fail_memory();
    TRY(agent_run(proc, 0, read_ldt, table));
    for (size_t i = 0; i < LDT_ENTRIES; i++) {
        const struct proc_segment segment = x86_segment(table[i], i);
        TRY(table[i] ? visit(&segment, context) : 0);
    }
    return 0;
}
