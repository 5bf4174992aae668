/* pwatch: who reads, writes or executes this memory? */
#include <stdio.h>

#include "cli/guarded.h"
#include "cli/stream.h"
#include "cli/suspend.h"
#include "pwatch/pwatch.h"

static bool failed;

uint64_t hits_of(const struct watched_process *process)
{
    uint64_t hits = 0;

    for (size_t i = 0; i < process->nareas; i++)
        hits += process->areas[i].hits;
    return hits;
}

/* The standard streams may be the command's too. If the command is stopped at the hit, each line is
 * flushed at once, to keep its place among the command's own. */
static bool keeps_order(const struct watch_event *event)
{
    return !pwatch_options.queued && !event->sample &&
           (!pwatch_options.output || equal(pwatch_options.output, "-"));
}

static enum watch_verdict visit(const struct watch_event *event)
{
    static uint64_t counted;

    if (!is_wanted_hit(event))
        return WATCH_GO_ON;
    event->area->hits++;
    const bool is_last = ++counted == pwatch_options.most_hits;
    if (is_last)
        stream_admit_always();
    if (pwatch_options.by_site)
        count_site(event);
    else if (is_last || stream_admit(1))
        (cli.json ? put_hit : print_hit)(event);
    if (is_last)
        return pwatch_options.watch.may_stop ? WATCH_LEAVE_STOPPED : WATCH_ENOUGH;
    if (keeps_order(event))
        out_flush();
    return out_error() == 0 ? WATCH_GO_ON : WATCH_ENOUGH;
}

/* With -c, losses are shown in the summary instead. */
static void lost(const struct watched_process *process, const struct watch_loss *loss)
{
    if (pwatch_options.by_site || !stream_admit(loss->count))
        return;
    if (cli.json)
        put_loss(process, loss);
    else
        show_loss(loss->count, loss->cause, loss->words, loss->time);
}

/* A remark in words must not land among JSON objects. */
static bool may_remark(void)
{
    return !cli.json || !out_is_stderr();
}

static void mention_risk(const struct watched_process *process)
{
    static bool has_done;

    if (has_done || process->engine == WATCH_PERF || !may_remark() || !isatty(STDERR_FILENO))
        return;
    has_done = true;
    complain(
        "with this engine, the process may die if pwatch and its helper are killed together%s%s",
        process->why_not_perf ? ". Perf breakpoints have no such risk, but " : "",
        process->why_not_perf ? process->why_not_perf : "");
}

static void armed(const struct watched_process *process)
{
    stream_admit_always();
    if (!cli.json)
        print_armed(process);
    else if (pwatch_options.attach && may_remark())
        complain("watching %d with %s", process->pid, engine_words(process));
    out_flush();
    mention_risk(process);
}

static void delayed(const struct watched_process *process)
{
    if (may_remark())
        complain("waiting to watch %d: %s", process->pid, proc_error());
}

static void refused(const struct watched_process *process, const struct watch_request *request,
                    int error)
{
    char pid[16];

    snprintf(pid, sizeof(pid), "%d", process->pid);
    if (!request &&
        (pwatch_options.watch.engine == WATCH_REGISTERS ||
         pwatch_options.watch.engine == WATCH_PERF) &&
        (error == E2BIG || error == ENOTSUP))
        set_error("%s; try --engine %s", proc_error(),
                  error == E2BIG || pwatch_options.watch.engine == WATCH_REGISTERS ? "pages"
                                                                                   : "auto");
    report_error("watch",
                 request                 ? request->text
                 : pwatch_options.attach ? pid
                                         : cli.operands[0],
                 error);
    failed = true;
}

static void harmed(void)
{
    complain("%s; it is likely to crash there", proc_error());
    failed = true;
}

static void warned(const struct watched_process *process, const char *text)
{
    complain("warning: %d: %s", process->pid, text);
}

static void cancelled(const struct watched_process *process)
{
    if (may_remark())
        complain("%d has called exec, which cancels its areas", process->pid);
}

static bool resumes(void)
{
    struct gap gap;

    if (!wait_until_continued(&gap))
        return false;
    show_gap(&gap);
    return true;
}

static void add_processes(void)
{
    AUTO_VECTOR struct vector operands = {0};

    cli.needs_live = true;
    failed = !expand_operands(&operands);
    for (size_t i = 0; i < operands.count; i++) {
        if (is_repeated_operand(&operands, i))
            continue;
        const char *operand = ((const char **)operands.items)[i];
        struct proc *proc;
        int error = proc_open(operand, 0, &proc);

        if (error || (error = watch_process(proc)))
            report_failure("watch", operand, error);
        failed |= error != 0;
    }
}

/* No hits would otherwise look like an answer. */
static void report_unwatched(const struct watched_process *process)
{
    for (const struct watched_area *area = process->areas; area < process->areas + process->nareas;
         area++)
        if (area->state == AREA_WAITING && !area->was_armed)
            refused(process, area->request,
                    fail(ENXIO, "%s was not loaded while the watch lasted",
                         area->request->name.scope ? area->request->name.scope : "the program"));
}

static int run_pwatch(void)
{
    struct watch_totals totals;

    if (pwatch_options.queued)
        stream_begin(pwatch_options.watch.buffer_size ? pwatch_options.watch.buffer_size
                                                      : DEFAULT_BUFFER,
                     show_output_loss);
    watch_begin(&pwatch_options.watch);
    const int error = pwatch_options.attach ? 0 : watch_command((const char *const *)cli.operands);
    if (error)
        return cli_finish(report_failed_start(cli.operands[0], error));
    if (pwatch_options.attach)
        add_processes();
    if (watch_run(&totals) != 0) {
        report_early_end("the watch has ended early", totals.processes != NULL);
        failed = true;
    }
    stream_admit_always();
    for (const struct watched_process *each = totals.processes; each; each = each->next) {
        report_unwatched(each);
        (cli.json ? put_summary : print_summary)(each,
                                                 known_difference(totals.elapsed, each->waited));
    }
    const int status = cli_finish(EXIT_SUCCESS);
    if (totals.left_stopped && may_remark())
        complain("%d is left stopped; kill -CONT %d resumes it", totals.left_stopped,
                 totals.left_stopped);
    if (!totals.left_stopped)
        watch_await_command(&totals);
    if (status != EXIT_SUCCESS)
        return status;
    return totals.wait_status > 0 ? guarded_result_of_status(totals.wait_status) : failed;
}

int main(int argc, char **argv)
{
    pwatch_options.watch =
        (struct watch_settings){.visit = visit,
                                .lost = lost,
                                .armed = armed,
                                .delayed = delayed,
                                .refused = refused,
                                .harmed = harmed,
                                .warned = warned,
                                .cancelled = cancelled,
                                .session = {.flush = stream_flush, .resumes = resumes}};
    parse_pwatch_options(argc, argv);
    tzset(); /* while there is a descriptor for it */
    open_report(pwatch_options.output);
    json_write_directly(true);
    if (pwatch_options.attach)
        detach_when_suspended();
    run_guarded(run_pwatch, !pwatch_options.attach);
}
