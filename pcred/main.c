/* pcred: who a process is, and what it may do. */
#include "pcred/pcred.h"

static bool show_all;

static const struct cli_option options[] = {
    {'a', NULL, NULL, "show every id and set, also those that say nothing new"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    show_all |= key == 'a';
}

static const struct tool pcred = {
    .name = "pcred",
    .schema = "pcred/1",
    .summary = "show the credentials of processes",
    .synopsis = "pcred [-aj] PID[/TID]...",
    .examples = "  pcred 4127\n"
                "  pcred --json --name nginx | jq '{pid, euid, caps: .capabilities.effective}'\n",
    .options = options,
    .take_option = take_option,
};

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    struct credentials all;

    TRY(proc_cred(proc, &all.cred));
    TRY(proc_priv(proc, &all.priv));
    TRY(proc_secflags(proc, &all.secflags));
    if (cli.json)
        put_credentials(&all);
    else
        print_credentials(info, &all, show_all);
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pcred, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
