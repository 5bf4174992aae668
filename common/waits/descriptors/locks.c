/* A wait for a flock, a POSIX or OFD lock, or the end of a lease. */
#include <inttypes.h>
#include <sys/file.h>

#include "kernel/kcmp.h"
#include "util/reader.h"
#include "waits/descriptors/held_locks.h"

struct request {
    const struct waiter *waiter;
    int fd; /* -1 for an open that meets a lease */
    struct file_id file;
    struct proc_lock lock;
};

static bool is_record_lock(const struct proc_lock *lock)
{
    return equal(lock->kind, "posix") || equal(lock->kind, "ofd");
}

static bool is_lease(const struct proc_lock *lock)
{
    return equal(lock->kind, "lease") || equal(lock->kind, "delegation");
}

/* Flocks, record locks and leases take no notice of each other. */
static bool are_related(const struct proc_lock *one, const struct proc_lock *other)
{
    return one->kind && one->mode && is_record_lock(one) == is_record_lock(other) &&
           is_lease(one) == is_lease(other);
}

static bool conflicts(const struct request *request, const struct proc_lock *held)
{
    const struct proc_lock *wanted = &request->lock;

    if (!are_related(held, wanted) || (equal(held->mode, "read") && equal(wanted->mode, "read")))
        return false;
    if (equal(held->kind, "posix") && equal(wanted->kind, "posix") &&
        held->pid == request->waiter->pid)
        return false;
    return held->start <= wanted->end && wanted->start <= held->end;
}

/* An open file's own lock is not in its way. Among equal read locks only kcmp tells which that is.
 */
static bool has_own_lock(const struct request *request, const struct held_lock *first,
                         const struct held_lock *end)
{
    for (const struct held_lock *held = first; held < end; held++)
        if (held->opener.pid == request->waiter->pid && held->opener.fd == request->fd)
            return equal(request->lock.kind, "ofd") && equal(held->lock.kind, "ofd");
    return false;
}

static int add_possible_readers(const struct request *request, const struct held_lock *first,
                                const struct held_lock *end, struct wait *out)
{
    const struct waiter *waiter = request->waiter;

    for (const struct held_lock *held = first; held < end; held++)
        if (held->opener.pid != waiter->pid && equal(held->lock.mode, "read") &&
            compare_open_files(waiter->tid, request->fd, held->opener.tid, held->opener.fd) ==
                ORDER_UNKNOWN)
            TRY(add_wait_holder(out, (struct wait_holder){held->opener.pid, 0, WAIT_GUESS, NULL}));
    return 0;
}

static bool has_ended(pid_t pid)
{
    struct task_stat stat;

    return read_task_stat(AT_FDCWD, proc_path(pid, "stat").text, &stat) != 0 ||
           process_is_dead(&stat);
}

static const char *inheritance_note(struct arena *arena, const struct proc_lock *lock)
{
    /* The kernel records no taker of an OFD lock. */
    if (equal(lock->kind, "ofd"))
        return NULL;
    if (lock->pid < 0)
        return "inherited from a process that has ended or is out of sight";
    return arena_printf(arena, "inherited from %d%s", lock->pid,
                        has_ended(lock->pid) ? ", which has ended" : "");
}

/* Any of those who share a lock can release it, but mostly the one that took it does. */
static int add_sharers(const struct request *request, const struct held_lock *first,
                       const struct held_lock *end, struct wait *out)
{
    const char *note = NULL;
    bool are_several = false;

    for (const struct held_lock *held = first; held < end; held++)
        are_several |= held->opener.pid != first->opener.pid;
    for (const struct held_lock *held = first; held < end; held++) {
        struct wait_holder holder = {.pid = held->opener.pid};

        if (holder.pid != held->lock.pid) {
            note = note ? note : inheritance_note(request->waiter->arena, &held->lock);
            holder.note = note;
            holder.certainty = are_several ? WAIT_ONE_OF_SEVERAL : WAIT_CERTAIN;
        }
        TRY(add_wait_holder(out, holder));
    }
    return 0;
}

/* Appends the locks that stand in the way to `found`, as struct proc_lock. */
static int add_seen_holders(const struct request *request, struct vector *found, struct wait *out)
{
    const struct vector *locks = NULL;

    TRY(find_held_locks(request->file, &locks));
    const struct held_lock *all = locks->items;
    for (size_t first = 0, end = 0; first < locks->count; first = end) {
        while (end < locks->count && all[end].number == all[first].number)
            end++;
        if (!conflicts(request, &all[first].lock))
            continue;
        if (has_own_lock(request, &all[first], &all[end])) {
            TRY(add_possible_readers(request, &all[first], &all[end], out));
            continue;
        }
        TRY(VECTOR_ADD(found, all[first].lock));
        TRY(add_sharers(request, &all[first], &all[end], out));
    }
    return 0;
}

/* The request as /proc/locks has it, or NULL. That tells no taker of an OFD lock. */
static const struct file_lock *find_listed_request(const struct request *request,
                                                   const struct vector *listed)
{
    const pid_t pid = equal(request->lock.kind, "ofd") ? -1 : request->waiter->pid;

    FOR_EACH_IN(const struct file_lock, row, listed)
        if (row->is_waiting && row->lock.pid == pid && are_related(&row->lock, &request->lock) &&
            (request->file.inode == 0 || row->file.inode == request->file.inode))
            return row;
    return NULL;
}

static bool is_among(const struct proc_lock *lock, const struct vector *locks)
{
    FOR_EACH_IN(const struct proc_lock, other, locks)
        if (other->pid == lock->pid && other->start == lock->start)
            return true;
    return false;
}

/* The descriptors of another user's process are hidden, but /proc/locks tells who took a lock. */
static int add_takers(const struct request *request, struct vector *found, struct wait *out)
{
    const struct vector *listed = NULL;

    TRY(find_listed_locks(&listed));
    const struct file_lock *own = find_listed_request(request, listed);
    const struct file_id file = own ? own->file : request->file;
    FOR_EACH_IN(const struct file_lock, row, listed) {
        if (row->is_waiting || row->file.inode != file.inode || row->file.device != file.device ||
            !conflicts(request, &row->lock) || is_among(&row->lock, found))
            continue;
        const bool is_sure = equal(row->lock.kind, "posix");
        const bool is_there = row->lock.pid > 0 && !has_ended(row->lock.pid);

        TRY(VECTOR_ADD(found, row->lock));
        out->holders_unknown |= !is_sure || !is_there;
        if (is_there)
            TRY(add_wait_holder(out, (struct wait_holder){row->lock.pid, 0,
                                                          is_sure ? WAIT_CERTAIN : WAIT_GUESS,
                                                          is_sure ? NULL : "took the lock"}));
    }
    return 0;
}

/* A mapping keeps an open file, and with it the lock, after the last descriptor is closed. */
static int add_mappers(const struct request *request, struct wait *out)
{
    const struct vector *mappers = NULL;

    TRY(find_mappers(request->file, &mappers));
    FOR_EACH_IN(const pid_t, pid, mappers)
        TRY(add_wait_holder(out, (struct wait_holder){*pid, 0, WAIT_GUESS, "has the file mapped"}));
    return 0;
}

static int add_lock_holders(const struct request *request, struct wait *out)
{
    AUTO_VECTOR struct vector found = {0};

    TRY(add_seen_holders(request, &found, out));
    const struct proc_lock *first = found.items;
    const struct scan_coverage *coverage = host_index_coverage();
    const bool some_are_hidden = !coverage || coverage->unseen > 0 || coverage->hides_pids;
    /* Reading /proc/locks holds up every lock of the machine for a moment. */
    const bool leaves_no_room = first && equal(first->mode, "write") &&
                                first->start <= request->lock.start &&
                                first->end >= request->lock.end;

    if (!first || (some_are_hidden && !leaves_no_room))
        TRY(add_takers(request, &found, out));
    out->holders_unknown |= out->holders.count == 0;
    if (out->holders.count == 0 && !is_lease(&request->lock))
        TRY(add_mappers(request, out));
    sort_wait_holders(out);
    first = found.items;
    out->needs_all = found.count > 1;
    add_known(&out->detail, "taken_by", PROC_VALUE_UINT,
              first && found.count == 1 && first->pid > 0 ? (uint64_t)first->pid : PROC_UNKNOWN);
    return 0;
}

static const char *range_in_words(struct arena *arena, const struct proc_lock *lock)
{
    if (lock->end != PROC_UNLIMITED)
        return arena_printf(arena, "bytes %" PRIu64 " to %" PRIu64 " of ", lock->start, lock->end);
    return lock->start ? arena_printf(arena, "bytes from %" PRIu64 " of ", lock->start) : "";
}

static int explain_lock(const struct request *request, const char *path, struct wait *out)
{
    struct arena *arena = request->waiter->arena;
    const struct proc_lock *lock = &request->lock;

    out->kind = is_record_lock(lock) ? arena_printf(arena, "%s_lock", lock->kind) : lock->kind;
    out->nature = NATURE_BLOCKED;
    out->object = path;
    out->phrase =
        arena_printf(arena, "for a %slock on %s%s", equal(lock->mode, "read") ? "shared " : "",
                     range_in_words(arena, lock), path);
    out->link = "held by";
    out->advice = "pwho --locks";
    add_number(&out->detail, "fd", PROC_VALUE_UINT, (uint64_t)request->fd);
    add_symbol(&out->detail, "mode", lock->mode, 0);
    add_number(&out->detail, "start", PROC_VALUE_UINT, lock->start);
    add_known(&out->detail, "end", PROC_VALUE_UINT,
              lock->end == PROC_UNLIMITED ? PROC_UNKNOWN : lock->end);
    return add_lock_holders(request, out);
}

/* Gives the path of the file, or NULL if that cannot be told. */
static const char *start_request(const struct waiter *waiter, const char *kind, struct request *out)
{
    struct awaited awaited = {.waiter = waiter, .fd = (int)waiter->args[0]};

    /* On a mount that does not answer, /proc/locks may still tell the file. */
    identify_awaited(&awaited);
    *out = (struct request){
        waiter, awaited.fd, awaited.file, {.kind = kind, .mode = "write", .end = PROC_UNLIMITED}};
    return awaited.link;
}

int find_flock_wait(const struct waiter *waiter, struct wait *out)
{
    struct request request;
    const char *path = start_request(waiter, "flock", &request);

    if (waiter->args[1] & LOCK_SH)
        request.lock.mode = "read";
    return path ? explain_lock(&request, path, out) : 0;
}

/* From the struct flock that the thread has given. False if that does not tell the range. */
static bool read_range(struct request *request, bool is_wide)
{
    const size_t offset_size = is_wide ? sizeof(int64_t) : sizeof(int32_t);
    const struct waiter *waiter = request->waiter;
    uint8_t bytes[24];
    /* Its type and whence, padded to a word, and then its start and length. */
    const struct reader given = {.bytes = bytes, .size = waiter->word_size + 2 * offset_size};

    if (!read_waiter_memory(waiter, waiter->args[2], bytes, given.size))
        return false;
    const uint64_t whence = read_unsigned(given, 2, 2);
    const uint64_t base =
        whence == SEEK_SET ? 0
        : whence == SEEK_CUR
            ? key_number(read_fdinfo_of(waiter->arena, waiter->tid, request->fd), "pos:", 10)
            : PROC_UNKNOWN;
    const uint64_t start = base + (uint64_t)read_signed(given, waiter->word_size, offset_size);
    const int64_t length = read_signed(given, waiter->word_size + offset_size, offset_size);

    request->lock.mode = read_unsigned(given, 0, 2) == F_RDLCK ? "read" : "write";
    if (base == PROC_UNKNOWN)
        return false;
    request->lock.start = start + (uint64_t)MIN(length, 0);
    request->lock.end = length == 0 ? PROC_UNLIMITED : start + (uint64_t)MAX(length, 0) - 1;
    return true;
}

/* The end of the file may have moved since the call, but the kernel remembers where it was. */
static int take_listed_range(struct request *request)
{
    const struct vector *listed = NULL;

    TRY(find_listed_locks(&listed));
    const struct file_lock *own = find_listed_request(request, listed);
    if (own)
        request->lock = own->lock;
    return 0;
}

int find_fcntl_wait(const struct waiter *waiter, struct wait *out)
{
    /* As the kernel numbers them: the C library's F_SETLKW depends on our own size of offsets. */
    enum { SETLKW = 7, SETLKW64 = 14, OFD_SETLKW = 38 };
    const uint32_t command = (uint32_t)waiter->args[1];
    struct request request;

    if (command != SETLKW && command != SETLKW64 && command != OFD_SETLKW)
        return 0;
    const char *path = start_request(waiter, command == OFD_SETLKW ? "ofd" : "posix", &request);
    if (!path)
        return 0;
    if (!read_range(&request, command != SETLKW || waiter->word_size == sizeof(int64_t)))
        TRY(take_listed_range(&request));
    return explain_lock(&request, path, out);
}

int find_listed_lock_wait(const struct waiter *waiter, const struct vector *files, struct wait *out)
{
    static const char *const kinds[] = {"flock", "posix", "ofd"};
    const struct vector *listed = NULL;

    TRY(find_listed_locks(&listed));
    FOR_EACH(kind, kinds) {
        FOR_EACH_IN(const struct awaited, file, files) {
            struct request request = {waiter, file->fd, file->file, {.kind = *kind}};
            const struct file_lock *own = find_listed_request(&request, listed);

            if (!own)
                continue;
            request.lock = own->lock;
            const char *path = arena_strdup(waiter->arena, file->link);
            return path ? explain_lock(&request, path, out) : fail_memory();
        }
    }
    return 0;
}

int explain_lease(const struct waiter *waiter, struct file_id file, const char *path,
                  enum direction direction, struct wait *out)
{
    const struct request request = {
        waiter,
        -1,
        file,
        {.kind = "lease", .mode = direction_name(direction), .end = PROC_UNLIMITED}};

    TRY(add_lock_holders(&request, out));
    if (out->holders.count == 0 && !sleeps_in(waiter, "break_lease"))
        return 0;
    out->kind = "lease";
    out->nature = NATURE_BLOCKED;
    out->object = path;
    out->phrase =
        arena_printf(waiter->arena, "for the end of a lease on %s", path ? path : "a file");
    out->link = "held by";
    out->advice = "pwho --locks";
    /* The kernel takes the lease away after fs.lease-break-time, unless that is 0. */
    out->timed = read_number(AT_FDCWD, "/proc/sys/fs/lease-break-time") != 0;
    add_symbol(&out->detail, "mode", request.lock.mode, 0);
    return 0;
}
