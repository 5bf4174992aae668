/* pargs: the arguments, environment and auxiliary vector of processes. */
#include "companions/startup/startup.h"

static bool arguments, environment, auxv, as_command;
static examiner *parts[4];

static const struct cli_option options[] = {
    {'a', "arguments", NULL, "show the arguments; the default"},
    ASCII_OPTION,
    {'e', "environment", NULL, "show the environment, as penv does"},
    {'l', "line", NULL, "show only the arguments, on one line, quoted for a shell"},
    {'x', "auxv", NULL, "show the auxiliary vector, as pauxv does"},
    {0},
};

static void take_option(int key, const char *argument)
{
    arguments |= key == 'a';
    environment |= key == 'e';
    as_command |= key == 'l';
    auxv |= key == 'x';
    take_ascii_option(key, argument);
}

static const struct tool pargs = {
    .name = "pargs",
    .schema = "pargs/1",
    .summary = "show the arguments, environment or auxiliary vector of processes",
    .synopsis = "pargs [-acejx] {PID|CORE}...\n       pargs -l [-cj] {PID|CORE}...",
    .examples = "  pargs 4127\n"
                "  pargs -ae core.4127\n"
                "  pargs -l 4127 >again.sh\n",
    .options = options,
    .take_option = take_option,
};

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    return show_startup_parts(proc, info, parts);
}

int main(int argc, char **argv)
{
    examiner **part = parts;

    parse_options(&pargs, argc, argv);
    if (as_command && (environment || auxv))
        usage_error("-l does not go with -e or -x");
    if (arguments || !(environment || auxv))
        *part++ = show_arguments;
    if (environment)
        *part++ = show_environment;
    if (auxv)
        *part = show_auxv;
    examine_operands(as_command ? show_command : examine, REPORT_SNAPSHOT, "examine");
}
