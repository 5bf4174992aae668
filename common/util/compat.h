/*
 * What older C libraries, musl and older kernel headers lack. The oldest are glibc 2.28 and the
 * headers of RHEL 8. Whether the running kernel has a call is for the caller to find out.
 */
#pragma once

#include <dirent.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/magic.h>
#include <netinet/in.h>
#include <semaphore.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* An older gcc takes nested designated initializers for incomplete ones. */
#if !defined(__clang__) && __GNUC__ < 12
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#endif

/* ---- Calls. Those from 424 on have the same number on every CPU. ---- */

#ifndef SYS_pidfd_send_signal
#define SYS_pidfd_send_signal 424
#endif
#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#ifndef SYS_pidfd_getfd
#define SYS_pidfd_getfd 438
#endif

/* These are made directly with every C library, so that all builds behave alike. The macros keep
 * the names apart from those of a library that has them. */
#define gettid() ((pid_t)syscall(SYS_gettid))
#define tgkill(...) as_int(syscall(SYS_tgkill, __VA_ARGS__))
#define pidfd_open(...) as_int(syscall(SYS_pidfd_open, __VA_ARGS__))
#define pidfd_getfd(...) as_int(syscall(SYS_pidfd_getfd, __VA_ARGS__))
#define pidfd_send_signal(...) as_int(syscall(SYS_pidfd_send_signal, __VA_ARGS__))
#define close_range(...) as_int(syscall(SYS_close_range, __VA_ARGS__))

static inline int as_int(long result)
{
    return (int)result;
}

#if __has_include(<linux/openat2.h>)
#include <linux/openat2.h>
#else
struct open_how {
    uint64_t flags, mode, resolve;
};
enum { RESOLVE_NO_MAGICLINKS = 0x02, RESOLVE_NO_SYMLINKS = 0x04, RESOLVE_IN_ROOT = 0x10 };
#endif

#if !defined(__GLIBC__) || __GLIBC_MINOR__ < 30
/* Only this one wait is moved if the time of day is set meanwhile. */
static inline int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until)
{
    const int64_t second = 1000000000;
    struct timespec now = {0};
    struct timespec day = {0};

    clock_gettime(clock, &now);
    clock_gettime(CLOCK_REALTIME, &day);
    const int64_t end = (day.tv_sec + until->tv_sec - now.tv_sec) * second + day.tv_nsec +
                        until->tv_nsec - now.tv_nsec;
    return sem_timedwait(semaphore, &(struct timespec){end / second, end % second});
}
#endif

/* ---- musl ---- */

#ifndef __GLIBC__
/* Before 1.2.4 these are macros, which would rename the rows of the table of calls. */
#undef pread64
#undef pwrite64
#undef truncate64
#undef ftruncate64
#undef stat64
#undef lstat64
#undef fstat64
#undef fstatat64
#undef statfs64
#undef fstatfs64
#undef sendfile64
#undef getdents64
#undef prlimit64
#undef rlimit64

/* musl counts O_PATH in, as the kernel does not. */
#undef O_ACCMODE
#define O_ACCMODE 03

#define ACCESSPERMS 0777
#define ALLPERMS 07777
#define WCOREFLAG 0x80
#define W_EXITCODE(status, signal) ((status) << 8 | (signal))
#define TEMP_FAILURE_RETRY(call)                                                                   \
    ({                                                                                             \
        long result_;                                                                              \
        while ((result_ = (call)) == -1 && errno == EINTR)                                         \
            continue;                                                                              \
        result_;                                                                                   \
    })

#ifndef STATX_TYPE
#include <linux/stat.h>
#define statx(...) as_int(syscall(SYS_statx, __VA_ARGS__))
#endif

#ifndef RENAME_NOREPLACE
#define RENAME_NOREPLACE 1
#define renameat2(...) as_int(syscall(SYS_renameat2, __VA_ARGS__))
#endif
#endif

/* stx_mnt_id, which is padding in older headers. It is 0 before Linux 5.8. */
static inline uint64_t statx_mount_id(const struct statx *status)
{
    uint64_t id;

    memcpy(&id, (const char *)status + offsetof(struct statx, stx_dev_minor) + 4, sizeof(id));
    return id;
}

/* ---- ptrace ---- */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the C library's names */
#ifndef PTRACE_GET_SYSCALL_INFO
#define PTRACE_GET_SYSCALL_INFO 0x420e
enum {
    PTRACE_SYSCALL_INFO_NONE,
    PTRACE_SYSCALL_INFO_ENTRY,
    PTRACE_SYSCALL_INFO_EXIT,
    PTRACE_SYSCALL_INFO_SECCOMP
};

struct __ptrace_syscall_info {
    uint8_t op;
    uint32_t arch;
    uint64_t instruction_pointer, stack_pointer;
    union {
        struct {
            uint64_t nr, args[6];
        } entry;
        struct {
            int64_t rval;
            uint8_t is_error;
        } exit;
        struct {
            uint64_t nr, args[6];
            uint32_t ret_data;
        } seccomp;
    };
};
#endif

#ifndef PTRACE_GET_RSEQ_CONFIGURATION
#define PTRACE_GET_RSEQ_CONFIGURATION 0x420f
struct __ptrace_rseq_configuration {
    uint64_t rseq_abi_pointer;
    uint32_t rseq_abi_size, signature, flags, pad;
};
#endif
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* ---- Constants ---- */

#ifndef AT_MINSIGSTKSZ
#define AT_MINSIGSTKSZ 51
#endif
#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE 2U
#endif
#ifndef EM_LOONGARCH
#define EM_LOONGARCH 258
#endif
#ifndef EROFS_SUPER_MAGIC_V1
#define EROFS_SUPER_MAGIC_V1 0xe0f5e1e2
#endif
#ifndef FUTEX_LOCK_PI2
#define FUTEX_LOCK_PI2 13
#endif
#ifndef IPPROTO_MPTCP
#define IPPROTO_MPTCP 262
#endif
#ifndef NT_ARM_PAC_MASK
#define NT_ARM_PAC_MASK 0x406
#endif
#ifndef NT_ARM_TAGGED_ADDR_CTRL
#define NT_ARM_TAGGED_ADDR_CTRL 0x409
#endif
#ifndef STATX_MNT_ID
#define STATX_MNT_ID 0x1000U
#endif
#ifndef TRAP_HWBKPT
#define TRAP_HWBKPT 4
#endif
