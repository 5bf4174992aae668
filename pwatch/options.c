#include "cli/complete.h"
#include "cli/stream.h"
#include "pwatch/pwatch.h"

enum {
    AREAS = FIRST_LONG_OPTION,
    STACK,
    CHANGES,
    EQUALS,
    COUNT_HITS,
    DURATION,
    STOP,
    BEFORE,
    ENGINE,
    BUFFER
};

struct pwatch_options pwatch_options;

static const struct cli_option options[] = {
    {'w', NULL, "AREA",
     "watch for writes: [LIB:]SYMBOL[.MEMBER][+OFFSET][:SIZE] or 0xADDRESS:SIZE"},
    {'r', NULL, "AREA", "watch for reads"},
    {'x', NULL, "AREA", "watch for execution; FUNCTION:1 is hit once for each call"},
    {AREAS, "areas", "FILE",
     "read areas from FILE, one a line, each after w (the default), r or x"},
    {'p', NULL, "PID", "watch this process, not a command"},
    {'o', NULL, "FILE", "write to FILE (- is standard output), not to standard error"},
    {'c', NULL, NULL, "count the hits of each site instead of listing them"},
    {STACK, "stack", NULL, "show the stack of each hit"},
    {CHANGES, "changes", NULL, "only writes that alter the value"},
    {EQUALS, "equals", "VALUE", "only hits after which the value is this number"},
    {COUNT_HITS, "count", "N", "end after N hits"},
    {DURATION, "duration", "SECS", "end after this time"},
    {STOP, "stop", NULL, "end at the first hit, or the Nth, and leave the process stopped there"},
    {BEFORE, "before", NULL, "trap before the access, when there is no new value yet"},
    {ENGINE, "engine", "NAME",
     "perf, registers, pages or auto (the default). Under registers and pages,\n"
     "                           a process may die if the helper, proc-guard, is killed too"},
    {BUFFER, "buffer", "SIZE",
     "hold this much for a slow reader, then report losses (default 64M)"},
    {'F', NULL, NULL, "stop a thread to arm it even if that cuts its system call short"},
    {0},
};

static const char *const engines[] = {[WATCH_AUTO] = "auto",
                                      [WATCH_REGISTERS] = "registers",
                                      [WATCH_PAGES] = "pages",
                                      [WATCH_PERF] = "perf"};

const char *engine_name(enum watch_engine engine)
{
    return engine == WATCH_AUTO ? NULL : engines[engine];
}

const char *access_name(unsigned access)
{
    return access == PROC_WATCH_READ ? "read" : access == PROC_WATCH_WRITE ? "write" : "exec";
}

void add_area(const char *text, unsigned modes, const char *where)
{
    static struct arena arena;
    struct watch_request request = {.text = arena_strdup(&arena, text), .modes = modes};

    need(request.text);
    if (parse_area_name(&arena, text, &request.name) != 0)
        usage_error("%scannot watch '%.200s': %s", where, text, proc_error());
    need(VECTOR_ADD(&pwatch_options.watch.requests, request) == 0);
}

static void take_process(const char *operand)
{
    need(VECTOR_ADD(&pwatch_options.processes, operand) == 0);
}
static void take_output(const char *path)
{
    pwatch_options.output = path;
}
static void take_value(const char *text)
{
    parse_wanted_value(text, &pwatch_options.value);
}
static void take_count(const char *text)
{
    pwatch_options.most_hits = parse_count("--count", text, 1, LLONG_MAX);
}
static void take_duration(const char *text)
{
    pwatch_options.watch.session.duration = parse_duration("--duration", text);
}
static void take_buffer(const char *text)
{
    pwatch_options.watch.buffer_size = parse_buffer_size(text);
}

static void take_engine(const char *name)
{
    for (pwatch_options.watch.engine = 0; !equal(engines[pwatch_options.watch.engine], name);)
        if (++pwatch_options.watch.engine == COUNT(engines))
            usage_error("unknown engine '%s': there are perf, registers, pages and auto", name);
}

static const struct {
    int key;
    unsigned mode;
    bool *flag;
    void (*take)(const char *);
} effects[] = {
    {'r', .mode = PROC_WATCH_READ},
    {'w', .mode = PROC_WATCH_WRITE},
    {'x', .mode = PROC_WATCH_EXEC},
    {'c', .flag = &pwatch_options.by_site},
    {STACK, .flag = &pwatch_options.watch.stacks},
    {CHANGES, .flag = &pwatch_options.changes},
    {STOP, .flag = &pwatch_options.watch.may_stop},
    {BEFORE, .flag = &pwatch_options.watch.before},
    {AREAS, .take = read_area_file},
    {'p', .take = take_process},
    {'o', .take = take_output},
    {EQUALS, .take = take_value},
    {COUNT_HITS, .take = take_count},
    {DURATION, .take = take_duration},
    {ENGINE, .take = take_engine},
    {BUFFER, .take = take_buffer},
    {'F', .flag = &pwatch_options.watch.force},
};

static void take_option(int key, const char *argument)
{
    FOR_EACH(effect, effects) {
        if (effect->key != key)
            continue;
        if (effect->mode)
            add_area(argument, effect->mode, "");
        else if (effect->flag)
            *effect->flag = true;
        else
            effect->take(argument);
    }
}

static bool suggest_engine(int key)
{
    for (size_t i = 0; key == ENGINE && i < COUNT(engines); i++)
        suggest_candidate(engines[i], NULL);
    return key == ENGINE;
}

static const struct tool pwatch = {
    .name = "pwatch",
    .schema = "pwatch/1",
    .summary = "report who reads, writes or executes some memory",
    .synopsis = "pwatch [OPTIONS] {-r|-w|-x AREA}... COMMAND [ARGUMENT]...\n"
                "       pwatch [OPTIONS] {-r|-w|-x AREA}... -p PID",
    .examples = "  pwatch -w config.limit --changes --stack -p 4127\n"
                "  pwatch -w libc:environ ./server\n"
                "  pwatch -w 'pool->slots[3].refs' --equals 0 --stop -p 4127 && pstack 4127\n"
                "  pwatch -c -r table -w table --duration 10 -p 4127\n"
                "  pwatch -j -o - -w 0x7f3a5c001000:64K -p 4127 | jq -c 'select(.access) | "
                "[.function, .new]'\n",
    .legend = "in the report:\n"
              "  PID/TID:        the process and the thread that made the access\n"
              "  (ADDRESS:SIZE)  the bytes that were touched\n"
              "  A -> B          the value before and after\n"
              "  by f+0x4c       the code; 'by read() in f' if a system call made the access\n"
              "  hits, changes   with -c, the accesses of one instruction, and those that altered "
              "the value\n",
    .options = options,
    .take_option = take_option,
    .suggest = suggest_engine,
    .runs_command = true,
};

static void check_request(void)
{
    const struct watch_request *requests = pwatch_options.watch.requests.items;
    unsigned modes = 0;

    for (size_t i = 0; i < pwatch_options.watch.requests.count; i++)
        modes |= requests[i].modes;
    if (!modes)
        usage_error("no area given: name one with -w, -r, -x or --areas, before any command");
    if (!pwatch_options.attach && !cli.operands[0])
        usage_error("no command or process given");
    if (pwatch_options.attach && cli.operands[0])
        usage_error("'%s' is one operand too many: give a command, or -p for each process",
                    cli.operands[0]);
    if (pwatch_options.watch.before && (pwatch_options.changes || pwatch_options.value.given))
        usage_error("%s needs the new value, which --before does not wait for",
                    pwatch_options.changes ? "--changes" : "--equals");
    if (pwatch_options.changes && !(modes & PROC_WATCH_WRITE))
        usage_error("--changes needs an area that is watched for writes");
    if (pwatch_options.value.given && modes == PROC_WATCH_EXEC)
        usage_error("--equals needs an area that is watched for reads or writes");
    if (pwatch_options.by_site && pwatch_options.watch.stacks)
        usage_error("-c shows no single hits, and so no --stack");
    if (pwatch_options.watch.engine == WATCH_PERF &&
        (pwatch_options.watch.may_stop || pwatch_options.watch.before))
        usage_error("%s needs a stop, which --engine perf never makes",
                    pwatch_options.watch.may_stop ? "--stop" : "--before");
}

void parse_pwatch_options(int argc, char **argv)
{
    parse_options(&pwatch, argc, argv);
    pwatch_options.attach = pwatch_options.processes.count > 0 || cli.selections.count > 0;
    check_request();
    if (pwatch_options.attach) {
        take_process(NULL);
        cli.operands = pwatch_options.processes.items;
    }
    if (pwatch_options.watch.may_stop && !pwatch_options.most_hits)
        pwatch_options.most_hits = 1;
    pwatch_options.watch.wholes = pwatch_options.value.given;
    pwatch_options.queued = pwatch_options.attach || pwatch_options.watch.buffer_size;
}
