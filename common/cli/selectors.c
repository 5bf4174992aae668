#include "cli/selectors.h"

#include "cli/mistakes.h"
#include "kernel/procfs.h"
#include "sources/live/cgroup/search.h"
#include "sources/live/host/sockets.h"

static void check_port(const char *value)
{
    struct endpoint endpoint;

    if (parse_endpoint(value, &endpoint) != 0)
        usage_error("--port '%.200s': %s", value, proc_error());
}

static int find_by_port(const char *value, int (*visit)(pid_t pid, void *context), void *context)
{
    struct endpoint endpoint;

    TRY(parse_endpoint(value, &endpoint));
    return host_find_port(&endpoint, visit, context);
}

static void check_cgroup(const char *value)
{
    if (!*value)
        usage_error("--cgroup needs a path, a systemd unit or a container's id");
}

/* In the order of their keys. */
const struct selector selectors[SELECTOR_KINDS] = {
    {{OPTION_NAME, "name", "NAME", "also take every process called NAME"},
     proc_find,
     "no process has this name",
     "are called",
     NULL},
    {{OPTION_PORT, "port", "PORT", "also take every process that has PORT, as in 8080 or udp:53"},
     find_by_port,
     "no process has this port",
     "have the port",
     check_port},
    {{OPTION_CGROUP, "cgroup", "CGROUP",
      "also take every process of a cgroup, a systemd unit or a container"},
     cgroup_find_processes,
     "no other process is in this cgroup",
     "are in",
     check_cgroup},
};

const struct selector *selector_of(int key)
{
    FOR_EACH(selector, selectors)
        if (selector->option.key == key)
            return selector;
    return NULL;
}

void add_selection(int key, const char *value)
{
    const struct selection selection = {&selectors[key - OPTION_NAME], value};

    if (selection.selector->check)
        selection.selector->check(value);
    need(VECTOR_ADD(&cli.selections, selection) == 0);
}

const char *first_selector_name(void)
{
    return ((const struct selection *)cli.selections.items)->selector->option.name;
}

/* Our own processes are in our cgroup, and have any socket that we have inherited. */
struct matches {
    struct vector *operands;
    pid_t own, tool; /* which differ in a guard */
    const char *own_name;
};

static bool is_our_helper(const struct matches *matches, pid_t pid)
{
    struct task_stat stat;

    return matches->own_name && read_thread_stat(pid, &stat) == 0 &&
           stat.field[STAT_PPID] == (uint64_t)matches->own && equal(stat.comm, matches->own_name);
}

static int add_match(pid_t pid, void *context)
{
    const struct matches *matches = context;

    return pid == matches->own || pid == matches->tool || is_our_helper(matches, pid)
               ? 0
               : add_operand(pid, matches->operands);
}

static _Noreturn void refuse_several(const struct selection *selection,
                                     const struct vector *operands, size_t first)
{
    char pids[80] = "";

    for (size_t i = first; i < operands->count; i++)
        add_to_list(pids, sizeof(pids), ((const char **)operands->items)[i]);
    usage_error("%zu processes %s '%s' (%s); give --all to change them all, or give a pid",
                operands->count - first, selection->selector->several, selection->value, pids);
}

bool expand_selection(const struct selection *selection, struct vector *operands)
{
    AUTO_ARENA struct arena arena = {0};
    const struct selector *selector = selection->selector;
    const size_t before = operands->count;
    const pid_t own = own_id_in_procfs();
    const char *tool_name;
    struct matches matches = {operands, own, tracer_process(&arena, own, &tool_name),
                              read_comm(&arena, own)};
    int error = selector->find(selection->value, add_match, &matches);

    if (!error && operands->count == before)
        error = fail(ESRCH, "%s", selector->none);
    if (cli.tool->changes && !cli.only_shows && !cli.all && operands->count - before > 1)
        refuse_several(selection, operands, before);
    if (error && selector->option.key == OPTION_NAME)
        explain_name(selection->value, error);
    if (error)
        report_error("find", selection->value, error);
    return !error;
}
