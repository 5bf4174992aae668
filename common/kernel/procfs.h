/* The small files of /proc that several records draw on. */
#pragma once

#include "util/files.h"
#include "util/scan.h"

/* Fields of /proc/PID/stat, numbered as in Linux's proc(5). */
enum stat_field {
    STAT_PPID = 4,
    STAT_PGID,
    STAT_SID,
    STAT_TTY,
    STAT_FOREGROUND, /* the group that has its terminal */
    STAT_FLAGS = 9,
    STAT_MINOR_FAULTS,
    STAT_MAJOR_FAULTS = 12,
    STAT_UTIME = 14,
    STAT_STIME,
    STAT_CUTIME,
    STAT_CSTIME,
    STAT_PRIORITY,
    STAT_NICE,
    STAT_THREADS,
    STAT_START = 22,
    STAT_SIZE,
    STAT_RESIDENT,
    STAT_CODE_START = 26,
    STAT_STACK_START = 28,
    STAT_EXIT_SIGNAL = 38, /* -1 for every thread but the leader */
    STAT_CPU,
    STAT_POLICY = 41,
    STAT_BRK_START = 47,
    STAT_EXIT_CODE = 52,
    STAT_FIELDS,
};

/* Bits of STAT_FLAGS: the kernel's PF_*. */
enum {
    TASK_EXITING = 0x4,
    TASK_IO_WORKER = 0x10, /* from Linux 5.10 */
    TASK_FORKNOEXEC = 0x40,
    TASK_USER_WORKER = 0x4000, /* from Linux 6.4 */
    TASK_KTHREAD = 0x200000,
    TASK_RANDOMIZE = 0x400000,
};

struct task_stat {
    char comm[64];
    char state;
    uint64_t field[STAT_FIELDS]; /* PROC_UNKNOWN beyond the end of an old kernel's line */
    /* The kernel keeps few of the fields. The others are PROC_UNKNOWN, but STAT_FLAGS is 0. */
    bool has_placeholders;
};

/* What /proc/TID/syscall says of a thread that is not running. */
struct task_call {
    int64_t number; /* -1 outside a call */
    uint64_t args[6];
    uint64_t sp, pc;
};

bool parse_task_stat(const char *text, struct task_stat *out);
int read_task_stat(int directory, const char *path, struct task_stat *out);
/* The same from a file that is kept open. */
int reread_task_stat(int fd, struct task_stat *out);
/* EAGAIN if the thread is running, and ENOTSUP if this kernel shows no calls. */
int read_task_call(int directory, const char *path, struct task_call *out);
bool task_is_dead(const struct task_stat *stat);
/* A thread that the kernel has added to a process, as for io_uring. It never runs user code. */
bool task_is_kernel_worker(const struct task_stat *stat);
bool is_kernel_worker(pid_t tid);
/* The stat of one thread. That of /proc/TID would sum over every thread of its process. */
int read_thread_stat(pid_t tid, struct task_stat *out);
/* The letter of a thread's state, or 0 if it has ended; '?' if we are short of descriptors or
 * memory. */
char live_task_state(pid_t tid);
/* It may have let go of its memory and files already. */
static inline bool task_is_leaving(const struct task_stat *stat)
{
    return task_is_dead(stat) || (stat->field[STAT_FLAGS] & TASK_EXITING);
}

/* This avoids libc's faccessat(), which tries faccessat2 first and gives up if a sandbox answers
 * that with EPERM. */
static inline bool has_entry(int directory, const char *name)
{
    return syscall(SYS_faccessat, directory, name, F_OK) == 0;
}

/* While a directory of /proc still answers, its id cannot have passed to another process. */
static inline bool is_still_there(int directory)
{
    return has_entry(directory, "stat");
}

/* A leader that has exited looks dead while the other threads run on. */
static inline bool process_is_dead(const struct task_stat *stat)
{
    return task_is_dead(stat) && stat->field[STAT_THREADS] <= 1;
}
/* Whether an error from a file of /proc/ID means that the thread or process is no more. */
static inline bool has_vanished(int error)
{
    return error == ENOENT || error == ESRCH;
}

/* A mask of a status file, such as "SigCgt:". It is unknown if the file has no such line. */
struct proc_set signals_in_status(const char *status, const char *key);

uint64_t ticks_to_ns(uint64_t ticks);
/* From STAT_START to our CLOCK_BOOTTIME. In a time namespace whose clock was set back, an older
 * process has started before 0, which the kernel shows as a number that has wrapped. */
int64_t start_since_boot(uint64_t ticks);
/* From STAT_START to nanoseconds since the epoch. */
uint64_t start_time(uint64_t ticks);

/* A path under /proc/PID, as a value. */
struct proc_path {
    char text[96];
};
struct proc_path proc_path(pid_t pid, const char *format, ...) PRINTF_LIKE(2, 3);
int open_proc_dir(pid_t pid);
/* The name of any process, or NULL. */
char *read_comm(struct arena *arena, pid_t pid);
/* The inode of the namespace that a link such as "ns/net" names, or PROC_UNKNOWN. */
uint64_t namespace_at(int directory, const char *path);
/* The process that a thread belongs to. */
pid_t process_of_thread(struct arena *arena, pid_t tid);
/* PIDFD_GET_INFO, which tells of an exit from Linux 6.15 and of dumps from 6.16. */
struct pidfd_facts {
    uint64_t mask, cgroup;
    uint32_t ids[11];
    int32_t wait_status;
    uint32_t coredump, spare;
};
enum { PIDFD_ASK_EXIT = 1 << 3, PIDFD_ASK_COREDUMP = 1 << 4 };
/* False if the kernel does not tell that. */
bool ask_pidfd(int pidfd, uint64_t question, struct pidfd_facts *out);

bool procfs_is_mounted(void);
/* Our id in /proc, which is not getpid() if that is another pid namespace's; -1 if we have none. */
pid_t own_id_in_procfs(void);
/* The same for the calling thread. */
pid_t own_tid_in_procfs(void);
/* Whether /proc shows our own pid namespace, so that its ids can be given to system calls. */
bool procfs_is_ours(void);
/* Fails, saying why, unless it is. */
int require_own_procfs(void);
/* Whether /proc is mounted with hidepid. */
bool procfs_hides_pids(void);

/* The name that a guard helper takes. */
#define GUARD_NAME "proc-guard"
/* The process that a user would call the tracer of a thread: for a guard helper, its tool. */
pid_t tracer_process(struct arena *arena, pid_t tracer_tid, const char **name);
