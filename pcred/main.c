/* pcred: who a process is, and what it may do. */
#include <grp.h>
#include <pwd.h>

#include "cli/guarded.h"
#include "pcred/pcred.h"

static bool show_all, sets_some, sets_login;

static const struct cli_option options[] = {
    {'a', NULL, NULL, "show every id and set, also those that say nothing new"},
    {'u', NULL, "USER", "set the real, effective and saved user id"},
    {'g', NULL, "GROUP", "set the real, effective and saved group id"},
    {'G', NULL, "GROUPS", "set the supplementary groups; an empty list clears them"},
    {'l', NULL, "LOGIN", "set all of these to those of an account"},
    {'F', "force", NULL, "set them also if a thread is in a read or write that a stop would cut"},
    {0},
};

static void take_option(int key, const char *argument)
{
    static const struct {
        int key;
        void (*parse)(const char *);
        bool *given;
    } setters[] = {{'u', parse_new_user, &sets_some},
                   {'g', parse_new_group, &sets_some},
                   {'G', parse_new_groups, &sets_some},
                   {'l', parse_new_login, &sets_login}};

    show_all |= key == 'a';
    cli.open_flags |= key == 'F' ? PROC_OPEN_FORCE : 0;
    FOR_EACH(setter, setters)
        if (setter->key == key) {
            setter->parse(argument);
            *setter->given = true;
        }
}

static const char *mistake(const char *operand, enum operand_kind kind)
{
    if (kind != OPERAND_UNKNOWN)
        return NULL;
    if (COUNTED_LOOKUP(getpwnam(operand)))
        return "it is a user; to set one, write -u USER PID";
    return COUNTED_LOOKUP(getgrnam(operand)) ? "it is a group; to set one, write -g GROUP PID"
                                             : NULL;
}

static const struct tool pcred = {
    .name = "pcred",
    .schema = "pcred/1",
    .summary = "show or set the credentials of processes",
    .synopsis =
        "pcred [-aj] {PID|CORE}[/TID]...\n       pcred [-u USER] [-g GROUP] [-G GROUPS] PID...\n"
        "       pcred -l LOGIN PID...",
    .examples = "  pcred 4127\n"
                "  pcred -l www-data 4127\n"
                "  pcred --json --name nginx | jq '{pid, euid, caps: .capabilities.effective}'\n",
    .legend =
        "ids and sets:\n"
        "  e, r, s, fs    before uid or gid: effective, real, saved, and for file access\n"
        "  effective      the capabilities that count now; permitted, those that it may turn on\n"
        "  inheritable    those that a program it runs may take; ambient, those that it gets "
        "anyway\n"
        "  bounding       the most that an exec can add\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
    .changes = true,
};

static int show(struct proc *proc, const struct proc_psinfo *info, const struct subject *subject)
{
    struct credentials all = {.subject = subject};

    TRY(proc_cred(proc, &all.cred));
    TRY(proc_priv(proc, &all.priv));
    TRY(proc_secflags(proc, &all.secflags));
    if (cli.json || !subject->is_process)
        TRY(proc_namespaces(proc, &all.namespaces));
    if (cli.json)
        put_credentials(&all);
    else
        print_credentials(info, &all, show_all);
    return 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    const unsigned namespaces =
        ASPECT(MNT_NS) | ASPECT(NET_NS) | ASPECT(UTS_NS) | ASPECT(IPC_NS) | ASPECT(CGROUP_NS);

    /* For a whole process, proc_cred() names the threads with other credentials. */
    return examine_subjects(proc, info, namespaces | (selects_threads(proc) ? ASPECT(CRED) : 0),
                            show);
}

static int change(struct proc *proc, const struct proc_psinfo *info)
{
    if (selects_threads(proc))
        return fail(EBUSY, "ids are set for all threads of a process; give its pid, %d", info->pid);
    TRY(set_credentials(proc));
    return cli.json ? examine(proc, info) : 0;
}

int main(int argc, char **argv)
{
    parse_options(&pcred, argc, argv);
    if (show_all + sets_some + sets_login > 1)
        usage_error(show_all ? "-a does not go with options that set"
                             : "-l does not go with -u, -g or -G");
    cli.only_shows = !sets_some && !sets_login;
    if (!cli.only_shows)
        examine_guarded(change, REPORT_SNAPSHOT, "change");
    cli.open_flags = cli.json ? 0 : PROC_OPEN_NO_MEMORY;
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
