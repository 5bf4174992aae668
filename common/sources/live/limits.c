/* Resource limits, and how much of each is in use. */
#include <sys/resource.h>

#include "sources/live/id_maps.h"
#include "sources/live/live.h"

static bool scan_limit(const char **cursor, uint64_t *out)
{
    const char *word;

    if (scan_number(cursor, 10, out))
        return true;
    *out = PROC_UNLIMITED;
    return scan_word(cursor, &word) > 0 && after_prefix(word, "unlimited");
}

int live_limit(struct proc *proc, int resource, uint64_t *soft, uint64_t *hard)
{
    enum { NAME_COLUMNS = 26 };
    AUTO_ARENA struct arena arena = {0};
    char *text;

    /* Unlike prlimit(2), this file is open to all. After a heading, it has a row for each limit. */
    TRY(live_read(proc, &arena, "limits", &text));
    const char *row = resource >= 0 ? text : NULL;
    for (int i = 0; row && i <= resource; i++)
        row = next_line(row);
    if (!row || strnlen(row, NAME_COLUMNS) < NAME_COLUMNS)
        return live_failure(proc, EINVAL, "limits");
    row += NAME_COLUMNS;
    return scan_limit(&row, soft) && scan_limit(&row, hard) ? 0
                                                            : live_failure(proc, EBADMSG, "limits");
}

struct user_task_count {
    uint64_t uid, tasks, time;
};

static int count_tasks(int pid, const char *name, void *context)
{
    AUTO_ARENA struct arena arena = {0};
    struct user_task_count *count = context;
    char *status;

    (void)name;
    const int error = read_file(&arena, AT_FDCWD, proc_path(pid, "status").text, &status, NULL);
    if (!error && key_number(status, "Uid:", 10) == count->uid)
        count->tasks += (uint64_t)MAX(known_int(key_number(status, "Threads:", 10)), 0);
    return has_vanished(error) ? 0 : error;
}

/* The kernel does not show its own count. Ours reads every process, so it is cached for a moment:
 * otherwise the limits of N processes would cost N * N reads. */
static uint64_t tasks_of_user(uint64_t uid)
{
    enum { CACHE_SIZE = 16, CACHE_MS = 250 };
    static _Thread_local struct user_task_count cache[CACHE_SIZE];
    struct user_task_count *count = &cache[uid % CACHE_SIZE];
    const unsigned mark = shortage_count();

    if (count->time && count->uid == uid && monotonic_ns() - count->time < CACHE_MS * NS_PER_MS)
        return count->tasks;
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    *count = (struct user_task_count){.uid = uid};
    if (all < 0 || (geteuid() != 0 && procfs_hides_pids()) ||
        walk_numbered(all, count_tasks, count) != 0)
        count->tasks = PROC_UNKNOWN;
    count->time = shortage_count() == mark ? monotonic_ns() : 0;
    return count->tasks;
}

static int measure_use(struct proc *proc, uint64_t used[RLIM_NLIMITS])
{
    static const struct {
        int resource;
        const char *key;
        uint64_t unit;
    } rows[] = {{RLIMIT_DATA, "VmData:", 1024},   {RLIMIT_STACK, "VmStk:", 1024},
                {RLIMIT_AS, "VmSize:", 1024},     {RLIMIT_RSS, "VmRSS:", 1024},
                {RLIMIT_MEMLOCK, "VmLck:", 1024}, {RLIMIT_SIGPENDING, "SigQ:", 1}};
    enum { STAT_RT_PRIORITY = STAT_CPU + 1 };
    AUTO_ARENA struct arena arena = {0};
    struct task_stat stat;
    char *status;

    TRY(live_read(proc, &arena, "status", &status));
    TRY(live_stat(proc, live_of(proc)->alive_dir, &stat));
    FOR_EACH(row, rows)
        used[row->resource] = scaled(key_number(status, row->key, 10), row->unit);
    used[RLIMIT_CPU] = ticks_to_ns(stat.field[STAT_UTIME] + stat.field[STAT_STIME]) / NS_PER_SEC;
    used[RLIMIT_RTPRIO] = stat.field[STAT_RT_PRIORITY];
    /* Under the overflow id, the tasks of many users would be counted together. */
    const uint64_t uid = known_id(USER_ID, key_number(status, "Uid:", 10));
    used[RLIMIT_NPROC] = uid == PROC_UNKNOWN ? PROC_UNKNOWN : tasks_of_user(uid);
    return 0;
}

/* With an arena of its own, so that the caller's last record of proc_fs() stays good. */
static uint64_t open_descriptors(struct proc *proc)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc_fs fs = {0};

    return live_fs(proc, &arena, &fs) == 0 && fs.open_count >= 0 ? (uint64_t)fs.open_count
                                                                 : PROC_UNKNOWN;
}

int live_walk_limits(struct proc *proc, limit_visitor *visit, void *context)
{
    AUTO_VECTOR struct vector limits = {0};
    uint64_t used[RLIM_NLIMITS];

    FOR_EACH(use, used)
        *use = PROC_UNKNOWN;
    used[RLIMIT_NOFILE] = open_descriptors(proc);
    for (const struct name *known = limit_names; known->name; known++) {
        struct proc_rlimit limit = {.name = known->name, .resource = (int)known->value};

        TRY(proc_limit(proc, limit.resource, &limit.soft, &limit.hard));
        TRY(VECTOR_ADD(&limits, limit));
    }
    TRY(measure_use(proc, used));
    FOR_EACH_IN(struct proc_rlimit, limit, &limits) {
        limit->used = used[limit->resource];
        TRY(visit(limit, context));
    }
    return 0;
}
