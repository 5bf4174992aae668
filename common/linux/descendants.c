#include "linux/descendants.h"

#include <stdio.h>
#include <sys/pidfd.h>

#include "linux/procfs.h"

struct listing {
    int tasks;
    struct vector *pids;
};

static int add_children_of_thread(int tid, const char *name, void *context)
{
    const struct listing *listing = context;
    AUTO_ARENA struct arena arena = {0};
    char path[32];
    char *text;
    uint64_t number;

    (void)name;
    snprintf(path, sizeof(path), "%d/children", tid);
    if (read_file(&arena, listing->tasks, path, &text, NULL) != 0)
        return 0;
    for (const char *cursor = text; scan_number(&cursor, 10, &number);) {
        const pid_t pid = (pid_t)number;
        TRY(VECTOR_ADD(listing->pids, pid));
    }
    return 0;
}

static int add_children(int directory, struct vector *pids)
{
    AUTO_CLOSE const int tasks = openat(directory, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return tasks < 0 ? last_errno()
                     : walk_numbered(tasks, add_children_of_thread, &(struct listing){tasks, pids});
}

int list_children(struct vector *pids)
{
    AUTO_CLOSE const int self = procfs_is_ours() ? open_proc_dir(getpid()) : -1;

    return self < 0 ? ENOENT : add_children(self, pids);
}

static bool has_pid(const struct vector *pids, pid_t pid)
{
    for (size_t i = 0; i < pids->count; i++)
        if (((const pid_t *)pids->items)[i] == pid)
            return true;
    return false;
}

/* A directory of /proc serves as a pidfd, unless it was opened with O_PATH. */
static void send_signal(int directory, int signal)
{
    AUTO_CLOSE const int pidfd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    pidfd_send_signal(pidfd, signal, NULL, 0);
}

uint64_t signal_descendants(const struct vector *strangers, int signal)
{
    AUTO_VECTOR struct vector found = {0};
    uint64_t live = 0;

    if (list_children(&found) != 0)
        return PROC_UNKNOWN;
    for (size_t i = 0; i < found.count; i++) {
        const pid_t pid = ((const pid_t *)found.items)[i];
        AUTO_CLOSE const int directory = has_pid(strangers, pid) ? -1 : open_proc_dir(pid);
        struct task_stat stat;

        if (directory < 0 || read_task_stat(directory, "stat", &stat) != 0)
            continue;
        /* Its id may have passed to another since it was listed. */
        const pid_t parent = (pid_t)stat.field[STAT_PPID];
        if (parent != getpid() && !has_pid(&found, parent))
            continue;
        add_children(directory, &found);
        live += !task_is_dead(&stat) || stat.field[STAT_THREADS] > 1;
        if (signal)
            send_signal(directory, signal);
    }
    return live;
}

/* In one call, so that what the reading itself adds is known. */
static ssize_t read_io(const char *path, char *text, size_t size)
{
    AUTO_CLOSE const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);

    text[MAX(length, 0)] = '\0';
    return length;
}

/* Only root may read a zombie's, but reaping adds them to the reaper's process, not its thread. */
struct account reaped_io(void)
{
    static const struct {
        enum measure measure;
        const char *key;
    } counters[] = {{SPENT_READ_CALLS, "syscr:"},      {SPENT_WRITE_CALLS, "syscw:"},
                    {SPENT_READ_CHARS, "rchar:"},      {SPENT_WRITE_CHARS, "wchar:"},
                    {SPENT_READ_BYTES, "read_bytes:"}, {SPENT_WRITE_BYTES, "write_bytes:"}};
    struct account account = unknown_account();
    char own[512];
    char all[512];
    const ssize_t length = read_io("/proc/thread-self/io", own, sizeof(own));

    if (length <= 0 || read_io("/proc/self/io", all, sizeof(all)) <= 0)
        return account;
    FOR_EACH(counter, counters)
        account.spent[counter->measure] =
            key_number(all, counter->key, 10) - key_number(own, counter->key, 10);
    account.spent[SPENT_READ_CALLS] -= 1;
    account.spent[SPENT_READ_CHARS] -= (uint64_t)length;
    return account;
}
