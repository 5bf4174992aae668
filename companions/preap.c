/* preap: makes a parent collect its zombie. */
#include <sys/wait.h>

#include "cli/guarded.h"

static unsigned flags;

static const struct cli_option options[] = {
    {'F', "force", NULL, "also take a zombie under a minute old, or one whose parent is stopped"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)key;
    (void)argument;
    flags = PROC_COLLECT_FORCE;
}

static const struct tool preap = {
    .name = "preap",
    .schema = "preap/1",
    .summary = "make the parents of zombies wait for them",
    .synopsis = "preap [-Fj] PID...",
    .examples = "  preap 4130\n"
                "  preap -F $(pgrep --runstates Z --parent 4127)\n"
                "  preap --json 4130 | jq '{ppid, exit_status, signal}'\n",
    .options = options,
    .take_option = take_option,
    .changes = true,
};

static void put_end(const struct proc_psinfo *info, int status)
{
    begin_snapshot(info);
    put_wait_status(status);
    end_object();
}

static void print_end(const struct proc_psinfo *info, int status)
{
    const char *signal = proc_signal_name(NULL, WTERMSIG(status));

    if (signal)
        out_printf("%d: killed by signal %s%s\n", info->pid, signal + strlen("SIG"),
                   WCOREDUMP(status) ? " (core dumped)" : "");
    else
        out_printf("%d: exited with status %d\n", info->pid, WEXITSTATUS(status));
}

static int reap_zombie(struct proc *proc, const struct proc_psinfo *info)
{
    int status;

    const int error = proc_collect(proc, flags, &status);
    if (error)
        return error == EAGAIN ? fail(error, "%s; -F reaps it anyway", proc_error()) : error;
    (cli.json ? put_end : print_end)(info, status);
    out_flush();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&preap, argc, argv);
    examine_guarded(reap_zombie, REPORT_OWN, "reap");
}
