/* Finding processes by name, or by process group. */
#include "kernel/helper_call.h"
#include "sources/live/live.h"

enum { COMM_LENGTH = 15 };

struct name_search {
    const char *name;
    int (*visit)(pid_t pid, void *context);
    void *context;
    struct helper helper;
    bool found;
};

struct command_start {
    pid_t pid;
    char text[PATH_MAX];
};

/* A helper call: the arguments are in the process's memory, whose lock a stuck thread may hold. */
static void read_command_start(void *data)
{
    struct command_start *command = data;
    const struct proc_path path = proc_path(command->pid, "cmdline");
    AUTO_CLOSE const int fd = open(path.text, O_RDONLY | O_CLOEXEC);

    if (fd < 0 || read(fd, command->text, sizeof(command->text) - 1) < 0)
        command->text[0] = '\0';
}

/* The kernel keeps only 15 bytes of a name. The whole name is that of the program, or for a script
 * that of one of the first arguments, after the interpreter and its option. */
static bool has_long_name(struct name_search *search, pid_t pid, int directory)
{
    enum { INTERPRETER_OPTION_SCRIPT = 3 };
    AUTO_ARENA struct arena arena = {0};
    const char *program = read_link(&arena, directory, "exe");
    struct command_start command = {.pid = pid};

    if (program && equal(last_component(program), search->name))
        return true;
    /* With no answer, the bytes that the kernel keeps are all there is to go by. */
    if (helper_call(&search->helper, read_command_start, &command, sizeof(command)) != 0)
        return true;
    for (size_t i = 0, at = 0; i < INTERPRETER_OPTION_SCRIPT && at < sizeof(command.text); i++) {
        if (equal(last_component(command.text + at), search->name))
            return true;
        at += strlen(command.text + at) + 1;
    }
    return false;
}

static bool has_name(struct name_search *search, pid_t pid)
{
    AUTO_CLOSE const int directory = open_proc_dir(pid);
    struct task_stat stat;

    if (directory < 0 || read_task_stat(directory, "stat", &stat) != 0)
        return false;
    if (process_is_dead(&stat))
        return false;
    return equal(stat.comm, search->name) ||
           (strlen(stat.comm) == COMM_LENGTH && after_prefix(search->name, stat.comm) &&
            has_long_name(search, pid, directory));
}

static int visit_if_named(int pid, const char *entry, void *context)
{
    struct name_search *search = context;

    (void)entry;
    if (!has_name(search, pid) || pid == own_id_in_procfs() ||
        (pid == search->helper.pid && procfs_is_ours()))
        return 0;
    search->found = true;
    return search->visit(pid, search->context);
}

int explain_no_match(const char *sought)
{
    if (!procfs_is_mounted())
        return fail(ENOENT, "/proc is not mounted");
    if (geteuid() != 0 && procfs_hides_pids())
        return fail(ESRCH,
                    "no process of yours %s, and /proc is mounted with hidepid, "
                    "which hides the others; run as root",
                    sought);
    return 0;
}

static int find_named(const char *name, int (*visit)(pid_t pid, void *context), void *context)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct name_search search = {.name = name, .visit = visit, .context = context};
    const int error = all < 0 ? fail_errno("/proc") : walk_numbered(all, visit_if_named, &search);

    helper_deinit(&search.helper);
    if (error || search.found)
        return error;
    return explain_no_match("has this name");
}

int proc_find(const char *name, int (*visit)(pid_t pid, void *context), void *context)
{
    return UNLESS_SHORT(find_named(name, visit, context));
}

struct group_search {
    pid_t pgid;
    int (*visit)(pid_t pid, void *context);
    void *context;
    bool found;
};

static int visit_if_member(int pid, const char *entry, void *context)
{
    struct group_search *search = context;
    const struct proc_path path = proc_path(pid, "stat");
    struct task_stat stat;

    (void)entry;
    if (read_task_stat(AT_FDCWD, path.text, &stat) != 0 ||
        stat.field[STAT_PGID] != (uint64_t)search->pgid || process_is_dead(&stat) ||
        pid == own_id_in_procfs())
        return 0;
    search->found = true;
    return search->visit(pid, search->context);
}

static int walk_group(pid_t pgid, int (*visit)(pid_t pid, void *context), void *context)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct group_search search = {pgid, visit, context, false};

    if (pgid <= 0)
        return fail(EINVAL, "%d is not a process group", pgid);
    TRY(all < 0 ? fail_errno("/proc") : walk_numbered(all, visit_if_member, &search));
    if (search.found)
        return 0;
    TRY(explain_no_match("is in this group"));
    return fail(ESRCH, "no process is in this group");
}

int proc_walk_group(pid_t pgid, int (*visit)(pid_t pid, void *context), void *context)
{
    return UNLESS_SHORT(walk_group(pgid, visit, context));
}
