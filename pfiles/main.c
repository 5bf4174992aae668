/* pfiles: what a process has open. */
#include <sys/resource.h>

#include "cli/mistakes.h"
#include "cli/sharing.h"
#include "pfiles/pfiles.h"
#include "sources/live/fd/series.h"

enum { OPTION_PEERS = FIRST_LONG_OPTION, OPTION_SUMMARY, OPTION_TABLE };

static bool brief, peers, summary, table;

static const struct cli_option options[] = {
    {'n', NULL, NULL, "only the first line of each descriptor"},
    {OPTION_TABLE, "table", NULL, "one line for each descriptor, with its path or socket's ends"},
    {'F', NULL, NULL, "no effect: pfiles never attaches"},
    {OPTION_PEERS, "peers", NULL, "name who holds the other end of each pipe and local socket"},
    {OPTION_SUMMARY, "summary", NULL, "count by kind, path, address and port; list deleted files"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    brief |= key == 'n';
    peers |= key == OPTION_PEERS;
    summary |= key == OPTION_SUMMARY;
    table |= key == OPTION_TABLE;
}

/* lsof takes a file as well as a process, and pfiles is often taken for it. */
static const char *mistake(const char *operand, enum operand_kind kind)
{
    static const char file[] = "it is a file, not a process";
    static const char *const words[OPERAND_KINDS] = {
        [OPERAND_EMPTY_FILE] = file,
        [OPERAND_TEXT] = file,
        [OPERAND_OTHER_FILE] = file,
        [OPERAND_PROGRAM] = file,
        [OPERAND_DIRECTORY] = "it is a directory, not a process",
        [OPERAND_DEVICE] = "it is a device or a socket, not a process",
    };
    /* A program before another operand is meant as gdb takes it. */
    const bool leads = kind == OPERAND_PROGRAM && cli.operands[0] && cli.operands[1];

    if (!words[kind] || leads || is_meant_as_core(operand))
        return NULL;
    return point_to_holders(words[kind], operand);
}

static const struct tool pfiles = {
    .name = "pfiles",
    .schema = "pfiles/1",
    .summary = "show the open files and sockets of processes",
    .synopsis = "pfiles [-j] [--table] [-n | --peers | --summary] {PID|CORE}[/TID]...",
    .examples = "  pfiles 4127\n"
                "  pfiles 4127/4130\n"
                "  pfiles --table 4127 | grep CLOSE_WAIT\n"
                "  pfiles --summary --name nginx\n"
                "  pfiles --json 4127 | jq '.files[]? | select(.deleted) | {fd, path, size}'\n",
    .legend =
        "kinds:\n"
        "  S_IFREG, S_IFDIR   a file; a directory\n"
        "  S_IFCHR, S_IFBLK   a character device, such as a terminal; a block device\n"
        "  S_IFIFO, S_IFSOCK  a pipe; a socket\n"
        "  dev, rdev, ino     the device that holds it, the device that it is, and its inode\n"
        "  FD_CLOEXEC         it is closed at exec\n"
        "modes of --table:\n"
        "  r, w, rw           open for reading, for writing, for both\n"
        "  path               it only names the file (O_PATH)\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
};

static int show_table(struct proc *proc, const struct proc_psinfo *info,
                      const struct subject *subject)
{
    print_header(info);
    print_subject(subject, "  ", true);
    print_table_heading();
    return proc_walk_fds(proc, PROC_FDS_DETAIL | PROC_FDS_OUTLINE | (peers ? PROC_FDS_PEERS : 0),
                         print_descriptor_row, NULL);
}

static int show(struct proc *proc, const struct proc_psinfo *info, const struct subject *subject)
{
    const unsigned detail = brief ? 0 : PROC_FDS_DETAIL | (peers ? PROC_FDS_PEERS : 0);
    struct descriptor_limit limit;
    const struct proc_fs *fs;

    TRY(proc_fs(proc, &fs));
    TRY(proc_limit(proc, RLIMIT_NOFILE, &limit.soft, &limit.hard));
    if (!cli.json)
        print_header(info);
    (cli.json ? put_process : print_process)(fs, &limit);
    if (!cli.json)
        print_subject(subject, "  ", true);
    if (summary)
        return summarise_descriptors(proc, table);
    if (!cli.json)
        return proc_walk_fds(proc, detail,
                             brief ? print_descriptor_brief : print_descriptor_detailed, NULL);
    open_rows("files");
    TRY(proc_walk_fds(proc, detail, brief ? put_descriptor_brief : put_descriptor_detailed, NULL));
    close_group();
    return 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    return examine_subjects(proc, info,
                            ASPECT(FILES) | ASPECT(CWD) | ASPECT(ROOT) | ASPECT(UMASK) |
                                ASPECT(MNT_NS) | ASPECT(NET_NS),
                            table && !summary ? show_table : show);
}

int main(int argc, char **argv)
{
    parse_options(&pfiles, argc, argv);
    if (brief + peers + summary > 1)
        usage_error("give only one of -n, --peers and --summary");
    /* JSON has one record for each descriptor anyway. */
    table &= !cli.json;
    /* For one process, tables of the whole host would only take memory. */
    if (cli.selections.count > 0 || (cli.operands[0] && cli.operands[1]))
        begin_fd_series(scan_host);
    if (table)
        read_long_fd_tables_by(scan_host);
    /* The copies of this tool would be found as peers, and each would make an index. */
    cli.shares_operands = !peers;
    cli.after_operands = end_fd_series;
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
