/* Advice for a name that is nearly right, and for an option of strace's that truss spells
 * otherwise. */
#include <ctype.h>
#include <regex.h>

#include "truss/truss.h"
#include "util/spelling.h"

/* Regular expressions for one argument, or for two with a space between. The first match wins. */
static const struct {
    const char *theirs, *ours;
} spellings[] = {
    {"(-f?e ?|--)trace=.*", "-t CALLS"},
    {"-f?e %.*", "-t CALLS"},
    {"(-f?e ?|--)signal=.*", "-s SIGNALS"},
    {"(-f?e ?|--)read=.*", "-r FDS"},
    {"(-f?e ?|--)write=.*", "-w FDS"},
    {"(-f?e ?|--)(verbose|abbrev)=.*", "-v CALLS"},
    {"(-f?e ?|--)raw=.*", "-x CALLS"},
    {"(-f?e ?|--)status=.*", "--failed"},
    {"-f?e ?(inject|fault)=.*", "--inject CALLS:error=ERRNO"},
    {"-f?ttt?[Tfy]*", "-d for the time of each event, or --json for the time of day"},
    {"-f?t -.*", "-d for the time of each event"},
    {"-f?T -.*", "-E for the time in each call"},
    {"-r -.*", "-D for the time since the last event"},
    {"-v -.*", "-v all"},
    {"-f?s ?(6[5-9]|[7-9][0-9]|[1-9][0-9][0-9]+)", "--string-limit N"},
    {"-f?yy?", "--paths"},
    {"-k", "--stack"},
    {"-P", "--path PATH"},
    {"-Z", "--failed"},
    {"--seccomp-bpf", "--engine=seccomp"},
};

static bool matches(const char *pattern, const char *text)
{
    regex_t compiled;
    regmatch_t match;

    if (regcomp(&compiled, pattern, REG_EXTENDED) != 0)
        return false;
    const bool is_whole =
        regexec(&compiled, text, 1, &match, 0) == 0 && match.rm_so == 0 && !text[match.rm_eo];
    regfree(&compiled);
    return is_whole;
}

static void check_spelling(const char *text)
{
    FOR_EACH(spelling, spellings)
        if (matches(spelling->theirs, text))
            usage_error("'%s' is strace's spelling; ours is %s", text, spelling->ours);
}

void reject_strace_options(char **argv)
{
    static const char *const with_value =
        "-[pfFcaelidDE]*[otTvxsSmMrwuU]|--(perfetto|slower-than|path|fd|count|duration|"
        "string-limit|stop-on-error|inject|engine|cgroup|buffer|name|port)";

    for (; argv[0] && argv[0][0] == '-' && !equal(argv[0], "--"); argv++) {
        char pair[256];
        struct proc_set calls = {0};

        check_spelling(argv[0]);
        if (!argv[1])
            return;
        strlcpy(pair, argv[0], sizeof(pair));
        strlcat(pair, " ", sizeof(pair));
        strlcat(pair, argv[1], sizeof(pair));
        check_spelling(pair);
        /* A list of calls after -e; but "-e kill 41" could be meant, since kill is a command too.
         */
        pair[strcspn(pair, ",")] = '\0';
        if (equal(argv[0], "-e") && add_calls_named(pair + strlen("-e "), &calls) &&
            (strchr(argv[1], ',') || (argv[2] && equal(argv[2], "-p"))))
            usage_error("'-e %s' is strace's spelling; ours is -t %s", argv[1], argv[1]);
        argv += matches(with_value, argv[0]);
    }
}

struct nearest_name {
    const char *word, *name;
    size_t distance;
};

static void consider(struct nearest_name *nearest, const char *name)
{
    const char *bare = after_prefix(name, "SIG") || after_prefix(name, "FLT") ? name + 3 : name;
    const size_t apart =
        MIN(edit_distance(nearest->word, name), edit_distance(nearest->word, bare));

    if (apart < nearest->distance)
        *nearest = (struct nearest_name){nearest->word, name, apart};
}

void reject_word(const char *kind, const char *word, const char *(*name_of_member)(int))
{
    static const char *const classes[] = {"%file",   "%desc",   "%net", "%process",
                                          "%signal", "%memory", "%ipc"};
    struct nearest_name nearest = {word, NULL, strlen(word) / 2 + 1};

    for (size_t i = 0; name_of_member == proc_call_name && i < COUNT(classes); i++)
        consider(&nearest, classes[i]);
    for (int member = 0; name_of_member && member < PROC_SET_SIZE; member++)
        if (name_of_member(member))
            consider(&nearest, name_of_member(member));
    if (nearest.name && !isdigit((unsigned char)word[0]))
        usage_error("unrecognized %s: %s; did you mean %s?", kind, word, nearest.name);
    usage_error("unrecognized %s: %s", kind, word);
}
