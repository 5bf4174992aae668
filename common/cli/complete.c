#include "cli/complete.h"

#include <search.h>
#include <stdio.h>
#include <strings.h>

#include "cli/line.h"
#include "cli/selectors.h"
#include "cli/watchdog.h"
#include "kernel/procfs.h"
#include "sources/live/cgroup/search.h"
#include "tree/tree.h"

enum { DESCRIPTION_WIDTH = 64 };

/* Static, since the watchdog may abandon this thread and have another carry on with this state. */
static struct {
    const char *word; /* at the cursor */
    const char *part; /* the end of it that is being completed */
    bool wants_pids, wants_names;
    struct arena words;
    struct process_tree tree;
    size_t next_node;
} completion;

static void begin_candidate(void)
{
    out_text("word\t");
    out_bytes(completion.word, (size_t)(completion.part - completion.word));
}

static bool fits(const char *word)
{
    return strncasecmp(word, completion.part, strlen(completion.part)) == 0;
}

static int compare_words(const void *left, const void *right)
{
    return strcmp(left, right);
}

static bool is_new(const char *word)
{
    static void *offered;

    if (tfind(word, &offered, compare_words))
        return false;
    const char *copy = arena_strdup(&completion.words, word);
    need(copy && tsearch(copy, &offered, compare_words));
    return true;
}

void suggest_candidate(const char *word, const char *description)
{
    if (!fits(word) || !is_new(word))
        return;
    begin_candidate();
    out_printf("%s\t%s\n", word, description ? description : "");
}

void suggest_names(const char *(*name_of)(int member))
{
    for (int member = 0; member < PROC_SET_SIZE; member++)
        if (name_of(member))
            suggest_candidate(name_of(member), NULL);
}

static const char *signal_name(int signal)
{
    const char *name = proc_signal_name(NULL, signal);

    return name && strncasecmp(completion.part, "SIG", 3) != 0 ? name + 3 : name;
}

/* Asks the shell to complete files, users and the like, which it does better than we can. */
static void leave_to_shell(const char *kind)
{
    out_printf("%s\t%td\n", kind, completion.part - completion.word);
}

/*
 * A kind in the plural, such as GROUPS, is a list with commas. Only its last member is completed.
 */
static void keep_last_member(const char *kind)
{
    const char *comma = strrchr(completion.part, ',');

    if (kind[strlen(kind) - 1] != 'S')
        return;
    completion.part = comma ? comma + 1 : completion.part;
    completion.part += *completion.part == '!';
}

void suggest_kind(const char *name)
{
    static const struct {
        const char *name, *by_shell;
    } kinds[] = {{"FILE", "files"},  {"PATH", "files"},      {"PREFIX", "files"},
                 {"CORE", "files"},  {"DIR", "directories"}, {"USER", "users"},
                 {"LOGIN", "users"}, {"GROUP", "groups"},    {"GROUPS", "groups"}};

    keep_last_member(name);
    FOR_EACH(kind, kinds)
        if (equal(name, kind->name))
            leave_to_shell(kind->by_shell);
    if (strstr(name, "SIGNAL"))
        suggest_names(signal_name);
    completion.wants_pids |= after_prefix(name, "PID") || equal(name, "PGID");
}

/*
 * A process chooses its own name, and the shell inserts a completion without quoting it. So only
 * names of harmless characters are offered.
 */
static bool is_plain_word(const char *name)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.:/@";

    return name[strspn(name, plain)] == '\0';
}

static void offer_pid(const struct process_node *node, bool with_arguments)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc_psinfo info;
    int room = DESCRIPTION_WIDTH;
    char pid[16];

    snprintf(pid, sizeof(pid), "%d", node->pid);
    if (!fits(pid) && !fits(node->comm))
        return;
    node_describe(node, with_arguments ? NODE_ARGUMENTS : 0, &arena, &info);
    begin_candidate();
    out_printf("%s\t", pid);
    if (!info.argv || !info.argv[0])
        out_fitted(node->comm, &room);
    for (const char *const *argument = info.argv; argument && *argument; argument++) {
        out_fitted(argument == info.argv ? "" : " ", &room);
        out_fitted(*argument, &room);
    }
    out_char('\n');
}

static _Noreturn void offer_processes(bool with_arguments)
{
    const struct process_node *nodes = completion.tree.nodes.items;
    const pid_t own = own_id_in_procfs();

    for (; completion.next_node < completion.tree.nodes.count; completion.next_node++) {
        const struct process_node *node = &nodes[completion.next_node];

        if (node->pid == own || (node->system && !*completion.part))
            continue;
        if (completion.wants_pids)
            offer_pid(node, with_arguments);
        else if (!node->zombie && is_plain_word(node->comm))
            suggest_candidate(node->comm, NULL);
    }
    exit(cli_finish(EXIT_SUCCESS));
}

/*
 * The watchdog calls this when a read hangs. Of all that is read here, only a process's arguments
 * need a lock that a stuck thread of it can hold, so go on without them.
 */
static _Noreturn void resume_without_arguments(void)
{
    offer_processes(false);
}

static void suggest_options(const struct cli_option *const *tables)
{
    for (; *tables; tables++) {
        for (const struct cli_option *option = *tables; option->key; option++) {
            char word[64];

            snprintf(word, sizeof(word), "-%c", option->key);
            if (option->key < FIRST_LONG_OPTION &&
                (!completion.part[1] || equal(word, completion.part)))
                suggest_candidate(word, option->help);
            if (option->name && snprintf(word, sizeof(word), "--%s", option->name) > 0)
                suggest_candidate(word, option->help);
        }
    }
}

/* By its letter, or else by the start of its name, which ends at any "=". */
static const struct cli_option *find_option(const struct cli_option *const *tables, int letter,
                                            const char *name)
{
    const size_t length = name ? strcspn(name, "=") : 0;
    const struct cli_option *found = NULL;

    for (; *tables; tables++)
        for (const struct cli_option *option = *tables; option->key; option++)
            if (name ? option->name && strncmp(option->name, name, length) == 0 &&
                           (!found || !option->name[length])
                     : option->key == letter)
                found = option;
    return found;
}

/* It may be the tool's own option. */
static bool takes_cgroup(const struct cli_option *option)
{
    return option->value && strstr(option->value, "CGROUP");
}

/* With nothing typed, the units and containers alone make a list that is long enough. */
static void offer_cgroup(const char *name, const char *kind)
{
    if (is_plain_word(name) && (*name != '/' || *completion.part))
        suggest_candidate(name, kind);
}

struct parse_state {
    const struct cli_option *awaiting; /* the option whose value comes next */
    bool options_ended;
    bool attaches; /* -p or a selector: the operands are no command */
};

/* Returns where in the word the value of `awaiting` starts, or NULL if it is not in it. */
static const char *read_option(const struct cli_option *const *tables, const char *word,
                               struct parse_state *state)
{
    const char *name = after_prefix(word, "--");
    const struct cli_option *option = name ? find_option(tables, 0, name) : NULL;
    const char *value = name && strchr(name, '=') ? strchr(name, '=') + 1 : NULL;

    for (const char *letter = word + 1; !name && *letter && !(option && option->value); letter++) {
        option = find_option(tables, *letter, NULL);
        value = letter[1] ? letter + 1 : NULL;
        state->attaches |= *letter == 'p';
    }
    state->attaches |= option && (selector_of(option->key) || takes_cgroup(option));
    state->awaiting =
        option && option->value && (value || !has_optional_value(option)) ? option : NULL;
    return state->awaiting ? value : NULL;
}

static bool tool_completes(int key)
{
    bool (*const hook)(int) = cli.tool->suggest;

    return hook && hook(key);
}

static void suggest_value(const struct cli_option *option, const char *value)
{
    completion.part = value;
    keep_last_member(option->value);
    if (option->key == OPTION_NAME)
        completion.wants_names = true;
    else if (takes_cgroup(option))
        cgroup_walk_names(offer_cgroup);
    else if (!tool_completes(option->key))
        suggest_kind(option->value);
}

static void suggest_operand(void)
{
    static const char *const kinds[] = {"PID", "CORE", "|USER"};

    if (tool_completes(0))
        return;
    /* With nothing typed, the processes alone make a list that is long enough. */
    FOR_EACH(kind, kinds)
        if (strstr(cli.tool->synopsis, *kind) && (kind == kinds || *completion.word))
            suggest_kind(*kind + (**kind == '|'));
}

static void suggest_word(const struct cli_option *const *tables, struct parse_state *state)
{
    const bool is_option = !state->awaiting && !state->options_ended && completion.word[0] == '-';
    const char *value = is_option ? read_option(tables, completion.word, state) : completion.word;

    if (state->awaiting && value)
        suggest_value(state->awaiting, value);
    else if (is_option)
        suggest_options(tables);
    else
        suggest_operand();
}

void completion_run(const struct cli_option *const *tables, int count, char **words)
{
    struct parse_state state = {0};
    int operands = 0;

    completion.word = completion.part = count > 0 ? words[count - 1] : "";
    /* The operands before the cursor are gathered at the front. */
    cli.operands = words;
    out_text("proctools\n");
    for (int i = 0; i < count; i++) {
        const bool is_option = !state.options_ended && words[i][0] == '-';

        if (!is_option && !state.awaiting && cli.tool->runs_command && !state.attaches) {
            out_printf("command\t%d\n", count - i);
            exit(cli_finish(EXIT_SUCCESS));
        }
        if (i == count - 1)
            break;
        if (!is_option && !state.awaiting)
            words[operands++] = words[i];
        else if (!state.awaiting && equal(words[i], "--"))
            state.options_ended = true;
        else if (state.awaiting || read_option(tables, words[i], &state))
            state.awaiting = NULL;
    }
    words[operands] = NULL;
    suggest_word(tables, &state);
    if ((!completion.wants_pids && !completion.wants_names) || tree_scan(&completion.tree) != 0)
        exit(cli_finish(EXIT_SUCCESS));
    watchdog_start(resume_without_arguments);
    offer_processes(true);
}
