/* pwhy: why a process is stuck. */
#include "cli/cli.h"
#include "waits/report.h"

static const struct cli_option options[] = {{0}};

static const struct tool pwhy = {
    .name = "pwhy",
    .schema = "pwhy/1",
    .summary = "say what a process waits for, and follow that to the root cause",
    .synopsis = "pwhy [-j] PID[/TID]...",
    .examples = "  pwhy 4127\n",
    .options = options,
};

static void put_wait(const struct thread_wait *thread)
{
    static const char *const natures[] = {"unknown", "work", "time", "depends", "blocked"};
    static const char *const certainties[] = {"certain", "one-of-several", "guess"};
    const struct wait *wait = &thread->wait;

    open_object(NULL);
    put_int("pid", thread->pid);
    put_int("tid", thread->tid);
    put_string("kind", wait->kind);
    put_string("object", wait->object);
    put_time("waited", thread->waited);
    put_string("nature", natures[wait->nature]);
    put_string("description", wait->phrase);
    put_bool("timed", wait->timed);
    put_bool("needs_all", wait->needs_all);
    put_bool("holders_unknown", wait->holders_unknown);
    open_array("holders");
    FOR_EACH_IN(const struct wait_holder, holder, &wait->holders) {
        open_object(NULL);
        put_int("pid", holder->pid);
        put_known_int("tid", holder->tid ? holder->tid : -1);
        put_string("certainty", certainties[holder->certainty]);
        put_string("note", holder->note);
        close_group();
    }
    close_group();
    put_value("detail", wait->detail.parent);
    put_string("advice", wait->advice);
    close_group();
}

static void print_wait(const struct thread_wait *thread)
{
    out_printf("%d waits ", thread->tid);
    out_escaped(thread->wait.phrase);
    if (thread->wait.holders.count) {
        out_text(", ");
        out_escaped(thread->wait.link);
    }
    FOR_EACH_IN(const struct wait_holder, holder, &thread->wait.holders)
        out_printf(" %d", holder->pid);
    out_char('\n');
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    __attribute__((cleanup(wait_report_deinit))) struct wait_report report = {0};

    TRY(explain_waits(proc, &report));
    if (!cli.json) {
        print_header(info);
        FOR_EACH_IN(const struct thread_wait, thread, &report.threads)
            if (thread->wait.kind)
                print_wait(thread);
        return 0;
    }
    put_string("verdict", report.verdict);
    open_rows("waits");
    FOR_EACH_IN(const struct thread_wait, thread, &report.threads)
        if (thread->wait.kind)
            put_wait(thread);
    close_group();
    open_rows("roots");
    FOR_EACH_IN(const struct thread_wait, thread, &report.threads) {
        if (thread->wait.holders.count)
            continue;
        open_object(NULL);
        put_int("pid", thread->pid);
        put_int("tid", thread->tid);
        put_string("comm", thread->comm);
        put_string("state", thread->state == 'R'   ? "running"
                            : thread->state == 'T' ? "stopped"
                            : thread->state == 't' ? "traced"
                            : thread->state == 'D' ? "disk-sleep"
                            : thread->state == 'Z' ? "zombie"
                                                   : "sleeping");
        close_group();
    }
    close_group();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pwhy, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
