/* The locks and leases that an open file holds. */
#include "sources/live/host/locks.h"
#include "sources/live/fd/fd.h"

void describe_locks(struct descriptor *descriptor)
{
    const char *first = find_key(descriptor->fdinfo, "lock:");
    size_t count = 0;

    for (const char *line = first; line; line = find_key(line, "lock:"))
        count++;
    struct proc_lock *locks =
        count ? arena_alloc(&descriptor->walk->arena, count * sizeof(*locks)) : NULL;
    for (const char *line = first; line && locks; line = find_key(line, "lock:"))
        locks[descriptor->info.nlocks++] = parse_file_lock(line).lock;
    descriptor->info.locks = locks;
    descriptor->info.locks_unknown = !first && !has_whole_fdinfo(descriptor);
}
