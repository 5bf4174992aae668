/* penv: the environment of processes as it is now. */
#include "companions/startup/startup.h"

static const struct tool penv = {
    .name = "penv",
    .schema = "penv/1",
    .summary = "show the environment of processes as it is now",
    .synopsis = "penv [-cj] {PID|CORE}...",
    .examples = "  penv 4127\n"
                "  penv --json --name nginx | jq -r '.envp[]?'\n",
    .options = (const struct cli_option[]){ASCII_OPTION, {0}},
    .take_option = take_ascii_option,
};

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    return show_startup_parts(proc, info, (examiner *const[]){show_environment, NULL});
}

int main(int argc, char **argv)
{
    parse_options(&penv, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
