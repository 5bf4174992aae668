/* Timing a command. */
#include <stdio.h>
#include <sys/wait.h>

#include "ptime/ptime.h"

static int by_cpu_time(const void *left, const void *right)
{
    return COMPARE(account_cpu(right), account_cpu(left));
}

static int read_measured(struct microstates *states, struct time_report *report)
{
    microstates_await_exits(states);
    if (settings.tree)
        TRY(microstates_read_live(states, &report->threads));
    TRY(microstates_read_ended(states, &report->threads));
    if (report->threads.count == 0)
        return fail(ENODATA, "the BPF program did not see the command end");
    total_measured_rows(report);
    for (size_t i = 0; settings.tree && i < report->threads.count; i++)
        need(account_by_program(&report->programs, (struct account *)report->threads.items + i) ==
             0);
    return 0;
}

static void read_reaped(struct job *job, struct time_report *report)
{
    struct account others = job->total;

    report->programs = job->reaped;
    job->reaped = (struct vector){0};
    if (!settings.threads)
        return;
    report->threads.count = 0;
    account_subtract(&others, &job->main_thread);
    need(VECTOR_ADD(&report->threads, job->main_thread) == 0);
    if (account_cpu(&others) > 0)
        need(VECTOR_ADD(&report->threads, others) == 0);
}

static void write_json(const struct job *job, const struct time_report *report)
{
    char host[HOST_NAME_MAX + 1] = "";
    char comm[NAME_SIZE];

    gethostname(host, sizeof(host) - 1);
    strlcpy(comm, last_component(job->argv[0]), sizeof(comm));
    begin_snapshot(&(struct proc_psinfo){.source = "live",
                                         .host = host,
                                         .time = clock_ns(CLOCK_REALTIME),
                                         .pid = job->pid,
                                         .ppid = getpid(),
                                         .ns_levels = 1,
                                         .ns_pids = {job->pid},
                                         .comm = comm,
                                         .argv = (const char *const *)job->argv});
    put_report(report);
    end_object();
}

static void explain_end(const struct job *job)
{
    const int signal = WIFSIGNALED(job->status) ? WTERMSIG(job->status) : 0;
    const char *name = signal ? proc_signal_name(NULL, signal) : NULL;

    if (job->timed_out)
        complain("timed out after %g s", (double)settings.timeout / (double)NS_PER_SEC);
    if (name)
        complain("command terminated abnormally by %s%s", name,
                 WCOREDUMP(job->status) ? " (core dumped)" : "");
    else if (signal)
        complain("command terminated abnormally by signal %d", signal);
    const char *advice = settings.tree ? "" : " and not counted; --tree waits for all";
    if (job->still_running == PROC_UNKNOWN)
        complain("descendants are still running%s", advice);
    else if (job->still_running > 0)
        complain("%" PRIu64 " descendant%s still running%s", job->still_running,
                 job->still_running == 1 ? " is" : "s are", advice);
}

/* What the options ask for that only BPF can give. */
static const char *lacking_without_bpf(void)
{
    if (settings.microstates)
        return "the states shown as - are not measured";
    if (settings.tree)
        return "each program's row includes the children that it waited for";
    if (settings.threads)
        return "only the first thread has a row of its own";
    return settings.usage ? "calls and signals are not counted" : NULL;
}

void time_command(char **argv)
{
    const char *lacking = lacking_without_bpf();
    struct job job = {.argv = argv,
                      .timeout = settings.timeout,
                      .whole_tree = settings.tree,
                      .held = lacking != NULL,
                      .in_detail = lacking != NULL};
    const struct microstate_options options = {.follow = true,
                                               .faults = settings.microstates,
                                               .counts = settings.usage,
                                               .by_thread = settings.threads,
                                               .by_program = settings.tree};
    struct microstates *states = NULL;
    char why_unmeasured[512] = "";
    /*
     * Fork before loading BPF, so that the command does not inherit the loader's memory and limits.
     */
    int error = job_create(&job);
    const bool measuring = !error && lacking &&
                           microstates_open(&job.pid, 1, options, &states) == 0 &&
                           microstates_begin(states) == 0;

    if (lacking && !measuring)
        snprintf(why_unmeasured, sizeof(why_unmeasured), "%s: %s", lacking, proc_error());
    /*
     * A held command has not started yet, and exits when we do. So a shortage can still cancel it.
     */
    error = job.held ? shortage_or(error) : error;
    if (error || (error = job_run(&job)) != 0) {
        const int status = report_failed_start(argv[0], error);

        microstates_close(states);
        job_deinit(&job);
        exit(cli_finish(status));
    }

    struct time_report report = {
        .real = job.real, .max_rss = job.max_rss, .total = job.total, .job = &job};
    if (measuring && read_measured(states, &report) != 0)
        snprintf(why_unmeasured, sizeof(why_unmeasured), "%s: %s", lacking, proc_error());
    if (!report.measured)
        read_reaped(&job, &report);
    report.contention = contention_of(&job.watched.after, &job.span, &report.total);
    sort_threads(&report);
    keep_top_threads(&report);
    if (report.programs.count > 1)
        qsort(report.programs.items, report.programs.count, sizeof(struct account), by_cpu_time);
    if (cli.json) {
        write_json(&job, &report);
    } else {
        explain_end(&job);
        if (!settings.microstates)
            mention_throttling(&report.contention, "the command");
        out_char('\n');
        print_report(&report);
    }
    explain_unmeasured(report.measured     ? microstates_shortfall(states)
                       : why_unmeasured[0] ? why_unmeasured
                                           : NULL);
    const int failure = cli_finish(EXIT_SUCCESS);
    microstates_close(states);
    report_deinit(&report);
    job_deinit(&job);
    exit_with_wait_status(failure && job.status == 0 ? W_EXITCODE(failure, 0) : job.status);
}
