/* The order of an answer's lines. */
#include "holders/internal.h"

int compare_file_ids(const void *left, const void *right)
{
    const struct file_id *a = left;
    const struct file_id *b = right;

    THEN_BY(COMPARE(a->device, b->device));
    return COMPARE(a->inode, b->inode);
}

int compare_locks(const struct holder_lock *a, const struct holder_lock *b)
{
    if (!a || !b)
        return COMPARE(!a, !b);
    THEN_BY(COMPARE(a->lock.start, b->lock.start));
    THEN_BY(COMPARE(a->lock.end, b->lock.end));
    THEN_BY(COMPARE(a->waiting, b->waiting));
    THEN_BY(compare_optional_texts(a->lock.kind, b->lock.kind));
    return compare_optional_texts(a->lock.mode, b->lock.mode);
}

static int by_process(const void *left, const void *right)
{
    /* The order in which lsof has them too. */
    static const int ranks[HOLD_ROLES] = {
        [HOLD_CWD] = 0, [HOLD_ROOT] = 1, [HOLD_EXE] = 2, [HOLD_MAP] = 3, [HOLD_FD] = 4};
    const struct holder *a = left;
    const struct holder *b = right;

    THEN_BY(COMPARE(a->by_other_mount, b->by_other_mount));
    THEN_BY(COMPARE(a->standing, b->standing));
    THEN_BY(COMPARE(a->process->pid, b->process->pid));
    THEN_BY(COMPARE(ranks[a->role], ranks[b->role]));
    THEN_BY(COMPARE(a->fd, b->fd));
    THEN_BY(a->role == HOLD_MAP ? compare_optional_texts(a->path, b->path) : 0);
    THEN_BY(COMPARE(a->file.inode, b->file.inode));
    /* The device of a socket is not told by every pass. */
    THEN_BY(a->socket && b->socket ? 0 : COMPARE(a->file.device, b->file.device));
    return compare_locks(a->lock, b->lock);
}

static int by_file(const void *left, const void *right)
{
    const struct holder *a = left;
    const struct holder *b = right;

    THEN_BY(compare_file_ids(&a->file, &b->file));
    THEN_BY(COMPARE(a->lock && a->lock->waiting, b->lock && b->lock->waiting));
    return by_process(a, b);
}

static int by_space(const void *left, const void *right)
{
    const struct holder *a = left;
    const struct holder *b = right;

    /* PROC_UNKNOWN wraps to 0, and so comes last. */
    THEN_BY(COMPARE(b->allocated + 1, a->allocated + 1));
    THEN_BY(COMPARE(b->size + 1, a->size + 1));
    return by_file(a, b);
}

static int by_service(const void *left, const void *right)
{
    const struct cgroup_owner *a = &((const struct holder *)left)->process->owner;
    const struct cgroup_owner *b = &((const struct holder *)right)->process->owner;

    THEN_BY(compare_optional_texts(a->container, b->container));
    THEN_BY(compare_optional_texts(a->unit, b->unit));
    THEN_BY(compare_optional_texts(a->path, b->path));
    return by_process(left, right);
}

void sort_holders_by_file(struct vector *holders)
{
    if (holders->count > 1)
        qsort(holders->items, holders->count, sizeof(struct holder), by_file);
}

void order_holders(enum holder_question question, struct vector *holders)
{
    static int (*const orders[])(const void *, const void *) = {[ASK_HOLDERS] = by_process,
                                                                [ASK_DELETED] = by_space,
                                                                [ASK_STALE] = by_service,
                                                                [ASK_LOCKS] = by_file};
    struct holder *all = holders->items;
    size_t kept = 1;

    if (holders->count < 2)
        return;
    qsort(all, holders->count, sizeof(*all), orders[question]);
    for (size_t i = 1; i < holders->count; i++)
        if (by_process(&all[kept - 1], &all[i]) != 0)
            all[kept++] = all[i];
    holders->count = kept;
}
