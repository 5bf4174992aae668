/* The times of a running process, from its start until now. */
#include "ptime/ptime.h"

struct thread_rows {
    pid_t pid;
    struct vector *rows;
};

static int add_row(const struct proc_usage *usage, void *context)
{
    const struct thread_rows *threads = context;
    struct account row = account_of_usage(threads->pid, usage);

    /* A main thread that has exited is still listed, but when it ended is not. */
    if (usage->count == 0)
        row.spent[SPENT_LIFETIME] = row.spent[SPENT_BLOCKED] = PROC_UNKNOWN;
    return usage->tid || account_cpu(&row) > 0 ? VECTOR_ADD(threads->rows, row) : 0;
}

/* Saved microstates are sums over the threads, so together they are the sum of their lifetimes. */
static void take_lifetime_from_states(struct account *total)
{
    total->spent[SPENT_LIFETIME] = 0;
    for (int i = SPENT_USER; i <= SPENT_STOP; i++)
        total->spent[SPENT_LIFETIME] = known_sum(total->spent[SPENT_LIFETIME], total->spent[i]);
    account_settle(total);
}

int read_process_times(struct proc *proc, struct time_report *report)
{
    const struct proc_usage *usage;
    struct account sum = {0};

    TRY(proc_usage(proc, &usage));
    report->real = usage->real_time;
    report->saved_states = usage->microstates != NULL;
    report->max_rss = usage->max_rss;
    report->total = account_of_usage(proc_pid(proc), usage);
    if (!settings.threads && !settings.microstates)
        return 0;
    const int error =
        proc_walk_lusage(proc, add_row, &(struct thread_rows){proc_pid(proc), &report->threads});
    /* A saved directory may have the file of the process, and not that of its threads. */
    if (error == ENOTSUP && report->saved_states)
        take_lifetime_from_states(&report->total);
    if (error)
        return error == ENOTSUP && !settings.threads ? 0 : error;
    for (size_t i = 0; i < report->threads.count; i++)
        account_add(&sum, (struct account *)report->threads.items + i);
    report->total.spent[SPENT_LIFETIME] = sum.spent[SPENT_LIFETIME];
    account_settle(&report->total);
    sort_threads(report);
    return 0;
}

void select_threads(const struct proc *proc, struct time_report *report)
{
    struct account *rows = report->threads.items;
    size_t kept = 0;

    for (size_t i = 0; i < report->threads.count; i++)
        if (proc_selects(proc, rows[i].tid))
            rows[kept++] = rows[i];
    report->threads.count = kept;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    AUTO_REPORT struct time_report report = {0};
    AUTO_READING struct contention_reading reading = {0};

    TRY(read_process_times(proc, &report));
    contention_read(proc, &reading);
    report.contention = contention_of(&reading, NULL, &report.total);
    select_threads(proc, &report);
    keep_top_threads(&report);
    if (cli.json) {
        put_report(&report);
        return 0;
    }
    out_char('\n');
    if (cli.selections.count > 0 || cli.operands[1])
        print_header(info);
    print_report(&report);
    if (!settings.microstates)
        mention_throttling(&report.contention, cli.operand);
    return 0;
}

void time_processes(void)
{
    bool has_live = cli.selections.count > 0;

    for (char **operand = cli.operands; *operand; operand++)
        has_live |= names_live_process(*operand);
    if (settings.microstates && has_live)
        explain_unmeasured("the kernel keeps no record of the states shown as -; "
                           "--interval measures them from now on, as root");
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
