/* -c: how often each call was made, and how long it took. */
#include "cli/tally.h"
#include "truss/truss.h"

enum { WALL, CPU, CPU_UNKNOWN, ERRORS };

static struct tally calls, signals, faults;
static struct tally_row total;

static void add_call(struct tally_row *row, const struct traced_call *call)
{
    const bool returned = call->end == CALL_RETURNED;

    row->sums[WALL] += call->duration == PROC_UNKNOWN ? 0 : call->duration;
    row->sums[CPU] += call->cpu_time == PROC_UNKNOWN ? 0 : call->cpu_time;
    row->sums[CPU_UNKNOWN] += returned && call->cpu_time == PROC_UNKNOWN;
    row->sums[ERRORS] += returned && call->call.error != 0;
}

void count_event(const struct trace_event *event)
{
    if (event->kind == TRACE_SIGNAL) {
        tally_add(&signals, proc_signal_name(NULL, event->number), 0);
    } else if (event->kind == TRACE_FAULT) {
        tally_add(&faults, proc_fault_name(event->number), 0);
    } else if (event->kind == TRACE_CALL) {
        add_call(tally_add(&calls, call_name(&event->call->call), 0), event->call);
        add_call(&total, event->call);
        total.count++;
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
    if (totals->cpu_time == PROC_UNKNOWN || cpu_of_row(&total) == PROC_UNKNOWN ||
        memcmp(&all, &asked.trace.calls, sizeof(all)) != 0)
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

static void print_summary(const struct trace_totals *totals)
{
    print_counts("faults -------------", &faults);
    print_counts("signals ------------", &signals);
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
        put_string("name", (*row)->key);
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
    open_object("total");
    put_sums(&total);
    close_group();
    put_time("user_time", user_time(totals));
    put_time("elapsed", totals->elapsed);
    end_object();
}

void show_summary(const struct trace_totals *totals)
{
    (cli.json ? put_summary : print_summary)(totals);
}
