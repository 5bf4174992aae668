/* All that one process holds, through each of its threads that has something of its own. */
#include "kernel/features.h"
#include "sources/live/host/scan/pass.h"
#include "sources/live/live.h"

/* A thread, and the roles to read through it. */
struct holder {
    pid_t tid;
    unsigned roles;
};

struct table_walk {
    struct reader *reader;
    int table;
};

static int read_descriptor(int fd, const char *name, void *context)
{
    const struct table_walk *walk = context;

    enter_step(walk->reader, STEP_LINKS, NO_PLACE);
    TRY(read_held_link(walk->reader, walk->table, name, new_holding(walk->reader, HOLD_FD, fd)));
    return walk->reader->was_refused ? EACCES : 0;
}

static int read_descriptors(struct reader *reader)
{
    AUTO_CLOSE const int table =
        openat(reader->directory, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int error =
        table < 0 ? last_errno()
                  : walk_numbered(table, read_descriptor, &(struct table_walk){reader, table});

    reader->was_refused |= error == EACCES || error == EPERM;
    return is_shortage(error) ? error : 0;
}

static int read_thread(struct reader *reader, struct holder holder)
{
    static const char *const links[] = {
        [HOLD_CWD] = "cwd", [HOLD_ROOT] = "root", [HOLD_EXE] = "exe"};
    AUTO_CLOSE const int directory = open_proc_dir(holder.tid);

    if (directory < 0) {
        reader->was_refused |= errno == EACCES || errno == EPERM;
        return 0;
    }
    reader->tid = holder.tid;
    reader->directory = directory;
    if (holder.roles & HOLD_BIT(HOLD_FD))
        TRY(read_descriptors(reader));
    for (enum hold_role role = HOLD_CWD; role <= HOLD_EXE && !reader->was_refused; role++)
        if (holder.roles & HOLD_BIT(role))
            TRY(read_held_link(reader, directory, links[role], new_holding(reader, role, -1)));
    return holder.roles & HOLD_BIT(HOLD_MAP) && !reader->was_refused ? read_mappings(reader) : 0;
}

struct thread_search {
    struct reader *reader;
    unsigned roles;
    struct vector *holders;
};

static int note_own_roles(const struct proc_sharing *thread, void *context)
{
    static const enum proc_aspect aspects[] = {[HOLD_FD] = PROC_ASPECT_FILES,
                                               [HOLD_CWD] = PROC_ASPECT_CWD,
                                               [HOLD_ROOT] = PROC_ASPECT_ROOT};
    const struct thread_search *search = context;
    struct holder holder = {.tid = thread->tid};

    enter_step(search->reader, STEP_THREADS, NO_PLACE);
    for (enum hold_role role = HOLD_FD; role <= HOLD_ROOT; role++)
        if (thread->like[aspects[role]] == thread->tid)
            holder.roles |= HOLD_BIT(role) & search->roles;
    return holder.roles ? VECTOR_ADD(search->holders, holder) : 0;
}

/* The directory of threads has a link for each, and two more. gVisor does not count them. */
static bool has_one_thread(pid_t pid)
{
    struct stat threads;

    return stat(proc_path(pid, "task").text, &threads) != 0 ||
           (threads.st_nlink == 3 && !procfs_has_placeholders());
}

/* The first is the main thread or, if that has exited, one that stands for it. */
static int find_holders(struct reader *reader, const struct candidate *candidate,
                        struct vector *out)
{
    const unsigned roles = candidate->roles;
    const unsigned aspects = (roles & HOLD_BIT(HOLD_FD) ? 1U << PROC_ASPECT_FILES : 0) |
                             (roles & HOLD_BIT(HOLD_CWD) ? 1U << PROC_ASPECT_CWD : 0) |
                             (roles & HOLD_BIT(HOLD_ROOT) ? 1U << PROC_ASPECT_ROOT : 0);
    struct holder first = {reader->pid, roles};
    AUTO_PROC struct proc *proc = NULL;

    if (candidate->is_alike || has_one_thread(reader->pid))
        return VECTOR_ADD(out, first);
    if (!enter_step(reader, STEP_THREADS, NO_PLACE))
        reader->coverage.unanswered++;
    else if (proc_open_pid(reader->pid, 0, &proc) == 0)
        first.tid = live_of(proc)->alive_tid;
    TRY(VECTOR_ADD(out, first));
    if (proc && aspects)
        live_walk_sharing(proc, aspects, note_own_roles,
                          &(struct thread_search){reader, roles, out});
    enter_step(reader, STEP_LINKS, NO_PLACE);
    return 0;
}

static int compare_held(const struct holding *one, const struct holding *other)
{
    if (one->role != other->role)
        return COMPARE(one->role, other->role);
    if (one->fd != other->fd)
        return COMPARE(one->fd, other->fd);
    if (one->file.device != other->file.device)
        return COMPARE(one->file.device, other->file.device);
    if (one->file.inode != other->file.inode)
        return COMPARE(one->file.inode, other->file.inode);
    return COMPARE(one->access, other->access);
}

/* Of equal ones the first is kept: the main thread's, and a name that is gone. */
static int compare_holdings(const void *a, const void *b)
{
    const struct holding *one = a;
    const struct holding *other = b;
    const int order = compare_held(one, other);

    if (order)
        return order;
    if (one->tid != other->tid)
        return COMPARE(one->tid == one->pid ? 0 : one->tid,
                       other->tid == one->pid ? 0 : other->tid);
    if (one->deleted != other->deleted)
        return COMPARE(other->deleted, one->deleted);
    return one->path && other->path ? strcmp(one->path, other->path) : 0;
}

/* A file is mapped in several parts, and a thread's own table begins as a copy. */
static void sort_and_merge(struct vector *holdings, size_t first)
{
    struct holding *all = holdings->items;
    size_t kept = first;

    if (holdings->count < first + 2)
        return;
    qsort(all + first, holdings->count - first, sizeof(*all), compare_holdings);
    for (size_t i = first + 1; i < holdings->count; i++) {
        if (compare_held(&all[kept], &all[i]) == 0)
            all[kept].executable |= all[i].executable;
        else
            all[++kept] = all[i];
    }
    holdings->count = kept + 1;
}

/* A zombie and a kernel thread refuse us too, but hide nothing. */
static bool may_hold_anything(pid_t pid)
{
    struct task_stat stat;
    const int error = read_task_stat(AT_FDCWD, proc_path(pid, "stat").text, &stat);

    if (error)
        return !has_vanished(error);
    return !(stat.field[STAT_FLAGS] & TASK_KTHREAD) &&
           !(task_is_leaving(&stat) && stat.field[STAT_THREADS] <= 1);
}

int read_process(struct reader *reader, const struct candidate *candidate)
{
    AUTO_VECTOR struct vector holders = {0};

    reader->pid = reader->tid = (pid_t)candidate->pid;
    reader->was_refused = false;
    if (!enter_step(reader, STEP_LINKS, NO_PLACE)) {
        reader->coverage.unanswered++;
        return 0;
    }
    size_t first = reader->holdings.count;
    TRY(take_records(reader, candidate));
    if (candidate->roles)
        TRY(find_holders(reader, candidate, &holders));
    FOR_EACH_IN(const struct holder, holder, &holders) {
        TRY(read_thread(reader, *holder));
        /* One table is in order already, and may be long. */
        const struct holding *all = reader->holdings.items;
        while (holders.count == 1 && first < reader->holdings.count && all[first].role != HOLD_MAP)
            first++;
    }
    if (holders.count > 0)
        sort_and_merge(&reader->holdings, first);
    if (reader->was_refused && may_hold_anything(reader->pid))
        reader->coverage.unseen++;
    else
        reader->coverage.seen++;
    return 0;
}
