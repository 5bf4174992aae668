/* pstop: stop processes until prun. */
#include "cli/guarded.h"

enum { STOP_TIMEOUT_MS = 5000 };

/* The work is done by a helper, which has another. */
static pid_t own_pid;

static const struct cli_option options[] = {
    {'F', "force", NULL, "stop it also in the middle of a read or write, which is cut short"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)key;
    (void)argument;
    cli.open_flags |= PROC_OPEN_FORCE;
}

static const struct tool pstop = {
    .name = "pstop",
    .schema = "pstop/1",
    .summary = "stop processes, and return once they have stopped",
    .synopsis = "pstop [-Fj] PID...",
    .examples = "  pstop 4127 && pfiles 4127 && pmap -x 4127; prun 4127\n"
                "  pstop --all --name rsync\n",
    .options = options,
    .take_option = take_option,
    .changes = true,
};

static int stop(struct proc *proc, const struct proc_psinfo *info)
{
    bool was_stopped;

    if (info->pid == own_pid)
        return fail(EDEADLK, "it is pstop itself, which would never return");
    const int error = proc_job_stop(proc, STOP_TIMEOUT_MS, &was_stopped);
    if (!error && cli.json) {
        begin_snapshot(info);
        put_bool("was_stopped", was_stopped);
        put_warnings(proc);
        end_object();
    }
    return error;
}

int main(int argc, char **argv)
{
    parse_options(&pstop, argc, argv);
    own_pid = getpid();
    examine_guarded(stop, REPORT_OWN, "stop");
}
