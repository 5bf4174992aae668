#include "cli/complete.h"
#include "cli/selectors.h"
#include "cli/stream.h"
#include "sources/live/cgroup/search.h"
#include "truss/truss.h"

/* One call's data is copied while its thread waits, so even -r and -w have a bound. */
enum { MOST_DATA = 1 << 24, MOST_ELEMENTS = 1024 };

enum {
    PATHS = FIRST_LONG_OPTION,
    PATH,
    FD,
    FAILED,
    SLOWER_THAN,
    STRING_LIMIT,
    STACK,
    STOP_ON_ERROR,
    INJECT,
    COUNT_EVENTS,
    DURATION,
    PERFETTO,
    HISTOGRAM,
    ENGINE,
    CGROUP,
    BUFFER
};

struct truss_options truss_options = {.trace.buffer_size = DEFAULT_BUFFER,
                                      .limits = {USUAL_DATA_LIMIT, USUAL_ELEMENT_LIMIT}};

static const struct cli_option options[] = {
    {'p', NULL, NULL, "the operands are processes, not a command"},
    {'f', NULL, NULL, "follow children"},
    {'F', "force", NULL, "stop a thread even in a call that a stop would cut short or prolong"},
    {'o', NULL, "FILE", "write to FILE (- is standard output), not to standard error"},
    {'c', NULL, NULL, "count and time the calls instead of listing them"},
    {HISTOGRAM, "histogram", NULL, "as -c, with the spread of each call's latency"},
    {PERFETTO, "perfetto", "FILE", "also write a timeline, in the Trace Event format"},
    {'t', NULL, "[!]CALLS", "the calls to report: names, or classes such as %file and %net"},
    {'s', NULL, "[!]SIGNALS", "the signals to report"},
    {'m', NULL, "[!]FAULTS", "the faults to report"},
    {'u', NULL, "[!]LIBS:[:][!]FUNCS",
     "report functions; a process may die if the helper is killed too"},
    {FAILED, "failed", NULL, "only calls that fail"},
    {SLOWER_THAN, "slower-than", "TIME", "only calls that take longer, such as 10ms"},
    {PATH, "path", "PATH", "only calls on this file, or on one under this directory"},
    {FD, "fd", "[!]FDS", "only calls on these descriptors"},
    {COUNT_EVENTS, "count", "N", "end after N events"},
    {DURATION, "duration", "SECS", "end after this time"},
    {'a', NULL, NULL, "show the arguments of each exec"},
    {'e', NULL, NULL, "show the environment of each exec"},
    {'v', NULL, "[!]CALLS", "show the structures of these calls whole"},
    {'x', NULL, "[!]CALLS", "show the arguments of these calls as raw numbers"},
    {'r', NULL, "[!]FDS", "show all that is read from these descriptors"},
    {'w', NULL, "[!]FDS", "show all that is written to these descriptors"},
    {STRING_LIMIT, "string-limit", "N", "show N bytes of each buffer (default 64)"},
    {PATHS, "paths", NULL, "show the file or the socket ends of each descriptor"},
    {STACK, "stack", NULL, "show the stack of each event"},
    {'l', NULL, NULL, "label every line with its thread"},
    {'i', NULL, NULL, "do not show calls while they sleep"},
    {'d', NULL, NULL, "show the time since the trace began"},
    {'D', NULL, NULL, "show the time since the thread's last event"},
    {'E', NULL, NULL, "show the time that each call took"},
    {'T', NULL, "[!]CALLS", "end at one of these calls, and leave the process stopped"},
    {'S', NULL, "[!]SIGNALS", "the same for signals"},
    {'M', NULL, "[!]FAULTS", "the same for faults"},
    {'U', NULL, "[!]LIBS:[:][!]FUNCS", "the same for functions"},
    {STOP_ON_ERROR, "stop-on-error", "ERRNOS", "the same for calls that fail so"},
    {INJECT, "inject", "CALLS:WHAT", "make calls fail or wait: error=ERRNO, delay=TIME, when=N[+]"},
    {ENGINE, "engine", "NAME", "ptrace; bpf, which stops nothing; or seccomp, for a command"},
    {CGROUP, "cgroup", "CGROUP", "trace all of a cgroup, unit or container (implies --engine=bpf)"},
    {BUFFER, "buffer", "SIZE",
     "how much may wait for a slow reader before events are lost (default 64M)"},
    {0},
};

static struct {
    int key;
    struct set_option list;
} lists[] = {
    {'t', {&truss_options.calls, &call_words, false}},
    {'T', {&truss_options.stop_calls, &call_words, false}},
    {'v', {&truss_options.verbose, &call_words, false}},
    {'x', {&truss_options.raw, &call_words, false}},
    {'s', {&truss_options.trace.signals, &signal_words, false}},
    {'S', {&truss_options.stop_signals, &signal_words, false}},
    {'m', {&truss_options.trace.faults, &fault_words, false}},
    {'M', {&truss_options.stop_faults, &fault_words, false}},
    {'r', {&truss_options.reads, &descriptor_words, false}},
    {'w', {&truss_options.writes, &descriptor_words, false}},
    {FD, {&truss_options.fds, &descriptor_words, false}},
    {STOP_ON_ERROR, {&truss_options.stop_errors, &error_words, false}},
};

static bool stops, hides_sleepers;

static const struct {
    int key;
    bool *flag;
} switches[] = {
    {'p', &truss_options.attach},
    {'f', &truss_options.trace.follow},
    {'F', &truss_options.trace.force},
    {'c', &truss_options.count},
    {HISTOGRAM, &truss_options.count},
    {HISTOGRAM, &truss_options.histogram},
    {'i', &hides_sleepers},
    {'l', &truss_options.show_tid},
    {'u', &truss_options.show_tid},
    {'U', &truss_options.show_tid},
    {'a', &truss_options.show_argv},
    {'e', &truss_options.show_envp},
    {'d', &truss_options.since_start},
    {'D', &truss_options.since_last},
    {'E', &truss_options.time_in_call},
    {FAILED, &truss_options.failed},
    {FD, &truss_options.by_fd},
    {PATHS, &truss_options.show_paths},
    {STACK, &truss_options.stack},
    {'T', &stops},
    {'S', &stops},
    {'M', &stops},
    {'U', &stops},
    {STOP_ON_ERROR, &stops},
};

static void take_output(const char *path)
{
    truss_options.output = path;
}
static void take_timeline(const char *path)
{
    truss_options.timeline = path;
}
static void take_functions(const char *text)
{
    add_function_pattern(text, false);
}
static void take_stop_functions(const char *text)
{
    add_function_pattern(text, true);
}
static void take_slowness(const char *text)
{
    truss_options.slower_than = parse_duration("--slower-than", text);
}
static void take_duration(const char *text)
{
    truss_options.trace.session.duration = parse_duration("--duration", text);
}
static void take_count(const char *text)
{
    truss_options.most_events = parse_count("--count", text, 1, LLONG_MAX);
}
static void take_limit(const char *text)
{
    truss_options.limits.data = parse_count("--string-limit", text, 0, MOST_DATA);
}

static bool named_engine, sized_buffer;

static const char *const engines[] = {
    [ENGINE_PTRACE] = "ptrace", [ENGINE_SECCOMP] = "seccomp", [ENGINE_BPF] = "bpf"};

static void take_engine(const char *name)
{
    named_engine = true;
    for (truss_options.trace.engine = 0; !equal(engines[truss_options.trace.engine], name);)
        if (++truss_options.trace.engine == COUNT(engines))
            usage_error("unknown engine '%s': there are ptrace, bpf and seccomp", name);
}

static void take_cgroup(const char *path)
{
    truss_options.trace.cgroup = path;
    truss_options.attach = truss_options.trace.follow = true;
}

static void take_buffer(const char *text)
{
    sized_buffer = true;
    truss_options.trace.buffer_size = parse_buffer_size(text);
}

static const struct {
    int key;
    void (*take)(const char *);
} takers[] = {
    {'o', take_output},         {PERFETTO, take_timeline},    {'u', take_functions},
    {'U', take_stop_functions}, {SLOWER_THAN, take_slowness}, {DURATION, take_duration},
    {COUNT_EVENTS, take_count}, {STRING_LIMIT, take_limit},   {ENGINE, take_engine},
    {PATH, add_path_filter},    {INJECT, add_injection},      {CGROUP, take_cgroup},
    {BUFFER, take_buffer},
};

static void take_option(int key, const char *argument)
{
    FOR_EACH(entry, lists)
        if (entry->key == key)
            parse_set_option(&entry->list, argument);
    FOR_EACH(entry, switches)
        *entry->flag |= entry->key == key;
    FOR_EACH(entry, takers)
        if (entry->key == key)
            entry->take(argument);
}

static bool suggest_value(int key)
{
    for (size_t i = 0; key == ENGINE && i < COUNT(engines); i++)
        suggest_candidate(engines[i], NULL);
    FOR_EACH(entry, lists) {
        if (entry->key != key || !entry->list.words->name_of || entry->list.words == &signal_words)
            continue;
        suggest_names(entry->list.words->name_of);
        if (entry->list.words == &call_words)
            suggest_names(call_class_name);
        return true;
    }
    return key == ENGINE;
}

static const struct tool truss = {
    .name = "truss",
    .schema = "truss/1",
    .summary = "trace system calls, signals and functions",
    .synopsis = "truss [OPTIONS] COMMAND [ARGUMENT]...\n       truss [OPTIONS] -p PID[/TIDS]...",
    .examples = "  truss -t %file --failed make\n"
                "  truss -f --paths --slower-than 10ms -p 4127\n"
                "  truss --histogram --duration 10 -p 4127\n"
                "  truss -t '!all' -u 'libssl:SSL_*' curl https://localhost/\n"
                "  truss -jf -o - --name nginx | jq -c 'select(.errno) | [.name, .errno]'\n",
    .legend =
        "in the trace:\n"
        "  PID/TID:       the process and the thread that a line is about\n"
        "  Err#2 ENOENT   the call has failed, with this errno\n"
        "  A => B         an argument as it was given, and as the kernel has written over it\n"
        "  3</etc/hosts>  with --paths, what a descriptor stands for\n"
        "  (sleeping...)  the call has lasted a second, and is shown again when it ends\n"
        "  (unfinished)   the call had not ended when its thread or the trace did\n"
        "  ->, <-         with -u, the call of a function and its return\n"
        "  a.out          for -u and -U, the program itself among the LIBS\n",
    .options = options,
    .take_option = take_option,
    .suggest = suggest_value,
    .runs_command = true,
};

static void add_all(struct proc_set *to, const struct proc_set *from)
{
    for (size_t i = 0; i < COUNT(to->bits); i++)
        to->bits[i] |= from->bits[i];
}

static const struct decode_limits *limits_for(const struct proc_call *call, bool at_most)
{
    static const struct decode_limits whole = {MOST_DATA, MOST_ELEMENTS};
    return may_be_dumped(call, at_most) ? &whole : &truss_options.limits;
}

static void check_engine(void)
{
    const struct trace_settings *trace = &truss_options.trace;
    const char *needs_stop = stops                    ? "leaving a process stopped"
                             : trace->choose_function ? "-u"
                             : trace->tamper          ? "--inject"
                             : truss_options.stack    ? "--stack"
                                                      : NULL;

    if (trace->engine == ENGINE_BPF && needs_stop)
        usage_error("%s needs a stop, which only --engine=ptrace makes", needs_stop);
    if (trace->engine == ENGINE_SECCOMP && truss_options.attach)
        usage_error(
            "--engine=seccomp needs a command: a filter cannot be taken off a process again");
    if (trace->engine == ENGINE_SECCOMP && stops)
        usage_error(
            "--engine=seccomp cannot leave a process stopped, since that needs truss to run on");
}

static void check_request(void)
{
    if (truss_options.trace.cgroup && (cli.operands[0] || cli.selections.count > 0))
        usage_error("--cgroup takes the place of a command and of processes");
    if (!cli.operands[0] && cli.selections.count == 0 && !truss_options.trace.cgroup)
        usage_error(truss_options.attach ? "no process given" : "no command given");
    for (char **operand = cli.operands; truss_options.attach && *operand; operand++)
        if ((*operand)[0] == '-')
            usage_error("option '%s' must come before the processes", *operand);
    check_engine();
}

/*
 * Only BPF can follow what comes to be in a group, and only in one of version 2. Otherwise we take
 * the processes that are in it now, and their children.
 */
static void resolve_cgroup(struct trace_settings *trace)
{
    static struct arena arena;
    enum cgroup_kind kind = CGROUP_IN_V1;
    const char *directory = NULL;
    const int error = trace->engine == ENGINE_BPF && *trace->cgroup
                          ? cgroup_find_directory(&arena, trace->cgroup, &kind, &directory)
                          : 0;

    if (error) {
        report_error("find", trace->cgroup, error);
        exit(cli_finish(EXIT_FAILURE));
    }
    if (kind == CGROUP_IN_V1)
        add_selection(OPTION_CGROUP, trace->cgroup);
    if (kind != CGROUP_NOT_FOUND)
        trace->cgroup = directory;
}

static void mention_bpf(void)
{
    complain("this trace is slowing a busy process; --engine=bpf would not");
}

void parse_truss_options(int argc, char **argv)
{
    struct trace_settings *trace = &truss_options.trace;

    proc_set_fill(&truss_options.calls);
    proc_set_fill(&truss_options.fds);
    proc_set_fill(&trace->signals);
    proc_set_fill(&trace->faults);
    cli.tool = &truss;
    if (argc > 1 && !equal(argv[1], "--complete"))
        reject_strace_options(argv + 1);
    parse_options(&truss, argc, argv);
    truss_options.attach |= cli.selections.count > 0;
    if (trace->cgroup && !named_engine)
        trace->engine = ENGINE_BPF;
    check_request();
    if (trace->cgroup)
        resolve_cgroup(trace);

    add_all(&truss_options.calls, &truss_options.stop_calls);
    add_all(&trace->calls, &truss_options.calls);
    add_all(&trace->signals, &truss_options.stop_signals);
    add_all(&trace->faults, &truss_options.stop_faults);
    add_dumped_calls(&trace->calls);
    proc_set_remove(&trace->faults, PROC_FAULT_PAGE);
    trace->limits = limits_for;
    trace->stacks = truss_options.stack && !truss_options.count;
    trace->hold = stops || trace->stacks;
    trace->descriptors = truss_options.show_paths || truss_options.paths.count > 0;
    trace->environments = truss_options.show_envp;
    trace->cpu_times = truss_options.count;
    trace->count_only = truss_options.count && !trace->descriptors && !truss_options.by_fd &&
                        !truss_options.timeline;
    trace->sleepers = !hides_sleepers && !truss_options.count && !cli.json && !truss_options.failed;
    trace->failed_only = truss_options.failed;
    trace->slower_than = truss_options.slower_than;
    /* The kernel can sum calls with no filters but --failed and --slower-than, and with no --count.
     */
    if (trace->count_only && !truss_options.most_events &&
        memcmp(&trace->calls, &truss_options.calls, sizeof(truss_options.calls)) == 0)
        trace->sum = add_sums;
    /* Little else is sent, and a large buffer takes longer to map than a short command to run. */
    if (trace->engine == ENGINE_BPF && trace->sum && !sized_buffer)
        trace->buffer_size = 1 << 22;
    if (trace->engine == ENGINE_PTRACE && !stops && !trace->choose_function && !trace->tamper &&
        !truss_options.stack && isatty(STDERR_FILENO))
        trace->when_busy = mention_bpf;
    /* Under BPF a command never waits for the output in any case. */
    truss_options.queued = truss_options.attach || (sized_buffer && trace->engine != ENGINE_BPF);
    truss_options.show_pid = trace->follow;
}
