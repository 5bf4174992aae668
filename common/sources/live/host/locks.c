#include "sources/live/host/locks.h"

#include <sys/sysmacros.h>

#include "util/files.h"
#include "util/scan.h"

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

/* "fe:00:8812", or "<none>:0" */
static struct file_id scan_file_id(const char **cursor)
{
    const char *word;
    uint64_t major_number;
    uint64_t minor_number;
    uint64_t inode;

    scan_word(cursor, &word);
    if (scan_number(&word, 16, &major_number) && scan_char(&word, ':') &&
        scan_number(&word, 16, &minor_number) && scan_char(&word, ':') &&
        scan_number(&word, 10, &inode))
        return (struct file_id){makedev(major_number, minor_number), inode};
    return (struct file_id){PROC_UNKNOWN, PROC_UNKNOWN};
}

/* "1: POSIX  ADVISORY  WRITE 4101 fe:00:8812 0 EOF", with "->" after the "1:" for a waiter. */
struct file_lock parse_file_lock(const char *line)
{
    struct file_lock parsed = {0};
    struct proc_lock *lock = &parsed.lock;
    const char *state;
    int64_t pid;

    skip_words(&line, 1);
    skip_blanks(&line);
    parsed.is_waiting = after_prefix(line, "->") != NULL;
    skip_words(&line, parsed.is_waiting);
    lock->kind = translate(&line);
    scan_word(&line, &state);
    lock->mode = translate(&line);
    /* Of such a lease the kernel tells what it is to become, not what it is. */
    if (after_prefix(state, "BREAKING"))
        lock->mode = "unlock";
    lock->pid = scan_signed(&line, &pid) && pid > 0 ? known_int((uint64_t)pid) : -1;
    parsed.file = scan_file_id(&line);
    if (!scan_number(&line, 10, &lock->start))
        lock->start = PROC_UNKNOWN;
    if (!scan_number(&line, 10, &lock->end))
        lock->end = after_prefix(line, "EOF") ? PROC_UNLIMITED : PROC_UNKNOWN;
    return parsed;
}

int host_file_locks(struct vector *out)
{
    SCOPED_LINES(lines);
    struct file_id held = {PROC_UNKNOWN, PROC_UNKNOWN};
    int error = lines_open(&lines, AT_FDCWD, "/proc/locks");

    for (const char *line; !error && (line = lines_next(&lines));) {
        struct file_lock lock = parse_file_lock(line);

        /* The line of one that waits for a lease to break names no file. */
        if (lock.is_waiting)
            lock.file = held;
        held = lock.file;
        TRY(VECTOR_ADD(out, lock));
    }
    error = error ? error : lines.error;
    return error ? fail(error, "/proc/locks: %s", strerror(error)) : 0;
}
