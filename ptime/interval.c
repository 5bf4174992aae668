/* The microstates of running processes over each interval. */
#include "cli/watchdog.h"
#include "ptime/ptime.h"

/* /proc has a running thread's time as of the last tick, so its sums differ by that much. */
#define LONGEST_TICK (10 * NS_PER_MS)

struct subject {
    const char *operand;
    struct proc *proc; /* NULL once it has gone */
    struct report before;
};

/* Not on a stack: the watchdog may have another thread carry on from here. */
static struct {
    struct vector operands, subjects;
    struct microstates *states;
    unsigned open_flags;
    bool failed, begun;
} watch;

static struct subject *subject_at(size_t index)
{
    return (struct subject *)watch.subjects.items + index;
}

static int open_subject(struct subject *subject)
{
    const struct proc_psinfo *info;

    TRY(proc_open(subject->operand, watch.open_flags, &subject->proc));
    TRY(refresh_handle(subject->proc));
    /* If the lock of its memory is stuck, that comes to light before anything is measured. */
    return proc_psinfo(subject->proc, &info);
}

static void drop(struct subject *subject, int error)
{
    /* An exit is how a watch is expected to end. */
    if (error == ESRCH && watch.begun) {
        complain("%s has exited", subject->operand);
    } else {
        report_failure("examine", subject->operand, error);
        watch.failed = true;
    }
    proc_close(subject->proc);
    subject->proc = NULL;
}

static void start_measuring(void)
{
    const struct microstate_options options = {.faults = true, .counts = settings.usage};
    AUTO_VECTOR struct vector pids = {0};

    for (size_t i = 0; i < watch.subjects.count; i++) {
        const pid_t pid = subject_at(i)->proc ? proc_pid(subject_at(i)->proc) : 0;
        need(!pid || VECTOR_ADD(&pids, pid) == 0);
    }
    if (pids.count == 0)
        return;
    if (microstates_open(pids.items, pids.count, options, &watch.states) == 0 &&
        microstates_begin(watch.states) == 0)
        return;
    complain("the states shown as - are not measured: %s", proc_error());
    microstates_close(watch.states);
    watch.states = NULL;
}

/* Both lists are in order of id, with the sum of ended threads last. */
static void subtract_rows(struct report *report, const struct report *now,
                          const struct report *before)
{
    const struct account *earlier = before->threads.items;
    const struct account *const end = earlier + before->threads.count;
    struct account live = {0};

    for (size_t i = 0; i < now->threads.count; i++) {
        struct account row = ((const struct account *)now->threads.items)[i];

        if (!row.tid)
            continue;
        while (earlier < end && earlier->tid && earlier->tid < row.tid)
            earlier++;
        /* One that is younger has only taken over the id. */
        if (earlier < end && earlier->tid == row.tid &&
            earlier->spent[SPENT_LIFETIME] <= row.spent[SPENT_LIFETIME])
            account_subtract(&row, earlier);
        account_add(&live, &row);
        need(VECTOR_ADD(&report->threads, row) == 0);
    }
    struct account ended = unknown_account();
    ended.pid = report->total.pid;
    ended.spent[SPENT_USER] = report->total.spent[SPENT_USER];
    ended.spent[SPENT_SYS] = report->total.spent[SPENT_SYS];
    account_subtract(&ended, &live);
    if (account_cpu(&ended) > LONGEST_TICK)
        need(VECTOR_ADD(&report->threads, ended) == 0);
    static const enum measure dying[] = {SPENT_LAT, SPENT_LIFETIME, SPENT_BLOCKED,
                                         SPENT_VOLUNTARY_SWITCHES, SPENT_INVOLUNTARY_SWITCHES};
    FOR_EACH(measure, dying)
        report->total.spent[*measure] = live.spent[*measure];
}

static int report_interval(struct subject *subject, const struct vector *measured, uint64_t length)
{
    AUTO_REPORT struct report now = {0};
    const struct proc_psinfo *info;

    TRY(refresh_handle(subject->proc));
    TRY(read_process(subject->proc, &now));
    TRY(proc_psinfo(subject->proc, &info));
    AUTO_REPORT struct report report = {.real = length, .max_rss = now.max_rss, .total = now.total};
    account_subtract(&report.total, &subject->before.total);
    for (size_t i = 0; i < measured->count; i++) {
        const struct account *row = (const struct account *)measured->items + i;
        need(row->pid != info->pid || VECTOR_ADD(&report.threads, *row) == 0);
    }
    if (report.threads.count > 0)
        total_measured_rows(&report);
    else
        subtract_rows(&report, &now, &subject->before);
    sort_threads(&report);
    select_threads(subject->proc, &report);
    if (cli.json) {
        begin_snapshot(info);
        put_report(&report);
        end_object();
    } else {
        out_char('\n');
        print_header(info);
        print_interval(&report);
    }
    report_deinit(&subject->before);
    subject->before = now;
    now = (struct report){0};
    return 0;
}

static bool has_subjects(void)
{
    for (size_t i = 0; i < watch.subjects.count; i++)
        if (subject_at(i)->proc)
            return true;
    return false;
}

static void report_all(uint64_t length)
{
    AUTO_VECTOR struct vector measured = {0};

    if (watch.states && (microstates_read_live(watch.states, &measured) != 0 ||
                         microstates_read_ended(watch.states, &measured) != 0)) {
        exit_if_short();
        complain("%s", proc_error());
        exit(EXIT_FAILURE);
    }
    for (size_t i = 0; i < watch.subjects.count; i++) {
        const int error =
            subject_at(i)->proc ? report_interval(subject_at(i), &measured, length) : 0;
        if (error)
            drop(subject_at(i), error);
    }
    out_flush();
}

static _Noreturn void run_watch(void);

/* The last thread is stuck in the kernel, most likely on the lock of the target's address space. */
static _Noreturn void take_over(void)
{
    if (watch.open_flags) {
        complain("the kernel gives no answer; pflags shows what the process is stuck in");
        exit(EXIT_FAILURE);
    }
    watch.open_flags = PROC_OPEN_NO_MEMORY;
    watch.subjects.count = 0;
    microstates_close(watch.states);
    watch.states = NULL;
    run_watch();
}

static _Noreturn void run_watch(void)
{
    static uint64_t done;
    const char *told = NULL;

    watchdog_start(take_over);
    for (size_t i = 0; i < watch.operands.count; i++) {
        struct subject subject = {.operand = ((const char **)watch.operands.items)[i]};
        const int error = open_subject(&subject);

        if (error)
            drop(&subject, error);
        need(VECTOR_ADD(&watch.subjects, subject) == 0);
    }
    start_measuring();
    exit_if_short();
    uint64_t last = monotonic_ns();
    for (size_t i = 0; i < watch.subjects.count; i++) {
        struct subject *subject = subject_at(i);
        const int error = subject->proc ? read_process(subject->proc, &subject->before) : 0;
        if (error)
            drop(subject, error);
    }
    watch.begun = true;
    for (uint64_t due = last; has_subjects() && out_error() == 0;) {
        /* Intervals that were missed, as in a stop, are not made up for. */
        due += settings.interval * (1 + (last - due) / settings.interval);
        sleep_until_time(due);
        const uint64_t now = monotonic_ns();
        report_all(now - last);
        last = now;
        if (watch.states && microstates_shortfall(watch.states) != told)
            explain_unmeasured(told = microstates_shortfall(watch.states));
        if (++done == settings.count)
            break;
    }
    exit(finish(watch.failed ? EXIT_FAILURE : EXIT_SUCCESS));
}

void watch_processes(void)
{
    watch.failed = !expand_operands(&watch.operands);
    run_watch();
}
