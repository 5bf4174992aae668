#include "kernel/procfs.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/utsname.h>

#include "kernel/features.h"
#include "process/source.h"
#include "process/unknown.h"
#include "util/target_read.h"

/* For files that the kernel makes in one piece and that are known to be short. */
static int read_short(int directory, const char *path, char *text, size_t size)
{
    AUTO_CLOSE const int fd = open_kernel_file(directory, path);
    const ssize_t length = fd < 0 ? -1 : read_kernel_file(fd, text, size - 1);

    if (length < 0)
        return last_errno();
    text[length] = '\0';
    return 0;
}

/* On Linux a task without code has a flag that says why: it is exiting, or is the kernel's own. */
static void forget_placeholders(struct task_stat *stat)
{
    uint64_t *field = stat->field;

    stat->has_placeholders =
        field[STAT_FLAGS] == 0 && field[STAT_MINOR_FAULTS] == 0 && field[STAT_CODE_START] == 0;
    if (!stat->has_placeholders)
        return;
    field[STAT_MINOR_FAULTS] = field[STAT_MAJOR_FAULTS] = PROC_UNKNOWN;
    for (int i = STAT_CODE_START; i < STAT_FIELDS; i++)
        field[i] = PROC_UNKNOWN;
}

bool parse_task_stat(const char *text, struct task_stat *out)
{
    /* A name may hold anything, parentheses too, but no later field does. */
    const char *open = strchr(text, '(');
    const char *close = strrchr(text, ')');

    if (!open || !close || close < open || close[1] != ' ' || close[2] == '\0')
        return false;
    *(char *)mempcpy(out->comm, open + 1, MIN(sizeof(out->comm), (size_t)(close - open)) - 1) =
        '\0';
    out->state = close[2];
    memset(out->field, 0xff, sizeof(out->field));

    const char *cursor = close + 3;
    int field = STAT_PPID;
    for (int64_t value; field < STAT_FIELDS && scan_signed(&cursor, &value); field++)
        out->field[field] = (uint64_t)value;
    forget_placeholders(out);
    return field > STAT_POLICY;
}

int reread_task_stat(int fd, struct task_stat *out)
{
    enum { MOST_TRIES = 4 };
    char text[1280];

    /*
     * A task that is reaped during the read counts no threads. It is gone, or it was a leader and
     * the thread that called exec has its id: another read tells which.
     */
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        const ssize_t length = read_kernel_file_at(fd, text, sizeof(text) - 1, 0);

        if (length < 0)
            return last_errno();
        text[length] = '\0';
        if (!parse_task_stat(text, out))
            return EBADMSG;
        if (out->field[STAT_THREADS] > 0)
            return 0;
    }
    return ESRCH;
}

int read_task_stat(int directory, const char *path, struct task_stat *out)
{
    AUTO_CLOSE const int fd = open_kernel_file(directory, path);
    return fd < 0 ? last_errno() : reread_task_stat(fd, out);
}

int read_task_call(int directory, const char *path, struct task_call *out)
{
    char text[256];
    const char *cursor = text;

    *out = (struct task_call){0};
    const int error = read_short(directory, path, text, sizeof(text));
    if (error)
        return error == ENOENT && !procfs_shows_calls() ? ENOTSUP : error;
    if (!scan_signed(&cursor, &out->number))
        return EAGAIN;
    for (size_t i = 0; out->number >= 0 && i < COUNT(out->args); i++)
        if (!scan_number(&cursor, 16, &out->args[i]))
            return EBADMSG;
    return scan_number(&cursor, 16, &out->sp) && scan_number(&cursor, 16, &out->pc) ? 0 : EBADMSG;
}

bool task_is_dead(const struct task_stat *stat)
{
    return stat->state == 'Z' || stat->state == 'X';
}

static bool kernel_is_at_least(const char *release)
{
    struct utsname system;

    return uname(&system) == 0 && strverscmp(system.release, release) >= 0;
}

/* In older kernels these bits mean other things. */
bool task_is_kernel_worker(const struct task_stat *stat)
{
    const uint64_t flags = stat->field[STAT_FLAGS];

    return ((flags & TASK_IO_WORKER) && kernel_is_at_least("5.10")) ||
           ((flags & TASK_USER_WORKER) && kernel_is_at_least("6.4"));
}

struct proc_set signals_in_status(const char *status, const char *key)
{
    const char *cursor = find_key(status, key);
    uint64_t mask;

    return cursor && scan_number(&cursor, 16, &mask) ? signals_from_mask(mask) : unknown_signals();
}

uint64_t ticks_to_ns(uint64_t ticks)
{
    return scaled(ticks, NS_PER_SEC / (uint64_t)sysconf(_SC_CLK_TCK));
}

int64_t start_since_boot(uint64_t ticks)
{
    return (int64_t)ticks_to_ns(ticks);
}

/* The two clocks cannot be read at one moment, so the time of the boot is rounded to a tick. */
uint64_t start_time(uint64_t ticks)
{
    const uint64_t tick = ticks_to_ns(1);
    const uint64_t boot = clock_ns(CLOCK_REALTIME) - clock_ns(CLOCK_BOOTTIME);

    return (boot + tick / 2) / tick * tick + ticks_to_ns(ticks);
}

struct proc_path proc_path(pid_t pid, const char *format, ...)
{
    struct proc_path path;
    const int used = snprintf(path.text, sizeof(path.text), "/proc/%d/", pid);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(path.text + used, sizeof(path.text) - (size_t)used, format, arguments);
    va_end(arguments);
    return path;
}

int open_proc_dir(pid_t pid)
{
    const struct proc_path path = proc_path(pid, ".");
    return open(path.text, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

/* Reading the link costs less than following it. */
uint64_t namespace_at(int directory, const char *path)
{
    char link[48] = "";
    const ssize_t length = TARGET_READ(readlinkat(directory, path, link, sizeof(link) - 1));
    const char *bracket = length > 0 ? strchr(link, '[') : NULL;

    return bracket ? number_at(bracket + 1, 10) : PROC_UNKNOWN;
}

char *read_comm(struct arena *arena, pid_t pid)
{
    const struct proc_path path = proc_path(pid, "comm");
    char name[80];

    if (read_short(AT_FDCWD, path.text, name, sizeof(name)) != 0 || name[0] == '\0')
        return NULL;
    return arena_strndup(arena, name, strlen(name) - 1);
}

bool ask_pidfd(int pidfd, uint64_t question, struct pidfd_facts *out)
{
    *out = (struct pidfd_facts){.mask = question};
    return pidfd >= 0 && ioctl(pidfd, _IOWR(0xff, 11, *out), out) == 0 && (out->mask & question);
}

int read_thread_stat(pid_t tid, struct task_stat *out)
{
    return read_task_stat(AT_FDCWD, proc_path(tid, "task/%d/stat", tid).text, out);
}

bool is_kernel_worker(pid_t tid)
{
    struct task_stat stat;
    void *robust_list = NULL;
    size_t size;

    /* Most threads register one of these as they start, which only user code can do. An attach asks
     * this of every thread, and to read stat would double its time. */
    if (syscall(SYS_get_robust_list, tid, &robust_list, &size) == 0 && robust_list)
        return false;
    return read_thread_stat(tid, &stat) == 0 && task_is_kernel_worker(&stat);
}

char live_task_state(pid_t tid)
{
    struct task_stat stat;
    const int error = read_thread_stat(tid, &stat);

    if (is_shortage(error))
        return '?';
    return (char)(error || task_is_dead(&stat) ? 0 : stat.state);
}

bool procfs_is_mounted(void)
{
    /* subset=pid hides the one; a /proc of another pid namespace lacks the other. */
    return access("/proc/version", F_OK) == 0 || access("/proc/self", F_OK) == 0;
}

static pid_t id_at_end_of(const char *link)
{
    char target[32] = "";

    return readlink(link, target, sizeof(target) - 1) > 0
               ? known_int(number_at(last_component(target), 10))
               : -1;
}

pid_t own_tid_in_procfs(void)
{
    return id_at_end_of("/proc/thread-self");
}

pid_t own_id_in_procfs(void)
{
    return id_at_end_of("/proc/self");
}

/* We can have one and the same id in two namespaces. NSpid has one for each from /proc's to ours.
 */
static bool is_below_procfs(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;
    uint64_t id;

    if (read_one_piece(&arena, AT_FDCWD, "/proc/self/status", &status) != 0)
        return false;
    const char *ids = find_key(status, "NSpid:");
    return ids && scan_number(&ids, 10, &id) && scan_number(&ids, 10, &id);
}

bool procfs_is_ours(void)
{
    static __thread pid_t checked; /* it is asked for each thread that is attached to */
    const pid_t pid = getpid();

    if (checked != pid && own_id_in_procfs() == pid && !is_below_procfs())
        checked = pid;
    return checked == pid;
}

int require_own_procfs(void)
{
    if (procfs_is_ours())
        return 0;
    return fail(EINVAL,
                "/proc belongs to another pid namespace, so its ids are not ours; mount it anew");
}

bool procfs_hides_pids(void)
{
    SCOPED_LINES(mounts);
    bool hidden = false;

    if (lines_open(&mounts, AT_FDCWD, "/proc/self/mounts") != 0)
        return false;
    /* The last mount on /proc is the one on top. */
    for (const char *line; (line = lines_next(&mounts));)
        if (strstr(line, " /proc proc "))
            hidden = strstr(line, "hidepid=") != NULL;
    return hidden;
}

static pid_t id_in_status(struct arena *arena, pid_t tid, const char *key)
{
    const struct proc_path path = proc_path(tid, "status");
    char *status;

    return read_file(arena, AT_FDCWD, path.text, &status, NULL) == 0
               ? known_int(key_number(status, key, 10))
               : tid;
}

pid_t process_of_thread(struct arena *arena, pid_t tid)
{
    return id_in_status(arena, tid, "Tgid:");
}

static bool have_same_arguments(struct arena *arena, pid_t a, pid_t b)
{
    char *words[2];
    size_t sizes[2];

    return read_file(arena, AT_FDCWD, proc_path(a, "cmdline").text, &words[0], &sizes[0]) == 0 &&
           read_file(arena, AT_FDCWD, proc_path(b, "cmdline").text, &words[1], &sizes[1]) == 0 &&
           sizes[0] == sizes[1] && memcmp(words[0], words[1], sizes[0]) == 0;
}

pid_t tracer_process(struct arena *arena, pid_t tracer_tid, const char **name)
{
    const char *comm = read_comm(arena, tracer_tid);
    const pid_t parent =
        comm && equal(comm, GUARD_NAME) ? id_in_status(arena, tracer_tid, "PPid:") : 0;
    /* A helper is a fork of its tool. If that has been killed, the parent is a mere reaper. */
    const pid_t pid = parent > 0 && have_same_arguments(arena, tracer_tid, parent)
                          ? parent
                          : process_of_thread(arena, tracer_tid);

    *name = read_comm(arena, pid);
    return pid;
}
