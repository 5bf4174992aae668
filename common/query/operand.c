/* The one grammar of operands. It picks the source, so that no tool has to. */
#include <fcntl.h>
#include <sys/stat.h>

#include "query/core_formats.h"
#include "query/operand.h"
#include "query/operand_fifo.h"
#include "sources/illumos/procdir.h"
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

/* Appends the struct tid_range of each part of a list such as "2,5-7,9-". */
static int parse_tid_list(const char *list, struct vector *ranges)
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

static void give_selection(struct proc *proc, struct vector *selection)
{
    if (selection->count == 0)
        return;
    vector_deinit(&proc->selection);
    proc->selection = *selection;
    *selection = (struct vector){0};
}

static int open_file(const char *path, struct proc **out)
{
    struct stat file;

    if (stat(path, &file) != 0)
        return errno == ENOENT || errno == ENOTDIR || errno == ENAMETOOLONG
                   ? fail(ENOENT,
                          "no such process or file; give a pid, or select by name with --name")
                   : fail_errno("cannot open it");
    /* To open a device can be to act on it. */
    if (!S_ISREG(file.st_mode) && !S_ISFIFO(file.st_mode) && !S_ISDIR(file.st_mode))
        return fail(ENOTSUP, "this is a device or a socket, not a core; give a pid or a core");
    /* A FIFO that nobody writes to is empty, and no reason to wait. */
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return fail_errno("cannot open it");
    const int refusal = S_ISFIFO(file.st_mode) ? require_core_in_fifo(fd, path) : 0;
    if (refusal) {
        close(fd);
        return refusal;
    }
    fcntl(fd, F_SETFL, 0);
    if (!S_ISDIR(file.st_mode))
        return core_open(fd, path, out);
    AUTO_CLOSE const int directory = fd;
    return procdir_open(directory, path, out);
}

static int open_saved(const char *operand, struct proc **out)
{
    const char *slash = strrchr(operand, '/');
    AUTO_VECTOR struct vector selection = {0};
    struct stat file;

    if (!slash || stat(operand, &file) == 0)
        return open_file(operand, out);
    const bool follows_file = errno == ENOTDIR;
    AUTO_FREE char *path = scoped(strndup(operand, (size_t)(slash - operand)));
    if (!path)
        return fail_memory();
    int error = parse_tid_list(slash + 1, &selection);
    if (!error)
        error = open_file(path, out);
    if (!error)
        give_selection(*out, &selection);
    return error && !follows_file ? open_file(operand, out) : error;
}

/* Whether what follows /proc/PID leads on to a file, such as a core in a container. */
static bool leaves_proc(const char *rest)
{
    static const char *const links[] = {"/root/", "/cwd/", "/fd/"};

    FOR_EACH(link, links)
        if (after_prefix(rest, *link) && !equal(rest, *link))
            return true;
    return false;
}

/* What follows the id of PID or /proc/PID; NULL for an operand of another form. */
static const char *after_pid(const char *operand, pid_t *pid)
{
    const char *under_proc = after_prefix(operand, "/proc/");
    const char *cursor = under_proc ? under_proc : operand;

    if (!scan_id(&cursor, pid) || (under_proc && leaves_proc(cursor)))
        return NULL;
    return *cursor == '\0' || *cursor == '/' ? cursor : NULL;
}

bool names_live_process(const char *operand)
{
    pid_t pid;

    return after_pid(operand, &pid);
}

bool names_threads(const char *operand)
{
    pid_t pid;
    const char *rest = after_pid(operand, &pid);

    return rest && rest[0] && rest[1] && check_live_operand(operand) == 0;
}

static int parse_live(const char *operand, pid_t *pid, struct vector *selection)
{
    const char *cursor = after_pid(operand, pid);

    if (!cursor)
        return fail(EINVAL, "this is not a pid");
    if (!scan_char(&cursor, '/') || *cursor == '\0')
        return 0;
    const char *in_task = after_prefix(cursor, "task/");
    return parse_tid_list(in_task ? in_task : cursor, selection);
}

int check_live_operand(const char *operand)
{
    AUTO_VECTOR struct vector selection = {0};
    pid_t pid;

    return parse_live(operand, &pid, &selection);
}

static int open_live(const char *operand, unsigned flags, struct proc **out)
{
    AUTO_VECTOR struct vector selection = {0};
    pid_t pid;

    if (!names_live_process(operand))
        return fail(ESRCH, "no such process");
    TRY(parse_live(operand, &pid, &selection));
    TRY(proc_open_pid(pid, flags, out));
    give_selection(*out, &selection);
    return 0;
}

/* Where a process and a file have one name, the process wins. */
static int open_operand(const char *operand, unsigned flags, struct proc **out)
{
    const char *under_proc = after_prefix(operand, "/proc/");
    const char *id = under_proc ? under_proc : operand;

    if (!names_live_process(operand) && (!*id || id[strspn(id, "0123456789")]))
        return open_saved(operand, out);
    const int error = open_live(operand, flags, out);
    if ((error != ESRCH && error != EINVAL) || access(operand, F_OK) != 0)
        return error;
    AUTO_FREE char *words = scoped(strdup(proc_error()));
    if (open_saved(operand, out) == 0)
        return 0;
    return under_proc ? fail(error, "%s", words ? words : "")
                      : fail(error, "%s; as for the file of this name: %s", words ? words : "",
                             proc_error());
}

int proc_open(const char *operand, unsigned flags, struct proc **out)
{
    const unsigned mark = shortage_count();
    struct proc *proc = NULL;
    const int opening = open_operand(operand, flags, &proc);
    const int error = shortage_since(mark, opening);

    if (!error)
        *out = proc;
    else if (!opening)
        proc_close(proc);
    return error;
}
