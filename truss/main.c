/* truss: the system calls that a process makes, and the signals that it gets. */
#include <sys/wait.h>

#include "cli/guarded.h"
#include "cli/stream.h"
#include "cli/suspend.h"
#include "truss/truss.h"

static bool failed;

static bool flush(void)
{
    if (truss_options.timeline)
        flush_timeline();
    return stream_flush();
}

bool admit_event(const struct trace_event *event)
{
    if (event->kind != TRACE_UNSEEN && !should_leave_stopped(event))
        return stream_admit(event->kind == TRACE_LOST ? event->count : 1);
    stream_admit_always();
    return true;
}

static void show(const struct trace_event *event)
{
    if (truss_options.timeline)
        add_to_timeline(event);
    if (truss_options.count && event->kind != TRACE_UNSEEN)
        count_event(event);
    else if ((!cli.json || has_json(event)) && admit_event(event))
        (cli.json ? put_event : print_event)(event);
}

static enum trace_verdict visit(const struct trace_event *event)
{
    static uint64_t counted;

    if (!is_wanted_event(event))
        return TRACE_GO_ON;
    show(event);
    if (event->thread_note && event->kind != TRACE_SLEEPING)
        *event->thread_note = event->time;
    counted += event->kind != TRACE_SLEEPING && event->kind != TRACE_BORN &&
               event->kind != TRACE_LOST && event->kind != TRACE_UNSEEN;

    /* The standard streams may be the command's too, so there each line goes out in its place. */
    if (!truss_options.queued && truss_options.trace.engine != ENGINE_BPF &&
        (!truss_options.output || equal(truss_options.output, "-")))
        out_flush();
    if (should_leave_stopped(event))
        return TRACE_LEAVE_STOPPED;
    return out_error() == 0 && (counted != truss_options.most_events || counted == 0)
               ? TRACE_GO_ON
               : TRACE_ENOUGH;
}

/* Each kind of warning is given once, since what goes wrong for one call is likely to for all. */
static void warn(pid_t pid, const char *what, const char *why)
{
    static struct vector said;

    FOR_EACH_IN(const char *, earlier, &said)
        if (equal(*earlier, what))
            return;
    need(VECTOR_ADD(&said, what) == 0);
    complain("cannot %s %d: %s", what, pid, why);
}

static void warned(pid_t pid, const char *text)
{
    complain("warning: %d: %s", pid, text);
}

static void attached(const char *operand, struct proc *proc, int error)
{
    const struct proc_psinfo *info;

    failed |= error != 0;
    if (error)
        report_failure("trace", operand, error);
    else if (truss_options.show_argv && !cli.json && !truss_options.count &&
             proc_psinfo(proc, &info) == 0 && info->argv)
        print_words(&(struct trace_event){.pid = info->pid, .tid = info->pid},
                    "psargs:", info->argv);
}

static bool resumes(void)
{
    struct gap gap;

    if (!wait_until_continued(&gap))
        return false;
    show_gap(&gap);
    if (truss_options.timeline)
        add_gap_to_timeline(&gap);
    return true;
}

static void open_operands(void)
{
    static struct vector operands;

    cli.needs_live = true;
    failed = !expand_operands(&operands);
    truss_options.show_pid |= operands.count > 1;
    for (size_t i = 0; i < operands.count; i++) {
        const char *operand = ((const char **)operands.items)[i];
        const int error = is_repeated_operand(&operands, i) ? 0 : trace_process(operand);

        if (error)
            attached(operand, NULL, error);
    }
}

/* Returns an exit status. */
static int start_command(void)
{
    const int error = trace_command((const char *const *)cli.operands);

    return error ? report_failed_start(cli.operands[0], error) : EXIT_SUCCESS;
}

/* Returns an exit status. */
static int trace(struct trace_totals *totals)
{
    const int error = trace_run(totals);

    if (error)
        report_early_end("the trace has ended early", totals->has_run);
    if (!cli.json)
        print_other_unseen(totals->unseen);
    if (totals->has_run && truss_options.count)
        show_summary(totals);
    return error || failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run_truss(void)
{
    struct trace_totals totals = {0};

    if (trace_begin(&truss_options.trace) != 0) {
        exit_on_shortage();
        complain("%s%s", proc_error(),
                 truss_options.trace.cgroup ? "" : "; --engine=ptrace does without");
        return EXIT_FAILURE;
    }
    if (truss_options.timeline)
        open_timeline();
    if (truss_options.queued)
        stream_begin(truss_options.trace.buffer_size, show_output_loss);
    if (truss_options.attach && !truss_options.trace.cgroup)
        open_operands();
    print_preamble();
    int status = truss_options.attach ? EXIT_SUCCESS : start_command();
    status = status ? status : trace(&totals);
    trace_deinit();
    if (truss_options.timeline && !close_timeline())
        status = status ? status : EXIT_FAILURE;
    status = cli_finish(status);
    if (totals.left_stopped)
        complain("%d is left stopped; kill -CONT %d resumes it", totals.left_stopped,
                 totals.left_stopped);
    if (!totals.has_run || truss_options.attach || totals.left_stopped)
        return status;
    trace_await_command(&totals);
    if (!totals.command_ran)
        complain("cannot run %s: %s", cli.operands[0],
                 totals.wait_status >= 0 && WIFSIGNALED(totals.wait_status)
                     ? "the process has ended"
                     : "its exec failed");
    return status == EXIT_SUCCESS && totals.wait_status >= 0
               ? guarded_result_of_status(totals.wait_status)
               : status;
}

int main(int argc, char **argv)
{
    truss_options.trace.visit = visit;
    truss_options.trace.session.flush = flush;
    truss_options.trace.session.resumes = resumes;
    truss_options.trace.attached = attached;
    truss_options.trace.warn = warn;
    truss_options.trace.warned = warned;
    parse_truss_options(argc, argv);
    tzset(); /* while there is a descriptor for it */
    open_report(truss_options.output);
    json_write_directly(true);
    if (truss_options.trace.choose_function && isatty(STDERR_FILENO))
        complain(
            "warning: with -u or -U, a process may die if the helper, proc-guard, is killed too");
    if (truss_options.attach)
        detach_when_suspended();
    run_guarded(run_truss, !truss_options.attach);
}
