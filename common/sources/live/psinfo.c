/* psinfo. */
#include <sys/utsname.h>

#include "sources/live/id_maps.h"
#include "sources/live/live.h"

/* The argc that exec left at the start of the stack; PROC_UNKNOWN without the right to read that.
 */
static uint64_t initial_count(int directory)
{
    AUTO_CLOSE const int memory = open_kernel_file(directory, "mem");
    struct task_stat stat;
    uint32_t count;

    return memory >= 0 && read_task_stat(directory, "stat", &stat) == 0 &&
                   read_kernel_file_at(memory, &count, sizeof(count),
                                       (off_t)stat.field[STAT_STACK_START]) == sizeof(count)
               ? count
               : PROC_UNKNOWN;
}

/* A program that sets its title pads that one string with NULs, which are not arguments. */
static bool is_padded_title(int directory, const char *text, size_t length)
{
    enum { MOST_LIKELY_EMPTY = 2 };
    const size_t first = strlen(text) + 1;

    for (size_t at = first; at < length; at++)
        if (text[at] != '\0')
            return false;
    if (length <= first || strchr(text, ' '))
        return length > first;
    const size_t empty = length - first;
    const uint64_t count = initial_count(directory);
    return count == PROC_UNKNOWN ? empty > MOST_LIKELY_EMPTY : count != 1 + empty;
}

static const char *const *split_arguments(struct arena *arena, char *text, size_t length)
{
    size_t count = 0;

    for (size_t at = 0; at < length; at += strlen(text + at) + 1)
        count++;
    const char **argv = arena_alloc(arena, (count + 1) * sizeof(*argv));
    for (size_t i = 0; argv && i < count; i++, text += strlen(text) + 1)
        argv[i] = text;
    return argv;
}

const char *const *read_arguments(struct arena *arena, int directory)
{
    char *text;
    size_t length;

    if (read_file(arena, directory, "cmdline", &text, &length) != 0)
        return NULL;
    return split_arguments(arena, text,
                           is_padded_title(directory, text, length) ? strlen(text) + 1 : length);
}

static void read_ids(int directory, const char *status, struct proc_psinfo *out)
{
    const char *uids = find_key(status, "Uid:");
    const char *gids = find_key(status, "Gid:");
    const char *pids = find_key(status, "NStgid:");

    if (!uids || !scan_number(&uids, 10, &out->uid) || !scan_number(&uids, 10, &out->euid))
        out->uid = out->euid = PROC_UNKNOWN;
    if (!gids || !scan_number(&gids, 10, &out->gid) || !scan_number(&gids, 10, &out->egid))
        out->gid = out->egid = PROC_UNKNOWN;
    out->uid = known_task_id(directory, USER_ID, out->uid);
    out->euid = known_task_id(directory, USER_ID, out->euid);
    out->gid = known_task_id(directory, GROUP_ID, out->gid);
    out->egid = known_task_id(directory, GROUP_ID, out->egid);
    for (uint64_t pid; pids && out->ns_levels < PROC_NS_LEVELS && scan_number(&pids, 10, &pid);)
        out->ns_pids[out->ns_levels++] = (pid_t)pid;
}

/* The kernel shows 0 to a reader who may not look inside. Its ns links take the same right. */
static int wait_status(const struct live *live, struct arena *arena, const struct task_stat *stat)
{
    if (!live->zombie || !task_is_dead(stat) ||
        (!read_link(arena, live->dir, "ns/user") && errno == EACCES))
        return -1;
    return known_int(stat->field[STAT_EXIT_CODE]);
}

int live_psinfo(struct proc *proc, struct arena *arena, struct proc_psinfo *out)
{
    const struct live *live = live_of(proc);
    struct task_stat stat;
    struct utsname machine;
    char *text;

    TRY(live_stat(proc, live->dir, &stat));
    TRY(live_read_status(proc, arena, &text));
    const int zombies = task_is_dead(&stat) ? 1 : 0;
    *out = (struct proc_psinfo){
        .source = live_source.name,
        .os = "Linux",
        .host = uname(&machine) == 0 ? arena_strdup(arena, machine.nodename) : NULL,
        .time = clock_ns(CLOCK_REALTIME),
        .pid = proc->pid,
        .ppid = (pid_t)stat.field[STAT_PPID],
        .pgid = (pid_t)stat.field[STAT_PGID],
        .sid = (pid_t)stat.field[STAT_SID],
        .nlwp = (int)stat.field[STAT_THREADS] - zombies,
        .nzomb = zombies,
        .comm = arena_strdup(arena, stat.comm),
        .size = scaled(key_number(text, "VmSize:", 10), 1024),
        .rss = scaled(key_number(text, "VmRSS:", 10), 1024),
        .tty = stat.field[STAT_TTY] ? stat.field[STAT_TTY] : PROC_UNKNOWN,
        .start = start_time(stat.field[STAT_START]),
        .cpu_time = ticks_to_ns(stat.field[STAT_UTIME] + stat.field[STAT_STIME]),
        .children_time = ticks_to_ns(stat.field[STAT_CUTIME] + stat.field[STAT_CSTIME]),
        .zombie = live->zombie && !live_hides_threads(live),
        .system = live->system,
        .wait_status = wait_status(live, arena, &stat),
    };
    read_ids(live->alive_dir, text, out);
    if (!(proc->flags & PROC_OPEN_NO_MEMORY))
        out->argv = read_arguments(arena, live->alive_dir);
    return 0;
}
