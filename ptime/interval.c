/* The microstates of running processes over each interval. */
#include "cli/watchdog.h"
#include "ptime/ptime.h"

/* /proc has a running thread's time as of the last tick, so its sums differ by that much. */
#define LONGEST_TICK (10 * NS_PER_MS)

struct timed_process {
    const char *operand;
    struct proc *proc; /* NULL once it has gone */
    struct time_report before;
    struct contention_reading reading; /* of the same moment */
};

/* Static, since the watchdog may abandon this thread and have another carry on with this state. */
static struct {
    struct vector operands, targets;
    struct vector ticks_before, ticks; /* of each CPU, at the ends of the last interval */
    struct microstates *states;
    unsigned open_flags;
    bool failed, begun;
} watch;

static struct timed_process *target_at(size_t index)
{
    return (struct timed_process *)watch.targets.items + index;
}

static int open_target(struct timed_process *target)
{
    const struct proc_psinfo *info;

    TRY(proc_open(target->operand, watch.open_flags, &target->proc));
    TRY(refresh_handle(target->proc));
    /* This reads the process's memory, so a stuck lock on that is found before measuring begins. */
    return proc_psinfo(target->proc, &info);
}

static void drop_target(struct timed_process *target, int error)
{
    /* An exit is how a watch is expected to end. */
    if (error == ESRCH && watch.begun) {
        complain("%s has exited", target->operand);
    } else {
        report_failure("examine", target->operand, error);
        watch.failed = true;
    }
    proc_close(target->proc);
    target->proc = NULL;
    contention_reading_deinit(&target->reading);
}

static void start_measuring(void)
{
    const struct microstate_options options = {.faults = true, .counts = settings.usage};
    AUTO_VECTOR struct vector pids = {0};

    for (size_t i = 0; i < watch.targets.count; i++) {
        const pid_t pid = target_at(i)->proc ? proc_pid(target_at(i)->proc) : 0;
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
static void subtract_rows(struct time_report *report, const struct time_report *now,
                          const struct time_report *before)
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
        /*
         * A thread that is younger than the earlier one is another thread, which has reused the id.
         */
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
    static const enum measure lost_with_thread[] = {SPENT_LAT, SPENT_LIFETIME, SPENT_BLOCKED,
                                                    SPENT_VOLUNTARY_SWITCHES,
                                                    SPENT_INVOLUNTARY_SWITCHES};
    FOR_EACH(measure, lost_with_thread)
        report->total.spent[*measure] = live.spent[*measure];
}

static int report_interval(struct timed_process *target, const struct vector *measured,
                           uint64_t length)
{
    AUTO_REPORT struct time_report now = {0};
    AUTO_READING struct contention_reading earlier = target->reading;
    const struct contention_span span = {&earlier, &watch.ticks_before, &watch.ticks, length};
    const struct proc_psinfo *info;

    target->reading = (struct contention_reading){0};
    TRY(refresh_handle(target->proc));
    TRY(read_process_times(target->proc, &now));
    contention_read(target->proc, &target->reading);
    TRY(proc_psinfo(target->proc, &info));
    AUTO_REPORT struct time_report report = {
        .real = length, .max_rss = now.max_rss, .total = now.total};
    account_subtract(&report.total, &target->before.total);
    for (size_t i = 0; i < measured->count; i++) {
        const struct account *row = (const struct account *)measured->items + i;
        need(row->pid != info->pid || VECTOR_ADD(&report.threads, *row) == 0);
    }
    if (report.threads.count > 0)
        total_measured_rows(&report);
    else
        subtract_rows(&report, &now, &target->before);
    report.contention = contention_of(&target->reading, &span, &report.total);
    sort_threads(&report);
    select_threads(target->proc, &report);
    keep_top_threads(&report);
    if (cli.json) {
        begin_snapshot(info);
        put_report(&report);
        end_object();
    } else {
        out_char('\n');
        print_header(info);
        print_interval(&report);
    }
    report_deinit(&target->before);
    target->before = now;
    now = (struct time_report){0};
    return 0;
}

static bool has_targets(void)
{
    for (size_t i = 0; i < watch.targets.count; i++)
        if (target_at(i)->proc)
            return true;
    return false;
}

static void read_ticks(void)
{
    vector_deinit(&watch.ticks_before);
    watch.ticks_before = watch.ticks;
    watch.ticks = (struct vector){0};
    if (read_cpu_ticks(&watch.ticks) != 0)
        watch.ticks.count = 0;
}

static void report_all(uint64_t length)
{
    AUTO_VECTOR struct vector measured = {0};

    read_ticks();
    if (watch.states && (microstates_read_live(watch.states, &measured) != 0 ||
                         microstates_read_ended(watch.states, &measured) != 0)) {
        exit_on_shortage();
        complain("%s", proc_error());
        exit(EXIT_FAILURE);
    }
    for (size_t i = 0; i < watch.targets.count; i++) {
        const int error = target_at(i)->proc ? report_interval(target_at(i), &measured, length) : 0;
        if (error)
            drop_target(target_at(i), error);
    }
    out_flush();
}

static _Noreturn void run_watch(void);

/*
 * The watchdog calls this in a new thread. The previous one is stuck in the kernel, most likely on
 * the lock of the target's address space, so try again without reading its memory.
 */
static _Noreturn void restart_without_memory(void)
{
    if (watch.open_flags) {
        complain("the kernel gives no answer; pflags shows what the process is stuck in");
        exit(EXIT_FAILURE);
    }
    watch.open_flags = PROC_OPEN_NO_MEMORY;
    watch.targets.count = 0;
    microstates_close(watch.states);
    watch.states = NULL;
    run_watch();
}

static _Noreturn void run_watch(void)
{
    static uint64_t done;
    const char *last_explained = NULL;

    watchdog_start(restart_without_memory);
    for (size_t i = 0; i < watch.operands.count; i++) {
        struct timed_process target = {.operand = ((const char **)watch.operands.items)[i]};
        const int error = open_target(&target);

        if (error)
            drop_target(&target, error);
        need(VECTOR_ADD(&watch.targets, target) == 0);
    }
    start_measuring();
    exit_on_shortage();
    uint64_t last = monotonic_ns();
    read_ticks();
    for (size_t i = 0; i < watch.targets.count; i++) {
        struct timed_process *target = target_at(i);
        const int error = target->proc ? read_process_times(target->proc, &target->before) : 0;
        if (error)
            drop_target(target, error);
        if (target->proc)
            contention_read(target->proc, &target->reading);
    }
    watch.begun = true;
    for (uint64_t due = last; has_targets() && out_error() == 0;) {
        /* Intervals that were missed, as in a stop, are not made up for. */
        due += settings.interval * (1 + (last - due) / settings.interval);
        sleep_until_time(due);
        const uint64_t now = monotonic_ns();
        report_all(now - last);
        last = now;
        if (watch.states && microstates_shortfall(watch.states) != last_explained)
            explain_unmeasured(last_explained = microstates_shortfall(watch.states));
        if (++done == settings.count)
            break;
    }
    exit(cli_finish(watch.failed ? EXIT_FAILURE : EXIT_SUCCESS));
}

void watch_processes(void)
{
    watch.failed = !expand_operands(&watch.operands);
    run_watch();
}
