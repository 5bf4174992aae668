#include <bsd/stdlib.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>

#include "cli/complete.h"
#include "cli/selectors.h"

struct cli cli;

enum { OPTION_ALL = OPTION_CGROUP + 1, OPTION_HELP, OPTION_VERSION, MOST_OPTIONS = 96 };

static const struct cli_option common_options[] = {
    {'j', "json", NULL, "write JSON, one object a line"},
    {OPTION_HELP, "help", NULL, "show this help"},
    {OPTION_VERSION, "version", NULL, "show the version"},
    {0},
};

static const struct cli_option changing_options[] = {
    {OPTION_ALL, "all", NULL, "let --name, --port or --cgroup take more than one process"},
    {0},
};

static bool has_option(const struct tool *tool, const char *name)
{
    for (const struct cli_option *option = tool->options; option->key; option++)
        if (option->name && equal(option->name, name))
            return true;
    return false;
}

/*
 * All the tables of a tool's options, and then NULL. A tool with an option of a selector's name
 * calls add_selection() itself.
 */
static const struct cli_option *const *tables_of(const struct tool *tool)
{
    static const struct cli_option *tables[5];
    static struct cli_option selecting_options[SELECTOR_KINDS + 1];
    size_t count = 0;

    FOR_EACH(selector, selectors)
        if (!has_option(tool, selector->option.name))
            selecting_options[count++] = selector->option;
    count = 0;
    tables[count++] = tool->options;
    if (tool->changes)
        tables[count++] = changing_options;
    tables[count++] = selecting_options;
    tables[count++] = common_options;
    tables[count] = NULL;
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
            out_printf("%s%s", has_optional_value(option) ? "" : " ", option->value);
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
        const int value = has_optional_value(option) ? optional_argument
                          : option->value            ? required_argument
                                                     : no_argument;
        if (option->name && tables->nwords < MOST_OPTIONS)
            tables->words[tables->nwords++] =
                (struct option){option->name, value, NULL, option->key};
    }
}

static bool is_newer_selector(int key)
{
    return key == OPTION_PORT || key == OPTION_CGROUP;
}

/* The one option, but for the newer selectors, whose name starts so; or NULL. */
static const struct option *only_older_option(const struct getopt_tables *tables, size_t count,
                                              const char *start)
{
    const struct option *found = NULL;

    for (const struct option *word = tables->words; word < tables->words + count; word++) {
        if (is_newer_selector(word->val) || !after_prefix(word->name, start))
            continue;
        if (found)
            return NULL;
        found = word;
    }
    return found;
}

/*
 * getopt takes any start of a name that only one option has. So that --port and --cgroup do not
 * make the likes of pmap's --p and --c ambiguous, those become names in their own right.
 */
static void keep_abbreviations(struct getopt_tables *tables)
{
    static const char *const starts[] = {"p", "po", "por", "c", "cg", "cgr", "cgro", "cgrou"};
    const size_t count = tables->nwords;

    FOR_EACH(start, starts) {
        const struct option *older = only_older_option(tables, count, *start);
        if (older && tables->nwords < MOST_OPTIONS)
            tables->words[tables->nwords++] =
                (struct option){*start, older->has_arg, NULL, older->val};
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
    keep_abbreviations(&tables);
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
        } else if (selector_of(key)) {
            add_selection(key, optarg);
        } else {
            tool->take_option(key, optarg);
        }
    }
    cli.operands = argv + optind;
}
