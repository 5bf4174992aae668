/* lwpsinfo and lwpstatus, read without a stop. */
#include "arch/arch.h"
#include "sources/live/live.h"
#include "syscall/calls.h"
#include "syscall/constants.h"

static const struct lwp_state {
    char letter;
    const char *name;
    unsigned flags;
    enum proc_why why;
} states[] = {
    {'R', "running", 0, PROC_WHY_NONE},
    {'S', "sleeping", PROC_ASLEEP, PROC_WHY_NONE},
    {'D', "disk-sleep", PROC_NOINTR, PROC_WHY_NONE},
    {'T', "stopped", PROC_STOPPED, PROC_WHY_JOBCONTROL},
    {'t', "traced", PROC_STOPPED, PROC_WHY_TRACER},
    {'Z', "zombie", PROC_ZOMBIE, PROC_WHY_NONE},
    {'X', "dead", PROC_ZOMBIE, PROC_WHY_NONE},
    {'P', "parked", PROC_NOINTR, PROC_WHY_NONE},
    {'I', "idle", PROC_NOINTR, PROC_WHY_NONE},
};

static const struct lwp_state *state_of(char letter)
{
    static const struct lwp_state unknown = {0};

    FOR_EACH(state, states)
        if (state->letter == letter)
            return state;
    return &unknown;
}

void lwp_state(char letter, struct proc_lwpstatus *status)
{
    status->flags = state_of(letter)->flags;
    status->why = state_of(letter)->why;
}

struct lwp_walk {
    struct proc *proc;
    const struct arch *arch;
    struct arena arena;
    proc_lwp_visitor *visit;
    void *context;
};

static pid_t innermost_id(const char *status, pid_t tid)
{
    const char *ids = find_key(status, "NSpid:");

    for (uint64_t id; ids && scan_number(&ids, 10, &id);)
        tid = (pid_t)id;
    return tid;
}

const char *lwp_state_name(char letter)
{
    return state_of(letter)->name;
}

static struct proc_lwpsinfo make_lwpsinfo(pid_t tid, const struct task_stat *stat,
                                          const char *status)
{
    return (struct proc_lwpsinfo){
        .tid = tid,
        .ns_tid = innermost_id(status, tid),
        .name = stat->comm,
        .state = stat->state,
        .state_name = lwp_state_name(stat->state),
        .policy = name_of(sched_policies, stat->field[STAT_POLICY]),
        .nice = (int)stat->field[STAT_NICE],
        .priority = (int)stat->field[STAT_PRIORITY],
        .cpu = known_int(stat->field[STAT_CPU]),
        .start = start_time(stat->field[STAT_START]),
        .cpu_time = ticks_to_ns(stat->field[STAT_UTIME] + stat->field[STAT_STIME]),
    };
}

static void read_call(const struct lwp_walk *walk, int directory, struct proc_lwpstatus *status,
                      struct proc_call *call)
{
    struct task_call raw;
    const int error = read_task_call(directory, "syscall", &raw);

    status->call_hidden =
        error == EACCES || error == EPERM || error == ENOTSUP || (!error && !walk->arch);
    if (error || !walk->arch)
        return;
    status->pc = raw.pc;
    status->sp = raw.sp;
    if (raw.number >= 0) {
        describe_call(walk->arch, raw.number, raw.args, call);
        status->call = call;
    }
}

/* The controller knows better than /proc why a thread that it holds is stopped. */
static void take_from_controller(struct proc *proc, struct proc_lwpstatus *status)
{
    const struct proc_lwpstatus *known =
        proc->hooks ? proc->hooks->lwpstatus(proc, status->tid) : NULL;

    if (known && (known->flags & PROC_STOPPED)) {
        const struct proc_lwpstatus read = *status;
        *status = *known;
        status->sigmask = read.sigmask;
        status->sigpend = read.sigpend;
    } else if (known) {
        status->flags |= known->flags;
    }
}

static int visit_lwp(pid_t tid, int directory, void *context)
{
    struct lwp_walk *walk = context;
    struct task_stat stat;
    struct proc_call call;
    char *text;

    arena_reset(&walk->arena);
    if (!proc_selects(walk->proc, tid))
        return 0;
    int error = read_task_stat(directory, "stat", &stat);
    if (!error)
        error = read_file(&walk->arena, directory, "status", &text, NULL);
    if (error)
        return live_thread_failure(walk->proc, error);

    struct proc_lwpsinfo info = make_lwpsinfo(tid, &stat, text);
    struct proc_lwpstatus status = {
        .tid = tid,
        .sigmask = signals_in_status(text, "SigBlk:"),
        .sigpend = signals_in_status(text, "SigPnd:"),
        .pc = PROC_UNKNOWN,
        .sp = PROC_UNKNOWN,
        .stopped_at = PROC_UNKNOWN,
    };
    lwp_state(stat.state, &status);
    if (stat.state != 'R' && !task_is_dead(&stat)) {
        const char *wchan = read_first_line(&walk->arena, directory, "wchan");
        info.wchan = wchan && wchan[0] && !equal(wchan, "0") ? wchan : NULL;
        if (!live_of(walk->proc)->system)
            read_call(walk, directory, &status, &call);
    }
    take_from_controller(walk->proc, &status);
    return walk->visit(&info, &status, walk->context);
}

int live_walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context)
{
    struct lwp_walk walk = {proc, arch_for_word_size(live_word_size(proc)), {0}, visit, context};
    const int error = live_walk_tasks(proc, visit_lwp, &walk);

    arena_deinit(&walk.arena);
    return error;
}
