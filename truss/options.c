#include "truss/truss.h"

struct asked asked = {.trace = {.sleepers = true, .limits = {.data = 64, .elements = 32}}};

static const struct cli_option options[] = {
    {'p', NULL, NULL, "the operands are processes, not a command"},
    {'f', NULL, NULL, "follow children"},
    {'c', NULL, NULL, "count and time the calls instead of listing them"},
    {'o', NULL, "FILE", "write to FILE (- is standard output), not to standard error"},
    {'t', NULL, "[!]CALLS", "the calls to report"},
    {'s', NULL, "[!]SIGNALS", "the signals to report"},
    {'m', NULL, "[!]FAULTS", "the faults to report"},
    {'v', NULL, "[!]CALLS", "the calls whose structures are shown whole"},
    {'l', NULL, NULL, "label every line with its thread"},
    {'i', NULL, NULL, "do not show calls while they sleep"},
    {0},
};

static struct {
    int key;
    struct list list;
} lists[] = {
    {'t', {&asked.trace.calls, "syscall", look_up_call, false}},
    {'v', {&asked.verbose, "syscall", look_up_call, false}},
    {'s', {&asked.trace.signals, "signal name/number", look_up_signal, false}},
    {'m', {&asked.trace.faults, "fault name/number", look_up_fault, false}},
};

static const struct {
    int key;
    bool *flag;
    bool value;
} switches[] = {
    {'p', &asked.attach, true},   {'f', &asked.trace.follow, true},
    {'c', &asked.count, true},    {'i', &asked.trace.sleepers, false},
    {'l', &asked.show_tid, true},
};

static void take_option(int key, const char *argument)
{
    FOR_EACH(entry, lists)
        if (entry->key == key)
            parse_list(&entry->list, argument);
    FOR_EACH(entry, switches)
        if (entry->key == key)
            *entry->flag = entry->value;
    if (key == 'o')
        asked.output = argument;
}

static const struct tool truss = {
    .name = "truss",
    .schema = "truss/1",
    .summary = "trace system calls and signals",
    .synopsis = "truss [OPTIONS] COMMAND [ARGUMENT]...\n       truss [OPTIONS] -p PID[/TIDS]...",
    .examples = "  truss -t openat,read cat /etc/hostname\n"
                "  truss -f -p 4127\n"
                "  truss -c -f make\n"
                "  truss -jf -o - --name nginx | jq -c 'select(.errno) | [.name, .errno]'\n",
    .options = options,
    .take_option = take_option,
    .runs_command = true,
};

void parse_request(int argc, char **argv)
{
    struct trace_settings *trace = &asked.trace;

    proc_set_fill(&trace->calls);
    proc_set_fill(&trace->signals);
    proc_set_fill(&trace->faults);
    parse_options(&truss, argc, argv);
    asked.attach |= cli.names.count > 0;
    if (!cli.operands[0] && cli.names.count == 0)
        usage_error(asked.attach ? "no process given" : "no command given");
    for (char **operand = cli.operands; asked.attach && *operand; operand++)
        if ((*operand)[0] == '-')
            usage_error("option '%s' must come before the processes", *operand);
    proc_set_remove(&trace->faults, PROC_FAULT_PAGE);
    trace->count_only = trace->cpu_times = asked.count;
    trace->sleepers &= !asked.count && !cli.json;
    asked.show_pid = trace->follow;
}
