/* PCAGENT, and the records that only the target itself can ask for. */
#include <stdio.h>

#include "arch/x86.h"
#include "control/borrow.h"
#include "control/spare.h"
#include "kernel/features.h"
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

int check_agent(struct proc *proc, struct control **control)
{
    TRY(control_of(proc, control));
    TRY(check_may_borrow(proc, (*control)->modes & PROC_KLC));
    return (*control)->whole ? 0 : fail(EBUSY, "the agent needs every thread under control");
}

struct mission {
    pid_t tid;
    errand_of_agent *errand;
    void *context;
};

static int run_in(struct thread *thread, const struct mission *mission, bool rehearsal)
{
    struct loan loan;

    TRY(borrow(thread, &loan));
    loan.rehearsal = rehearsal;
    target_reads_hide();
    const int error = give_back(&loan, mission->errand(&loan, mission->context));
    target_reads_show();
    return error;
}

/* Each thread rehearses first, so that a refusal leaves the process as it was. */
static int run_in_all(struct control *control, const struct mission *mission)
{
    struct thread *thread;

    for (int pass = 0; pass < 2; pass++)
        TAILQ_FOREACH(thread, &control->threads, siblings)
            if (!thread_is_exiting(thread))
                TRY(run_in(thread, mission, pass == 0));
    return 0;
}

static int run_mission(struct control *control, void *context)
{
    const struct mission *mission = context;
    struct thread *thread;
    struct thread *other;

    if (mission->tid == EVERY_THREAD)
        return run_in_all(control, mission);
    TRY(thread_of(control->proc, mission->tid, &thread));
    TAILQ_FOREACH(other, &control->threads, siblings)
        if (mission->tid == 0 && (thread->stop == STOP_EVENT || !thread->held) && other->held &&
            !thread_is_exiting(other))
            thread = other;
    return thread->held ? run_in(thread, mission, false) : blame_spared(control, EAGAIN);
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

int send_agent(struct proc *proc, pid_t tid, errand_of_agent *errand, void *context)
{
    struct mission mission = {tid, errand, context};
    struct pause_request request = {.needed = tid, .tolerated = WANTED_STOP};
    struct control *control;

    TRY(check_agent(proc, &control));
    const int error = while_paused(control, request, run_mission, &mission);
    if (error != EAGAIN || tid != 0 || control->held > 0 || control->spared == 0)
        return error;
    /* Every thread is spared, and one is needed all the same. */
    mission.tid = request.needed = least_harmed(control)->tid;
    return while_paused(control, request, run_mission, &mission);
}

/* ---- One thread of a process that is not under control ---- */

struct choice {
    struct proc *proc;
    pid_t tid;
    char why_not[256];
};

/* A sleeper is the best: a thread that runs may be in the middle of a call. */
static int consider_agent(int tid, const char *name, void *context)
{
    struct choice *choice = context;
    const char state = live_task_state(tid);

    (void)name;
    if (!state || (choice->tid && state == 'R'))
        return 0;
    if (await_interruptible(choice->proc, tid) != 0 ||
        check_harmless_stop(choice->proc, tid) != 0) {
        if (!choice->why_not[0])
            snprintf(choice->why_not, sizeof(choice->why_not), "thread %d: %s", tid, proc_error());
        return 0;
    }
    choice->tid = tid;
    return state == 'R' ? 0 : -1;
}

static int run_alone(pid_t tid, void *mission)
{
    return run_in(thread_find(tid), mission, false);
}

static int choose_and_borrow(struct proc *proc, errand_of_agent *errand, void *context)
{
    struct choice choice = {.proc = proc};
    const int error = live_walk_tids(proc, consider_agent, &choice);

    TRY(MAX(error, 0));
    if (!choice.tid && !choice.why_not[0])
        return fail(ENOENT, "the process has ended");
    if (!choice.tid)
        return fail(EBUSY, "no thread can be borrowed without harm (%s)", choice.why_not);
    return attach_and_visit(proc, choice.tid, run_alone,
                            &(struct mission){choice.tid, errand, context});
}

int borrow_one_thread(struct proc *proc, errand_of_agent *errand, void *context)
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
        const int error = choose_and_borrow(proc, errand, context);

        if (error != ENOENT)
            return error;
        TRY(proc_verify(proc));
    }
    return fail(ENOENT, "each thread that was chosen has ended, or the process is ending");
}

/* ---- Errands ---- */

struct order {
    int id, timeout;
    const struct proc_argument *args;
    size_t nargs;
    int64_t result;
};

static int fill_order(struct loan *loan, void *context)
{
    struct order *order = context;

    loan->deadline = deadline_after(order->timeout);
    loan->cancellable = true;
    for (enum call call = CALL_UNKNOWN + 1; call < CALL_COUNT; call++)
        if (call_set_id(call) == order->id && call_number(loan->cpu->arch, call) >= 0)
            return agent_call(loan, call, order->args, order->nargs, &order->result);
    return fail(EINVAL, "%s has no such call", loan->cpu->arch->name);
}

int proc_agent_call(struct proc *proc, pid_t tid, int id, const struct proc_argument *args,
                    size_t nargs, int timeout, int64_t *result)
{
    struct order order = {id, timeout, args, nargs, 0};
    struct control *control;

    TRY(control_of(proc, &control));
    if (control->held < control->active)
        return fail(EBUSY, "the process is not wholly stopped");
    TRY(send_agent(proc, MAX(tid, 0), fill_order, &order));
    *result = order.result;
    return 0;
}

static int read_ldt(struct loan *loan, void *table)
{
    enum { READ_LDT = 0, SIZE = LDT_ENTRIES * sizeof(uint64_t) };
    int64_t result;

    if (call_number(loan->cpu->arch, CALL_modify_ldt) < 0)
        return fail(ENOTSUP, "%s has no local descriptor table", loan->cpu->arch->name);
    TRY(AGENT_CALL(loan, CALL_modify_ldt, &result, NUMBER(READ_LDT), {.out = table, .size = SIZE},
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
    TRY(send_agent(proc, 0, read_ldt, table));
    for (size_t i = 0; i < LDT_ENTRIES; i++) {
        const struct proc_segment segment = x86_segment(table[i], i);
        TRY(table[i] ? visit(&segment, context) : 0);
    }
    return 0;
}
