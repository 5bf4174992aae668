/* usage and lusage. */
#include "linux/live.h"

#define COUNTER(member) offsetof(struct proc_usage, member)

/* The counters that the kernel keeps for threads that have ended too, and where io has them. */
static const struct {
    size_t offset;
    const char *io_key;
} lasting[] = {
    {COUNTER(user_time), NULL},           {COUNTER(sys_time), NULL},
    {COUNTER(minor_faults), NULL},        {COUNTER(major_faults), NULL},
    {COUNTER(read_calls), "syscr:"},      {COUNTER(write_calls), "syscw:"},
    {COUNTER(read_chars), "rchar:"},      {COUNTER(write_chars), "wchar:"},
    {COUNTER(read_bytes), "read_bytes:"}, {COUNTER(write_bytes), "write_bytes:"},
};

/* The counters that die with their thread. */
static const size_t fleeting[] = {COUNTER(wait_time), COUNTER(voluntary_switches),
                                  COUNTER(involuntary_switches)};

static uint64_t *counter(struct proc_usage *usage, size_t offset)
{
    return (void *)((char *)usage + offset);
}

static int read_usage(int directory, pid_t tid, struct proc_usage *out)
{
    AUTO_ARENA struct arena arena = {0};
    struct task_stat stat;
    char *status;
    char *io = NULL;

    TRY(read_task_stat(directory, "stat", &stat));
    TRY(read_file(&arena, directory, "status", &status, NULL));
    const char *schedstat = read_first_line(&arena, directory, "schedstat");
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
    };
    if (read_file(&arena, directory, "io", &io, NULL) != 0)
        io = NULL;
    FOR_EACH(entry, lasting)
        if (entry->io_key)
            *counter(out, entry->offset) = key_number(io, entry->io_key, 10);
    return 0;
}

struct tally {
    struct proc *proc;
    struct proc_usage sum;
    usage_visitor *visit;
    void *context;
};

static void accumulate(uint64_t *sum, uint64_t value)
{
    *sum = *sum == PROC_UNKNOWN || value == PROC_UNKNOWN ? PROC_UNKNOWN : *sum + value;
}

static int count_thread(pid_t tid, int directory, void *context)
{
    struct tally *tally = context;
    struct proc_usage usage;
    const int error = read_usage(directory, tid, &usage);

    if (error)
        return live_thread_failure(tally->proc, error);
    tally->sum.count += usage.count;
    /* A leader that has exited no longer knows the address space, but the others do. */
    if (usage.max_rss != PROC_UNKNOWN)
        tally->sum.max_rss = usage.max_rss;
    FOR_EACH(entry, lasting)
        accumulate(counter(&tally->sum, entry->offset), *counter(&usage, entry->offset));
    FOR_EACH(offset, fleeting)
        accumulate(counter(&tally->sum, *offset), *counter(&usage, *offset));
    return tally->visit ? tally->visit(&usage, tally->context) : 0;
}

static int read_whole(struct proc *proc, struct tally *tally, struct proc_usage *whole)
{
    TRY(live_walk_tasks(proc, count_thread, tally));
    const int error = read_usage(live_of(proc)->dir, 0, whole);
    return error ? live_failure(proc, error, "usage") : 0;
}

int live_usage(struct proc *proc, struct arena *arena, struct proc_usage *out)
{
    struct tally tally = {.proc = proc, .sum.max_rss = PROC_UNKNOWN};

    (void)arena;
    TRY(read_whole(proc, &tally, out));
    out->count = tally.sum.count;
    out->max_rss = tally.sum.max_rss;
    FOR_EACH(offset, fleeting)
        *counter(out, *offset) = *counter(&tally.sum, *offset);
    return 0;
}

int live_walk_lusage(struct proc *proc, usage_visitor *visit, void *context)
{
    struct tally tally = {.proc = proc, .visit = visit, .context = context};
    struct proc_usage ended;

    TRY(read_whole(proc, &tally, &ended));
    ended.count = 0;
    ended.start = ended.real_time = ended.max_rss = PROC_UNKNOWN;
    FOR_EACH(offset, fleeting)
        *counter(&ended, *offset) = PROC_UNKNOWN;
    FOR_EACH(entry, lasting) {
        uint64_t *whole = counter(&ended, entry->offset);
        const uint64_t alive = *counter(&tally.sum, entry->offset);
        *whole = *whole == PROC_UNKNOWN || alive == PROC_UNKNOWN ? PROC_UNKNOWN
                                                                 : *whole - MIN(*whole, alive);
    }
    return visit(&ended, context);
}
