#include "sources/live/family.h"

#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>

#include "kernel/pidfd.h"

/* No pid_max is higher. Only the pages of the table that are used take memory. */
enum { PID_LIMIT = 1 << 22 };
enum { LEAST_SWEEPS = 3, MOST_NEWEST_PASSES = 64, NEWEST_CHILDREN = 8 };

struct child_listing {
    int tasks;
    struct vector *pids;
};

static int add_children_of_thread(int tid, const char *name, void *context)
{
    const struct child_listing *listing = context;
    AUTO_ARENA struct arena arena = {0};
    char path[32];
    char *text;
    uint64_t number;

    (void)name;
    snprintf(path, sizeof(path), "%d/children", tid);
    const int error = read_file(&arena, listing->tasks, path, &text, NULL);
    if (error)
        return has_vanished(error) ? 0 : error;
    for (const char *cursor = text; scan_number(&cursor, 10, &number) && number < PID_LIMIT;) {
        const pid_t pid = (pid_t)number;
        TRY(VECTOR_ADD(listing->pids, pid));
    }
    return 0;
}

int append_child_pids(int directory, struct vector *pids)
{
    AUTO_CLOSE const int tasks = openat(directory, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return tasks < 0
               ? last_errno()
               : walk_numbered(tasks, add_children_of_thread, &(struct child_listing){tasks, pids});
}

static int identify(pid_t pid, int directory, struct relative *out)
{
    AUTO_CLOSE const int pidfd = procfs_is_ours() ? pidfd_open(pid, 0) : -1;
    const int refusal = pidfd < 0 && procfs_is_ours() ? errno : 0;
    struct stat handle = {0};
    struct task_stat stat;

    if (refusal == EMFILE || refusal == ENFILE || (pidfd >= 0 && fstat(pidfd, &handle) != 0))
        return last_errno();
    /* While the directory still answers, the pidfd is for the same process. */
    TRY(read_task_stat(directory, "stat", &stat));
    *out = (struct relative){.pid = pid,
                             .ppid = (pid_t)stat.field[STAT_PPID],
                             .start = stat.field[STAT_START],
                             .pidfd_inode = handle.st_ino,
                             .zombie = process_is_dead(&stat)};
    return 0;
}

/* ESRCH if the directory is that of another process. */
static int recognize(const struct relative *member, int directory, struct relative *now)
{
    TRY(identify(member->pid, directory, now));
    return now->start == member->start && now->pidfd_inode == member->pidfd_inode ? 0 : ESRCH;
}

bool is_directory_of_member(const struct relative *member, int directory)
{
    struct relative now;

    return recognize(member, directory, &now) == 0;
}

static struct relative *member_at(const struct family *family, size_t index)
{
    return (struct relative *)family->members.items + index;
}

static bool is_wanted(const struct family *family, pid_t pid, bool of_root)
{
    const uint32_t position = family->position_by_pid[pid];

    if (position && !member_at(family, position - 1)->gone)
        return false;
    if (of_root && family->excluded)
        FOR_EACH_IN(const pid_t, child, family->excluded)
            if (*child == pid)
                return false;
    return !of_root || !family->subtree || pid == family->subtree;
}

static bool is_hidden(pid_t pid, int error)
{
    return error == EPERM || error == EACCES ||
           (error == ENOENT && procfs_is_ours() && (kill(pid, 0) == 0 || errno == EPERM) &&
            procfs_hides_pids());
}

/* The parent's subtree is 0 if it is the root. */
static int add_member(struct family *family, const struct relative *parent, int parent_directory,
                      pid_t pid)
{
    AUTO_CLOSE const int directory = open_proc_dir(pid);
    struct relative child = {.pid = pid, .ppid = parent->pid};
    const int error = directory < 0 ? last_errno() : identify(pid, directory, &child);

    child.hidden = is_hidden(pid, error);
    if (error && !child.hidden && !has_vanished(error))
        return error;
    family->changed = true;
    /* Since it was listed it may have been adopted, and either id may have passed to another. */
    if ((error && !child.hidden) || child.ppid != parent->pid ||
        !is_still_there(parent_directory)) {
        family->tally.outrun = true;
        return 0;
    }
    if (start_since_boot(child.start) > (int64_t)family->began) {
        family->tally.outrun = true;
        if (!child.zombie && monotonic_ns() >= family->deadline)
            return 0;
    }
    child.subtree = parent->subtree ? parent->subtree : pid;
    TRY(VECTOR_ADD(&family->members, child));
    family->position_by_pid[pid] = (uint32_t)family->members.count;
    return 0;
}

static int add_new_children(struct family *family, struct relative parent, int directory)
{
    AUTO_VECTOR struct vector pids = {0};

    if (family->children_only && parent.subtree)
        return 0;
    const int error = append_child_pids(directory, &pids);
    if (error)
        return has_vanished(error) ? 0 : error;
    FOR_EACH_IN(const pid_t, pid, &pids)
        if (is_wanted(family, *pid, !parent.subtree))
            TRY(add_member(family, &parent, directory, *pid));
    return 0;
}

/* False if it is not to be signalled. */
static bool signal_member(struct family *family, struct relative *member, int directory)
{
    struct proc_reap_kill *tally = &family->tally;

    if (!family->signal || member->signalled || member->zombie || member->pid == family->spared ||
        (member->pid == getpid() && procfs_is_ours()))
        return false;
    member->signalled = true;
    const int error =
        member->hidden ? EACCES : signal_process(member->pid, directory, family->signal);
    tally->killed += error == 0;
    if (error && !has_vanished(error) && !tally->failed) {
        tally->failed = member->pid;
        tally->error = error;
    }
    return true;
}

static int update_member(struct family *family, size_t index)
{
    const struct relative before = *member_at(family, index);
    AUTO_CLOSE const int directory = open_proc_dir(before.pid);
    struct relative now;

    TRY(directory < 0 ? last_errno() : recognize(&before, directory, &now));
    member_at(family, index)->zombie = now.zombie;
    if (before.zombie)
        return 0;
    /* List its children before the signal, which may orphan them, and again after it, in case one
     * was forked in between. */
    TRY(add_new_children(family, before, directory));
    if (signal_member(family, member_at(family, index), directory))
        TRY(add_new_children(family, before, directory));
    /* If it has died, its children have gone to a list that this sweep has passed. */
    TRY(identify(before.pid, directory, &now));
    member_at(family, index)->zombie = now.zombie;
    family->changed |= now.zombie != before.zombie;
    return 0;
}

static int sweep_members(struct family *family, size_t first)
{
    for (size_t i = first; i < family->members.count; i++) {
        if (member_at(family, i)->hidden)
            signal_member(family, member_at(family, i), -1);
        if (member_at(family, i)->hidden || member_at(family, i)->gone)
            continue;
        const int error = update_member(family, i);
        if (error && !has_vanished(error) && error != EPERM && error != EACCES)
            return error;
        member_at(family, i)->hidden = error && !has_vanished(error);
        member_at(family, i)->gone = has_vanished(error);
        family->changed |= error != 0;
    }
    return 0;
}

/* Sweeps only the root's newest children, without delay. *again is set if one of them has just
 * exited, or was born after we began. */
static int sweep_newest_children(struct family *family, pid_t root, int directory, bool *again)
{
    AUTO_VECTOR struct vector list = {0};

    *again = family->tally.outrun = false;
    if (append_child_pids(directory, &list) != 0 || list.count <= NEWEST_CHILDREN)
        return 0;
    for (size_t age = 1; age <= NEWEST_CHILDREN; age++) {
        const pid_t pid = ((const pid_t *)list.items)[list.count - age];
        const size_t first = family->members.count;

        if (is_wanted(family, pid, true))
            TRY(add_member(family, &(struct relative){.pid = root}, directory, pid));
        TRY(sweep_members(family, first));
    }
    *again = family->tally.outrun;
    return 0;
}

/*
 * A process that forks and exits in a loop leaves a trail of zombies under a reaper that collects
 * none. A sweep would come to the live one at the end of that trail only when it had moved on.
 */
static int catch_fork_loops(struct family *family, pid_t root, int directory)
{
    bool again = family->signal && !family->children_only && !family->subtree;

    for (int passes = 0; again && passes < MOST_NEWEST_PASSES && monotonic_ns() < family->deadline;
         passes++)
        TRY(sweep_newest_children(family, root, directory, &again));
    return 0;
}

static int sweep_until_unchanged(struct family *family, pid_t root, int directory)
{
    int sweeps = 0;

    do {
        TRY(catch_fork_loops(family, root, directory));
        family->changed = family->tally.outrun = false;
        /* Orphans that the root adopts later were not its children, nor surely the subtree's. */
        if (family->members.count == 0 || !(family->children_only || family->subtree))
            TRY(add_new_children(family, (struct relative){.pid = root}, directory));
        TRY(sweep_members(family, 0));
    } while (family->changed && (++sweeps < LEAST_SWEEPS || monotonic_ns() < family->deadline));
    return 0;
}

int family_follow(struct family *family, pid_t root, int directory)
{
    char path[40];

    snprintf(path, sizeof(path), "task/%d/children", root);
    if (!has_entry(directory, path) && is_still_there(directory))
        return fail(ENOTSUP, "this kernel does not list children: it lacks CONFIG_PROC_CHILDREN");
    family->position_by_pid = calloc(PID_LIMIT, sizeof(*family->position_by_pid));
    if (!family->position_by_pid)
        return fail_memory();
    family->began = clock_ns(CLOCK_BOOTTIME);
    family->deadline = monotonic_ns() + family->time_limit;
    const int error = sweep_until_unchanged(family, root, directory);
    return error ? fail(error, "cannot follow its descendants: %s", strerror(error)) : 0;
}

void family_deinit(struct family *family)
{
    free(family->position_by_pid);
    vector_deinit(&family->members);
}
