/* From a word that a user types to the calls that it stands for. */
#include "syscall/calls.h"

#include "util/names.h"

/* Calls that do one job. The first name of a row selects them all. */
static const char *const families[] = {
    "accept accept4",
    "access faccessat faccessat2",
    "chmod fchmodat fchmodat2",
    "chown chown32 fchownat",
    "clock_getres clock_getres_time64",
    "clock_gettime clock_gettime64",
    "clock_nanosleep clock_nanosleep_time64",
    "clone clone3",
    "dup2 dup3",
    "epoll_create epoll_create1",
    "epoll_wait epoll_pwait epoll_pwait2",
    "eventfd eventfd2",
    "exec execve execveat",
    "execve execveat",
    "exit exit_group",
    "fchown fchown32",
    "fcntl fcntl64",
    "fork vfork clone clone3",
    "fstat fstat64",
    "fstatfs fstatfs64",
    "ftruncate ftruncate64",
    "futex futex_time64 futex_wait futex_wake futex_waitv futex_requeue",
    "getdents getdents64",
    "getegid getegid32",
    "geteuid geteuid32",
    "getgid getgid32",
    "getuid getuid32",
    "inotify_init inotify_init1",
    "lchown lchown32",
    "link linkat",
    "lseek _llseek",
    "lstat lstat64",
    "mkdir mkdirat",
    "mknod mknodat",
    "mmap mmap2",
    "nanosleep clock_nanosleep clock_nanosleep_time64",
    "open openat openat2",
    "pipe pipe2",
    "poll ppoll ppoll_time64",
    "pread pread64",
    "pwrite pwrite64",
    "readlink readlinkat",
    "rename renameat renameat2",
    "select _newselect pselect6 pselect6_time64",
    "sendfile sendfile64",
    "setgid setgid32",
    "setuid setuid32",
    "sigaction rt_sigaction",
    "signalfd signalfd4",
    "sigprocmask rt_sigprocmask",
    "sigreturn rt_sigreturn",
    "sigsuspend rt_sigsuspend",
    "stat stat64 newfstatat fstatat64 statx",
    "statfs statfs64",
    "symlink symlinkat",
    "truncate truncate64",
    "unlink unlinkat",
    "wait wait4 waitid waitpid",
};

static const struct name classes[] = {{CLASS_FILE, "%file", 0},     {CLASS_DESC, "%desc", 0},
                                      {CLASS_NET, "%net", 0},       {CLASS_PROCESS, "%process", 0},
                                      {CLASS_SIGNAL, "%signal", 0}, {CLASS_MEMORY, "%memory", 0},
                                      {CLASS_IPC, "%ipc", 0},       END_NAMES};

static bool has_word(const char *words, const char *word)
{
    const size_t length = strlen(word);

    for (const char *at = words; at; at = strchr(at + 1, ' ')) {
        const char *rest = after_prefix(at + (*at == ' '), word);
        if (length > 0 && rest && (*rest == ' ' || *rest == '\0'))
            return true;
    }
    return false;
}

static const char *family_of(const char *word)
{
    FOR_EACH(family, families) {
        const char *rest = after_prefix(*family, word);
        if (rest && *rest == ' ')
            return *family;
    }
    return word;
}

bool add_calls_named(const char *word, struct proc_set *set)
{
    const char *family = family_of(word);
    uint64_t class = 0;
    bool known = false;

    for (const struct name *entry = classes; entry->name; entry++)
        class |= equal(entry->name, word) ? entry->value : 0;
    /* A name from another CPU is no mistake, so that one command line serves every machine. */
    for (enum call call = CALL_UNKNOWN + 1; call < CALL_COUNT; call++) {
        if ((call_rows[call].classes & class) || has_word(family, call_rows[call].name)) {
            proc_set_add(set, call_set_id(call));
            known = true;
        }
    }
    return known;
}
