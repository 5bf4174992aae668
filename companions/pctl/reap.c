/* reap status, list and kill. */
#include "companions/pctl/pctl.h"

enum { PID_WIDTH = 8 };

static int wanted_signal;
static pid_t subtree;

static void put_reaper(const struct proc_reaper *reaper)
{
    put_known_bool("owned", reaper->owned);
    put_bool("init", reaper->init);
    put_known_int("reaper", reaper->reaper);
    put_uint("child_count", reaper->children);
    put_uint("descendant_count", reaper->descendants);
}

static void print_reaper(const struct proc_reaper *reaper)
{
    out_printf("\towned = %s%s  reaper = ",
               reaper->owned < 0 ? "-"
               : reaper->owned   ? "yes"
                                 : "no",
               reaper->init ? " (init)" : "");
    out_known(reaper->reaper);
    out_text("  children = ");
    out_number(reaper->children, 0);
    out_text("  descendants = ");
    out_number(reaper->descendants, 0);
    out_char('\n');
}

int show_reaper(struct proc *proc, const struct proc_psinfo *info)
{
    const unsigned flags = (option_is_given(OPTION_NO_STOP) ? 0 : PROC_REAP_ASK) |
                           (option_is_given(OPTION_ANCESTORS) ? PROC_REAP_ASK_ANCESTORS : 0);
    const struct proc_reaper *reaper;

    TRY(proc_reap_status(proc, flags, &reaper));
    if (cli.json) {
        put_reaper(reaper);
    } else {
        print_header(info);
        print_reaper(reaper);
    }
    return 0;
}

static void put_descendant(const struct proc_descendant *descendant, const char *comm)
{
    open_object(NULL);
    put_int("pid", descendant->pid);
    put_int("ppid", descendant->ppid);
    put_int("subtree", descendant->subtree);
    put_bool("child", descendant->child);
    put_bool("zombie", descendant->zombie);
    put_string("comm", comm);
    close_group();
}

static int show_descendant(const struct proc_descendant *descendant, void *unused)
{
    const struct proc_psinfo *info;
    const char *comm = proc_psinfo(descendant->proc, &info) == 0 ? info->comm : NULL;

    (void)unused;
    if (cli.json) {
        put_descendant(descendant, comm);
        return 0;
    }
    out_printf("%*d %*d %*d  ", PID_WIDTH, descendant->pid, PID_WIDTH, descendant->ppid, PID_WIDTH,
               descendant->subtree);
    out_escaped(comm);
    out_text(descendant->zombie ? " <defunct>\n" : "\n");
    return 0;
}

int list_descendants(struct proc *proc, const struct proc_psinfo *info)
{
    TRY(require_live(proc, "has descendants"));
    if (cli.json) {
        open_array("descendants");
    } else {
        print_header(info);
        out_printf("%*s %*s %*s  NAME\n", PID_WIDTH, "PID", PID_WIDTH, "PPID", PID_WIDTH,
                   "SUBTREE");
    }
    TRY(proc_walk_descendants(proc, show_descendant, NULL));
    if (cli.json)
        close_group();
    return 0;
}

void parse_reap_kill(char *const *words)
{
    wanted_signal = parse_signal(words[0]);
    if (option_is_given(OPTION_SUBTREE))
        subtree = (pid_t)parse_count("--subtree", option_argument(OPTION_SUBTREE), 1, INT32_MAX);
}

static void show_outcome(struct proc *proc, const struct proc_reap_kill *outcome)
{
    if (cli.json) {
        put_signal("signal", proc, wanted_signal);
        put_uint("signalled", outcome->killed);
        put_known_int("first_failed", outcome->failed ? outcome->failed : -1);
        put_string("first_error", outcome->failed ? proc_errno_name(outcome->error) : NULL);
        return;
    }
    out_printf("%d:\t%" PRIu64 " signalled", proc_pid(proc), outcome->killed);
    if (outcome->failed)
        out_printf("; first failure: %d (%s)", outcome->failed, strerror(outcome->error));
    out_char('\n');
}

int kill_descendants(struct proc *proc, const struct proc_psinfo *info)
{
    const unsigned flags = (option_is_given(OPTION_CHILDREN) ? PROC_REAP_KILL_CHILDREN : 0) |
                           (subtree ? PROC_REAP_KILL_SUBTREE : 0);
    const struct proc_reap_kill *outcome = NULL;

    (void)info;
    const int error = proc_reap_kill(proc, wanted_signal, flags, subtree, &outcome);
    if (outcome)
        show_outcome(proc, outcome);
    if (!error && outcome && outcome->outrun)
        return fail(EAGAIN, "new ones were still appearing after two seconds; send STOP first");
    return error;
}
