/* pctl's command line: which subcommand, and whether the rest goes with it. */
#include <ctype.h>
#include <stdio.h>

#include "cli/complete.h"
#include "cli/guarded.h"
#include "cli/selectors.h"
#include "companions/pctl/pctl.h"
#include "util/scan.h"

#define BIT(key) (1U << ((key)-FIRST_LONG_OPTION))

static const struct cli_option options[] = {
    {OPTION_PGID, "pgid", "PGID", "take the members of a process group, in place of pids"},
    {OPTION_DESCEND, "descend", NULL, "protect, unprotect: the descendants too"},
    {OPTION_NO_STOP, "no-stop", NULL, "reap status: never stop a process to ask it"},
    {OPTION_ANCESTORS, "ancestors", NULL, "reap status: ask ancestors too, to find the reaper"},
    {OPTION_CHILDREN, "children", NULL, "reap kill: only the children"},
    {OPTION_SUBTREE, "subtree", "PID", "reap kill: only this child and its descendants"},
    {OPTION_REAPER, "reaper", NULL, "run: the command adopts orphaned descendants"},
    {OPTION_PDEATHSIG, "pdeathsig", "SIGNAL", "run: it gets SIGNAL when its parent ends"},
    {OPTION_PROTECT, "protect", NULL, "run: the OOM killer passes over it"},
    {OPTION_REMOVE, "remove", NULL, "hold: stop holding these signals"},
    {OPTION_EXACTLY, "exactly", NULL, "hold: hold these signals and no others"},
    {OPTION_RAW, "raw", NULL, "read: write the bytes as they are"},
    {'F', "force", NULL, "stop a thread also if it is in a read or write that a stop would cut"},
    {0},
};

/* No subcommand takes both of a pair. */
static const enum option_key exclusive_options[][2] = {{OPTION_NO_STOP, OPTION_ANCESTORS},
                                                       {OPTION_CHILDREN, OPTION_SUBTREE},
                                                       {OPTION_REMOVE, OPTION_EXACTLY}};

enum { SHOWS = 1 << 0, ATTACHES = 1 << 1, TAKES_THREADS = 1 << 2 };

static const struct subcommand {
    const char *name;
    const char *words; /* that come before the processes */
    word_parser *parse;
    examiner *act;
    const char *verb;
    unsigned traits, options;
} subcommands[] = {
    {"protect", "", NULL, protect_process, "protect", 0, BIT(OPTION_DESCEND)},
    {"unprotect", "", NULL, unprotect_process, "unprotect", 0, BIT(OPTION_DESCEND)},
    {"reap status", "", NULL, show_reaper, "examine", SHOWS | ATTACHES,
     BIT(OPTION_NO_STOP) | BIT(OPTION_ANCESTORS)},
    {"reap list", "", NULL, list_descendants, "examine", SHOWS, 0},
    {"reap kill", "SIGNAL", parse_reap_kill, kill_descendants, "signal the descendants of", 0,
     BIT(OPTION_CHILDREN) | BIT(OPTION_SUBTREE)},
    {"trace status", "", NULL, show_tracing, "examine", SHOWS, 0},
    {"trace disable", "", NULL, disable_tracing, "change", ATTACHES, 0},
    {"trace enable", "", NULL, enable_tracing, "change", ATTACHES, 0},
    {"kill", "SIGNAL", parse_kill, send_signal, "signal", TAKES_THREADS, 0},
    {"unkill", "SIGNAL", parse_unkill, delete_signal, "change", ATTACHES | TAKES_THREADS, 0},
    {"hold", "SIGNALS", parse_hold, hold_signals, "change", ATTACHES | TAKES_THREADS,
     BIT(OPTION_REMOVE) | BIT(OPTION_EXACTLY)},
    {"nice", "INCREMENT", parse_nice, change_nice, "change", TAKES_THREADS, 0},
    {"read", "ADDRESS LENGTH", parse_read, read_target_bytes, "read", SHOWS, BIT(OPTION_RAW)},
    {"write", "ADDRESS BYTES", parse_write, write_target_bytes, "write to", ATTACHES, 0},
    {"setreg", "REGISTER VALUE", parse_setreg, set_register, "change", ATTACHES | TAKES_THREADS, 0},
    {"dropcaps", "CAPABILITIES", parse_caps, drop_caps, "change", ATTACHES, 0},
};

static const struct subcommand *chosen;
static unsigned given_options;
static const char *values[OPTION_END - FIRST_LONG_OPTION];

bool option_is_given(enum option_key key)
{
    return given_options & BIT(key);
}

const char *option_argument(enum option_key key)
{
    return values[key - FIRST_LONG_OPTION];
}

static const char *option_name(int key)
{
    const struct cli_option *option = options;

    while (option->key != key)
        option++;
    return option->name;
}

static void take_option(int key, const char *argument)
{
    if (key == 'F') {
        cli.open_flags |= PROC_OPEN_FORCE;
        return;
    }
    if (argument && option_is_given(key))
        usage_error("--%s can be given only once", option_name(key));
    given_options |= BIT(key);
    values[key - FIRST_LONG_OPTION] = argument;
}

/* The words of a subcommand that follow the operands so far, or NULL if those do not fit it. */
static const char *words_ahead(const struct subcommand *subcommand, char *buffer, size_t size)
{
    const char *rest = buffer;

    snprintf(buffer, size, "%s %s", subcommand->name, subcommand->words);
    for (char **operand = cli.operands; *operand && *rest; operand++) {
        const char *word;
        const size_t length = scan_word(&rest, &word);

        if (islower((unsigned char)*word) &&
            (strlen(*operand) != length || !after_prefix(word, *operand)))
            return NULL;
    }
    return rest + (*rest == ' ');
}

static bool suggest_subcommand(int key)
{
    if (key != 0)
        return false;
    if (!cli.operands[0])
        suggest_candidate("run", NULL);
    FOR_EACH(subcommand, subcommands) {
        char buffer[64];
        const char *ahead = words_ahead(subcommand, buffer, sizeof(buffer));

        if (!ahead)
            continue;
        if (!*ahead)
            return false;
        *strchrnul(ahead, ' ') = '\0';
        if (islower((unsigned char)*ahead))
            suggest_candidate(ahead, NULL);
        else
            suggest_kind(ahead);
        if (subcommand->parse == parse_caps && equal(ahead, subcommand->words))
            suggest_caps();
    }
    return true;
}

static const char *mistake(const char *operand, enum operand_kind kind)
{
    return kind == OPERAND_UNKNOWN && after_prefix(chosen->words, "SIGNAL") &&
                   proc_signal_number(operand) >= 0
               ? "it is a signal, and that goes before the processes"
               : NULL;
}

static struct tool pctl = {
    .name = "pctl",
    .schema = "pctl/1",
    .summary = "control processes",
    .synopsis = "pctl {protect|unprotect} [--descend] PID...\n"
                "       pctl reap status [--no-stop | --ancestors] PID...\n"
                "       pctl reap list PID...\n"
                "       pctl reap kill SIGNAL [--children | --subtree PID] PID...\n"
                "       pctl trace {status|disable|enable} PID...\n"
                "       pctl run [--reaper] [--pdeathsig SIGNAL] [--protect] -- COMMAND...\n"
                "       pctl {kill|unkill} SIGNAL PID[/TID]...\n"
                "       pctl hold [--remove | --exactly] SIGNALS PID[/TID]...\n"
                "       pctl nice INCREMENT PID[/TID]...\n"
                "       pctl read [--raw] ADDRESS LENGTH {PID|CORE}...\n"
                "       pctl write ADDRESS BYTES PID...\n"
                "       pctl setreg REGISTER VALUE PID[/TID]...\n"
                "       pctl dropcaps CAPABILITIES PID...",
    .examples = "  pctl protect --descend --name postgres --all\n"
                "  pctl run --reaper -- make -j8 &\n"
                "  pctl reap kill TERM $!\n"
                "  pctl hold --remove TERM,INT 4127\n"
                "  pctl write 0x55d0c8a4c010 01000000 4127\n"
                "  pctl dropcaps net_raw,sys_admin --pgid 4127\n",
    .legend = "in reap status and reap list:\n"
              "  owned    whether it is a reaper, which adopts the orphans below it\n"
              "  reaper   the process that adopts its orphans\n"
              "  SUBTREE  the child that a descendant is, or descends from\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
    .suggest = suggest_subcommand,
    .changes = true,
};

int parse_signal(const char *text)
{
    const int signal = proc_signal_number(text);

    if (signal < 0)
        usage_error("no such signal: '%s'", text);
    return signal;
}

void parse_comma_list(const char *list, void (*take)(const char *word))
{
    AUTO_FREE char *copy = scoped(strdup(list));

    need(copy);
    for (char *rest = copy; rest;)
        take(strsep(&rest, ","));
}

/* Whether the next word is the argument of this one, which may be abbreviated. */
static bool awaits_argument(const char *word)
{
    const char *name = after_prefix(word, "--");

    if (!name || !*name)
        return false;
    /* --c is short for --children. */
    FOR_EACH(selector, selectors)
        if (after_prefix(selector->option.name, name) && !equal(name, "c"))
            return true;
    return after_prefix("pgid", name);
}

/* kill(1) has a dash there. */
static void refuse_dashed_signal(int argc, char **argv)
{
    cli.tool = &pctl;
    for (int i = 2; i < argc && !equal(argv[1], "--complete"); i++)
        if ((equal(argv[i - 1], "kill") || equal(argv[i - 1], "unkill")) && argv[i][0] == '-' &&
            proc_signal_number(argv[i] + 1) >= 0)
            usage_error("'%s': give the signal without its dash", argv[i]);
}

/* getopt would take the -5 of "nice -5" for an option, so it sees the word without its sign. */
static void parse_with_negative(int argc, char **argv)
{
    const char *digits = NULL;
    bool is_nice = false;

    for (int i = 2; i < argc && !digits; i++) {
        is_nice |= equal(argv[i - 1], "nice");
        if (is_nice && !awaits_argument(argv[i - 1]) && argv[i][0] == '-' &&
            isdigit((unsigned char)argv[i][1]))
            digits = ++argv[i];
    }
    parse_options(&pctl, argc, argv);
    for (char **word = cli.operands; *word; word++)
        *word -= *word == digits;
}

/* Takes its one or two words from the operands. */
static const struct subcommand *choose_subcommand(void)
{
    const char *first = cli.operands[0];
    char seconds[64] = "";

    if (!first)
        usage_error("no subcommand given");
    FOR_EACH(subcommand, subcommands) {
        const char *rest = after_prefix(subcommand->name, first);

        if (!rest || (*rest && *rest != ' '))
            continue;
        if (!*rest || (cli.operands[1] && equal(rest + 1, cli.operands[1]))) {
            cli.operands += *rest ? 2 : 1;
            return subcommand;
        }
        add_to_list(seconds, sizeof(seconds), rest + 1);
    }
    if (*seconds)
        usage_error("%s needs one of: %s", first, seconds);
    if (equal(first, "run"))
        usage_error("run must come before any option");
    usage_error("unknown subcommand '%s'%s", first,
                names_live_process(first) ? "; the processes come last" : "");
}

static void check_options(const char *subcommand, unsigned allowed)
{
    for (const struct cli_option *option = options; option->key; option++)
        if (option->key >= FIRST_LONG_OPTION && (given_options & ~allowed & BIT(option->key)))
            usage_error("--%s does not go with %s", option->name, subcommand);
    FOR_EACH(pair, exclusive_options)
        if (option_is_given((*pair)[0]) && option_is_given((*pair)[1]))
            usage_error("--%s does not go with --%s", option_name((*pair)[0]),
                        option_name((*pair)[1]));
}

/* For a usage error in the words, if a process seems to stand in their place. */
static const char *note_on_order(void)
{
    static char note[96];
    AUTO_PROC struct proc *proc = NULL;

    snprintf(note, sizeof(note), "the order is %s %s PID", chosen->name, chosen->words);
    return names_live_process(cli.operands[0]) &&
                   proc_open(cli.operands[0], PROC_OPEN_NO_MEMORY, &proc) == 0
               ? note
               : NULL;
}

static void take_words(void)
{
    const int count = !*chosen->words ? 0 : strchr(chosen->words, ' ') ? 2 : 1;

    for (int i = 0; i < count; i++)
        if (!cli.operands[i])
            usage_error("%s needs %s, and then the processes", chosen->name, chosen->words);
    if (chosen->parse) {
        cli.usage_note = note_on_order();
        chosen->parse(cli.operands);
        cli.usage_note = NULL;
    }
    cli.operands += count;
}

static void refuse_thread_lists(void)
{
    for (char **operand = cli.operands; *operand; operand++)
        if (names_threads(*operand))
            usage_error("%s takes whole processes, and '%s' names threads", chosen->name, *operand);
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    TRY(check_group_membership(info));
    if (!cli.json)
        return chosen->act(proc, info);
    begin_snapshot(info);
    put_string("subcommand", chosen->name);
    TRY(chosen->act(proc, info));
    put_warnings(proc);
    end_object();
    return 0;
}

static _Noreturn void run(int argc, char **argv)
{
    pctl.runs_command = true;
    parse_options(&pctl, argc, argv);
    check_options("run", BIT(OPTION_REAPER) | BIT(OPTION_PDEATHSIG) | BIT(OPTION_PROTECT));
    if (cli.json || cli.all || cli.selections.count)
        usage_error("--%s does not go with run", cli.json  ? "json"
                                                 : cli.all ? "all"
                                                           : first_selector_name());
    if (!cli.operands[0])
        usage_error("no command given");
    run_command(cli.operands);
}

int main(int argc, char **argv)
{
    if (argc > 1 && equal(argv[1], "run"))
        run(argc - 1, argv + 1);
    if (argc > 3 && equal(argv[1], "--complete") && equal(argv[2], "run")) {
        argv[2] = argv[1];
        run(argc - 1, argv + 1);
    }
    refuse_dashed_signal(argc, argv);
    parse_with_negative(argc, argv);
    chosen = choose_subcommand();
    cli.only_shows = chosen->traits & SHOWS;
    cli.needs_live = chosen->act != read_target_bytes && chosen->act != show_tracing;
    check_options(chosen->name, chosen->options | BIT(OPTION_PGID));
    take_words();
    if (!(chosen->traits & TAKES_THREADS))
        refuse_thread_lists();
    if (option_is_given(OPTION_PGID)) {
        if (cli.operands[0] || cli.selections.count)
            usage_error("--pgid does not go with pids or --%s",
                        cli.selections.count ? first_selector_name() : "name");
        select_process_group(
            (pid_t)parse_count("--pgid", option_argument(OPTION_PGID), 1, INT32_MAX));
    }
    if (chosen->traits & ATTACHES)
        examine_guarded(examine, REPORT_OWN, chosen->verb);
    examine_operands(examine, REPORT_OWN, chosen->verb);
}
