#include "kernel/cpus.h"

#include "util/files.h"
#include "util/scan.h"

static bool scan_cpu_range(const char **cursor, uint64_t *first, uint64_t *last)
{
    if (!scan_number(cursor, 10, first))
        return false;
    *last = *first;
    return (!scan_char(cursor, '-') || scan_number(cursor, 10, last)) && *first <= *last &&
           *last <= INT32_MAX;
}

uint64_t cpu_list_count(const char *list)
{
    uint64_t count = 0;
    uint64_t first;
    uint64_t last;

    if (!*list || *list == '\n')
        return 0;
    do {
        if (!scan_cpu_range(&list, &first, &last))
            return PROC_UNKNOWN;
        count += last - first + 1;
    } while (scan_char(&list, ','));
    return !*list || *list == '\n' ? count : PROC_UNKNOWN;
}

bool cpu_list_has(const char *list, uint64_t cpu)
{
    for (uint64_t first, last; scan_cpu_range(&list, &first, &last); scan_char(&list, ','))
        if (first <= cpu && cpu <= last)
            return true;
    return false;
}

int read_cpu_ticks(struct vector *out)
{
    /* The columns after these are of guests, and are part of the first two. */
    enum { IDLE = 3, IO_WAIT, COLUMNS = 8 };
    SCOPED_LINES(lines);

    TRY(lines_open(&lines, AT_FDCWD, "/proc/stat"));
    for (const char *line; (line = lines_next(&lines)) && (line = after_prefix(line, "cpu"));) {
        struct cpu_ticks ticks = {0};
        uint64_t value;

        /* The first line has the sums. */
        if (*line == ' ' || !scan_number(&line, 10, &ticks.cpu))
            continue;
        for (int i = 0; i < COLUMNS && scan_number(&line, 10, &value); i++)
            *(i == IDLE || i == IO_WAIT ? &ticks.idle : &ticks.busy) += value;
        TRY(VECTOR_ADD(out, ticks));
    }
    return lines.error;
}
