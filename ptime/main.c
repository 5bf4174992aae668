/* ptime: where the time of a command or a process went. */
#include <ctype.h>
#include <getopt.h>

#include "ptime/ptime.h"

struct ptime_settings settings;
static struct vector pids; /* of char * */
static const char *output_path;

enum { THREADS = FIRST_LONG_OPTION, USAGE, TREE, TIMEOUT, INTERVAL, REPEATS, TOP };

static const struct cli_option options[] = {
    {'m', NULL, NULL, "show every microstate: faults, locks, sleep, latency, stops, disk"},
    {'p', NULL, "PIDS", "look at running processes"},
    {'o', NULL, "FILE", "write the report to FILE"},
    {'F', NULL, NULL, "ignored: no process is taken over"},
    {THREADS, "threads", NULL, "add a row for each thread"},
    {TOP, "top", "N", "as --threads, but only the N that used most CPU, busiest first"},
    {USAGE, "usage", NULL, "add peak memory, faults, switches, calls, signals and bytes"},
    {TREE, "tree", NULL, "wait for every descendant, and add a table by program"},
    {TIMEOUT, "timeout", "SECS", "end the command, or with --tree all, after this long"},
    {INTERVAL, "interval", "SECS", "with -p: each thread's microstates over each interval"},
    {REPEATS, "count", "N", "stop after N intervals"},
    {0},
};

/* Commas separate processes, except in a list of threads. */
static void add_pids(char *list)
{
    const size_t before = pids.count;

    /* The path of a core or a directory may itself have commas and spaces. */
    if (!isdigit((unsigned char)list[0]) && access(list, F_OK) == 0) {
        need(VECTOR_ADD(&pids, list) == 0);
        return;
    }
    for (char *word; (word = strsep(&list, " \t\n"));)
        while (word) {
            char *pid = strsep(&word, word[strcspn(word, ",/")] == ',' ? "," : "");
            if (pid[0])
                need(VECTOR_ADD(&pids, pid) == 0);
        }
    if (pids.count == before)
        usage_error("no process given");
}

static void take_option(int key, const char *argument)
{
    settings.microstates |= key == 'm' || key == INTERVAL;
    settings.threads |= key == THREADS || key == INTERVAL || key == TOP;
    settings.usage |= key == USAGE;
    settings.tree |= key == TREE;
    if (key == 'p')
        add_pids((char *)argument);
    else if (key == 'o')
        output_path = argument;
    else if (key == TIMEOUT)
        settings.timeout = parse_duration("--timeout", argument);
    else if (key == INTERVAL)
        settings.interval = parse_duration("--interval", argument);
    else if (key == REPEATS)
        settings.count = parse_count("--count", argument, 1, INT64_MAX);
    else if (key == TOP)
        settings.top = parse_count("--top", argument, 1, INT32_MAX);
}

static struct tool ptime = {
    .name = "ptime",
    .schema = "ptime/1",
    .summary = "show where the time of a command or a process went",
    .synopsis =
        "ptime [-jm] [-o FILE] [--threads | --top N] [--usage] [--tree] [--timeout SECS]\n"
        "             COMMAND [ARG]...\n"
        "       ptime [-jm] [-o FILE] [--threads | --top N] [--usage] -p PIDS\n"
        "       ptime [-j] [-o FILE] [--top N] [--usage] -p PIDS --interval SECS [--count N]",
    .examples = "  ptime -m ./nightly-job\n"
                "  ptime --tree --timeout 600 make -j8\n"
                "  ptime -p 4127 --interval 1 --top 10\n"
                "  ptime --json -m -p 4127 | jq '{user, sys, lat: .microstates.lat}'\n",
    .legend = ptime_legend,
    .options = options,
    .take_option = take_option,
    .runs_command = true,
};

/* With no command to run, the rest of the line is more processes and more options. */
static void take_more_pids(int argc, char **argv)
{
    const int taken = (int)(cli.operands - argv) - 1;
    char *const end = NULL;

    ptime.runs_command = false;
    optind = 0;
    parse_options(&ptime, argc - taken, argv + taken);
    ptime.runs_command = true;
    for (char **operand = cli.operands; *operand; operand++)
        add_pids(*operand);
    need(VECTOR_ADD(&pids, end) == 0);
    cli.operands = pids.items;
}

int main(int argc, char **argv)
{
    parse_options(&ptime, argc, argv);
    const bool runs_command = pids.count == 0 && cli.selections.count == 0;

    if (!runs_command)
        take_more_pids(argc, argv);
    cli.needs_live = settings.interval > 0;
    if (settings.count && !settings.interval)
        usage_error("--count needs --interval");
    if (runs_command && settings.interval)
        usage_error("--interval needs -p");
    if (runs_command && !cli.operands[0])
        usage_error("give a command, or -p and processes");
    if (!runs_command && (settings.tree || settings.timeout))
        usage_error("--tree and --timeout need a command, and do not go with -p");
    const int usual = runs_command ? STDERR_FILENO : STDOUT_FILENO;
    out_redirect(output_path ? create_output(output_path) : usual, -1);
    if (runs_command)
        time_command(cli.operands);
    if (settings.interval)
        watch_processes();
    time_processes();
}
