/* Which thread a query is about, where Linux lets each thread have its own answer. */
#include <stdio.h>

#include "sources/live/live.h"

enum { FOUND = -1 };

struct thread_choice {
    struct proc *proc;
    pid_t tid;
};

static bool is_dead_leader(const struct proc *proc, pid_t tid)
{
    return tid == proc->pid && live_of(proc)->alive_tid != tid;
}

/* A main thread that has exited is chosen only if no other is selected. */
static int choose_if_selected(int tid, const char *name, void *context)
{
    struct thread_choice *choice = context;

    (void)name;
    if (!proc_selects(choice->proc, tid))
        return 0;
    choice->tid = tid;
    return is_dead_leader(choice->proc, tid) ? 0 : FOUND;
}

int live_view_open(struct proc *proc, pid_t tid, struct live_view *out)
{
    const struct live *live = live_of(proc);
    struct thread_choice choice = {proc, tid ? tid : proc->viewed};
    char path[32];

    if (!choice.tid && selects_threads(proc)) {
        const int error = live_walk_tids(proc, choose_if_selected, &choice);

        if (error != FOUND)
            TRY(error);
        if (!choice.tid)
            return fail(ENOENT, "no thread matches");
    }
    if (!choice.tid || choice.tid == live->alive_tid) {
        *out = (struct live_view){.tid = live->alive_tid, .directory = live->alive_dir};
        return 0;
    }
    snprintf(path, sizeof(path), "task/%d", choice.tid);
    const int directory = openat(live->dir, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return has_vanished(errno) ? fail_thread_exit()
                                   : live_failure(proc, last_errno(), "threads");
    *out = (struct live_view){.tid = choice.tid, .directory = directory, .is_other = true};
    return 0;
}

int live_view_require_alive(struct proc *proc, const struct live_view *view, const char *what)
{
    return is_dead_leader(proc, view->tid)
               ? fail(ESRCH, "the main thread has exited, and has no %s; give the pid alone", what)
               : 0;
}

bool thread_has_left(int directory)
{
    struct task_stat stat;
    const int error = read_task_stat(directory, "stat", &stat);

    return error ? has_vanished(error) : task_is_leaving(&stat);
}

int live_view_result(const struct live_view *view, int error)
{
    return view->is_other && thread_has_left(view->directory) ? fail_thread_exit() : error;
}

void live_view_close(const struct live_view *view)
{
    if (view->is_other)
        close(view->directory);
}
