/* procctl's PROC_REAP_STATUS: which process adopts the orphans of another. Linux calls such a
 * process a subreaper, and tells only the process itself whether it is one. */
#include <sys/prctl.h>
#include <sys/stat.h>

#include "control/borrow.h"
#include "sources/live/family.h"

static int read_flag(struct agent *agent, void *context)
{
    int32_t flag = 0;

    TRY(AGENT_CALL(agent, CALL_prctl, NULL, NUMBER(PR_GET_CHILD_SUBREAPER), OUTPUT(flag)));
    *(int *)context = flag != 0;
    return 0;
}

static int ask(struct proc *proc, int *flag)
{
    if (proc->control)
        return agent_run(proc, 0, read_flag, flag);
    return agent_run_briefly_attached(proc, read_flag, flag);
}

/* What decides where the orphans of a process go. */
struct lineage {
    pid_t ppid;
    int level; /* of its pid namespace */
    bool init;
    int owned;
};

/* If the agent cannot ask, that is added to the warnings of `subject`. */
static int read_lineage(struct proc *proc, bool may_ask, struct proc *subject, struct lineage *out)
{
    AUTO_ARENA struct arena arena = {0};
    uint64_t ns_pid = (uint64_t)proc->pid;
    char *status;

    TRY(live_read(proc, &arena, "status", &status));
    *out = (struct lineage){.ppid = known_int(key_number(status, "PPid:", 10)), .owned = -1};
    for (const char *ids = find_key(status, "NStgid:"); ids && scan_number(&ids, 10, &ns_pid);)
        out->level++;
    out->init = ns_pid == 1;
    if (live_of(proc)->zombie || live_of(proc)->system)
        out->owned = 0;
    else if (out->init)
        out->owned = 1;
    else if (proc->pid == getpid() && procfs_is_ours())
        prctl(PR_GET_CHILD_SUBREAPER, &out->owned);
    else if (may_ask && ask(proc, &out->owned) != 0)
        add_warning(subject, "cannot ask pid %d whether it is a reaper: %s", proc->pid,
                    proc_error());
    return 0;
}

struct init_search {
    ino_t namespace;
    pid_t found;
};

static int note_if_init(int pid, const char *name, void *context)
{
    struct init_search *search = context;
    const struct proc_path path = proc_path(pid, "ns/pid");
    AUTO_PROC struct proc *proc = NULL;
    struct lineage lineage;
    struct stat namespace;

    (void)name;
    if (stat(path.text, &namespace) == 0 && namespace.st_ino == search->namespace &&
        proc_open_pid(pid, 0, &proc) == 0 && read_lineage(proc, false, proc, &lineage) == 0 &&
        lineage.init)
        search->found = pid;
    return search->found > 0;
}

/* A process that has entered a pid namespace does not descend from its init. */
static pid_t init_of_namespace(struct proc *proc, int level)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct stat namespace;

    if (level <= 1)
        return 1;
    if (all < 0 || fstatat(live_of(proc)->alive_dir, "ns/pid", &namespace, 0) != 0)
        return -1;
    struct init_search search = {namespace.st_ino, -1};
    walk_numbered(all, note_if_init, &search);
    return search.found;
}

/* Opens the parent. The id was not reused if the child still names it afterwards. */
static int open_parent(struct proc *child, pid_t ppid, struct proc **out)
{
    struct task_stat stat;

    TRY(proc_open_pid(ppid, 0, out));
    TRY(live_stat(child, live_of(child)->dir, &stat));
    return stat.field[STAT_PPID] == (uint64_t)ppid ? 0 : ESRCH;
}

static pid_t find_reaper(struct proc *proc, struct lineage lineage, bool may_ask)
{
    const int level = lineage.level;
    AUTO_PROC struct proc *ancestor = NULL;

    while (lineage.owned == 0) {
        AUTO_PROC struct proc *child = ancestor;

        ancestor = NULL;
        if (lineage.ppid == 0)
            return init_of_namespace(proc, level);
        if (open_parent(child ? child : proc, lineage.ppid, &ancestor) != 0 ||
            read_lineage(ancestor, false, proc, &lineage) != 0)
            return -1;
        if (lineage.level != level)
            return init_of_namespace(proc, level);
        if (lineage.owned < 0 && may_ask && read_lineage(ancestor, true, proc, &lineage) != 0)
            return -1;
    }
    return lineage.owned < 0 ? -1 : (ancestor ? ancestor : proc)->pid;
}

static int read_reap_status(struct proc *proc, unsigned flags, const struct proc_reaper **out)
{
    struct arena *arena = &proc->records[RECORD_REAPER];
    AUTO_FAMILY struct family family = {0};
    struct lineage lineage;

    if (flags & ~(unsigned)(PROC_REAP_ASK | PROC_REAP_ASK_ANCESTORS))
        return fail(EINVAL, "unknown flags");
    TRY(live_follow_family(proc, &family));
    TRY(read_lineage(proc, flags != 0, proc, &lineage));
    arena_reset(arena);
    struct proc_reaper *status = arena_alloc(arena, sizeof(*status));
    if (!status)
        return fail_memory();
    status->owned = lineage.owned;
    status->init = lineage.init;
    status->reaper = find_reaper(proc, lineage, flags & PROC_REAP_ASK_ANCESTORS);
    FOR_EACH_IN(const struct relative, member, &family.members) {
        status->descendants += !member->gone;
        if (!member->gone && member->pid == member->subtree && status->children++ == 0)
            status->child = member->pid;
    }
    *out = status;
    return 0;
}

int proc_reap_status(struct proc *proc, unsigned flags, const struct proc_reaper **out)
{
    return UNLESS_SHORT(read_reap_status(proc, flags, out));
}
