/*
 * A library to preload, which makes a tool wait where a sick machine would. $STALL is one of:
 *
 *   lookup        a user's name takes two seconds to find, as with a slow directory server
 *   header PID    a read of an ELF header in that process's memory never returns
 *   stack PID     nor does a read of its memory while it is stopped
 */
#include <dlfcn.h>
#include <elf.h>
#include <pwd.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

/* What follows this word in $STALL, or NULL. */
static const char *asked(const char *word)
{
    const char *given = getenv("STALL");

    return given && strncmp(given, word, strlen(word)) == 0 ? given + strlen(word) : NULL;
}

static _Noreturn void hang(void)
{
    for (;;)
        pause();
}

int getpwuid_r(uid_t uid, struct passwd *resultbuf, char *buffer, size_t buflen,
               struct passwd **result)
{
    static bool has_waited;

    if (asked("lookup") && !has_waited) {
        has_waited = true;
        sleep(2);
    }
    return REAL(getpwuid_r)(uid, resultbuf, buffer, buflen, result);
}

static bool is_memory_of(int fd, const char *pid)
{
    char link[64];
    char wanted[64];
    char path[64] = "";

    snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
    snprintf(wanted, sizeof(wanted), "/proc/%s/mem", pid);
    return readlink(link, path, sizeof(path) - 1) > 0 && strcmp(path, wanted) == 0;
}

ssize_t pread(int fd, void *buf, size_t nbytes, off_t offset)
{
    const ssize_t got = REAL(pread)(fd, buf, nbytes, offset);
    const char *pid = asked("header ");

    if (pid && got >= SELFMAG && memcmp(buf, ELFMAG, SELFMAG) == 0 && is_memory_of(fd, pid))
        hang();
    return got;
}

ssize_t process_vm_readv(pid_t pid, const struct iovec *lvec, unsigned long liovcnt,
                         const struct iovec *rvec, unsigned long riovcnt, unsigned long flags)
{
    const char *stalled = asked("stack ");

    if (stalled && strtol(stalled, NULL, 10) == pid)
        hang();
    return REAL(process_vm_readv)(pid, lvec, liovcnt, rvec, riovcnt, flags);
}
