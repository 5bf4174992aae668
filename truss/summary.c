/* -c: how often each call was made, and how long it took. */
#include <stdio.h>

#include "cli/tally.h"
#include "truss/truss.h"

enum { WALL, CPU, CPU_UNKNOWN, ERRORS, HISTOGRAM /* its index */ };

static struct tally calls, signals, faults, functions;
static struct vector histograms;
static struct tally_row total;

static void add_call(struct tally_row *row, const struct traced_call *call)
{
    const bool returned = call->end == CALL_RETURNED;

    row->sums[WALL] += call->duration == PROC_UNKNOWN ? 0 : call->duration;
    row->sums[CPU] += call->cpu_time == PROC_UNKNOWN ? 0 : call->cpu_time;
    row->sums[CPU_UNKNOWN] += returned && call->cpu_time == PROC_UNKNOWN;
    row->sums[ERRORS] += returned && call->call.error != 0;
}

static struct histogram *histogram_of(const struct tally_row *row)
{
    return (struct histogram *)histograms.items + row->sums[HISTOGRAM];
}

static struct tally_row *row_of_call(const char *name)
{
    static const struct histogram empty;
    struct tally_row *row = tally_add(&calls, name, 0);

    if (truss_options.histogram && row->count == 1) {
        row->sums[HISTOGRAM] = histograms.count;
        need(VECTOR_ADD(&histograms, empty) == 0);
    }
    return row;
}

static void count_call(const struct traced_call *call)
{
    struct tally_row *row = row_of_call(call_name(&call->call));

    add_call(row, call);
    add_call(&total, call);
    total.count++;
    if (truss_options.histogram && call->end == CALL_RETURNED && call->duration != PROC_UNKNOWN)
        histogram_add(histogram_of(row), call->duration);
}

void add_sums(const struct call_sums *sums)
{
    struct tally_row *const rows[] = {row_of_call(sums->name), &total};

    rows[0]->count--;
    FOR_EACH(row, rows) {
        (*row)->count += sums->calls;
        (*row)->sums[ERRORS] += sums->errors;
        (*row)->sums[WALL] += sums->wall_time;
        (*row)->sums[CPU_UNKNOWN] += sums->calls;
    }
    for (size_t i = 0; truss_options.histogram && i < COUNT(sums->latencies); i++)
        histogram_of(rows[0])->counts[i] += sums->latencies[i];
}

/* Under "library:name". */
static void count_function(const struct traced_function *function)
{
    AUTO_FREE char *key = NULL;

    need(asprintf(&key, "%s:%s", function->library, function->name) >= 0);
    tally_add(&functions, key, (int)strlen(function->library));
}

void count_event(const struct trace_event *event)
{
    if (event->kind == TRACE_SIGNAL) {
        tally_add(&signals, proc_signal_name(NULL, event->number), 0);
    } else if (event->kind == TRACE_FAULT) {
        tally_add(&faults, proc_fault_name(event->number), 0);
    } else if (event->kind == TRACE_CALL) {
        count_call(event->call);
    } else if (event->kind == TRACE_FUNCTION_CALL) {
        count_function(event->function);
    }
}

static uint64_t cpu_of_row(const struct tally_row *row)
{
    return row->sums[CPU_UNKNOWN] ? PROC_UNKNOWN : row->sums[CPU];
}

/* Known only when every call was timed: the time of the others would pass for the program's own. */
static uint64_t user_time(const struct trace_totals *totals)
{
    struct proc_set all;

    proc_set_fill(&all);
    if (truss_options.failed || truss_options.slower_than || truss_options.by_fd ||
        truss_options.paths.count > 0 || totals->cpu_time == PROC_UNKNOWN ||
        cpu_of_row(&total) == PROC_UNKNOWN || memcmp(&all, &truss_options.calls, sizeof(all)) != 0)
        return PROC_UNKNOWN;
    return totals->cpu_time - MIN(totals->cpu_time, total.sums[CPU]);
}

static void print_time(uint64_t nanoseconds)
{
    if (nanoseconds == PROC_UNKNOWN)
        out_printf(" %13s", "-");
    else
        out_printf(" %13.6f", (double)nanoseconds / 1e9);
}

static void print_row(const char *name, const struct tally_row *row)
{
    out_printf("%-22s", name);
    print_time(cpu_of_row(row));
    print_time(row->sums[WALL]);
    out_printf(" %9" PRIu64 " %7" PRIu64 "\n", row->count, row->sums[ERRORS]);
}

static void print_counts(const char *title, struct tally *tally)
{
    uint64_t sum = 0;

    if (tally->count == 0)
        return;
    out_printf("%s\n", title);
    for (struct tally_row **row = tally_ranked(tally); *row; sum += (*row++)->count)
        out_printf("%-13s %6" PRIu64 "\n", (*row)->key, (*row)->count);
    out_printf("%-13s %6" PRIu64 "\n\n", "total:", sum);
}

static void print_functions(void)
{
    if (functions.count == 0)
        return;
    out_printf("%-20s %-40s %s\n", "Library:", "Function", "calls");
    for (struct tally_row **row = tally_ranked(&functions); *row; row++) {
        const size_t start = out_position();

        out_escaped_bytes((*row)->key, (size_t)(*row)->tag + 1);
        out_pad(start, 20);
        out_char(' ');
        out_escaped((*row)->key + (*row)->tag + 1);
        out_pad(start, 61);
        out_printf(" %" PRIu64 "\n", (*row)->count);
    }
    out_char('\n');
}

static void print_summary(const struct trace_totals *totals)
{
    print_counts("faults -------------", &faults);
    print_counts("signals ------------", &signals);
    print_functions();
    out_printf("%-22s %13s %13s %9s %7s\n", "syscall", "cpu seconds", "wall seconds", "calls",
               "errors");
    for (struct tally_row **row = tally_ranked(&calls); *row; row++)
        print_row((*row)->key, *row);
    out_printf("%-22s %13s %13s %9s %7s\n", "", "-----------", "------------", "-------", "------");
    print_row("sys totals:", &total);
    out_printf("%-22s", "usr time:");
    print_time(user_time(totals));
    out_printf("\n%-36s", "elapsed:");
    print_time(totals->elapsed);
    out_char('\n');
    if (totals->lost)
        out_printf("%-50s %9" PRIu64 "\n", "lost events:", totals->lost);
    for (struct tally_row **row = tally_ranked(&calls); truss_options.histogram && *row; row++)
        print_histogram((*row)->key, histogram_of(*row));
}

static void put_sums(const struct tally_row *row)
{
    put_uint("calls", row->count);
    put_uint("errors", row->sums[ERRORS]);
    put_time("cpu_time", cpu_of_row(row));
    put_time("wall_time", row->sums[WALL]);
}

static void put_counts(const char *key, struct tally *tally)
{
    open_array(key);
    for (struct tally_row **row = tally_ranked(tally); *row; row++) {
        open_object(NULL);
        if (tally == &functions)
            put_bytes("library", (*row)->key, (size_t)(*row)->tag);
        put_string("name", (*row)->key + (tally == &functions ? (*row)->tag + 1 : 0));
        if (tally == &calls && truss_options.histogram)
            put_histogram(histogram_of(*row));
        if (tally == &calls)
            put_sums(*row);
        else
            put_uint("count", (*row)->count);
        close_group();
    }
    close_group();
}

static void put_summary(const struct trace_totals *totals)
{
    begin_event("summary");
    put_null("pid");
    put_null("tid");
    put_time("time", clock_ns(CLOCK_REALTIME));
    put_counts("syscalls", &calls);
    put_counts("signals", &signals);
    put_counts("faults", &faults);
    put_counts("functions", &functions);
    open_object("total");
    put_sums(&total);
    close_group();
    put_time("user_time", user_time(totals));
    put_uint("lost", totals->lost);
    put_uint("unseen", totals->unseen);
    put_time("elapsed", totals->elapsed);
    end_object();
}

void show_summary(const struct trace_totals *totals)
{
    (cli.json ? put_summary : print_summary)(totals);
}
