/* pauxv: the auxiliary vector of processes. */
#include "companions/startup/startup.h"

static const struct tool pauxv = {
    .name = "pauxv",
    .schema = "pauxv/1",
    .summary = "show the auxiliary vector of processes",
    .synopsis = "pauxv [-cj] {PID|CORE}...",
    .examples = "  pauxv 4127\n"
                "  pauxv --json core.4127 | jq '.auxv[]? | select(.flags)'\n",
    .legend = "entries:\n"
              "  AT_*  what the kernel told the program at its start: see getauxval(3)\n",
    .options = (const struct cli_option[]){ASCII_OPTION, {0}},
    .take_option = take_ascii_option,
};

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    return show_startup_parts(proc, info, (examiner *const[]){show_auxv, NULL});
}

int main(int argc, char **argv)
{
    parse_options(&pauxv, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
