#include <bsd/stdlib.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>

#include "cli/complete.h"

struct cli cli;

enum { OPTION_ALL = OPTION_NAME + 1, OPTION_HELP, OPTION_VERSION, MOST_OPTIONS = 64 };

static const struct cli_option common_options[] = {
    {OPTION_NAME, "name", "NAME", "also take every process called NAME"},
    {'j', "json", NULL, "write JSON, one object a line"},
    {OPTION_HELP, "help", NULL, "show this help"},
    {OPTION_VERSION, "version", NULL, "show the version"},
    {0},
};

static const struct cli_option changing_options[] = {
    {OPTION_ALL, "all", NULL, "let --name take more than one process"},
    {0},
};

/* All the tables of a tool's options, and then NULL. */
static const struct cli_option *const *tables_of(const struct tool *tool)
{
    static const struct cli_option *tables[4];

    tables[0] = tool->options;
    tables[1] = tool->changes ? changing_options : common_options;
    tables[2] = tool->changes ? common_options : NULL;
    return tables;
}

void usage_error(const char *format, ...)
{
    char message[512];
    va_list arguments;

    /* A name that could not be looked up is no fault of the user's. */
    exit_on_shortage();
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    complain("%s%s%s; see '%s --help'", message, cli.usage_note ? "; " : "",
             cli.usage_note ? cli.usage_note : "", cli.tool->name);
    out_drain();
    exit(EXIT_USAGE);
}

uint64_t parse_count(const char *option, const char *text, long long least, long long most)
{
    const char *problem;
    const long long number = strtonum(text, least, most, &problem);

    if (problem)
        usage_error("%s '%s' is %s: give a whole number from %lld to %lld", option, text, problem,
                    least, most);
    return (uint64_t)number;
}

uint64_t parse_duration(const char *option, const char *text)
{
    static const struct {
        const char *suffix;
        double nanoseconds;
    } units[] = {{"", 1e9}, {"s", 1e9}, {"ms", 1e6}, {"us", 1e3}, {"ns", 1}, {"m", 60e9}};
    char *suffix;
    const double number = strtod(text, &suffix);

    FOR_EACH(unit, units) {
        const double nanoseconds = number * unit->nanoseconds;
        if (equal(suffix, unit->suffix) && nanoseconds >= 1 && nanoseconds < 1e18)
            return (uint64_t)(nanoseconds + 0.5); // NOLINT(bugprone-incorrect-roundings): positive
    }
    usage_error("%s '%s' is not a time: give seconds above zero, as in 2, 0.5 or 100ms", option,
                text);
}

static void print_options(const struct cli_option *option)
{
    for (; option->key; option++) {
        const bool letter = option->key < FIRST_LONG_OPTION;
        const size_t start = out_position();

        if (letter)
            out_printf("  -%c%s", option->key, option->name ? ", " : "");
        else
            out_text("      ");
        if (option->name)
            out_printf("--%s", option->name);
        if (option->value)
            out_printf(" %s", option->value);
        out_pad(start, 26);
        out_printf(" %s\n", option->help);
    }
}

void print_version(const struct tool *tool)
{
    out_printf("%s (proctools) " PROCTOOLS_VERSION "\n", tool->name);
    exit(cli_finish(EXIT_SUCCESS));
}

void print_help(const struct tool *tool)
{
    out_printf("%s: %s\n\nusage: %s\n\n", tool->name, tool->summary, tool->synopsis);
    for (const struct cli_option *const *table = tables_of(tool); *table; table++)
        print_options(*table);
    if (tool->legend) {
        out_char('\n');
        out_text(tool->legend);
    }
    out_printf("\nexamples:\n%s", tool->examples);
    exit(cli_finish(EXIT_SUCCESS));
}

struct getopt_tables {
    char letters[2 * MOST_OPTIONS + 3];
    struct option words[MOST_OPTIONS + 1];
    size_t nwords;
};

static void add_options(struct getopt_tables *tables, const struct cli_option *option)
{
    for (; option->key; option++) {
        const char letter[] = {(char)option->key, option->value ? ':' : '\0', '\0'};

        if (option->key < FIRST_LONG_OPTION)
            strlcat(tables->letters, letter, sizeof(tables->letters));
        if (option->name && tables->nwords < MOST_OPTIONS)
            tables->words[tables->nwords++] = (struct option){
                option->name, option->value ? required_argument : no_argument, NULL, option->key};
    }
}

/*
 * `word` is the faulty argument only for a long option. Within a cluster of letters, getopt has not
 * moved optind on yet.
 */
static _Noreturn void reject(const struct getopt_tables *tables, int key, const char *word)
{
    if (key == ':')
        usage_error("option '%s' needs a value", word);
    if (optopt == 'p' || (optopt == 0 && (equal(word, "--pid") || after_prefix(word, "--pid="))))
        cli.usage_note = cli.tool->runs_command && strchr(tables->letters, 'p') ? "a pid follows -p"
                         : cli.tool->runs_command                               ? NULL
                                                  : "a pid needs no option before it";
    if (optopt >= '0' && optopt <= '9')
        cli.usage_note = "a pid has no sign";
    if (optopt == 0)
        usage_error("unknown option '%s'", word);
    for (size_t i = 0; i < tables->nwords; i++)
        if (tables->words[i].val == optopt)
            usage_error("option '--%s' takes no value", tables->words[i].name);
    usage_error("unknown option '-%c'", optopt);
}

void parse_options(const struct tool *tool, int argc, char **argv)
{
    struct getopt_tables tables = {0};

    cli.tool = tool;
    catch_crashes_without_memory();
    if (argc > 1 && equal(argv[1], "--complete"))
        completion_run(tables_of(tool), argc - 2, argv + 2);
    strlcpy(tables.letters, tool->runs_command ? "+:" : ":", sizeof(tables.letters));
    for (const struct cli_option *const *table = tables_of(tool); *table; table++)
        add_options(&tables, *table);
    for (int key; (key = getopt_long(argc, argv, tables.letters, tables.words, NULL)) != -1;) {
        if (key == '?' || key == ':') {
            reject(&tables, key, argv[optind - 1]);
        } else if (key == OPTION_HELP) {
            print_help(tool);
        } else if (key == OPTION_VERSION) {
            print_version(tool);
        } else if (key == 'j') {
            cli.json = true;
        } else if (key == OPTION_ALL) {
            cli.all = true;
        } else if (key == OPTION_NAME) {
            need(VECTOR_ADD(&cli.names, optarg) == 0);
        } else {
            tool->take_option(key, optarg);
        }
    }
    cli.operands = argv + optind;
}
