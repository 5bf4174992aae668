#include "waits/descriptors/held_locks.h"

#include "kernel/kcmp.h"
#include "util/cache.h"

struct locked_file {
    uint64_t inode, device;
    struct vector locks, mappers;
    bool has_mappers;
    struct locked_file *next;
};

/* Each of a thousand waiters for one lock has its file open too, so a file is looked at once. */
static struct {
    struct cache by_inode;
    struct locked_file *files;
    struct vector listed;
    bool has_list;
} known;

void forget_held_locks(void)
{
    cache_deinit(&known.by_inode);
    while (known.files) {
        struct locked_file *file = known.files;

        known.files = file->next;
        vector_deinit(&file->locks);
        vector_deinit(&file->mappers);
        free(file);
    }
    vector_deinit(&known.listed);
    memset(&known, 0, sizeof(known));
}

static int add_locks_of(const struct opener *opener, struct vector *out)
{
    AUTO_ARENA struct arena arena = {0};
    const char *fdinfo = read_fdinfo_of(&arena, opener->tid, opener->fd);

    for (const char *line = find_key(fdinfo, "lock:"); line; line = find_key(line, "lock:")) {
        const struct held_lock held = {.lock = parse_file_lock(line).lock, .opener = *opener};

        if (held.lock.kind && held.lock.mode)
            TRY(VECTOR_ADD(out, held));
    }
    return arena_check(&arena);
}

static int compare_locks(const void *a, const void *b)
{
    const struct held_lock *first = a;
    const struct held_lock *second = b;

    if (!equal(first->lock.kind, second->lock.kind))
        return strcmp(first->lock.kind, second->lock.kind);
    if (first->lock.pid != second->lock.pid)
        return COMPARE(first->lock.pid, second->lock.pid);
    if (first->lock.start != second->lock.start)
        return COMPARE(first->lock.start, second->lock.start);
    /* A write lock has no equal, but read locks can look alike. */
    if (!equal(first->lock.mode, "read"))
        return 0;
    const enum kernel_order order = compare_open_files(first->opener.tid, first->opener.fd,
                                                       second->opener.tid, second->opener.fd);
    return (order == ORDER_AFTER) - (order == ORDER_BEFORE);
}

static int read_held_locks(struct file_id file, struct vector *out)
{
    AUTO_VECTOR struct vector openers = {0};

    TRY(host_file_openers(file, &openers));
    FOR_EACH_IN(const struct opener, opener, &openers)
        TRY(add_locks_of(opener, out));
    struct held_lock *all = out->items;
    if (all)
        qsort(all, out->count, sizeof(*all), compare_locks);
    for (size_t i = 1; all && i < out->count; i++)
        all[i].number = all[i - 1].number + (compare_locks(&all[i - 1], &all[i]) != 0);
    return 0;
}

static int find_locked_file(struct file_id file, struct locked_file **out)
{
    struct locked_file *found = cache_find(&known.by_inode, file.inode);

    if (!found || found->device != file.device) {
        const bool is_new_inode = !found;

        found = malloc(sizeof(*found));
        if (!found)
            return fail_memory();
        *found = (struct locked_file){file.inode, file.device, .next = known.files};
        known.files = found;
        TRY(read_held_locks(file, &found->locks));
        if (is_new_inode)
            cache_add(&known.by_inode, found);
    }
    *out = found;
    return 0;
}

int find_held_locks(struct file_id file, const struct vector **out)
{
    struct locked_file *found = NULL;

    TRY(find_locked_file(file, &found));
    *out = &found->locks;
    return 0;
}

static int add_mapper(const struct holding *holding, void *mappers)
{
    return VECTOR_ADD(mappers, holding->pid);
}

int find_mappers(struct file_id file, const struct vector **out)
{
    const struct scan_request request = {.roles = HOLD_BIT(HOLD_MAP), .files = &file, .nfiles = 1};
    struct locked_file *found = NULL;
    struct scan_coverage coverage;

    TRY(find_locked_file(file, &found));
    *out = &found->mappers;
    if (found->has_mappers)
        return 0;
    found->has_mappers = true;
    return scan_host(&request, add_mapper, &found->mappers, &coverage) == ENOMEM ? ENOMEM : 0;
}

int find_listed_locks(const struct vector **out)
{
    *out = &known.listed;
    if (known.has_list)
        return 0;
    known.has_list = true;
    return host_file_locks(&known.listed) == ENOMEM ? ENOMEM : 0;
}
