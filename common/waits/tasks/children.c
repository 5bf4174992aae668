/* The wait family and vfork: which children can end the wait. */
#include <sched.h>
#include <signal.h>
#include <sys/wait.h>

#include "arch/arch.h"
#include "sources/live/family.h"
#include "syscall/calls.h"
#include "waits/tasks/tasks.h"

enum choice { ANY_CHILD, ONE_CHILD, ONE_GROUP };
enum { WAIT_BY_PIDFD = 3 }; /* P_PIDFD */

/* Whom a call waits for. */
struct wanted {
    enum choice choice;
    pid_t id;
    unsigned level; /* of the pid namespace that the id is of; 0 is ours */
    unsigned options;
    enum wait_certainty certainty;
};

/* ---- Listing ---- */

struct relation {
    const char *key; /* of the status file */
    pid_t pid;
    struct vector *found;
};

static int add_if_related(int pid, const char *name, void *context)
{
    const struct relation *relation = context;
    AUTO_ARENA struct arena arena = {0};
    const int other =
        known_int(key_number(read_thread_file(&arena, pid, "status"), relation->key, 10));

    (void)name;
    if (other <= 0 || (other != relation->pid &&
                       !has_entry(AT_FDCWD, proc_path(relation->pid, "task/%d", other).text)))
        return 0;
    return VECTOR_ADD(relation->found, pid);
}

/* The processes whose status names a thread of `pid` under this key. */
static int search_related(pid_t pid, const char *key, struct vector *out)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int error = all < 0
                          ? last_errno()
                          : walk_numbered(all, add_if_related, &(struct relation){key, pid, out});

    return is_shortage(error) ? error : 0;
}

/* Those that the thread itself has made. False if the kernel does not list them. */
static bool list_own_children(const struct waiter *waiter, struct vector *out)
{
    AUTO_ARENA struct arena arena = {0};
    const char *cursor = read_thread_file(&arena, waiter->tid, "children");

    for (uint64_t number; cursor && scan_number(&cursor, 10, &number);) {
        const pid_t pid = known_int(number);

        if (VECTOR_ADD(out, pid) != 0)
            return false;
    }
    return cursor != NULL;
}

static int compare_pids(const void *a, const void *b)
{
    return COMPARE(*(const pid_t *)a, *(const pid_t *)b);
}

static int list_children(const struct waiter *waiter, bool only_own, struct vector *out)
{
    AUTO_CLOSE const int directory = open_proc_dir(waiter->pid);
    int error = 0;

    if (!list_own_children(waiter, out))
        error = search_related(waiter->pid, "PPid:", out);
    else if (!only_own)
        error = append_child_pids(directory, out);
    if (out->count > 0)
        qsort(out->items, out->count, sizeof(pid_t), compare_pids);
    return is_shortage(error) ? error : 0;
}

/* ---- Choosing ---- */

/* From a line such as NSpid, which has an id for each namespace from ours inwards; or -1. */
static pid_t id_at_level(const char *status, const char *key, unsigned level)
{
    const char *ids = find_key(status, key);

    if (ids)
        skip_words(&ids, (int)level);
    return known_int(number_at(ids, 10));
}

static unsigned level_of(const struct waiter *waiter)
{
    AUTO_ARENA struct arena arena = {0};
    const char *status = read_thread_file(&arena, waiter->tid, "status");
    unsigned level = 0;

    while (id_at_level(status, "NSpid:", level + 1) > 0)
        level++;
    return level;
}

static bool is_chosen(const struct wanted *wanted, pid_t pid, const struct task_stat *stat)
{
    AUTO_ARENA struct arena arena = {0};
    const bool by_group = wanted->choice == ONE_GROUP;
    const bool is_clone = stat->field[STAT_EXIT_SIGNAL] != SIGCHLD && !stat->has_placeholders;

    if (!(wanted->options & __WALL) && is_clone != !!(wanted->options & __WCLONE))
        return false;
    if (wanted->choice == ANY_CHILD)
        return true;
    if (wanted->level == 0)
        return wanted->id == (by_group ? (pid_t)stat->field[STAT_PGID] : pid);
    return wanted->id == id_at_level(read_thread_file(&arena, pid, "status"),
                                     by_group ? "NSpgid:" : "NSpid:", wanted->level);
}

/* The end of a traced child is told to its parent only once the tracer has taken note of it. */
static int add_tracer_of_zombie(pid_t zombie, const struct wanted *wanted, struct wait *out)
{
    struct arena *arena = out->detail.arena;
    const pid_t tracer =
        known_int(key_number(read_thread_file(arena, zombie, "status"), "TracerPid:", 10));

    if (tracer <= 0)
        return 0;
    out->nature = NATURE_BLOCKED;
    return add_wait_holder(
        out, (struct wait_holder){process_of_thread(arena, tracer), tracer, wanted->certainty,
                                  arena_printf(arena, "traces %d, which has exited", zombie)});
}

static int add_chosen(const struct vector *pids, const struct wanted *wanted, struct wait *out)
{
    FOR_EACH_IN(const pid_t, pid, pids) {
        struct task_stat stat;

        if (read_thread_stat(*pid, &stat) != 0) {
            out->holders_unknown |= procfs_hides_pids();
            continue;
        }
        if (!is_chosen(wanted, *pid, &stat))
            continue;
        TRY(process_is_dead(&stat)
                ? add_tracer_of_zombie(*pid, wanted, out)
                : add_wait_holder(out, (struct wait_holder){*pid, 0, wanted->certainty, NULL}));
        if (wanted->choice == ONE_CHILD)
            break;
    }
    return 0;
}

static int add_children(const struct waiter *waiter, bool only_own, const struct wanted *wanted,
                        struct wait *out)
{
    AUTO_VECTOR struct vector pids = {0};

    TRY(list_children(waiter, only_own, &pids));
    return add_chosen(&pids, wanted, out);
}

/* A tracer waits for what it traces as if those were its children. */
static int add_tracees(const struct waiter *waiter, struct wanted wanted, struct wait *out)
{
    AUTO_VECTOR struct vector pids = {0};

    wanted.options |= __WALL;
    TRY(search_related(waiter->pid, "TracerPid:", &pids));
    return add_chosen(&pids, &wanted, out);
}

int guess_at_children(const struct waiter *waiter, struct wait *out)
{
    return add_children(waiter, false, &(struct wanted){.certainty = WAIT_GUESS}, out);
}

/* ---- The calls ---- */

static int explain_wait(const struct waiter *waiter, struct wanted wanted, struct wait *out)
{
    const bool only_own = wanted.options & __WNOTHREAD;

    out->kind = "child";
    out->nature = NATURE_DEPENDS;
    /* Of a thousand threads that each wait for a child, each has mostly made its own. */
    if (wanted.choice == ONE_CHILD && !only_own)
        TRY(add_children(waiter, true, &wanted, out));
    if (out->holders.count == 0)
        TRY(add_children(waiter, only_own, &wanted, out));
    const bool traces = out->holders.count == 0;
    if (traces)
        TRY(add_tracees(waiter, wanted, out));
    settle_certainty(out);

    const size_t count = out->holders.count;
    out->holders_unknown = count == 0 || (out->holders_unknown && wanted.choice != ONE_CHILD);
    if (count == 0 || out->nature == NATURE_BLOCKED) {
        out->phrase = "for a child";
        out->link = "held by";
    } else if (traces) {
        out->phrase = count == 1 ? "for its tracee" : "for one of its tracees";
    } else {
        out->phrase = count == 1 ? "for its child" : "for one of its children";
    }
    if (wanted.choice != ANY_CHILD)
        add_number(&out->detail, wanted.choice == ONE_CHILD ? "pid" : "group", PROC_VALUE_INT,
                   (uint64_t)wanted.id);
    return 0;
}

/* Group 0 is the caller's own. */
static struct wanted wanted_by_id(const struct waiter *waiter, enum choice choice, pid_t id,
                                  uint64_t options)
{
    struct wanted wanted = {.choice = choice, .id = id, .options = (unsigned)options};
    struct task_stat stat;

    if (choice == ONE_GROUP && id == 0 && read_thread_stat(waiter->tid, &stat) == 0)
        wanted.id = (pid_t)stat.field[STAT_PGID];
    else if (choice != ANY_CHILD)
        wanted.level = level_of(waiter);
    return wanted;
}

int explain_wait4(const struct waiter *waiter, struct wait *out)
{
    const int32_t id = (int32_t)waiter->args[0];
    const enum choice choice = id > 0 ? ONE_CHILD : id == -1 ? ANY_CHILD : ONE_GROUP;

    if (!waiter->call)
        return explain_wait(waiter, (struct wanted){.options = __WALL}, out);
    return explain_wait(
        waiter, wanted_by_id(waiter, choice, (pid_t)llabs((int64_t)id), waiter->args[2]), out);
}

int explain_waitid(const struct waiter *waiter, struct wait *out)
{
    const int32_t type = (int32_t)waiter->args[0];
    const int32_t id = (int32_t)waiter->args[1];
    const enum choice choice = type == P_PID ? ONE_CHILD : type == P_PGID ? ONE_GROUP : ANY_CHILD;
    struct wanted wanted = wanted_by_id(waiter, choice, id, waiter->args[3]);
    char *info;

    if (type == WAIT_BY_PIDFD &&
        read_file(waiter->arena, AT_FDCWD, proc_path(waiter->tid, "fdinfo/%d", id).text, &info,
                  NULL) == 0 &&
        (wanted.id = known_int(key_number(info, "Pid:", 10))) > 0)
        wanted.choice = ONE_CHILD;
    return explain_wait(waiter, wanted, out);
}

bool waits_for_news_of(pid_t tid, pid_t pid)
{
    AUTO_PROC struct proc *proc = NULL;
    struct task_call call;

    if (live_task_state(tid) != 'S' || proc_open_pid(tid, 0, &proc) != 0)
        return false;
    if (read_task_call(AT_FDCWD, proc_path(tid, "syscall").text, &call) != 0)
        return other_sleeps_within(tid, "do_wait kernel_wait");
    const struct arch *arch = arch_for_word_size(proc_word_size(proc));
    const enum call id = arch ? call_of(arch, call.number) : CALL_UNKNOWN;
    const int32_t first = (int32_t)call.args[0];

    if (id == CALL_waitid)
        return first == P_ALL || (first == P_PID && (int32_t)call.args[1] == pid);
    return (id == CALL_wait4 || id == CALL_waitpid) && (first == -1 || first == pid);
}

static bool is_vfork(const struct waiter *waiter)
{
    uint64_t flags = waiter->args[0];

    if (!waiter->call || is_in_call(waiter, "vfork"))
        return true;
    if (is_in_call(waiter, "clone3") &&
        !peek_waiter(waiter, waiter->args[0], &flags, sizeof(flags)))
        return sleeps_within(waiter, NULL, "kernel_clone do_fork vfork");
    return flags & CLONE_VFORK;
}

/*
 * The thread has made no child since, so it is the youngest that has not called exec. Start times
 * are coarse, and of two in one tick the later has the higher id, unless ids have just wrapped.
 */
int explain_vfork(const struct waiter *waiter, struct wait *out)
{
    AUTO_VECTOR struct vector pids = {0};
    struct wait_holder youngest = {0};
    uint64_t latest = 0;

    /* It may as well be stuck in making the child. */
    if (!is_vfork(waiter) ||
        (waiter->wchan && !sleeps_within(waiter, NULL, "clone fork wait_for_completion")))
        return 0;
    const bool is_listed =
        has_entry(AT_FDCWD, proc_path(waiter->tid, "task/%d/children", waiter->tid).text);
    TRY(list_children(waiter, true, &pids));
    FOR_EACH_IN(const pid_t, pid, &pids) {
        struct task_stat stat;

        if (read_thread_stat(*pid, &stat) != 0 || task_is_dead(&stat) ||
            !(stat.field[STAT_FLAGS] & TASK_FORKNOEXEC) || stat.field[STAT_START] < latest)
            continue;
        youngest.certainty = youngest.pid && !is_listed ? WAIT_GUESS : WAIT_CERTAIN;
        youngest.pid = *pid;
        latest = stat.field[STAT_START];
    }
    if (!youngest.pid)
        return 0;
    out->kind = "vfork";
    out->nature = NATURE_BLOCKED;
    out->phrase = "in vfork for the exec or exit of its child";
    return add_wait_holder(out, youngest);
}
