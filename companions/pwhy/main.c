/* pwhy: why a process is stuck. */
#include "companions/pwhy/pwhy.h"

static const struct cli_option options[] = {{0}};

static const struct tool pwhy = {
    .name = "pwhy",
    .schema = "pwhy/1",
    .summary = "say what a process waits for, and follow that to the root cause",
    .synopsis = "pwhy [-j] PID[/TID]...",
    .examples =
        "  pwhy 4127\n"
        "  pwhy --port 8080\n"
        "  pwhy --json --name postgres | jq -c 'select(.verdict == \"blocked\") | .roots'\n",
    .legend = "verdicts:\n"
              "  deadlock  it waits on a cycle that has no way out, and was still there at a "
              "second look\n"
              "  blocked   a thread has work, and cannot go on until the root acts\n"
              "  running   it is busy, or only passes through its waits\n"
              "  idle      it waits for clients, events or a time, or for a server that does\n"
              "  unknown   something could not be seen, or a lock does not record its owner\n",
    .options = options,
};

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    __attribute__((cleanup(wait_report_deinit))) struct wait_report report = {0};

    if (!cli.json)
        print_header(info);
    TRY(explain_waits(proc, &report));
    (cli.json ? put_report : print_report)(proc, &report);
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pwhy, argc, argv);
    cli.needs_live = true;
    share_surveys_among_reports();
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
