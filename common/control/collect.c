/* preap: collecting a zombie, by having the agent call wait4 in its parent. */
#include <sys/wait.h>

#include "control/borrow.h"
#include "control/run_attached.h"
#include "kernel/features.h"
#include "kernel/last_run.h"

enum { GRACE_SECONDS = 60 };

struct zombie_collection {
    struct proc *zombie;
    pid_t parent;
    pid_t id; /* the zombie's, as the parent knows it */
    bool is_forced;
    int wait_status;
};

/* A parent that means to wait would be surprised to find its child gone. */
static int check_parent_had_time(struct proc *zombie, struct proc *parent)
{
    /* Linux keeps no time of death. */
    const uint64_t age = known_quotient(time_since_run(zombie->pid), NS_PER_SEC);
    struct task_stat parent_stat;

    TRY(live_stat(parent, live_of(parent)->alive_dir, &parent_stat));
    if (parent_stat.state == 'T')
        return fail(EAGAIN, "its parent, pid %d, is stopped, and may wait for it once it runs",
                    parent->pid);
    if (age == PROC_UNKNOWN)
        return fail(EAGAIN, "there is no telling how long it has been defunct");
    if (age < GRACE_SECONDS)
        return fail(EAGAIN,
                    "it has been defunct for only %d of %d seconds, and its parent may yet wait",
                    (int)age, GRACE_SECONDS);
    return 0;
}

static int check_zombie(struct proc *proc, struct task_stat *stat)
{
    TRY(live_stat(proc, live_of(proc)->dir, stat));
    if (!task_is_dead(stat))
        return fail(EINVAL, "process not defunct");
    if (stat->field[STAT_THREADS] > 1)
        return fail(EINVAL, "process not defunct: its main thread has exited, but others remain");
    if (stat->field[STAT_PPID] == 0)
        return fail(EPERM, "its parent is outside this pid namespace; try from there");
    if (stat->field[STAT_PPID] == 1)
        return fail(EPERM, "its parent is init; that of a container can be made to wait only from "
                           "outside it");
    return 0;
}

static int check_parentage(const struct zombie_collection *collection)
{
    struct task_stat stat;

    if (read_task_stat(live_of(collection->zombie)->dir, "stat", &stat) != 0 ||
        stat.field[STAT_PPID] != (uint64_t)collection->parent)
        return fail(ESRCH, "it has collected the zombie meanwhile, or has exited");
    return 0;
}

static int wait_in_parent(struct agent *agent, void *context)
{
    struct zombie_collection *collection = context;
    int64_t result;

    /* No thread of the parent runs now, so the id cannot pass to another child of its. */
    TRY(check_parentage(collection));
    TRY(AGENT_CALL(agent, CALL_wait4, &result, NUMBER(collection->id),
                   OUTPUT(collection->wait_status), NUMBER(WNOHANG | __WALL), NUMBER(0)));
    if (result < 0)
        return fail((int)-result, "its wait4 failed: %s", strerror((int)-result));
    return result == collection->id ? 0 : fail(EBUSY, "its wait4 finds nothing to collect");
}

/* Force is mostly given to collect a zombie that is still young. So it first tries to spare the
 * parent's threads, and breaks into a transfer only as the last resort. */
static int send_to_wait(struct proc *parent, void *context)
{
    struct zombie_collection *collection = context;
    const int error = agent_run(parent, 0, wait_in_parent, collection);

    if (error != EBUSY || !collection->is_forced || parent->control->spared == 0)
        return error;
    parent->flags |= PROC_OPEN_FORCE;
    return agent_run(parent, 0, wait_in_parent, collection);
}

/* A tracer sees the end of a process first, and until then the parent cannot. */
static int check_tracer(const struct zombie_collection *collection)
{
    AUTO_ARENA struct arena arena = {0};
    const char *name;
    char *status;

    TRY(live_read(collection->zombie, &arena, "status", &status));
    const int tid = known_int(key_number(status, "TracerPid:", 10));
    if (tid <= 0 || process_of_thread(&arena, tid) == collection->parent)
        return 0;
    const pid_t tracer = tracer_process(&arena, tid, &name);
    return fail(EBUSY, "its tracer, pid %d (%s), has to wait for it first, or to exit", tracer,
                name ? name : "?");
}

static int find_inner_id(struct proc *parent, struct zombie_collection *collection)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc_psinfo child;
    struct proc_psinfo parent_info;

    TRY(live_psinfo(collection->zombie, &arena, &child));
    /* Its arguments are not needed, and a stuck thread may hold the lock on them. */
    parent->flags |= PROC_OPEN_NO_MEMORY;
    const int error = live_psinfo(parent, &arena, &parent_info);
    parent->flags &= ~(unsigned)PROC_OPEN_NO_MEMORY;
    TRY(error);
    collection->id =
        parent_info.ns_levels > 0 ? child.ns_pids[parent_info.ns_levels - 1] : child.pid;
    /* To wait4, 0 would mean any child. */
    return collection->id > 0 ? 0 : fail(ESRCH, "it has no id in its parent's pid namespace");
}

static int blame_parent(pid_t parent, int error)
{
    /* To the caller EAGAIN means that force would help, so the parent's EAGAIN becomes EBUSY. */
    return error ? fail(error == EAGAIN ? EBUSY : error, "its parent, pid %d: %s", parent,
                        proc_error())
                 : 0;
}

int proc_collect(struct proc *proc, unsigned flags, int *wait_status)
{
    AUTO_PROC struct proc *parent = NULL;
    struct task_stat stat;

    if (flags & ~(unsigned)PROC_COLLECT_FORCE)
        return fail(EINVAL, "unknown flags");
    TRY(require_live(proc, "can be collected"));
    TRY(check_zombie(proc, &stat));
    struct zombie_collection collection = {.zombie = proc, .parent = (pid_t)stat.field[STAT_PPID]};
    TRY(check_tracer(&collection));
    TRY(blame_parent(collection.parent, proc_open_pid(collection.parent, 0, &parent)));
    TRY(blame_parent(collection.parent, check_parentage(&collection)));
    TRY(flags & PROC_COLLECT_FORCE ? 0 : check_parent_had_time(proc, parent));
    TRY(find_inner_id(parent, &collection));
    collection.is_forced = flags & PROC_COLLECT_FORCE;
    TRY(blame_parent(collection.parent, require_visible_signals("be made to wait")));
    TRY(blame_parent(collection.parent, run_attached(parent, send_to_wait, &collection)));
    *wait_status = collection.wait_status;
    return 0;
}
