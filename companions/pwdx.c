/* pwdx: the working directory of processes. Its lines are those of procps, which scripts expect. */
#include <stdio.h>

#include "cli/sharing.h"
#include "util/thread_list.h"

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
    .synopsis = "pwdx [-jq] {PID|CORE}[/TID]...",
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

static void print_label(const struct proc_psinfo *info, const struct subject *subject)
{
    if (!info->path && !subject->is_one_of_several) {
        out_escaped(cli.operand);
    } else {
        out_known(info->pid);
        for (size_t i = 0; !subject->is_process && i < subject->count; i++)
            out_printf("%c%d", i ? ',' : '/', subject->threads[i].tid);
    }
    out_text(": ");
}

/* Not on standard output, where scripts expect one line for each process. */
static void mention_other_directories(const struct subject *subject)
{
    AUTO_VECTOR struct vector tids = {0};

    list_differing_threads(subject, PROC_ASPECT_CWD, &tids);
    if (tids.count > 0)
        complain("%.400s: %s %s another working directory; add /TID to see it", cli.operand,
                 name_threads(tids.items, tids.count).text, tids.count == 1 ? "has" : "have");
}

static int show(struct proc *proc, const struct proc_psinfo *info, const struct subject *subject)
{
    const char *path;
    bool deleted;

    TRY(proc_cwd(proc, &path, &deleted));
    if (cli.json) {
        put_string("cwd", path);
        put_bool("deleted", deleted);
        return 0;
    }
    if (!only_path)
        print_label(info, subject);
    print_path(path);
    out_text(deleted ? " (deleted)\n" : "\n");
    if (subject->is_process)
        mention_other_directories(subject);
    return 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    return examine_subjects(proc, info, ASPECT(CWD), show);
}

int main(int argc, char **argv)
{
    parse_options(&pwdx, argc, argv);
    cli.open_flags = cli.json ? 0 : PROC_OPEN_NO_MEMORY;
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
