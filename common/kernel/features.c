#include "kernel/features.h"

#include <stdatomic.h>

#include "kernel/procfs.h"

enum answer { NOT_KNOWN, YES, NO };

static enum answer has_file(const char *path)
{
    if (access(path, F_OK) == 0)
        return YES;
    return errno == ENOENT && access("/proc/self/stat", F_OK) == 0 ? NO : NOT_KNOWN;
}

static enum answer probe_calls(void)
{
    return has_file("/proc/self/syscall");
}

static enum answer probe_pages(void)
{
    return has_file("/proc/self/pagemap");
}

static enum answer probe_signals(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    if (read_file(&arena, AT_FDCWD, "/proc/self/status", &status, NULL) != 0)
        return NOT_KNOWN;
    return find_key(status, "SigCgt:") ? YES : NO;
}

static enum answer probe_whole_stat(void)
{
    struct task_stat stat;

    if (read_task_stat(AT_FDCWD, "/proc/self/stat", &stat) != 0)
        return NOT_KNOWN;
    return stat.has_placeholders ? NO : YES;
}

/* A probe that fails, as for want of a descriptor, is made again the next time. */
static bool is_present(_Atomic enum answer *answer, enum answer (*probe)(void))
{
    if (*answer == NOT_KNOWN) {
        const int saved = errno;

        *answer = probe();
        errno = saved;
    }
    return *answer != NO;
}

bool procfs_shows_calls(void)
{
    static _Atomic enum answer answer;
    return is_present(&answer, probe_calls);
}

bool procfs_shows_signals(void)
{
    static _Atomic enum answer answer;
    return is_present(&answer, probe_signals);
}

int require_visible_signals(const char *what)
{
    if (procfs_shows_signals())
        return 0;
    return fail(
        ENOTSUP,
        "this kernel does not show a process's signals, and without them it cannot safely %s",
        what);
}

bool procfs_shows_pages(void)
{
    static _Atomic enum answer answer;
    return is_present(&answer, probe_pages);
}

bool procfs_has_placeholders(void)
{
    static _Atomic enum answer answer;
    return !is_present(&answer, probe_whole_stat);
}
