/* The locks and leases that an open file holds. */
#include "sources/live/fd/fd.h"

static const char *translate(const char **cursor)
{
    static const char *const words[][2] = {
        {"POSIX", "posix"},      {"FLOCK", "flock"}, {"OFDLCK", "ofd"},  {"LEASE", "lease"},
        {"DELEG", "delegation"}, {"READ", "read"},   {"WRITE", "write"}, {"UNLCK", "unlock"}};
    const char *word;

    scan_word(cursor, &word);
    FOR_EACH(pair, words)
        if (after_prefix(word, (*pair)[0]))
            return (*pair)[1];
    return NULL;
}

/* "1: POSIX  ADVISORY  WRITE 4101 fe:00:8812 0 EOF" */
static void parse_lock(const char *cursor, struct proc_lock *lock)
{
    const char *state;
    int64_t pid;

    skip_words(&cursor, 1);
    lock->kind = translate(&cursor);
    scan_word(&cursor, &state);
    lock->mode = translate(&cursor);
    /* Of such a lease the kernel tells what it is to become, not what it is. */
    if (after_prefix(state, "BREAKING"))
        lock->mode = "unlock";
    lock->pid = scan_signed(&cursor, &pid) && pid > 0 ? known_int((uint64_t)pid) : -1;
    skip_words(&cursor, 1);
    if (!scan_number(&cursor, 10, &lock->start))
        lock->start = PROC_UNKNOWN;
    if (!scan_number(&cursor, 10, &lock->end))
        lock->end = after_prefix(cursor, "EOF") ? PROC_UNLIMITED : PROC_UNKNOWN;
}

void describe_locks(struct descriptor *descriptor)
{
    const char *first = find_key(descriptor->fdinfo, "lock:");
    size_t count = 0;

    for (const char *line = first; line; line = find_key(line, "lock:"))
        count++;
    struct proc_lock *locks =
        count ? arena_alloc(&descriptor->walk->arena, count * sizeof(*locks)) : NULL;
    for (const char *line = first; line && locks; line = find_key(line, "lock:"))
        parse_lock(line, &locks[descriptor->info.nlocks++]);
    descriptor->info.locks = locks;
    descriptor->info.locks_unknown = !first && !has_whole_fdinfo(descriptor);
}
