/* The one grammar of operands. It picks the source, so that no tool has to. */
#include <sys/stat.h>

#include "process/source.h"
#include "util/scan.h"

static bool scan_id(const char **cursor, pid_t *id)
{
    const char *end = *cursor;
    uint64_t number;

    if (digit_value(*end) > 9 || !scan_number(&end, 10, &number) || number > INT32_MAX)
        return false;
    *cursor = end;
    *id = (pid_t)number;
    return true;
}

/* N, N-M in either order, -N or N-. */
static bool scan_range(const char **cursor, struct tid_range *range)
{
    pid_t low = 0;
    pid_t high = INT32_MAX;
    const bool has_low = scan_id(cursor, &low);
    bool has_high = false;

    if (scan_char(cursor, '-'))
        has_high = scan_id(cursor, &high);
    else
        high = low;
    *range = (struct tid_range){MIN(low, high), MAX(low, high)};
    return has_low || has_high;
}

int parse_tid_list(const char *list, struct vector *ranges)
{
    const char *cursor = list;
    struct tid_range range;

    while (scan_range(&cursor, &range)) {
        TRY(VECTOR_ADD(ranges, range));
        /* A shell completes /proc/PID/task/TID with a slash. */
        if (*cursor == '\0' || equal(cursor, "/"))
            return 0;
        if (!scan_char(&cursor, ','))
            break;
    }
    return fail(EINVAL, "bad thread list; write it as in PID/2,5-7");
}

bool proc_selects(const struct proc *proc, pid_t tid)
{
    const struct tid_range *ranges = proc->selection.items;

    for (size_t i = 0; i < proc->selection.count; i++)
        if (tid >= ranges[i].first && tid <= ranges[i].last)
            return true;
    return proc->selection.count == 0;
}

static int open_path(const char *path)
{
    struct stat file;

    if (stat(path, &file) == 0)
        return fail(ENOTSUP, "this is a file, not a live process");
    return fail(ENOENT, "no such process or file; give a pid, or select by name with --name");
}

int proc_open(const char *operand, unsigned flags, struct proc **out)
{
    const char *under_proc = after_prefix(operand, "/proc/");
    const char *cursor = under_proc ? under_proc : operand;
    AUTO_VECTOR struct vector selection = {0};
    pid_t pid;

    if (*cursor && cursor[strspn(cursor, "0123456789")] == '\0' &&
        known_int(number_at(cursor, 10)) < 0)
        return fail(ESRCH, "no such process");
    if (!scan_id(&cursor, &pid) || (*cursor != '\0' && *cursor != '/'))
        return open_path(operand);
    if (scan_char(&cursor, '/') && *cursor != '\0') {
        const char *in_task = after_prefix(cursor, "task/");
        TRY(parse_tid_list(in_task ? in_task : cursor, &selection));
    }
    TRY(proc_open_pid(pid, flags, out));
    if (selection.count > 0) {
        vector_deinit(&(*out)->selection);
        (*out)->selection = selection;
        selection = (struct vector){0};
    }
    return 0;
}
