#include "ptime/ptime.h"

static void put_times(const struct account *account, int first, int last)
{
    for (int i = first; i <= last; i++)
        put_time(measure_names[i].key, account->spent[i]);
}

static void put_account(const struct account *account)
{
    put_times(account, SPENT_USER, SPENT_SYS);
    if (settings.microstates) {
        open_object("microstates");
        put_times(account, SPENT_TRAP, SPENT_IO);
        close_group();
        put_times(account, SPENT_LIFETIME, SPENT_BLOCKED);
    }
    if (settings.usage || settings.interval) {
        open_object("usage");
        for (int i = SPENT_MINOR_FAULTS; i < MEASURES; i++)
            put_uint(measure_names[i].key, account->spent[i]);
        put_uint("read_blocks", blocks_of(account->spent[SPENT_READ_BYTES]));
        put_uint("write_blocks", blocks_of(account->spent[SPENT_WRITE_BYTES]));
        close_group();
    }
}

static void put_end(const struct job *job)
{
    put_wait_status(job ? job->status : -1);
    if (job) {
        put_bool("timed_out", job->timed_out);
        put_uint("still_running", job->still_running);
    }
}

static void put_thread(const struct account *row)
{
    put_known_int("pid", row->pid ? row->pid : -1);
    put_known_int("tid", row->tid ? row->tid : -1);
    put_string("name", row->tid && row->name[0] ? row->name : NULL);
    if (!settings.microstates)
        put_times(row, SPENT_LIFETIME, SPENT_LIFETIME);
}

static void put_program(const struct account *row)
{
    put_string("name", row->program[0] ? row->program : NULL);
    put_uint("processes", row->processes);
}

static void put_rows(const char *key, const struct vector *rows,
                     void (*put_owner)(const struct account *))
{
    open_rows(key);
    for (size_t i = 0; i < rows->count; i++) {
        const struct account *row = (const struct account *)rows->items + i;

        open_object(NULL);
        put_owner(row);
        put_account(row);
        close_group();
    }
    close_group();
}

void put_report(const struct time_report *report)
{
    put_time("real", report->real);
    put_account(&report->total);
    put_uint("max_rss", report->max_rss);
    put_end(report->job);
    put_string("accounting", report->measured ? "bpf" : "kernel");
    put_contention(&report->contention);
    if (settings.threads)
        put_rows("threads", &report->threads, put_thread);
    if (settings.top)
        put_uint("threads_omitted", report->omitted);
    if (settings.tree)
        put_rows("programs", &report->programs, put_program);
}
