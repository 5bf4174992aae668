/*
 * Only kcmp() can tell that two threads have one table. Where it is refused, as under Docker, their
 * links can still show that they have two.
 */
#include "sources/live/fd/owners.h"

#include "kernel/kcmp.h"

/* The links of N threads with M descriptors would take N * M reads, so the search is cut off. */
enum { MOST_LINKS = 8192 };
/* A descriptor that is opened and closed in a loop must not pass for a difference. */
enum { CONFIRMATIONS = 16 };
enum { DIFFERENT = -1, GAVE_UP = -2 };

struct link_comparison {
    struct fd_tables *tables;
    int ours, theirs;
};

/* Empty if the descriptor is closed, and NULL if that cannot be told. */
static const char *link_of(struct arena *arena, int listing, const char *entry)
{
    const char *link = read_link(arena, listing, entry);

    return link ? link : errno == ENOENT ? "" : NULL;
}

static bool still_links_to(struct arena *arena, int listing, const char *entry, const char *link)
{
    const char *now = link_of(arena, listing, entry);

    return now && equal(now, link);
}

static int compare_link(int fd, const char *entry, void *context)
{
    AUTO_ARENA struct arena arena = {0};
    const struct link_comparison *pair = context;
    const char *ours = link_of(&arena, pair->ours, entry);
    const char *theirs = link_of(&arena, pair->theirs, entry);

    (void)fd;
    pair->tables->links_read += 2;
    if (!ours || !theirs || pair->tables->links_read > MOST_LINKS)
        return GAVE_UP;
    for (int i = 0; i < CONFIRMATIONS; i++)
        if (equal(ours, theirs) || !still_links_to(&arena, pair->ours, entry, ours) ||
            !still_links_to(&arena, pair->theirs, entry, theirs))
            return 0;
    return DIFFERENT;
}

static bool links_differ(struct fd_tables *tables, int directory)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;

    if (tables->links_read > MOST_LINKS)
        return false;
    AUTO_CLOSE const int ours = openat(live_of(tables->proc)->alive_dir, "fd", flags);
    AUTO_CLOSE const int theirs = openat(directory, "fd", flags);
    struct link_comparison pair = {tables, ours, theirs};

    return ours >= 0 && theirs >= 0 &&
           (walk_numbered(theirs, compare_link, &pair) == DIFFERENT ||
            walk_numbered(ours, compare_link, &pair) == DIFFERENT);
}

/* A binary search. An owner that has ended is dropped, since it can no longer be compared. */
static int find_among_owners(struct vector *list, pid_t tid, pid_t *out)
{
    pid_t *owners = list->items;
    size_t low = 0;

    for (size_t high = list->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const enum kernel_order order = compare_tasks(tid, owners[middle], SHARED_FILES);

        if (order == ORDER_SAME) {
            *out = owners[middle];
            return 0;
        }
        if (order == ORDER_UNKNOWN && live_task_state(owners[middle]))
            break;
        if (order == ORDER_UNKNOWN) {
            memmove(owners + middle, owners + middle + 1, (--list->count - middle) * sizeof(tid));
            high--;
        } else if (order == ORDER_BEFORE) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    TRY(VECTOR_ADD(list, tid));
    owners = list->items;
    memmove(owners + low + 1, owners + low, (list->count - 1 - low) * sizeof(tid));
    *out = owners[low] = tid;
    return 0;
}

int find_table_owner(struct fd_tables *tables, pid_t tid, int directory, pid_t *out)
{
    const enum kernel_order order =
        compare_tasks(tid, live_of(tables->proc)->alive_tid, SHARED_FILES);

    if (order == ORDER_BEFORE || order == ORDER_AFTER)
        return find_among_owners(&tables->owners, tid, out);
    *out = order == ORDER_SAME ? 0 : links_differ(tables, directory) ? tid : -1;
    return 0;
}
