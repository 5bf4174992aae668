/* truss: the system calls that a process makes, and the signals that it gets. */
#include "cli/guarded.h"
#include "truss/truss.h"

static bool flush(void)
{
    out_flush();
    return out_error() == 0;
}

static bool visit(const struct trace_event *event)
{
    (asked.count ? count_event : cli.json ? put_event : print_event)(event);
    /* The standard streams may be the command's too, so there each line goes out in its place. */
    return asked.output && !equal(asked.output, "-") ? out_error() == 0 : flush();
}

/* Returns an exit status, and sets *any if there is something to trace. */
static int attach_all(bool *any)
{
    AUTO_VECTOR struct vector operands = {0};
    bool failed = !expand_operands(&operands);

    asked.show_pid |= operands.count > 1;
    for (size_t i = 0; i < operands.count; i++) {
        const char *operand = ((const char **)operands.items)[i];
        struct proc *proc;
        int error = proc_open(operand, 0, &proc);

        if (error || (error = trace_process(proc)))
            report_failure("trace", operand, error);
        failed |= error != 0;
        *any |= error == 0;
    }
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int start_command(bool *any)
{
    const int error = trace_command((const char *const *)cli.operands);

    *any = error == 0;
    if (!error)
        return EXIT_SUCCESS;
    report_failure("run", cli.operands[0], error);
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

static int work(void)
{
    struct trace_totals totals;
    bool any = false;

    trace_begin(&asked.trace);
    int status = asked.attach ? attach_all(&any) : start_command(&any);
    if (!any)
        return finish(status);
    if (trace_run(&totals) != 0) {
        complain("the trace has ended early: %s", proc_error());
        status = EXIT_FAILURE;
    }
    if (asked.count)
        show_summary(&totals);
    status = finish(status);
    if (asked.attach)
        return status;
    trace_await_command(&totals);
    if (!totals.command_ran)
        complain("cannot run %s: its exec failed", cli.operands[0]);
    return status == EXIT_SUCCESS && totals.wait_status >= 0 ? as_wait_status(totals.wait_status)
                                                             : status;
}

int main(int argc, char **argv)
{
    asked.trace.visit = visit;
    asked.trace.rest = flush;
    parse_request(argc, argv);
    open_report(asked.output);
    run_guarded(work, !asked.attach);
}
