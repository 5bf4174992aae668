/* From the id that a lock has of its owner, in the target's pid namespace, to a thread. */
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "sources/live/live.h"
#include "stacks/capture.h"
#include "stacks/ns_threads.h"

#ifndef NS_GET_PID_FROM_PIDNS
#define NS_GET_PID_FROM_PIDNS _IOR(0xb7, 0x6, int) /* Linux 6.11 */
#endif

enum { FOUND_IT = -1, CACHE_MS = 100 };

pid_t thread_ns_id(pid_t tid)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    if (read_file(&arena, AT_FDCWD, proc_path(tid, "status").text, &status, NULL) != 0)
        return -1;
    const char *ids = find_key(status, "NSpid:");
    for (uint64_t id; ids && scan_number(&ids, 10, &id);)
        tid = (pid_t)id;
    return tid;
}

/* Among the threads of one process, or with 0 of all. It is 0 for none, and -1 if that cannot be
 * told. */
static pid_t find_in_namespace(ino_t namespace, pid_t pid, pid_t wanted, bool fresh)
{
    AUTO_VECTOR struct vector threads = {0};

    if (find_ns_threads(pid, wanted, fresh, &threads) != 0)
        return -1;
    FOR_EACH_IN(const struct ns_thread, thread, &threads)
        if (thread->namespace == namespace && thread_ns_id(thread->tid) == wanted)
            return thread->tid;
    return 0;
}

/* For a kernel that cannot translate the id. Many threads wait for one owner, so the last answer is
 * cached. */
static pid_t search_namespace(ino_t namespace, pid_t pid, pid_t wanted)
{
    static _Thread_local struct {
        ino_t namespace;
        pid_t wanted, found;
        uint64_t ended_at;
    } last;
    const unsigned mark = shortage_count();

    if (last.namespace == namespace && last.wanted == wanted &&
        monotonic_ns() - last.ended_at < CACHE_MS * NS_PER_MS)
        return last.found;
    last.namespace = namespace;
    last.wanted = wanted;
    if (!(last.found = find_in_namespace(namespace, pid, wanted, false)) &&
        !(last.found = find_in_namespace(namespace, 0, wanted, false)))
        last.found = find_in_namespace(namespace, 0, wanted, true);
    last.ended_at = shortage_count() == mark ? monotonic_ns() : 0;
    return last.found;
}

/* 0 if there is no such thread, -1 if that cannot be told. */
static pid_t our_id_of(struct proc *proc, pid_t ns_tid)
{
    struct stat file;

    if (live_shares_namespace(proc, "pid"))
        return ns_tid;
    AUTO_CLOSE const int namespace =
        openat(live_of(proc)->alive_dir, "ns/pid", O_RDONLY | O_CLOEXEC);
    const pid_t tid = ioctl(namespace, NS_GET_PID_FROM_PIDNS, (unsigned long)ns_tid);

    if (tid > 0 || errno == ESRCH)
        return MAX(tid, 0);
    return fstat(namespace, &file) == 0 ? search_namespace(file.st_ino, proc->pid, ns_tid) : -1;
}

/* ---- A shared mutex, whose owner may have that id in another pid namespace ---- */

struct place_in_file {
    uint64_t device, inode, offset;
};

struct mutex_place {
    uint64_t address;
    struct place_in_file place;
};

static int note_place(const struct proc_map *map, void *context)
{
    struct mutex_place *mutex = context;

    if (mutex->address >= map->end)
        return 0;
    mutex->place = (struct place_in_file){map->device, map->inode,
                                          map->offset + (mutex->address - map->start)};
    return mutex->address >= map->start && (map->flags & PROC_MAP_SHARED) ? FOUND_IT : ENOENT;
}

static int has_place(const struct proc_map *map, void *context)
{
    const struct place_in_file *place = context;

    return (map->flags & PROC_MAP_SHARED) && map->device == place->device &&
                   map->inode == place->inode && place->offset - map->offset < map->end - map->start
               ? FOUND_IT
               : 0;
}

/* With a handle of its own, since the caller's is in the middle of a query. */
static int walk_maps_of(pid_t id, int (*visit)(const struct proc_map *, void *), void *context)
{
    AUTO_PROC struct proc *proc = NULL;

    TRY(proc_open_pid(id, 0, &proc));
    return proc_walk_maps(proc, 0, visit, context);
}

struct sharer_search {
    ino_t passed_namespace;
    struct place_in_file place;
    pid_t wanted, found;
    int count;
};

static void count_sharers(struct sharer_search *search, bool fresh)
{
    AUTO_VECTOR struct vector threads = {0};

    find_ns_threads(0, search->wanted, fresh, &threads);
    FOR_EACH_IN(const struct ns_thread, thread, &threads) {
        if (thread->namespace != search->passed_namespace &&
            walk_maps_of(thread->tid, has_place, &search->place) == FOUND_IT) {
            search->found = thread->tid;
            search->count++;
        }
    }
}

/*
 * The owner is the one thread with that id, in any namespace, whose process has the mutex mapped.
 * `local` has it in the waiter's, or is 0. The result is -1 if that leaves none or several.
 */
static pid_t search_sharers(struct proc *proc, uint64_t address, pid_t wanted, pid_t local)
{
    struct mutex_place mutex = {.address = address};
    struct stat namespace;

    if (fstatat(live_of(proc)->alive_dir, "ns/pid", &namespace, 0) != 0 ||
        walk_maps_of(proc->pid, note_place, &mutex) != FOUND_IT)
        return local;
    struct sharer_search search = {namespace.st_ino, mutex.place, .wanted = wanted};
    const bool has_local = local && live_task_state(local);

    count_sharers(&search, false);
    /* An old index must not make an owner pass for one that has exited. */
    if (!has_local && search.count == 0)
        count_sharers(&search, true);
    if (!has_local)
        return search.count == 0 ? local : search.count == 1 ? search.found : -1;
    /* A process whose mappings we may not read can have it. */
    if (walk_maps_of(local, has_place, &mutex.place) != 0)
        return search.count == 0 ? local : -1;
    return search.count == 1 ? search.found : -1;
}

/* Many threads wait for one mutex, so the last answer is cached. */
static pid_t owner_among_sharers(struct proc *proc, const struct proc_stack *stack, pid_t local)
{
    static _Thread_local struct {
        uint64_t address, ended_at;
        pid_t pid, wanted, found;
    } last;
    const unsigned mark = shortage_count();

    if (last.pid == proc->pid && last.address == stack->lock &&
        last.wanted == stack->mutex_ns_owner &&
        monotonic_ns() - last.ended_at < CACHE_MS * NS_PER_MS)
        return last.found;
    last.pid = proc->pid;
    last.address = stack->lock;
    last.wanted = stack->mutex_ns_owner;
    last.found = search_sharers(proc, last.address, last.wanted, local);
    last.ended_at = shortage_count() == mark ? monotonic_ns() : 0;
    return last.found;
}

/* ---- The whole ---- */

static bool is_forked_from(struct proc *proc, pid_t parent)
{
    struct task_stat stat;

    return read_task_stat(live_of(proc)->dir, "stat", &stat) == 0 &&
           ((stat.field[STAT_FLAGS] & TASK_FORKNOEXEC) || stat.has_placeholders) &&
           stat.field[STAT_PPID] == (uint64_t)parent;
}

void find_mutex_owner(struct proc *proc, bool shared, struct proc_stack *stack)
{
    AUTO_ARENA struct arena arena = {0};
    struct task_stat stat;
    pid_t tid = our_id_of(proc, stack->mutex_ns_owner);

    if (tid >= 0 && shared && (tid = owner_among_sharers(proc, stack, tid)) < 0)
        stack->mutex_ns_owner = -1;
    if (tid < 0)
        return;
    /* The kernel makes /proc/TID/stat by adding up all threads, which takes long if there are many.
     */
    const int error =
        tid ? read_task_stat(AT_FDCWD, proc_path(tid, "task/%d/stat", tid).text, &stat) : ENOENT;
    const pid_t pid = error || task_is_dead(&stat) ? 0 : process_of_thread(&arena, tid);

    stack->mutex_owner = tid ? tid : -1;
    if (error && (!has_vanished(error) || (shared && procfs_hides_pids())))
        return;
    /* No other process can have taken a private mutex: the id has been used again. */
    if (pid <= 0 || (pid != proc->pid && !shared && !is_forked_from(proc, pid))) {
        stack->mutex_owner_state = PROC_OWNER_EXITED;
        return;
    }
    stack->mutex_owner_pid = pid;
    stack->mutex_owner_state = pid == proc->pid ? PROC_OWNER_SAME_PROCESS
                               : shared         ? PROC_OWNER_OTHER_PROCESS
                                                : PROC_OWNER_FORKED;
}
