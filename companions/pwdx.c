/* pwdx: the working directory of processes. Its lines are those of procps, which scripts expect. */
#include <stdio.h>

#include "cli/cli.h"

static bool only_path;

static const struct cli_option options[] = {
    {'q', "quiet", NULL, "show only the path"},
    {'h', NULL, NULL, "the same as --help"},
    {'V', NULL, NULL, "the same as --version"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    if (key == 'h')
        print_help(cli.tool);
    if (key == 'V')
        print_version(cli.tool);
    only_path = true;
}

/* A person gets the cause and the cure; a script gets the words that it looks for. */
static void complain_as_procps(const char *operand, int code)
{
    const char *under_proc = after_prefix(operand, "/proc/");
    const char *id = under_proc ? under_proc : operand;
    const bool is_pid = !id[strspn(id, "0123456789")] && id[strspn(id, "0")];
    const bool for_script = !isatty(STDERR_FILENO);

    if (for_script && is_pid && (code == ESRCH || code == EACCES)) {
        out_flush();
        fprintf(stderr, "%s: %s\n", operand, strerror(code));
    } else if (for_script && !is_pid && (code == ENOENT || code == ESRCH)) {
        complain("invalid process id: %s", operand);
    } else {
        complain("cannot examine %.400s: %s", operand, proc_error());
    }
}

static const struct tool pwdx = {
    .name = "pwdx",
    .schema = "pwdx/1",
    .summary = "show the working directory of processes",
    .synopsis = "pwdx [-jq] {PID|CORE}...",
    .examples = "  pwdx 4127\n"
                "  cd \"$(pwdx -q 4127)\"\n",
    .options = options,
    .take_option = take_option,
    .complain = complain_as_procps,
};

/* Scripts use the path as it stands, so backslashes are doubled only beside other escapes. */
static void print_path(const char *path)
{
    const size_t length = strlen(path);
    uint32_t code;

    for (size_t at = 0, size; at < length; at += size)
        if ((size = utf8_character(path + at, length - at, &code)) == 0 ||
            is_control_character(code)) {
            out_escaped(path);
            return;
        }
    out_text(path);
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    const char *path;
    bool deleted;

    TRY(proc_cwd(proc, &path, &deleted));
    if (cli.json) {
        put_string("cwd", path);
        put_bool("deleted", deleted);
        return 0;
    }
    if (!only_path) {
        if (info->path)
            out_known(info->pid);
        else
            out_escaped(cli.operand);
        out_text(": ");
    }
    print_path(path);
    out_text(deleted ? " (deleted)\n" : "\n");
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pwdx, argc, argv);
    cli.open_flags = cli.json ? 0 : PROC_OPEN_NO_MEMORY;
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
