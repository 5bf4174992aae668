/* psinfo, and finding processes by name. */
#include <sys/utsname.h>

#include "linux/live.h"

/* A program that sets its title writes one string and pads it with NULs, which are not arguments.
 */
static bool is_padded_title(const char *text, size_t length)
{
    for (size_t at = strlen(text); at < length; at++)
        if (text[at] != '\0')
            return false;
    return strchr(text, ' ') != NULL;
}

static const char *const *split_arguments(struct arena *arena, char *text, size_t length)
{
    size_t count = 0;

    if (is_padded_title(text, length))
        length = strlen(text);
    for (size_t at = 0; at < length; at += strlen(text + at) + 1)
        count++;
    const char **argv = arena_alloc(arena, (count + 1) * sizeof(*argv));
    for (size_t i = 0; argv && i < count; i++, text += strlen(text) + 1)
        argv[i] = text;
    return argv;
}

static void read_ids(const char *status, struct proc_psinfo *out)
{
    const char *uids = find_key(status, "Uid:");
    const char *gids = find_key(status, "Gid:");
    const char *pids = find_key(status, "NStgid:");

    if (!uids || !scan_number(&uids, 10, &out->uid) || !scan_number(&uids, 10, &out->euid))
        out->uid = out->euid = PROC_UNKNOWN;
    if (!gids || !scan_number(&gids, 10, &out->gid) || !scan_number(&gids, 10, &out->egid))
        out->gid = out->egid = PROC_UNKNOWN;
    for (uint64_t pid; pids && out->ns_levels < PROC_NS_LEVELS && scan_number(&pids, 10, &pid);)
        out->ns_pids[out->ns_levels++] = (pid_t)pid;
}

int live_psinfo(struct proc *proc, struct arena *arena, struct proc_psinfo *out)
{
    const struct live *live = live_of(proc);
    struct task_stat stat;
    struct utsname machine;
    char *text;
    size_t length;

    TRY(live_stat(proc, live->dir, &stat));
    TRY(live_read(proc, arena, "status", &text));
    const int zombies = task_is_dead(&stat) ? 1 : 0;
    *out = (struct proc_psinfo){
        .source = live_source.name,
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
        .zombie = live->zombie,
        .system = live->system,
        .wait_status = live->zombie ? known_int(stat.field[STAT_EXIT_CODE]) : -1,
    };
    read_ids(text, out);
    if (!(proc->flags & PROC_OPEN_NO_MEMORY) &&
        read_file(arena, live->alive_dir, "cmdline", &text, &length) == 0)
        out->argv = split_arguments(arena, text, length);
    return 0;
}

struct search {
    const char *name;
    int (*visit)(pid_t pid, void *context);
    void *context;
};

static bool has_name(pid_t pid, const char *name)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_CLOSE const int directory = open_proc_dir(pid);
    struct task_stat stat;
    char *argv0;

    if (directory < 0 || read_task_stat(directory, "stat", &stat) != 0)
        return false;
    if (task_is_dead(&stat) && stat.field[STAT_THREADS] <= 1)
        return false;
    if (equal(stat.comm, name))
        return true;
    /* The kernel keeps 15 bytes of a name. Only then is it worth touching the process's memory. */
    return strlen(stat.comm) == 15 && after_prefix(name, stat.comm) &&
           read_file(&arena, directory, "cmdline", &argv0, NULL) == 0 &&
           equal(last_component(argv0), name);
}

static int visit_if_named(int pid, const char *entry, void *context)
{
    const struct search *search = context;

    (void)entry;
    return pid != getpid() && has_name(pid, search->name) ? search->visit(pid, search->context) : 0;
}

int proc_find(const char *name, int (*visit)(pid_t pid, void *context), void *context)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct search search = {name, visit, context};

    return all < 0 ? fail_errno("/proc") : walk_numbered(all, visit_if_named, &search);
}
