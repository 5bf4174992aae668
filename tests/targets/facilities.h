/* What an older kernel or a sandbox lacks, for without.c and tests/mock/preload.c to take away. */
#pragma once

#include <err.h>
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define LINUX(major, minor) ((major) << 8 | (minor))

enum { WHOLE_CALL = -1 };

/* The tools are 64-bit even where this is built for i386, so the numbers are written out. */
static const struct facility {
    const char *name;
    unsigned since; /* the Linux that brought it; 0 for one that only a sandbox takes away */
    int error;
    unsigned on_x86_64, on_aarch64;
    int argument; /* the one that picks a request of the call, or WHOLE_CALL */
    unsigned request;
    bool docker; /* Docker's default profile refuses it to a container with no added capability */
} facilities[] = {
    {"bpf", 0, EPERM, 321, 280, WHOLE_CALL, 0, true},
    {"perf", 0, EPERM, 298, 241, WHOLE_CALL, 0, true},
    {"ptrace", 0, EPERM, 101, 117, WHOLE_CALL, 0, false},
    {"kcmp", 0, EPERM, 312, 272, WHOLE_CALL, 0, true},
    {"unshare", 0, EPERM, 272, 97, WHOLE_CALL, 0, true},
    {"setns", 0, EPERM, 308, 268, WHOLE_CALL, 0, true},
    {"pidfd_send_signal", LINUX(5, 1), ENOSYS, 424, 424, WHOLE_CALL, 0, false},
    {"syscall_info", LINUX(5, 3), EIO, 101, 117, 0, 0x420e, false},
    {"pidfd_open", LINUX(5, 3), ENOSYS, 434, 434, WHOLE_CALL, 0, false},
    {"clone3", LINUX(5, 3), ENOSYS, 435, 435, WHOLE_CALL, 0, true},
    {"openat2", LINUX(5, 6), ENOSYS, 437, 437, WHOLE_CALL, 0, false},
    {"pidfd_getfd", LINUX(5, 6), ENOSYS, 438, 438, WHOLE_CALL, 0, true},
    {"faccessat2", LINUX(5, 8), ENOSYS, 439, 439, WHOLE_CALL, 0, false},
    /* Each program of the tools has a ring buffer, an iterator or task storage. A filter cannot see
     * which, since that is in memory. */
    {"bpf_programs", LINUX(5, 8), EINVAL, 321, 280, WHOLE_CALL, 0, false},
    {"close_range", LINUX(5, 9), ENOSYS, 436, 436, WHOLE_CALL, 0, false},
    {"rseq_configuration", LINUX(5, 13), EIO, 101, 117, 0, 0x420f, false},
    {"user_dispatch_configuration", LINUX(6, 4), EIO, 101, 117, 0, 0x4211, false},
    {"pagemap_scan", LINUX(6, 7), ENOTTY, 16, 29, 1, 0xc0606610, false},
    {"thread_pidfd", LINUX(6, 9), EINVAL, 434, 434, 1, 0200, false},
    {"pidfd_info", LINUX(6, 13), ENOTTY, 16, 29, 1, 0xc048ff0b, false},
};

enum { FACILITIES = sizeof(facilities) / sizeof(facilities[0]) };

struct mock {
    bool sandboxed;
    int errors[FACILITIES]; /* 0 for one that is left */
};

/* A sandbox refuses whole calls. Docker makes clone3 the exception, or glibc could start no thread.
 */
static inline int error_of(const struct facility *facility, bool sandboxed)
{
    return sandboxed && facility->argument == WHOLE_CALL && strcmp(facility->name, "clone3") != 0
               ? EPERM
               : facility->error;
}

/* A word is a facility's name; a version such as 4.18, for all that came after it; "docker"; or
 * "eperm", after which calls fail as under a sandbox that does not know them. */
static inline void take_away(struct mock *mock, const char *word)
{
    const bool docker = strcmp(word, "docker") == 0;
    unsigned major = 0;
    unsigned minor = 0;
    /* NOLINTNEXTLINE(cert-err34-c): a word that is no version is refused below */
    const bool is_version = sscanf(word, "%u.%u", &major, &minor) == 2;
    bool is_known = is_version || strcmp(word, "eperm") == 0;

    mock->sandboxed |= strcmp(word, "eperm") == 0;
    for (size_t i = 0; i < FACILITIES; i++) {
        const struct facility *facility = &facilities[i];

        if (strcmp(word, facility->name) == 0 || (docker && facility->docker) ||
            (is_version && facility->since > LINUX(major, minor))) {
            mock->errors[i] = error_of(facility, mock->sandboxed || docker);
            is_known = true;
        }
    }
    if (!is_known)
        errx(2, "unknown facility: %s", word);
}
