/* usage and lusage. */
#include "process/account.h"
#include "sources/live/live.h"

#define COUNTER(member) offsetof(struct proc_usage, member)

/* The counters that the kernel keeps for threads that have ended too, and where io has them. */
static const struct {
    size_t offset;
    const char *io_key;
} process_counters[] = {
    {COUNTER(user_time), NULL},           {COUNTER(sys_time), NULL},
    {COUNTER(minor_faults), NULL},        {COUNTER(major_faults), NULL},
    {COUNTER(read_calls), "syscr:"},      {COUNTER(write_calls), "syscw:"},
    {COUNTER(read_chars), "rchar:"},      {COUNTER(write_chars), "wchar:"},
    {COUNTER(read_bytes), "read_bytes:"}, {COUNTER(write_bytes), "write_bytes:"},
};

/* The counters that die with their thread. */
static const size_t thread_only_counters[] = {COUNTER(wait_time), COUNTER(voluntary_switches),
                                              COUNTER(involuntary_switches)};

static uint64_t *counter(struct proc_usage *usage, size_t offset)
{
    return (void *)((char *)usage + offset);
}

/* The kernel counts CPU time in nanoseconds, but tells user from system only in ticks. */
static void set_cpu_time(struct proc_usage *usage, uint64_t cpu_time)
{
    if (cpu_time == PROC_UNKNOWN)
        return;
    usage->sys_time = in_proportion(cpu_time, usage->sys_time, usage->user_time + usage->sys_time);
    usage->user_time = cpu_time - usage->sys_time;
}

static uint64_t process_cpu_time(pid_t pid)
{
    clockid_t clock;
    const uint64_t time =
        procfs_is_ours() && clock_getcpuclockid(pid, &clock) == 0 ? clock_ns(clock) : 0;

    return time > 0 ? time : PROC_UNKNOWN;
}

static int read_usage(struct arena *arena, int directory, pid_t tid, struct proc_usage *out)
{
    struct task_stat stat;
    char *status;
    char *io = NULL;

    TRY(read_task_stat(directory, "stat", &stat));
    TRY(read_file(arena, directory, "status", &status, NULL));
    const char *schedstat = read_first_line(arena, directory, "schedstat");
    /* A kernel that does not keep these writes zeros. */
    if (schedstat && equal(schedstat, "0 0 0"))
        schedstat = NULL;
    const uint64_t run_time = number_at(schedstat, 10);
    if (schedstat)
        skip_words(&schedstat, 1);
    *out = (struct proc_usage){
        .tid = tid,
        .count = task_is_dead(&stat) ? 0 : 1,
        .start = start_time(stat.field[STAT_START]),
        .real_time = clock_ns(CLOCK_BOOTTIME) - ticks_to_ns(stat.field[STAT_START]),
        .user_time = ticks_to_ns(stat.field[STAT_UTIME]),
        .sys_time = ticks_to_ns(stat.field[STAT_STIME]),
        .wait_time = number_at(schedstat, 10),
        .minor_faults = stat.field[STAT_MINOR_FAULTS],
        .major_faults = stat.field[STAT_MAJOR_FAULTS],
        .voluntary_switches = key_number(status, "voluntary_ctxt_switches:", 10),
        .involuntary_switches = key_number(status, "nonvoluntary_ctxt_switches:", 10),
        .max_rss = scaled(key_number(status, "VmHWM:", 10), 1024),
        .name = tid ? arena_strdup(arena, stat.comm) : NULL,
    };
    if (tid)
        set_cpu_time(out, run_time);
    if (read_file(arena, directory, "io", &io, NULL) != 0)
        io = NULL;
    FOR_EACH(entry, process_counters)
        if (entry->io_key)
            *counter(out, entry->offset) = key_number(io, entry->io_key, 10);
    if (stat.has_placeholders)
        out->read_bytes = out->write_bytes = PROC_UNKNOWN;
    return 0;
}

struct usage_sum {
    struct proc *proc;
    struct proc_usage sum;
    usage_visitor *visit;
    void *context;
};

static void accumulate(struct proc_usage *sum, struct proc_usage *part, size_t offset)
{
    *counter(sum, offset) = known_sum(*counter(sum, offset), *counter(part, offset));
}

static int count_thread(pid_t tid, int directory, void *context)
{
    struct usage_sum *tally = context;
    AUTO_ARENA struct arena arena = {0};
    struct proc_usage usage;
    const int error = read_usage(&arena, directory, tid, &usage);

    if (error)
        return live_thread_failure(tally->proc, error);
    tally->sum.count += usage.count;
    /* A leader that has exited no longer knows the address space, but the others do. */
    if (usage.max_rss != PROC_UNKNOWN)
        tally->sum.max_rss = usage.max_rss;
    FOR_EACH(entry, process_counters)
        accumulate(&tally->sum, &usage, entry->offset);
    FOR_EACH(offset, thread_only_counters)
        accumulate(&tally->sum, &usage, *offset);
    return tally->visit ? tally->visit(&usage, tally->context) : 0;
}

/* The process's total is read first, so that what live threads spend meanwhile is not charged to
 * the threads that have ended. */
static int read_whole(struct proc *proc, struct usage_sum *tally, struct proc_usage *whole)
{
    AUTO_ARENA struct arena arena = {0};
    /* This clock is found by pid. The read that follows shows that the id was still this process's.
     */
    const uint64_t cpu_time = process_cpu_time(proc->pid);
    const int error = read_usage(&arena, live_of(proc)->dir, 0, whole);

    if (error)
        return live_failure(proc, error, "usage");
    set_cpu_time(whole, cpu_time);
    return live_walk_tasks(proc, count_thread, tally);
}

int live_usage(struct proc *proc, struct arena *arena, struct proc_usage *out)
{
    struct usage_sum tally = {.proc = proc, .sum.max_rss = PROC_UNKNOWN};

    (void)arena;
    TRY(read_whole(proc, &tally, out));
    out->count = tally.sum.count;
    out->max_rss = tally.sum.max_rss;
    FOR_EACH(offset, thread_only_counters)
        *counter(out, *offset) = *counter(&tally.sum, *offset);
    return 0;
}

int live_walk_lusage(struct proc *proc, usage_visitor *visit, void *context)
{
    struct usage_sum tally = {.proc = proc, .visit = visit, .context = context};
    struct proc_usage ended;

    TRY(read_whole(proc, &tally, &ended));
    const uint64_t all_time = ended.user_time + ended.sys_time;
    const uint64_t live_time = tally.sum.user_time + tally.sum.sys_time;
    ended.count = 0;
    ended.start = ended.real_time = ended.max_rss = PROC_UNKNOWN;
    FOR_EACH(offset, thread_only_counters)
        *counter(&ended, *offset) = PROC_UNKNOWN;
    FOR_EACH(entry, process_counters) {
        uint64_t *whole = counter(&ended, entry->offset);
        *whole = known_difference(*whole, *counter(&tally.sum, entry->offset));
    }
    set_cpu_time(&ended, all_time - MIN(all_time, live_time));
    return visit(&ended, context);
}
