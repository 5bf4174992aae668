/* status. */
#include <signal.h>

#include "arch/arch.h"
#include "sources/live/cgroup/cgroup.h"
#include "sources/live/live.h"

/* What can be told only by looking at every thread. */
struct thread_summary {
    struct proc *proc;
    pid_t representative, tracer;
    int rank;
    bool in_vfork, in_ptrace_stop;
};

static bool waits_for_vfork(struct arena *arena, int directory)
{
    const char *wchan = read_first_line(arena, directory, "wchan");
    return wchan && (equal(wchan, "kernel_clone") || equal(wchan, "wait_for_vfork_done") ||
                     equal(wchan, "_do_fork"));
}

static void note_thread(struct thread_summary *summary, struct arena *arena, pid_t tid,
                        int directory, const char *status)
{
    const char *state = find_key(status, "State:");
    struct proc_lwpstatus lwp = {0};

    if (state)
        lwp_state(*state, &lwp);
    const int rank = representative_rank(lwp.flags, lwp.why);
    if (rank > summary->rank) {
        summary->rank = rank;
        summary->representative = tid;
    }
    /* Linux traces threads, not processes: the leader may be the one that is not traced. */
    if (summary->tracer <= 0)
        summary->tracer = known_int(key_number(status, "TracerPid:", 10));
    summary->in_ptrace_stop |= state && *state == 't';
    summary->in_vfork |= (lwp.flags & PROC_NOINTR) && waits_for_vfork(arena, directory);
}

static int summarize_thread(pid_t tid, int directory, void *context)
{
    AUTO_ARENA struct arena arena = {0};
    struct thread_summary *summary = context;
    char *status;
    const int error = read_file(&arena, directory, "status", &status, NULL);

    if (error)
        return live_thread_failure(summary->proc, error);
    note_thread(summary, &arena, tid, directory, status);
    return 0;
}

static unsigned flags_of(const struct task_stat *stat, const char *status,
                         const struct proc_status *known)
{
    const uint64_t task = stat->field[STAT_FLAGS];

    return (task & TASK_KTHREAD ? PROC_ISSYS : 0) |
           ((task & (TASK_FORKNOEXEC | TASK_KTHREAD)) == TASK_FORKNOEXEC ? PROC_FORKNOEXEC : 0) |
           (known->tracer > 0 ? PROC_TRACED : 0) |
           (!(task & TASK_KTHREAD) && proc_set_has(&known->sigignored, SIGCHLD) ? PROC_NOSIGCHLD
                                                                                : 0) |
           (key_number(status, "CoreDumping:", 10) == 1 ? PROC_DUMPING : 0);
}

int live_public_status(struct proc *proc, struct arena *arena, struct proc_status *out)
{
    const struct live *live = live_of(proc);
    struct thread_summary summary = {.proc = proc, .representative = proc->pid, .rank = -1};
    struct task_stat stat;
    char *status;
    char *cgroups;

    TRY(live_stat(proc, live->dir, &stat));
    TRY(live_read(proc, arena, "status", &status));
    if (stat.field[STAT_THREADS] > 1)
        TRY(live_walk_tasks(proc, summarize_thread, &summary));
    else
        note_thread(&summary, arena, proc->pid, live->dir, status);

    const int word_size = live_word_size(proc);
    const struct arch *arch = arch_for_word_size(word_size);
    *out = (struct proc_status){
        .word_size = word_size,
        .arch = arch ? arch->name : NULL,
        .representative = summary.representative,
        .tracer = summary.tracer,
        .brk_base = stat.field[STAT_BRK_START] ? stat.field[STAT_BRK_START] : PROC_UNKNOWN,
        .stack_base = live->stack_start ? live->stack_start : PROC_UNKNOWN,
        .user_time = ticks_to_ns(stat.field[STAT_UTIME]),
        .sys_time = ticks_to_ns(stat.field[STAT_STIME]),
        .children_user_time = ticks_to_ns(stat.field[STAT_CUTIME]),
        .children_sys_time = ticks_to_ns(stat.field[STAT_CSTIME]),
        .sigpend = signals_in_status(status, "ShdPnd:"),
        .sigcaught = signals_in_status(status, "SigCgt:"),
        .sigignored = signals_in_status(status, "SigIgn:"),
    };
    out->flags = flags_of(&stat, status, out) |
                 (summary.in_vfork && !live->system ? PROC_VFORKP : 0) |
                 (live->zombie && !task_is_dead(&stat) ? PROC_EXITING : 0);
    /* A tracer outside our pid namespace has the id 0, and only its stops give it away. */
    if (out->tracer == 0 && summary.in_ptrace_stop) {
        out->tracer = -1;
        out->flags |= PROC_TRACED;
    }
    if (out->tracer > 0)
        out->tracer = tracer_process(arena, out->tracer, &out->tracer_name);
    if (read_file(arena, live->alive_dir, "cgroup", &cgroups, NULL) == 0) {
        out->cgroup = main_cgroup_path(arena, cgroups);
        out->flags |= cgroup_is_frozen(cgroups) ? PROC_FROZEN : 0;
    }
    return 0;
}

const char *cgroup_file_of(struct proc *proc, struct arena *arena)
{
    char *text;

    if (!proc->source->is_live || live_of(proc)->zombie)
        return NULL;
    return read_file(arena, live_of(proc)->alive_dir, "cgroup", &text, NULL) == 0 ? text : NULL;
}

const char *live_view_cgroup(struct proc *proc, struct arena *arena)
{
    SCOPED_VIEW(view);
    char *cgroups;

    return live_view_open(proc, 0, &view) == 0 &&
                   read_file(arena, view.directory, "cgroup", &cgroups, NULL) == 0
               ? main_cgroup_path(arena, cgroups)
               : NULL;
}

/* As in proc(5), status is for those who may look inside the process; psinfo is for all. */
int live_status(struct proc *proc, struct arena *arena, struct proc_status *out)
{
    const struct live *live = live_of(proc);

    if (!live->zombie && !live->system && !read_link(arena, live->alive_dir, "root") &&
        errno != ENOENT)
        return live_failure(proc, last_errno(), "status");
    TRY(live_public_status(proc, arena, out));
    if (proc->viewed || selects_threads(proc))
        out->cgroup = live_view_cgroup(proc, arena);
    return 0;
}
