#include "microstates/children.h"

#include "kernel/features.h"
#include "sources/live/family.h"

static int open_self(void)
{
    return procfs_is_ours() ? open_proc_dir(getpid()) : -1;
}

int list_children(struct vector *pids)
{
    AUTO_CLOSE const int self = open_self();

    return self < 0 ? ENOENT : append_child_pids(self, pids);
}

uint64_t signal_descendants(const struct vector *excluded, int signal)
{
    AUTO_CLOSE const int self = open_self();
    AUTO_FAMILY struct family family = {.signal = signal, .excluded = excluded};
    uint64_t live = 0;

    if (self < 0 || family_follow(&family, getpid(), self) != 0)
        return PROC_UNKNOWN;
    FOR_EACH_IN(const struct relative, member, &family.members)
        live += !member->gone && !member->zombie;
    return signal ? family.tally.killed : live;
}

/* Reading this file adds to the counters in it. With a single read(), we know by how much. */
static ssize_t read_io(const char *path, char *text, size_t size)
{
    AUTO_CLOSE const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);

    text[MAX(length, 0)] = '\0';
    return length;
}

/*
 * Only root may read a zombie's I/O counters. But reaping adds them to those of the reaper's
 * process and not to those of its thread, so the difference between the two is the children's.
 */
struct account account_of_reaped_io(void)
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

    /* gVisor does not add a child's counters to the reaper's. */
    if (length <= 0 || read_io("/proc/self/io", all, sizeof(all)) <= 0 || procfs_has_placeholders())
        return account;
    FOR_EACH(counter, counters)
        account.spent[counter->measure] =
            key_number(all, counter->key, 10) - key_number(own, counter->key, 10);
    account.spent[SPENT_READ_CALLS] -= 1;
    account.spent[SPENT_READ_CHARS] -= (uint64_t)length;
    return account;
}

struct account account_of_rusage(const struct rusage *usage)
{
    struct account account = unknown_account();

    account.processes = 1;
    account.spent[SPENT_USER] = timeval_ns(usage->ru_utime);
    account.spent[SPENT_SYS] = timeval_ns(usage->ru_stime);
    /* No command runs without a page fault, so a kernel that reports none keeps no counts. */
    if (usage->ru_minflt == 0 && procfs_has_placeholders())
        return account;
    account.spent[SPENT_MINOR_FAULTS] = (uint64_t)usage->ru_minflt;
    account.spent[SPENT_MAJOR_FAULTS] = (uint64_t)usage->ru_majflt;
    account.spent[SPENT_VOLUNTARY_SWITCHES] = (uint64_t)usage->ru_nvcsw;
    account.spent[SPENT_INVOLUNTARY_SWITCHES] = (uint64_t)usage->ru_nivcsw;
    return account;
}

static int take_main_thread(const struct proc_usage *usage, void *context)
{
    struct account *thread = context;

    if (usage->tid == thread->pid)
        *thread = account_of_usage(thread->pid, usage);
    return 0;
}

/* A zombie has only its main thread left, so the others cannot be read. */
struct account account_of_main_thread(pid_t pid)
{
    AUTO_PROC struct proc *proc = NULL;
    struct account thread = unknown_account();

    thread.pid = thread.tid = pid;
    if (procfs_is_ours() && proc_open_pid(pid, PROC_OPEN_NO_MEMORY, &proc) == 0)
        proc_walk_lusage(proc, take_main_thread, &thread);
    return thread;
}
