/* The limits of a process's control groups. */
#include "companions/plimit/plimit.h"
#include "sources/live/cgroup/limits.h"

enum { LABEL_WIDTH = 32, COLUMN = 16 };

/* The names are those of the files of v2, in v1 too. */
static const struct {
    const char *name;
    const char *unit;       /* in JSON */
    const char *shown_unit; /* NULL for a size */
} resources[CGROUP_RESOURCES] = {
    [CGROUP_MEMORY] = {"memory.max", "bytes", NULL},
    [CGROUP_MEMORY_HIGH] = {"memory.high", "bytes", NULL},
    [CGROUP_SWAP] = {"memory.swap.max", "bytes", NULL},
    [CGROUP_MEMORY_AND_SWAP] = {"memory.memsw.max", "bytes", NULL},
    [CGROUP_CPU] = {"cpu.max", "cpus", "cpus"},
    [CGROUP_CPUSET] = {"cpuset.cpus", "cpus", "cpus"},
    [CGROUP_PIDS] = {"pids.max", "count", "tasks"},
};

static bool is_fraction(const struct cgroup_limit *row, uint64_t value)
{
    return row->resource == CGROUP_CPU && value != PROC_UNLIMITED && value != PROC_UNKNOWN;
}

static void print_label(const char *name, const char *unit)
{
    const size_t start = out_position();

    out_printf("  %s(%s)", name, unit);
    tab(start, LABEL_WIDTH);
}

static void print_column(const struct cgroup_limit *row, uint64_t value, uint64_t scale)
{
    const size_t start = out_position();
    char text[LONGEST_DECIMAL];

    if (is_fraction(row, value))
        out_bytes(text, (size_t)(format_decimal(text, value, CGROUP_CPU_PARTS) - text));
    else
        print_amount(value, scale);
    tab(start, COLUMN);
}

static void print_limit(const struct cgroup_limit *row, uint64_t size_scale)
{
    const char *unit = resources[row->resource].shown_unit;

    print_label(resources[row->resource].name, unit               ? unit
                                               : size_scale == KB ? "kbytes"
                                                                  : "mbytes");
    print_column(row, row->limit, unit ? 1 : size_scale);
    print_column(row, row->used, unit ? 1 : size_scale);
    out_number(row->hits, 0);
    out_char('\t');
    out_escaped(row->group);
    out_char('\n');
}

static void print_limits(const struct cgroup_limits *limits, uint64_t size_scale)
{
    out_text("   cgroup resource\t\t limit\t\t used\t\t hits\t cgroup\n");
    for (size_t i = 0; i < limits->count; i++)
        print_limit(&limits->rows[i], size_scale);
    for (size_t i = 0; i < limits->noom_kills; i++) {
        print_label("oom_kill", "processes");
        out_text("-\t\t-\t\t");
        out_number(limits->oom_kills[i].count, 0);
        out_char('\t');
        out_escaped(limits->oom_kills[i].group);
        out_char('\n');
    }
}

static void put_amount(const char *key, const struct cgroup_limit *row, uint64_t value)
{
    if (is_fraction(row, value))
        put_decimal(key, value, CGROUP_CPU_PARTS);
    else
        put_limit(key, value);
}

static void put_row(const struct cgroup_limit *row)
{
    open_object(NULL);
    put_string("name", resources[row->resource].name);
    put_string("unit", resources[row->resource].unit);
    put_amount("limit", row, row->limit);
    put_amount("used", row, row->used);
    put_uint("hits", row->hits);
    put_string("cgroup", row->group);
    put_string("file", row->file);
    if (row->cache != PROC_UNKNOWN)
        put_uint("cache", row->cache);
    if (row->cpus)
        put_string("cpus", row->cpus);
    if (row->throttle.period) {
        put_time("period", row->throttle.period);
        put_uint("periods", row->throttle.periods);
        put_time("throttled", row->throttle.throttled_time);
    }
    close_group();
}

static void put_limits(const struct cgroup_limits *limits)
{
    open_array("cgroup_limits");
    for (size_t i = 0; i < limits->count; i++)
        put_row(&limits->rows[i]);
    close_group();
    open_array("oom_kills");
    for (size_t i = 0; i < limits->noom_kills; i++) {
        open_object(NULL);
        put_uint("count", limits->oom_kills[i].count);
        put_string("cgroup", limits->oom_kills[i].group);
        close_group();
    }
    close_group();
}

int show_cgroup_limits(struct proc *proc, const struct proc_psinfo *info, uint64_t size_scale)
{
    static struct cgroup_meter meter;
    AUTO_ARENA struct arena arena = {0};
    const char *cgroup_file = cgroup_file_of(proc, &arena);
    struct cgroup_limits limits;

    TRY(cgroup_read_limits(&arena, cgroup_file, &meter, &limits));
    if (cli.json && !cgroup_file) {
        put_null("cgroup_limits");
        put_null("oom_kills");
    } else if (cli.json) {
        put_limits(&limits);
    } else if (!info->path || equal(info->os, "Linux")) {
        print_limits(&limits, size_scale);
    }
    return 0;
}
