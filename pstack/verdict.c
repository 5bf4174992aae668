/* What --deadlock has checked, and whether that rules out a deadlock. */
#include "pstack/pstack.h"

/* A count, and the words that follow it. */
struct counted {
    size_t count;
    const char *one, *many;
};

static void print_counted(const char *before, struct counted what)
{
    if (what.count > 0)
        out_printf("%s%zu %s\n", before, what.count, what.count == 1 ? what.one : what.many);
}

static void print_checked(const struct deadlock_report *report)
{
    out_printf(" checked %zu thread%s", report->nthreads, report->nthreads == 1 ? "" : "s");
    if (report->ntasks > 0)
        out_printf(" and %zu task%s", report->ntasks, report->ntasks == 1 ? "" : "s");
    out_text(" for cycles of glibc's mutexes, rwlocks and joins");
    FOR_EACH_IN(const struct proc_runtime, runtime, &report->runtimes)
        if (!runtime->unread) {
            out_text(", and read the waits of ");
            out_escaped(runtime->name);
        }
    out_char('\n');
    print_counted(" ",
                  (struct counted){report->joins.count, "thread joins one that waits for no lock",
                                   "threads join others that wait for no lock"});
    print_counted(
        " ", (struct counted){report->conditions,
                              "thread waits on a condition, which is no lock but can hang too",
                              "threads wait on conditions, which are no locks but can hang too"});
}

static void print_doubts(const struct deadlock_report *report)
{
    const char *doubt = report->cycles.count ? " another deadlock cannot be ruled out: "
                                             : " a deadlock cannot be ruled out: ";
    const struct counted reasons[] = {
        {report->unfollowed.count, "thread waits on a lock that cannot be followed",
         "threads wait on locks that cannot be followed"},
        {report->unfollowed_tasks, "task waits on a lock that cannot be followed",
         "tasks wait on locks that cannot be followed"},
        {report->abandoned, "thread waits for an owner that is gone",
         "threads wait for owners that are gone"},
        {report->unseen, "sleeping thread has no stack", "sleeping threads have no stack"},
        {report->left_out, "thread was left out", "threads were left out"},
    };

    FOR_EACH(reason, reasons)
        print_counted(doubt, *reason);
    if (report->lacks_tasks)
        out_printf("%ssome tasks may not have been read\n", doubt);
    FOR_EACH_IN(const struct proc_runtime, runtime, &report->runtimes)
        if (runtime->unread) {
            out_printf("%sthe locks of ", doubt);
            out_escaped(runtime->name);
            out_text(" are not read\n");
        }
}

void print_verdict(const struct deadlock_report *report)
{
    print_checked(report);
    print_doubts(report);
    if (report_is_all_clear(report))
        out_text(report->waiters.count ? " no deadlock: these waits form no cycle\n"
                                       : " no deadlock: no thread waits for a glibc mutex\n");
}
