/* Follows each wait to its holders. */
#include "kernel/last_run.h"
#include "sources/live/host/index.h"
#include "waits/report.h"
#include "waits/waiter.h"

struct process_visit {
    struct proc *proc;
    struct wait_report *report;
};

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *context)
{
    const struct process_visit *visit = context;
    struct arena *arena = &visit->report->arena;
    const struct waiter waiter = waiter_of(visit->proc, arena, info, status->call);
    struct thread_wait thread = {waiter.pid,  info->tid, arena_strdup(arena, info->name),
                                 info->state, time_since_run(info->tid), {0}};

    if (info->state != 'Z')
        TRY(ask_finders(&waiter, &thread.wait));
    return VECTOR_ADD(&visit->report->threads, thread);
}

static bool has_process(const struct wait_report *report, pid_t pid)
{
    FOR_EACH_IN(const struct thread_wait, thread, &report->threads)
        if (thread->pid == pid)
            return true;
    return false;
}

int explain_waits(struct proc *proc, struct wait_report *out)
{
    *out = (struct wait_report){.verdict = "unknown"};
    TRY(proc_walk_lwps(proc, add_thread, &(struct process_visit){proc, out}));
    for (size_t i = 0; i < out->threads.count; i++) {
        const struct thread_wait thread = ((struct thread_wait *)out->threads.items)[i];

        if (i == 0 && thread.state == 'R' && !thread.wait.kind)
            out->verdict = "running";
        else if (i == 0 && thread.wait.nature != NATURE_UNKNOWN)
            out->verdict = thread.wait.nature <= NATURE_FOR_TIME ? "idle" : "blocked";
        FOR_EACH_IN(const struct wait_holder, holder, &thread.wait.holders) {
            AUTO_PROC struct proc *other = NULL;

            if (!has_process(out, holder->pid) && proc_open_pid(holder->pid, 0, &other) == 0)
                proc_walk_lwps(other, add_thread, &(struct process_visit){other, out});
        }
    }
    return 0;
}

void wait_report_deinit(struct wait_report *report)
{
    FOR_EACH_IN(struct thread_wait, thread, &report->threads)
        vector_deinit(&thread->wait.holders);
    vector_deinit(&report->threads);
    arena_deinit(&report->arena);
}
