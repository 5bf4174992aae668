/*
 * Who holds each lock, and who waits for it. /proc/locks names only the process that took a lock,
 * which for flock(1) has often exited. The holders are those whose descriptors show it in fdinfo.
 */
#include "sources/live/host/locks.h"

#include "holders/internal.h"
#include "kernel/procfs.h"

/* An entry of /proc/locks. */
struct listed_lock {
    uint64_t inode;
    struct file_lock entry;
    bool is_matched; /* with a process */
};

/* A descriptor or mapping of a file that /proc/locks has. */
struct user {
    uint64_t inode;
    struct holding holding;
    uint64_t device; /* as in /proc/locks */
    bool has_lock;
};

struct lock_survey {
    struct holder_search *search;
    struct vector listed, users; /* both by inode */
    struct vector orphans;       /* of struct listed_lock: held, but by no process that we see */
    struct arena scratch;
};

/* The items of a sorted vector that have this key, which is their member `inode`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a type, and a name to declare */
#define FOR_EACH_WITH_INODE(type, item, vector, key)                                               \
    for (type *item = vector_find(vector, sizeof(type), key);                                      \
         item && item < (type *)(vector)->items + (vector)->count && item->inode == (key); item++)
/* NOLINTEND(bugprone-macro-parentheses) */

static int add_lock(struct holder_search *search, const struct holding *holding,
                    const struct file_lock *entry)
{
    struct holder_lock *lock = arena_alloc(&search->arena, sizeof(*lock));
    struct holder *holder;

    if (!lock)
        return fail_memory();
    *lock = (struct holder_lock){entry->lock, entry->is_waiting};
    TRY(add_holder(search, holding, &holder));
    if (holder)
        holder->lock = lock;
    return 0;
}

static int compare_listed(const void *left, const void *right)
{
    const struct file_lock *a = &((const struct listed_lock *)left)->entry;
    const struct file_lock *b = &((const struct listed_lock *)right)->entry;

    THEN_BY(COMPARE(a->file.inode, b->file.inode));
    THEN_BY(COMPARE(a->file.device, b->file.device));
    THEN_BY(COMPARE(a->lock.pid, b->lock.pid));
    return compare_locks(&(struct holder_lock){a->lock, a->is_waiting},
                         &(struct holder_lock){b->lock, b->is_waiting});
}

static struct listed_lock *find_listed(const struct vector *listed, const struct listed_lock *key)
{
    return listed->count == 0
               ? NULL
               : bsearch(key, listed->items, listed->count, sizeof(*key), compare_listed);
}

/* Equal entries are folded, so that one search marks them all. */
static int list_locks(struct vector *listed)
{
    AUTO_VECTOR struct vector entries = {0};
    size_t kept = 0;

    /* A kernel or a sandbox without the table still has fdinfo. */
    const int error = host_file_locks(&entries);
    if (is_shortage(error))
        return error;
    FOR_EACH_IN(const struct file_lock, entry, &entries) {
        const struct listed_lock lock = {.inode = entry->file.inode, .entry = *entry};
        TRY(VECTOR_ADD(listed, lock));
    }
    if (listed->count == 0)
        return 0;
    struct listed_lock *all = listed->items;
    qsort(all, listed->count, sizeof(*all), compare_listed);
    for (size_t i = 1; i < listed->count; i++)
        if (compare_listed(&all[kept], &all[i]) != 0)
            all[++kept] = all[i];
    listed->count = kept + 1;
    return 0;
}

static int add_locks_of_descriptor(struct lock_survey *survey, struct user *user)
{
    const struct holding *holding = &user->holding;
    char *fdinfo;

    arena_reset(&survey->scratch);
    if (read_file(&survey->scratch, AT_FDCWD,
                  proc_path(holding->tid, "fdinfo/%d", holding->fd).text, &fdinfo, NULL) != 0)
        return 0;
    /* The number may have passed to another file since the scan. */
    const uint64_t mount_id = key_number(fdinfo, "mnt_id:", 10);
    if (mount_id != holding->mount_id && holding->mount_id != PROC_UNKNOWN)
        return 0;
    for (const char *line = find_key(fdinfo, "lock:"); line; line = find_key(line, "lock:")) {
        const struct listed_lock key = {.entry = parse_file_lock(line)};
        struct listed_lock *listed = find_listed(&survey->listed, &key);

        if (listed)
            listed->is_matched = true;
        user->has_lock = true;
        user->inode = key.entry.file.inode;
        TRY(add_lock(survey->search, holding, &key.entry));
    }
    return 0;
}

static int visit_file(const struct holding *holding, void *context)
{
    struct lock_survey *survey = context;
    struct holder_search *search = survey->search;
    struct user user = {.inode = holding->file.inode, .holding = *holding};

    if ((holding->path && holding->path[0] != '/') || placement_of(search, holding) == OUTSIDE)
        return 0;
    if (holding->role == HOLD_FD)
        TRY(add_locks_of_descriptor(survey, &user));
    if (!vector_find(&survey->listed, sizeof(struct listed_lock), user.inode))
        return 0;
    const struct host_mount *mount = mount_held_through(&search->mounts, holding);
    user.device = mount ? mount->device : holding->file.device;
    user.holding.path = holding->path ? arena_strdup(&search->arena, holding->path) : NULL;
    return VECTOR_ADD(&survey->users, user);
}

struct ofd_wait {
    pid_t pid;
    int fd;
};

static int check_for_ofd_wait(int tid, const char *name, void *context)
{
    const struct ofd_wait *wait = context;
    struct task_call call;

    (void)name;
    return read_task_call(AT_FDCWD, proc_path(wait->pid, "task/%d/syscall", tid).text, &call) ==
               0 &&
           call.number >= 0 && (int)call.args[0] == wait->fd && (int)call.args[1] == F_OFD_SETLKW;
}

/* The table has no pid for such a wait, so only the arguments of the threads' calls tell. */
static bool waits_for_ofd_lock(const struct holding *holding)
{
    AUTO_CLOSE const int threads =
        open(proc_path(holding->pid, "task").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct ofd_wait wait = {holding->pid, holding->fd};

    return threads >= 0 && walk_numbered(threads, check_for_ofd_wait, &wait) == 1;
}

static bool is_kind(const struct file_lock *entry, const char *kind)
{
    return entry->lock.kind && equal(entry->lock.kind, kind);
}

static bool is_selected(const struct holder_search *search, pid_t pid)
{
    if (search->pids)
        FOR_EACH_IN(const pid_t, each, search->pids)
            if (*each == pid)
                return true;
    return !search->pids;
}

static bool can_see_descriptors(pid_t pid)
{
    AUTO_ARENA struct arena arena = {0};

    return read_link(&arena, AT_FDCWD, proc_path(pid, "root").text) != NULL;
}

/* A waiter for a lease has no descriptor yet, and those of another user cannot be seen. */
static int add_by_pid_alone(struct lock_survey *survey, const struct listed_lock *listed,
                            const struct user *any)
{
    struct holder_search *search = survey->search;
    const struct file_lock *entry = &listed->entry;
    const pid_t pid = entry->lock.pid;
    const size_t before = search->answer.holders.count;
    struct holding holding = any ? any->holding
                                 : (struct holding){.file = entry->file,
                                                    .mount_id = PROC_UNKNOWN,
                                                    .size = PROC_UNKNOWN,
                                                    .allocated = PROC_UNKNOWN};

    /* The table has no paths. Had the file been below a directory, the pass would have met it. */
    if (!any && search->has_places &&
        (search->answer.coverage.unseen == 0 || can_see_descriptors(pid)) &&
        search->subtrees.count > 0)
        return 0;
    if (!is_selected(search, pid) || (!any && placement_of(search, &holding) == OUTSIDE))
        return 0;
    holding.pid = holding.tid = pid;
    holding.role = HOLD_FD;
    holding.fd = holding.access = -1;
    if (pid > 0 && (entry->is_waiting || !can_see_descriptors(pid)))
        TRY(add_lock(search, &holding, entry));
    return search->answer.holders.count > before || entry->is_waiting
               ? 0
               : VECTOR_ADD(&survey->orphans, *listed);
}

/* Whether this may be the user that a lock stands for which no descriptor has shown. */
static bool is_behind(const struct user *user, const struct file_lock *entry)
{
    const struct holding *holding = &user->holding;

    /* A lock of an open file outlasts the last descriptor if the file is still mapped. */
    if (!entry->is_waiting)
        return holding->role == HOLD_MAP && holding->pid == entry->lock.pid &&
               !is_kind(entry, "posix");
    if (holding->role != HOLD_FD || is_kind(entry, "lease"))
        return false;
    return is_kind(entry, "ofd") ? waits_for_ofd_lock(holding) : holding->pid == entry->lock.pid;
}

/* Nothing tells which waiter for an OFD lock is which, so each gets what is true of them all. */
static void merge_ofd_waits(struct vector *listed, struct listed_lock *first)
{
    struct proc_lock *merged = &first->entry.lock;

    FOR_EACH_WITH_INODE(struct listed_lock, other, listed, first->inode) {
        const struct file_lock *entry = &other->entry;

        if (!entry->is_waiting || !is_kind(entry, "ofd") ||
            entry->file.device != first->entry.file.device)
            continue;
        other->is_matched = true;
        if (entry->lock.start != merged->start || entry->lock.end != merged->end)
            merged->start = merged->end = PROC_UNKNOWN;
        if (merged->mode && !(entry->lock.mode && equal(entry->lock.mode, merged->mode)))
            merged->mode = NULL;
    }
}

static int add_unmatched(struct lock_survey *survey, struct listed_lock *listed)
{
    const struct file_lock *entry = &listed->entry;
    const struct user *any = NULL;
    const struct user *best = NULL;

    if (entry->is_waiting && is_kind(entry, "ofd"))
        merge_ofd_waits(&survey->listed, listed);
    FOR_EACH_WITH_INODE(const struct user, user, &survey->users, entry->file.inode) {
        if (user->device != entry->file.device)
            continue;
        any = user;
        if (!is_behind(user, entry))
            continue;
        if (entry->lock.pid <= 0)
            TRY(add_lock(survey->search, &user->holding, entry));
        else if (!best || (best->has_lock && !user->has_lock))
            best = user;
    }
    return best ? add_lock(survey->search, &best->holding, entry)
                : add_by_pid_alone(survey, listed, any);
}

/* Most were only released during the pass, so the table is read again. */
static int tell_of_orphans(struct lock_survey *survey)
{
    struct holder_search *search = survey->search;
    AUTO_VECTOR struct vector now = {0};
    size_t count = 0;

    if (survey->orphans.count > 0)
        TRY(list_locks(&now));
    FOR_EACH_IN(const struct listed_lock, orphan, &survey->orphans)
        count += find_listed(&now, orphan) != NULL;
    if (count == 0)
        return 0;
    const char *note =
        arena_printf(&search->arena, "/proc/locks has %zu %s whose holder cannot be seen", count,
                     count == 1 ? "lock" : "locks");
    return note ? VECTOR_ADD(&search->answer.notes, note) : fail_memory();
}

static int survey_locks(struct lock_survey *survey, struct scan_request request)
{
    TRY(list_locks(&survey->listed));
    request.roles &= HOLD_BIT(HOLD_FD) | (survey->listed.count > 0 ? HOLD_BIT(HOLD_MAP) : 0);
    TRY(scan_with(survey->search, request, visit_file, survey));
    vector_sort(&survey->users, sizeof(struct user));
    FOR_EACH_IN(struct listed_lock, listed, &survey->listed)
        if (!listed->is_matched)
            TRY(add_unmatched(survey, listed));
    return tell_of_orphans(survey);
}

int find_lock_holders(struct holder_search *search, struct scan_request request)
{
    struct lock_survey survey = {.search = search};
    const int error = survey_locks(&survey, request);

    vector_deinit(&survey.listed);
    vector_deinit(&survey.users);
    vector_deinit(&survey.orphans);
    arena_deinit(&survey.scratch);
    return error;
}
