/* What the three kinds of report share. */
#include "ptime/ptime.h"

const struct measure_name measure_names[MEASURES] = {
    [SPENT_USER] = {"user", "USR"},
    [SPENT_SYS] = {"sys", "SYS"},
    [SPENT_TRAP] = {"trap", "TRP"},
    [SPENT_TFLT] = {"tflt", "TFL"},
    [SPENT_DFLT] = {"dflt", "DFL"},
    [SPENT_KFLT] = {"kflt", "KFL"},
    [SPENT_LOCK] = {"lock", "LCK"},
    [SPENT_SLP] = {"slp", "SLP"},
    [SPENT_LAT] = {"lat", "LAT"},
    [SPENT_STOP] = {"stop", "STP"},
    [SPENT_IO] = {"io", "IO"},
    [SPENT_LIFETIME] = {"lifetime", NULL},
    [SPENT_BLOCKED] = {"blocked", "BLK"},
    [SPENT_MINOR_FAULTS] = {"minor_faults", NULL},
    [SPENT_MAJOR_FAULTS] = {"major_faults", NULL},
    [SPENT_VOLUNTARY_SWITCHES] = {"voluntary_switches", "VCX"},
    [SPENT_INVOLUNTARY_SWITCHES] = {"involuntary_switches", "ICX"},
    [SPENT_CALLS] = {"calls", "SCL"},
    [SPENT_SIGNALS] = {"signals", "SIG"},
    [SPENT_READ_CALLS] = {"read_calls", NULL},
    [SPENT_WRITE_CALLS] = {"write_calls", NULL},
    [SPENT_READ_CHARS] = {"read_chars", NULL},
    [SPENT_WRITE_CHARS] = {"write_chars", NULL},
    [SPENT_READ_BYTES] = {"read_bytes", NULL},
    [SPENT_WRITE_BYTES] = {"write_bytes", NULL},
};

uint64_t blocks_of(uint64_t bytes)
{
    return known_quotient(bytes, 512);
}

void report_deinit(struct time_report *report)
{
    vector_deinit(&report->threads);
    vector_deinit(&report->programs);
}

void total_measured_rows(struct time_report *report)
{
    const struct account *rows = report->threads.items;
    struct account sum = {0};

    for (size_t i = 0; i < report->threads.count; i++)
        account_add(&sum, &rows[i]);
    for (int i = SPENT_MINOR_FAULTS; i < MEASURES; i++)
        if (sum.spent[i] == PROC_UNKNOWN)
            sum.spent[i] = report->total.spent[i];
    report->total = sum;
    report->measured = true;
}

static int by_id(const void *left, const void *right)
{
    const struct account *a = left;
    const struct account *b = right;

    if (!a->tid != !b->tid)
        return a->tid ? -1 : 1;
    return a->pid != b->pid ? COMPARE(a->pid, b->pid) : COMPARE(a->tid, b->tid);
}

void sort_threads(struct time_report *report)
{
    if (report->threads.count > 1)
        qsort(report->threads.items, report->threads.count, sizeof(struct account), by_id);
}

/* What is unknown counts for nothing. */
static uint64_t or_zero(uint64_t time)
{
    return time == PROC_UNKNOWN ? 0 : time;
}

static int busiest_first(const void *left, const void *right)
{
    const struct account *a = left;
    const struct account *b = right;
    const int by_cpu = COMPARE(or_zero(account_cpu(b)), or_zero(account_cpu(a)));
    const int by_wait = COMPARE(or_zero(b->spent[SPENT_LAT]), or_zero(a->spent[SPENT_LAT]));

    return by_cpu ? by_cpu : by_wait ? by_wait : by_id(a, b);
}

/* The sum of the ended threads is ranked too: short-lived ones may be what uses the CPU. */
void keep_top_threads(struct time_report *report)
{
    struct vector *rows = &report->threads;

    if (!settings.top || rows->count < 2)
        return;
    qsort(rows->items, rows->count, sizeof(struct account), busiest_first);
    report->omitted = rows->count - MIN(rows->count, settings.top);
    rows->count -= report->omitted;
}

void explain_unmeasured(const char *reason)
{
    /* No text is mixed into JSON on standard error. Its "accounting" key tells the same. */
    if (reason && !(cli.json && out_is_stderr()))
        complain("%s", reason);
}
