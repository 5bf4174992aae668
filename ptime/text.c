#include <ctype.h>
#include <stdio.h>

#include "ptime/ptime.h"

enum { LABEL_WIDTH = 4, CLOCK_WIDTH = 18, BAR_WIDTH = 40, COLUMN = 9, ID_WIDTH = 7 };

static double share(uint64_t part, uint64_t whole)
{
    return whole == 0 ? 0 : (double)part / (double)whole;
}

/* As S, M:SS or H:MM:SS, and nine digits. */
static void format_clock(char *text, size_t size, uint64_t time)
{
    const uint64_t seconds = time / NS_PER_SEC;
    const uint64_t fraction = time % NS_PER_SEC;

    if (time == PROC_UNKNOWN)
        strlcpy(text, "-", size);
    else if (seconds >= 3600)
        snprintf(text, size, "%" PRIu64 ":%02" PRIu64 ":%02" PRIu64 ".%09" PRIu64, seconds / 3600,
                 seconds / 60 % 60, seconds % 60, fraction);
    else if (seconds >= 60)
        snprintf(text, size, "%" PRIu64 ":%02" PRIu64 ".%09" PRIu64, seconds / 60, seconds % 60,
                 fraction);
    else
        snprintf(text, size, "%" PRIu64 ".%09" PRIu64, seconds, fraction);
}

/* With a `whole` above 0, also its share of that and a bar. */
static void print_time(const char *label, uint64_t time, uint64_t whole)
{
    const int overhang = MAX((int)strlen(label) - LABEL_WIDTH, 0);
    char clock[48];

    format_clock(clock, sizeof(clock), time);
    out_printf("%-*s %*s", LABEL_WIDTH, label, CLOCK_WIDTH - overhang, clock);
    if (whole > 0 && time != PROC_UNKNOWN) {
        const int length = (int)MIN(share(time, whole) * BAR_WIDTH + 0.5, BAR_WIDTH);

        out_printf(" %6.1f%%%s", 100 * share(time, whole), length > 0 ? "  " : "");
        out_repeat('#', length);
    }
    out_char('\n');
}

static void print_usage(const struct time_report *report)
{
    const uint64_t *spent = report->total.spent;
    const struct {
        const char *label;
        uint64_t value;
    } lines[] = {
        {"peak memory, KB", known_quotient(report->max_rss, 1024)},
        {"minor faults", spent[SPENT_MINOR_FAULTS]},
        {"major faults", spent[SPENT_MAJOR_FAULTS]},
        {"voluntary switches", spent[SPENT_VOLUNTARY_SWITCHES]},
        {"involuntary switches", spent[SPENT_INVOLUNTARY_SWITCHES]},
        {"system calls", spent[SPENT_CALLS]},
        {"read calls", spent[SPENT_READ_CALLS]},
        {"write calls", spent[SPENT_WRITE_CALLS]},
        {"signals", spent[SPENT_SIGNALS]},
        {"blocks in", blocks_of(spent[SPENT_READ_BYTES])},
        {"blocks out", blocks_of(spent[SPENT_WRITE_BYTES])},
        {"bytes read", spent[SPENT_READ_CHARS]},
        {"bytes written", spent[SPENT_WRITE_CHARS]},
    };

    out_char('\n');
    FOR_EACH(line, lines) {
        out_printf("%-20s ", line->label);
        out_number(line->value, 14);
        out_char('\n');
    }
}

/* A table leaves out the states that the way of accounting cannot give for any row. */
static bool has_column(const struct time_report *report, enum measure measure)
{
    if (measure == SPENT_USER || measure == SPENT_SYS)
        return true;
    if (!settings.microstates || measure == SPENT_LIFETIME)
        return false;
    return measure == SPENT_LAT ||
           (report->measured || report->saved_states) != (measure == SPENT_BLOCKED);
}

static void print_seconds(uint64_t time)
{
    if (time == PROC_UNKNOWN)
        out_printf(" %*s", COLUMN - 1, "-");
    else
        out_printf(" %*.3f", COLUMN - 1, (double)time / (double)NS_PER_SEC);
}

static void print_headings(const struct time_report *report, const char *last)
{
    for (int i = 0; i <= SPENT_BLOCKED; i++) {
        if (!has_column(report, i))
            continue;
        out_repeat(' ', COLUMN - (int)strlen(measure_names[i].key));
        for (const char *letter = measure_names[i].key; *letter; letter++)
            out_char((char)toupper(*letter));
    }
    out_printf("  %s\n", last);
}

static void print_row(const struct time_report *report, const struct account *row, const char *name)
{
    for (int i = 0; i <= SPENT_BLOCKED; i++)
        if (has_column(report, i))
            print_seconds(row->spent[i]);
    out_text("  ");
    out_escaped(name);
    out_char('\n');
}

static void print_id(pid_t id)
{
    out_number(id ? (uint64_t)id : PROC_UNKNOWN, ID_WIDTH);
}

static const char *thread_name(const struct account *row)
{
    return !row->tid ? "(ended threads)" : row->name[0] ? row->name : NULL;
}

static void print_omitted(const struct time_report *report)
{
    if (report->omitted > 0)
        out_printf("%*s (%zu more, none of them busier)\n", ID_WIDTH, "...", report->omitted);
}

static void print_threads(const struct time_report *report)
{
    out_printf("\n%*s %*s%*s", ID_WIDTH, "PID", ID_WIDTH, "TID", COLUMN, "LIFETIME");
    print_headings(report, "NAME");
    for (size_t i = 0; i < report->threads.count; i++) {
        const struct account *row = (const struct account *)report->threads.items + i;

        print_id(row->pid);
        out_char(' ');
        print_id(row->tid);
        print_seconds(row->spent[SPENT_LIFETIME]);
        print_row(report, row, thread_name(row));
    }
    print_omitted(report);
}

static void print_programs(const struct time_report *report)
{
    out_printf("\n%*s", ID_WIDTH, "PROCS");
    print_headings(report, "PROGRAM");
    for (size_t i = 0; i < report->programs.count; i++) {
        const struct account *row = (const struct account *)report->programs.items + i;

        out_number(row->processes, ID_WIDTH);
        print_row(report, row, row->program[0] ? row->program : "(others)");
    }
}

void print_report(const struct time_report *report)
{
    const uint64_t *spent = report->total.spent;
    const uint64_t life =
        spent[SPENT_LIFETIME] == PROC_UNKNOWN ? report->real : spent[SPENT_LIFETIME];
    const uint64_t whole = settings.microstates && out_is_terminal() ? life : 0;

    print_time("real", report->real, 0);
    for (int i = 0; i <= (settings.microstates ? SPENT_IO : SPENT_SYS); i++)
        print_time(measure_names[i].key, spent[i], whole);
    if (settings.microstates && !report->measured && !report->saved_states &&
        spent[SPENT_BLOCKED] != PROC_UNKNOWN)
        print_time(measure_names[SPENT_BLOCKED].key, spent[SPENT_BLOCKED], whole);
    if (settings.usage)
        print_usage(report);
    if (settings.threads)
        print_threads(report);
    if (settings.tree)
        print_programs(report);
    if (settings.microstates && !report->saved_states)
        print_contention(&report->contention);
}

static bool has_interval_column(const struct time_report *report, enum measure measure)
{
    if (measure == SPENT_CALLS || measure == SPENT_SIGNALS)
        return settings.usage;
    return measure_names[measure].heading && (measure != SPENT_BLOCKED || !report->measured);
}

static void print_shares(const struct time_report *report, const struct account *row,
                         const char *name)
{
    print_id(row->tid);
    for (int i = 0; i < MEASURES; i++) {
        const double percent = 100 * share(row->spent[i], report->real);

        if (!has_interval_column(report, i))
            continue;
        out_char(' ');
        if (i > SPENT_BLOCKED || row->spent[i] == PROC_UNKNOWN)
            out_number(row->spent[i], i > SPENT_BLOCKED ? 6 : 4);
        else
            out_printf("%4.*f", percent < 99.95 ? 1 : 0, percent);
    }
    out_text("  ");
    out_escaped(name);
    out_char('\n');
}

void print_interval(const struct time_report *report)
{
    out_printf("%*s", ID_WIDTH, "TID");
    for (int i = 0; i < MEASURES; i++)
        if (has_interval_column(report, i))
            out_printf(" %*s", i > SPENT_BLOCKED ? 6 : 4, measure_names[i].heading);
    out_text("  NAME\n");
    for (size_t i = 0; i < report->threads.count; i++) {
        const struct account *row = (const struct account *)report->threads.items + i;
        print_shares(report, row, thread_name(row));
    }
    print_omitted(report);
    if (report->threads.count + report->omitted > 1)
        print_shares(report, &report->total, "(all threads)");
    if (settings.usage)
        print_usage(report);
    print_contention(&report->contention);
}
