/* plimit: resource limits, and how near to them a process is. */
#include <ctype.h>

#include <sys/resource.h>

#include "companions/plimit/plimit.h"
#include "util/scan.h"

enum { BLOCK = 512 };
enum quantity { ITEMS, BYTES, SECONDS, MICROSECONDS };

/* In the order that they are shown. A bare number, given or shown, counts `unit`s of `scale`. */
static const struct resource {
    const char *name;
    int number, key;
    const char *label, *unit;
    enum quantity quantity;
    uint64_t scale;
} resources[] = {
#define LONG_KEY(limit) (FIRST_LONG_OPTION + RLIMIT_##limit)
#define LETTER(limit, key) "RLIMIT_" #limit, RLIMIT_##limit, key
#define WORD(limit) LETTER(limit, LONG_KEY(limit))
#define FOREIGN(limit) "RLIMIT_" #limit, -1, 0
    {LETTER(CPU, 't'), "time", "seconds", SECONDS, 1},
    {LETTER(FSIZE, 'f'), "file", "blocks", BYTES, BLOCK},
    {LETTER(DATA, 'd'), "data", "kbytes", BYTES, KB},
    {LETTER(STACK, 's'), "stack", "kbytes", BYTES, KB},
    {LETTER(CORE, 'c'), "coredump", "blocks", BYTES, BLOCK},
    {LETTER(NOFILE, 'n'), "nofiles", "descriptors", ITEMS, 1},
    {LETTER(AS, 'v'), "vmemory", "kbytes", BYTES, KB},
    {WORD(RSS), "rss", "kbytes", BYTES, KB},
    {WORD(MEMLOCK), "memlock", "kbytes", BYTES, KB},
    {WORD(NPROC), "nproc", "tasks", ITEMS, 1},
    {WORD(SIGPENDING), "sigpending", "signals", ITEMS, 1},
    {WORD(MSGQUEUE), "msgqueue", "bytes", BYTES, 1},
    {WORD(LOCKS), "locks", "locks", ITEMS, 1},
    {WORD(NICE), "nice", "priority", ITEMS, 1},
    {WORD(RTPRIO), "rtprio", "priority", ITEMS, 1},
    {WORD(RTTIME), "rttime", "microseconds", MICROSECONDS, 1},
    {FOREIGN(SBSIZE), "sbsize", "kbytes", BYTES, KB},
    {FOREIGN(SWAP), "swap", "kbytes", BYTES, KB},
    {FOREIGN(PIPEBUF), "pipebuf", "kbytes", BYTES, KB},
    {FOREIGN(NPTS), "npts", "terminals", ITEMS, 1},
    {FOREIGN(KQUEUES), "kqueues", "queues", ITEMS, 1},
    {FOREIGN(UMTXP), "umtxp", "locks", ITEMS, 1},
};

static const struct cli_option options[] = {
    {'k', NULL, NULL, "show sizes in kilobytes"},
    {'m', NULL, NULL, "show sizes in megabytes"},
    {'c', "core", "LIMIT", "set the size of a core, in blocks of 512 bytes"},
    {'d', "data", "LIMIT", "set the size of data, in kilobytes"},
    {'f', "fsize", "LIMIT", "set the size of a file, in blocks"},
    {'n', "nofile", "LIMIT", "set the number of descriptors"},
    {'s', "stack", "LIMIT", "set the size of the stack, in kilobytes"},
    {'t', "cpu", "LIMIT", "set CPU time, in seconds, or as 5m, 2h or MM:SS"},
    {'v', "as", "LIMIT", "set the size of the address space, in kilobytes"},
    {LONG_KEY(RSS), "rss", "LIMIT", "set resident memory, in kilobytes"},
    {LONG_KEY(MEMLOCK), "memlock", "LIMIT", "set locked memory, in kilobytes"},
    {LONG_KEY(NPROC), "nproc", "LIMIT", "set the number of its user's processes and threads"},
    {LONG_KEY(SIGPENDING), "sigpending", "LIMIT", "set the number of its user's queued signals"},
    {LONG_KEY(MSGQUEUE), "msgqueue", "LIMIT", "set its user's message queues, in bytes"},
    {LONG_KEY(LOCKS), "locks", "LIMIT", "set the number of file locks"},
    {LONG_KEY(NICE), "nice", "LIMIT", "set the best nice value, as 20 minus that value"},
    {LONG_KEY(RTPRIO), "rtprio", "LIMIT", "set the best real-time priority"},
    {LONG_KEY(RTTIME), "rttime", "LIMIT", "set real-time CPU time between sleeps, in microseconds"},
    {0},
};

static uint64_t size_scale;  /* from -k or -m */
static struct vector wanted; /* of struct proc_new_limit */

/* How many of the kernel's units a number with this ending counts; 0 if it has no such ending. */
static uint64_t scale_of(const struct resource *resource, const char *suffix)
{
    static const struct {
        enum quantity quantity;
        const char *suffix;
        uint64_t scale;
    } suffixes[] = {{BYTES, "k", KB},
                    {BYTES, "m", MB},
                    {BYTES, "g", GB},
                    {ITEMS, "k", KB},
                    {ITEMS, "m", MB},
                    {SECONDS, "s", 1},
                    {SECONDS, "m", 60},
                    {SECONDS, "h", 3600},
                    {MICROSECONDS, "us", 1},
                    {MICROSECONDS, "ms", 1000},
                    {MICROSECONDS, "s", 1000000}};

    FOR_EACH(row, suffixes)
        if (row->quantity == resource->quantity && strcasecmp(row->suffix, suffix) == 0)
            return row->scale;
    return *suffix ? 0 : resource->scale;
}

static uint64_t parse_value(const struct resource *resource, const char *text)
{
    const char *rest = text;
    uint64_t value = 0;
    uint64_t seconds = 0;

    if (!text || !*text)
        return PROC_UNKNOWN;
    if (equal(text, "unlimited"))
        return PROC_UNLIMITED;
    uint64_t scale = scan_number(&rest, 10, &value) ? scale_of(resource, rest) : 0;
    if (resource->quantity == SECONDS && rest != text && scan_char(&rest, ':'))
        scale = scan_number(&rest, 10, &seconds) && !*rest && seconds < 60 ? 60 : 0;
    if (scale == 0 || value > (INT64_MAX - seconds) / scale)
        usage_error("'%s' is no limit for %s: give a number of %s, or unlimited", text,
                    resource->label, resource->unit);
    return value * scale + seconds;
}

static void add_new_limit(const struct resource *resource, const char *argument)
{
    AUTO_FREE char *copy = scoped(strdup(argument));
    char *hard = copy;

    need(copy);
    const char *soft = strsep(&hard, ",");
    const struct proc_new_limit limit = {resource->number, parse_value(resource, soft),
                                         parse_value(resource, hard)};
    if (limit.soft == PROC_UNKNOWN && limit.hard == PROC_UNKNOWN)
        usage_error("the limit for %s is empty: give SOFT, SOFT,HARD or ,HARD", resource->label);
    if (limit.soft != PROC_UNKNOWN && limit.soft > limit.hard)
        usage_error("in '%s' the soft limit is above the hard one", argument);
    FOR_EACH_IN(const struct proc_new_limit, other, &wanted)
        if (other->resource == limit.resource)
            usage_error("the limit for %s is given twice", resource->label);
    need(VECTOR_ADD(&wanted, limit) == 0);
}

static void take_option(int key, const char *argument)
{
    if (key == 'k' || key == 'm')
        size_scale = key == 'k' ? KB : MB;
    FOR_EACH(resource, resources)
        if (resource->key == key)
            add_new_limit(resource, argument);
}

/* prlimit and ulimit have other ways to write a limit. */
static const char *mistake(const char *operand, enum operand_kind kind)
{
    const bool is_limit = strchr(operand, '=') || after_prefix(operand, "unlimited") ||
                          isdigit((unsigned char)*operand);

    return kind == OPERAND_UNKNOWN && is_limit
               ? "a limit follows the option of its resource, as in -n 4096 PID"
               : NULL;
}

static const struct tool plimit = {
    .name = "plimit",
    .schema = "plimit/1",
    .summary = "show or set the resource limits of processes",
    .synopsis = "plimit [-jkm] {PID|CORE}...\n       plimit {-cdfnstv|--RESOURCE} LIMIT... PID...\n"
                "A LIMIT is SOFT, SOFT,HARD or ,HARD; each is a number, as in 4096 or 64m, or "
                "unlimited.",
    .examples =
        "  plimit -m 4127\n"
        "  plimit -n 65536,65536 -c unlimited 4127\n"
        "  plimit --json --name nginx | jq '.limits[]? | select(.name == \"RLIMIT_NOFILE\")'\n",
    .legend = "columns:\n"
              "  current, maximum  the soft limit, which is enforced; the hard one, up to which it "
              "may be raised\n"
              "  used              how much of it is in use, or - if that is not known\n"
              "  blocks            are of 512 bytes\n"
              "  limit, cgroup     the limit of a control group, and the group that sets it\n"
              "  hits              how often the group has reached it; for oom_kill, how many were "
              "killed\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
    .changes = true,
};

void tab(size_t start, size_t width)
{
    const size_t length = out_position() - start;

    out_repeat('\t', length < width ? (int)howmany(width - length, 8) : 1);
}

void print_amount(uint64_t value, uint64_t scale)
{
    if (value == PROC_UNLIMITED)
        out_text("unlimited");
    else
        out_number(value == PROC_UNKNOWN ? value : value / scale + (value % scale != 0), 0);
}

static void print_value(uint64_t value, uint64_t scale, bool last)
{
    const size_t start = out_position();

    print_amount(value, scale);
    if (last)
        out_char('\n');
    else
        tab(start, 16);
}

static void print_resource(const struct resource *resource, const struct proc_rlimit *limit)
{
    const bool rescaled = size_scale && resource->quantity == BYTES;
    const uint64_t scale = rescaled ? size_scale : resource->scale;
    const size_t start = out_position();

    out_printf("  %s(%s)", resource->label,
               !rescaled     ? resource->unit
               : scale == KB ? "kbytes"
                             : "mbytes");
    tab(start, 24);
    print_value(limit->soft, scale, false);
    print_value(limit->hard, scale, false);
    print_value(limit->used, scale, true);
}

static void put_amount(const char *key, const struct resource *resource, uint64_t value)
{
    if (resource->quantity == MICROSECONDS && value != PROC_UNLIMITED)
        put_decimal(key, value, NS_PER_SEC / NS_PER_US);
    else
        put_limit(key, value);
}

static void put_resource(const struct resource *resource, const struct proc_rlimit *limit)
{
    static const char *const units[] = {
        [ITEMS] = "count", [BYTES] = "bytes", [SECONDS] = "seconds", [MICROSECONDS] = "seconds"};

    open_object(NULL);
    put_string("name", resource->name);
    put_string("unit", units[resource->quantity]);
    put_amount("soft", resource, limit->soft);
    put_amount("hard", resource, limit->hard);
    put_amount("used", resource, limit->used);
    close_group();
}

static int note_limit(const struct proc_rlimit *limit, void *context)
{
    struct proc_rlimit *limits = context;

    FOR_EACH(resource, resources)
        if (equal(resource->name, limit->name))
            limits[resource - resources] = *limit;
    return 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    struct proc_rlimit limits[COUNT(resources)] = {0};

    TRY(proc_walk_limits(proc, note_limit, limits));
    if (cli.json) {
        open_array("limits");
    } else {
        print_header(info);
        out_text("   resource\t\t current\t maximum\t used\n");
    }
    for (size_t i = 0; i < COUNT(resources); i++)
        if (limits[i].name)
            (cli.json ? put_resource : print_resource)(&resources[i], &limits[i]);
    if (cli.json)
        close_group();
    return show_cgroup_limits(proc, info, size_scale ? size_scale : KB);
}

static int change(struct proc *proc, const struct proc_psinfo *info)
{
    TRY(proc_set_limits(proc, wanted.items, wanted.count));
    return cli.json ? examine(proc, info) : 0;
}

int main(int argc, char **argv)
{
    parse_options(&plimit, argc, argv);
    cli.only_shows = wanted.count == 0;
    if (cli.only_shows)
        examine_operands(examine, REPORT_SNAPSHOT, "examine");
    if (size_scale)
        usage_error("-k and -m only show; to set a size, write it as in 64k or 8m");
    examine_operands(change, cli.json ? REPORT_SNAPSHOT : REPORT_OWN, "change");
}
