/* ptree: the ancestors and descendants of processes. */
#include <stdio.h>

#include "cli/accounts.h"
#include "cli/cgroups.h"
#include "cli/guarded.h"
#include "cli/line.h"
#include "cli/selectors.h"
#include "cli/watchdog.h"
#include "tree/tree.h"
#include "util/files.h"

enum { OPTION_NS_PID = FIRST_LONG_OPTION, OPTION_REAPER, OPTION_GROUP, INDENT = 2, PID_WIDTH = 6 };

static bool with_kernel, with_cgroup, with_ns_pid, with_reaper, wide, drawn, failed;
static bool operands_name_groups;
static struct vector users; /* of uint32_t */

static const struct cli_option options[] = {
    {'a', "kernel", NULL, "with no process given, show kernel threads too"},
    {'c', NULL, NULL, "show the cgroup, where it is not the parent's"},
    {OPTION_GROUP, "cgroup", "[=CGROUP]",
     "as -c; also take every process of a cgroup, unit or container"},
    {'g', "graph", NULL, "draw the branches"},
    {'u', "user", "USER", "also take every process of USER, a name or a number"},
    {'w', "wide", NULL, "do not cut lines to the terminal's width"},
    {OPTION_NS_PID, "ns-pid", NULL, "show the pid that a process has in its container"},
    {OPTION_REAPER, "reaper", NULL, "mark who adopts orphans; stops each parent for a moment"},
    {0},
};

static void take_option(int key, const char *argument)
{
    with_kernel |= key == 'a';
    with_cgroup |= key == 'c' || key == OPTION_GROUP;
    operands_name_groups |= key == OPTION_GROUP && !argument;
    if (key == OPTION_GROUP && argument)
        add_selection(OPTION_CGROUP, argument);
    drawn |= key == 'g';
    wide |= key == 'w';
    with_ns_pid |= key == OPTION_NS_PID;
    with_reaper |= key == OPTION_REAPER;
    if (key == 'u') {
        const uint32_t uid = parse_user(argument);
        need(VECTOR_ADD(&users, uid) == 0);
    }
}

static const struct tool ptree = {
    .name = "ptree",
    .schema = "ptree/1",
    .summary = "show the ancestors and descendants of processes, or the whole tree",
    .synopsis = "ptree [-acgjw] [--ns-pid] [--reaper] [PID|USER|CORE]...",
    .examples = "  ptree -g 4127\n"
                "  ptree -c --ns-pid --name nginx\n"
                "  ptree --json | jq 'select(.zombie) | {pid, ppid}'\n",
    .options = options,
    .take_option = take_option,
};

static struct process_tree tree;
static int width;
static bool in_utf8;
/* Static, since the watchdog may abandon this thread and have another carry on with this state. */
static struct process_node *current;
static bool is_stuck;

/* Returns the columns that it took. */
static int print_branches(const struct process_node *node)
{
    static const char *const shapes[2][2][2] = {{{"  ", "| "}, {"`-", "|-"}},
                                                {{"  ", "│ "}, {"└─", "├─"}}};
    AUTO_FREE const char **pieces = scoped(calloc((size_t)node->depth + 1, sizeof(*pieces)));

    need(pieces);
    for (const struct process_node *at = node; at->parent; at = at->parent)
        pieces[at->depth - 1] = drawn ? shapes[in_utf8][at == node][at->sibling != NULL] : "  ";
    for (int level = 0; level < node->depth; level++)
        out_text(pieces[level]);
    return INDENT * node->depth;
}

static void print_tag(int *count, const char *name)
{
    out_char((*count)++ ? ',' : '(');
    out_text(name);
}

/* The tags follow the pid with no space between, so that no command line can imitate them. */
static void print_tags(const struct process_node *node, const struct proc_psinfo *info)
{
    const char *above = node->parent ? node->parent->cgroup : NULL;
    int count = 0;

    if (with_ns_pid && info->ns_levels > 1) {
        print_tag(&count, "ns_pid=");
        out_known(info->ns_pids[info->ns_levels - 1]);
    }
    if (with_reaper && (node->is_reaper > 0 || (node->is_reaper < 0 && node->child)))
        print_tag(&count, node->is_reaper > 0 ? "reaper" : "reaper?");
    if (with_cgroup && !node->zombie && !(above && node->cgroup && equal(above, node->cgroup))) {
        print_tag(&count, "cgroup=");
        out_escaped(node->cgroup);
    }
    if (with_cgroup)
        count +=
            print_v1_cgroups(node->cgroup_file, node->parent ? node->parent->cgroup_file : NULL,
                             count ? "," : "(", '=', ",");
    out_text(count ? ")" : "");
}

static void print_node(const struct process_node *node, const struct proc_psinfo *info)
{
    const int indent = print_branches(node);
    const size_t start = out_position();

    out_known(node->pid);
    print_tags(node, info);
    out_pad(start, PID_WIDTH);
    out_char(' ');
    int room = width - indent - (int)(out_position() - start);
    if (info->zombie) {
        out_fitted("<defunct>", &room);
    } else if (!info->argv || !info->argv[0]) {
        out_fitted("[", &room);
        out_fitted(info->comm ? info->comm : "-", &room);
        out_fitted("]", &room);
    }
    for (const char *const *argument = info->argv; argument && *argument; argument++) {
        out_fitted(argument == info->argv ? "" : " ", &room);
        out_fitted(*argument, &room);
    }
    out_char('\n');
}

static void put_node(const struct process_node *node, const struct proc_psinfo *info)
{
    begin_snapshot(info);
    put_known_int("depth", info->path ? -1 : node->depth);
    put_bool("selected", node->selected);
    put_bool("zombie", info->zombie);
    put_bool("kernel_thread", info->system);
    put_uint("uid", info->uid);
    put_uint("euid", info->euid);
    put_time("start", info->start);
    if (with_cgroup) {
        put_string("cgroup", node->cgroup);
        put_cgroups(node->cgroup_file);
    }
    if (with_reaper) {
        put_known_bool("is_reaper", node->is_reaper);
        put_known_int("reaper", node->parent ? node->parent->orphan_reaper : -1);
    }
    end_object();
}

static void show(const struct process_node *node, const struct proc_psinfo *info)
{
    (cli.json ? put_node : print_node)(node, info);
}

static void read_reaper_status(struct process_node *node)
{
    AUTO_PROC struct proc *proc = NULL;
    char pid[16];

    /*
     * The process is made to call prctl(). For a thread that is not in a system call already, that
     * needs its mappings, so its memory is opened unless that has hung.
     */
    if (node_open(node, is_stuck ? PROC_OPEN_NO_MEMORY : 0, &proc) == 0 &&
        node_read_reaper_status(node, proc) == 0) {
        snprintf(pid, sizeof(pid), "%d", node->pid);
        print_warnings(proc, pid);
    }
}

static _Noreturn void show_remaining(void);

/*
 * The watchdog calls this when a read hangs. Of all that is read here, only a process's arguments
 * need a lock that a stuck thread of it can hold, so go on without them.
 */
static _Noreturn void resume_without_arguments(void)
{
    is_stuck = true;
    show_remaining();
}

static _Noreturn void show_remaining(void)
{
    watchdog_start(resume_without_arguments);
    for (; current && out_error() == 0; current = tree_next(current), is_stuck = false) {
        AUTO_ARENA struct arena arena = {0};
        struct proc_psinfo info;

        node_describe(current,
                      (is_stuck ? 0 : NODE_ARGUMENTS) | (cli.json || with_ns_pid ? NODE_IDS : 0),
                      &arena, &info);
        if (with_cgroup)
            node_read_cgroup(&tree, current);
        if (with_reaper)
            read_reaper_status(current);
        exit_on_shortage();
        show(current, &info);
    }
    exit(cli_finish(failed ? EXIT_FAILURE : EXIT_SUCCESS));
}

static int show_tree(void)
{
    current = tree.first;
    show_remaining();
}

/* A core knows only itself, and the id of its parent. */
static int show_saved(struct proc *proc, const char *operand)
{
    struct process_node parent = {.is_reaper = -1, .orphan_reaper = -1};
    struct process_node node = {.selected = true, .is_reaper = -1};
    const struct proc_status *status;
    const struct proc_psinfo *info;

    TRY(proc_psinfo(proc, &info));
    node.pid = info->pid;
    node.cgroup = proc_status(proc, &status) == 0 ? status->cgroup : NULL;
    if (info->ppid > 0 && !cli.json) {
        out_printf("%-*d -\n", PID_WIDTH, info->ppid);
        node.parent = &parent;
        node.depth = 1;
    }
    show(&node, info);
    print_warnings(proc, operand);
    return 0;
}

static int select_user(uint32_t uid)
{
    bool found = false;

    FOR_EACH_IN(struct process_node, node, &tree.nodes)
        if ((with_kernel || !node->system) && node_belongs_to(node, uid))
            found = node->selected = true;
    return found ? 0 : fail(ESRCH, "this user has no process");
}

static int select_operand(const char *operand)
{
    const struct passwd *account =
        names_live_process(operand) ? NULL : COUNTED_LOOKUP(getpwnam(operand));
    AUTO_PROC struct proc *proc = NULL;

    if (account)
        return select_user(account->pw_uid);
    const int error = proc_open(operand, PROC_OPEN_NO_MEMORY, &proc);
    if (error == ENOENT && !names_live_process(operand))
        return fail(error, "no such process, user or file; to select by name, use --name");
    TRY(error);
    if (require_live(proc, "is in the tree") != 0)
        return show_saved(proc, operand);
    struct process_node *node = tree_find(&tree, proc_pid(proc));
    if (!node)
        return fail(ESRCH, "no such process");
    node->selected = true;
    return 0;
}

static void report_if_failed(const char *operand, int error)
{
    if (error)
        report_failure("examine", operand, error);
    failed |= error != 0;
}

/* A directory may be a saved one of /proc, or a group's. */
static bool is_process_user_or_file(const char *operand)
{
    AUTO_PROC struct proc *proc = NULL;

    if (!*operand || names_live_process(operand) || COUNTED_LOOKUP(getpwnam(operand)))
        return true;
    const int error = check_directory(operand);
    return error ? error != ENOENT : proc_open(operand, PROC_OPEN_NO_MEMORY, &proc) == 0;
}

/*
 * --cgroup needs no value here, so in "--cgroup 4127" the next word is an operand. One that can be
 * nothing else is taken for the value, as it would be by any other tool.
 */
static void take_groups_from_operands(void)
{
    char **kept = cli.operands;

    for (char **operand = cli.operands; *operand; operand++) {
        if (is_process_user_or_file(*operand))
            *kept++ = *operand;
        else
            add_selection(OPTION_CGROUP, *operand);
    }
    *kept = NULL;
}

int main(int argc, char **argv)
{
    static struct vector operands;
    char uid_text[16];

    parse_options(&ptree, argc, argv);
    if (operands_name_groups)
        take_groups_from_operands();
    const bool has_operands = cli.operands[0] || cli.selections.count > 0;
    in_utf8 = locale_is_utf8();
    width = wide ? INT_MAX : terminal_line_width();
    failed = has_operands && !expand_operands(&operands);
    const int error = tree_scan(&tree);
    report_if_failed("the tree", error);
    /* A process that is missing from such a tree may well be there. */
    if (is_shortage(error))
        return cli_finish(EXIT_FAILURE);
    FOR_EACH_IN(char *, operand, &operands)
        report_if_failed(*operand, select_operand(*operand));
    FOR_EACH_IN(uint32_t, uid, &users) {
        snprintf(uid_text, sizeof(uid_text), "uid %u", *uid);
        report_if_failed(uid_text, select_user(*uid));
    }
    FOR_EACH_IN(struct process_node, node, &tree.nodes)
        node->selected |= !has_operands && users.count == 0 && (with_kernel || !node->system);
    need(tree_arrange(&tree) == 0);
    if (!with_reaper)
        return show_tree();
    out_flush();
    run_guarded(show_tree, false);
}
