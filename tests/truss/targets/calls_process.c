/* Calls on processes, signals, time, memory and System V IPC. */
#include <sched.h>
#include <signal.h>
#include <sys/msg.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/sysinfo.h>
#include <sys/timerfd.h>
#include <sys/utsname.h>
#include <sys/wait.h>

#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/sched.h>
#include <linux/seccomp.h>

#include "calls.h"

// clang-format off
static void children(void)
{
    int pidfd, status;
    struct clone_args arguments = {.flags = CLONE_PIDFD, .pidfd = (uintptr_t)&pidfd, .exit_signal = SIGCHLD};
    struct rusage usage;
    siginfo_t info;

    long child = 0;
    CHECK(({ if ((child = syscall(SYS_clone3, at_edge(&arguments, 64), 64L)) == 0) _exit(7); child; }),
          "cl_args:{flags:[CLONE_PIDFD], pidfd:%d, exit_signal:SIGCHLD, stack:null, set_tid:absent}, size:64", pidfd);
    CHECK(waitid(P_PIDFD, pidfd, &info, WEXITED | WNOWAIT),
          "idtype:P_PIDFD, id:%d, infop:{si_signo:SIGCHLD, si_code:CLD_EXITED, si_pid:%ld, si_status:7}, options:[WEXITED, WNOWAIT]",
          pidfd, child);
    CHECK(wait4(child, &status, 0, &usage), "wstatus:{exit_status:7}, rusage:{ru_maxrss:%ld, ru_minflt:%ld, ru_nivcsw:%ld}",
          usage.ru_maxrss, usage.ru_minflt, usage.ru_nivcsw);

    /* Not fork(), which may make further calls. Whether child_tid is fourth or fifth depends on the CPU. */
    pid_t tid;
    const long flags = CLONE_CHILD_CLEARTID | CLONE_CHILD_SETTID | SIGCHLD;
    CHECK(({ if ((child = syscall(SYS_clone, flags, 0L, 0L, &tid, &tid)) == 0) wait_for_ever(); child; }),
          "flags:[CLONE_CHILD_CLEARTID, CLONE_CHILD_SETTID, SIGCHLD], child_tid:address");
    CHECK(waitpid(child, &status, WNOHANG), "wstatus:%p, options:[WNOHANG]", &status);
    CHECK(kill(child, SIGSTOP), "pid:%ld, sig:SIGSTOP", child);
    CHECK(waitpid(child, &status, WUNTRACED), "wstatus:{stop_signal:SIGSTOP}");
    must(kill(child, SIGKILL));
    CHECK(waitpid(child, &status, 0), "wstatus:{signal:SIGKILL, core_dumped:false}");
}

static void signals(void)
{
    struct sigaction action = {.sa_handler = SIG_IGN, .sa_flags = SA_RESTART | SA_NODEFER};
    sigset_t set;
    siginfo_t info;

    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    sigaddset(&set, SIGRTMAX);
    action.sa_mask = set;
    CHECK(sigaction(SIGHUP, &action, NULL), "signum:SIGHUP, act:{sa_handler:SIG_IGN, sa_mask:[SIGUSR1, SIGRTMAX]}, oldact:null");
    CHECK(syscall(SYS_rt_sigaction, SIGURG, (long[]){0, SA_RESTART | SA_NODEFER, 0, 0, 0}, NULL, 8L),
          "act:{sa_handler:SIG_DFL, sa_flags:[SA_RESTART, SA_NODEFER], sa_mask:[]}");
    CHECK(sigprocmask(SIG_BLOCK, &set, NULL), "how:SIG_BLOCK, set:[SIGUSR1, SIGRTMAX], sigsetsize:8");
    CHECK(sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = BAD}), "info:{si_code:SI_QUEUE, si_pid:%d, si_value:0x10}", getpid());
    CHECK(sigtimedwait(&set, &info, &(struct timespec){1, 2}), "info:{si_signo:SIGUSR1, si_value:0x10}, timeout:{tv_sec:1, tv_nsec:2}");
    CHECK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL), "ss:{ss_sp:null, ss_flags:[SS_DISABLE], ss_size:0}");
    CHECK(syscall(SYS_kill, JUNK(getpid()), JUNK(99)), "pid:%d, sig:99", getpid());
}

static void limits_and_names(void)
{
    struct __user_cap_data_struct sets[2] = {{1 << CAP_KILL, 0, 0}, {0, 1 << (CAP_BPF - 32), 0}};
    struct rlimit64 limit;
    struct utsname names;
    struct sysinfo system;
    cpu_set_t cpus;
    char name[16];

    CHECK(prlimit64(0, RLIMIT_NOFILE, NULL, &limit), "resource:RLIMIT_NOFILE, old_limit:{rlim_cur:%llu}", (unsigned long long)limit.rlim_cur);
    CHECK(prlimit64(-1, RLIMIT_CORE, &(struct rlimit64){1LL << 32, RLIM64_INFINITY}, NULL),
          "new_limit:{rlim_cur:4294967296, rlim_max:RLIM_INFINITY}");
    CHECK(uname(&names), "buf:{sysname:Linux, release:'%s', machine:%s}", names.release, names.machine);
    CHECK(sysinfo(&system), "info:{procs:%u, mem_unit:%u, totalram:%lu}", system.procs, system.mem_unit, system.totalram);
    CPU_ZERO(&cpus);
    CPU_SET(1, &cpus);
    CPU_SET(700, &cpus);
    CHECK(sched_setaffinity(-1, sizeof(cpus), &cpus), "cpusetsize:128, mask:[1, 700]");
    CHECK(sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &(struct sched_param){0}),
          "policy:[SCHED_BATCH, SCHED_RESET_ON_FORK], param:{sched_priority:0}");
    CHECK(syscall(SYS_ioprio_set, 1, 0, 2 << 13 | 7), "which:IOPRIO_WHO_PROCESS, ioprio:{class:IOPRIO_CLASS_BE, data:7}");

    /* Another process's capabilities cannot be set, so these change nothing. */
    CHECK(syscall(SYS_capset, (int[]){_LINUX_CAPABILITY_VERSION_3, -5}, sets),
          "hdrp:{version:_LINUX_CAPABILITY_VERSION_3, pid:-5}, datap:{effective:[CAP_KILL], permitted:[CAP_BPF], inheritable:[]}");
    CHECK(syscall(SYS_capset, (int[]){_LINUX_CAPABILITY_VERSION_1, -5}, sets), "datap:{effective:[CAP_KILL], permitted:[]}");
    CHECK(prctl(PR_SET_NAME, "renamed", 1, 2, 3), "option:PR_SET_NAME, arg2:renamed, arg3:absent");
    CHECK(prctl(PR_GET_NAME, name), "arg2:renamed");
    CHECK(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_IS_SET, CAP_NET_RAW, 0L, 0L), "arg2:PR_CAP_AMBIENT_IS_SET, arg3:CAP_NET_RAW");
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L), "arg2:1, arg3:0");
    CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_LOG,
                  &(struct sock_fprog){1, &(struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)}),
          "flags:[SECCOMP_FILTER_FLAG_LOG], args:{len:1, filter:[{code:0x6, k:0x7fff0000}]}");
}

static void time_and_memory(void)
{
    const int timer = must(timerfd_create(CLOCK_MONOTONIC, 0));
    struct timespec now;
    uint32_t word = 5;

    CHECK(syscall(SYS_clock_gettime, CLOCK_BOOTTIME, &now), "clockid:CLOCK_BOOTTIME, tp:{tv_sec:%ld, tv_nsec:%ld}", now.tv_sec, now.tv_nsec);
    CHECK(timerfd_settime(timer, 0, &(struct itimerspec){{1, 2}, {300, 4}}, NULL),
          "new_value:{it_interval:{tv_sec:1, tv_nsec:2}, it_value:{tv_sec:300, tv_nsec:4}}");
    CHECK(syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1, BAD, BAD, 9),
          "uaddr:%p, futex_op:[FUTEX_WAKE, FUTEX_PRIVATE_FLAG], val:1, timeout:absent, uaddr2:absent, val3:absent", &word);
    CHECK(syscall(SYS_futex, &word, FUTEX_WAIT_BITSET, 6, &(struct timespec){8, 9}, NULL, -1),
          "val:6, timeout:{tv_sec:8, tv_nsec:9}, val3:FUTEX_BITSET_MATCH_ANY");
    CHECK(syscall(SYS_futex, &word, FUTEX_WAKE_OP, 1, 2L, &word, FUTEX_OP(FUTEX_OP_ADD, 3, FUTEX_OP_CMP_GT, 4)),
          "val2:2, val3:{op:[FUTEX_OP_ADD], oparg:3, cmp:FUTEX_OP_CMP_GT, cmparg:4}");

    void *page = (void *)CHECK(mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                               "addr:null, length:4096, prot:[PROT_NONE], flags:[MAP_PRIVATE, MAP_ANONYMOUS], fd:-1");
    CHECK(mprotect(page, 4096, PROT_READ | 0x400), "addr:%p, prot:[PROT_READ, 0x400]", page);
    CHECK(madvise(page, 4096, MADV_DONTNEED), "advice:MADV_DONTNEED");
    CHECK(mremap(page, 4096, 8192, MREMAP_MAYMOVE), "new_size:8192, flags:[MREMAP_MAYMOVE], new_address:absent");
}

static void system_v(void)
{
    const int memory = CHECK(shmget(IPC_PRIVATE, 5000, IPC_CREAT | 0600), "key:IPC_PRIVATE, size:5000, shmflg:[IPC_CREAT, 0600]");
    const int semaphores = CHECK(semget(IPC_PRIVATE, 3, 0600), "nsems:3");
    const int queue = CHECK(msgget(IPC_PRIVATE, 0640), "msgflg:[0640]");
    struct { long type; char text[8]; } message = {9, "hello"};
    struct shmid_ds segment;
    struct semid_ds set;
    struct msqid_ds state;

    void *attached = shmat(memory, NULL, SHM_RDONLY);
    CHECK(shmctl(memory, IPC_STAT, &segment),
          "cmd:IPC_STAT, buf:{shm_perm:{uid:%u, mode:0600}, shm_segsz:5000, shm_cpid:%d, shm_nattch:1}", geteuid(), getpid());
    CHECK(shmdt(attached), "shmaddr:%p", attached);
    CHECK(semctl(semaphores, 1, SETVAL, 4), "semid:%d, semnum:1, cmd:SETVAL, arg:4", semaphores);
    CHECK(semop(semaphores, &(struct sembuf){1, -2, SEM_UNDO}, 1), "sops:[{sem_num:1, sem_op:-2, sem_flg:[SEM_UNDO]}], nsops:1");
    CHECK(semctl(semaphores, 0, IPC_STAT, &set), "arg:{sem_ctime:%ld, sem_nsems:3}", set.sem_ctime);
    CHECK(msgsnd(queue, &message, 5, IPC_NOWAIT), "msgp:{mtype:9, mtext:hello}, msgsz:5, msgflg:[IPC_NOWAIT]");
    CHECK(msgctl(queue, IPC_STAT, &state), "buf:{msg_cbytes:5, msg_qnum:1, msg_lspid:%d}", getpid());
    CHECK(msgrcv(queue, &message, 4, -9, MSG_NOERROR), "msgp:{mtype:9, mtext:hell}, msgsz:4, msgtyp:-9, msgflg:[MSG_NOERROR]");
    CHECK(shmctl(memory, IPC_RMID, NULL), "shmid:%d, cmd:IPC_RMID", memory);
    must(semctl(semaphores, 0, IPC_RMID));
    must(msgctl(queue, IPC_RMID, NULL));
}

/* Bits that have a name in a like call, or in the lower half of the word, and none or another here. */
static void look_alikes(void)
{
    const unsigned long high = sizeof(long) == 8 ? 1UL << (8 * sizeof(long) / 2) : 0;

    CHECK(syscall(SYS_mount, "none", "/nonexistent", "tmpfs", 0xc0ed0001UL, NULL), "mountflags:[MS_MGC_VAL, MS_RDONLY]");
    CHECK(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0L, 0L, 0L), "arg3:0");
    CHECK(msgget(0x70726f63, IPC_NOWAIT), "msgflg:[IPC_NOWAIT, 0000]");
    CHECK(syscall(SYS_faccessat, AT_FDCWD, ".", 8), "mode:[0x8]");
    CHECK(syscall(SYS_fanotify_init, 0xc, 0), "flags:[0xc]");
    CHECK(syscall(SYS_setns, -1, 0x100), "nstype:[0x100]");
    if (!high)
        return;
    CHECK(syscall(SYS_prctl, PR_SET_PDEATHSIG, high | SIGKILL), "arg2:%lu", high | SIGKILL);
    CHECK(syscall(SYS_ptrace, high | 2, 0, 0, 0), "request:0x100000002");
}

int main(void)
{
    /* So that no signal breaks into a call. */
    sigset_t child;
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    must(sigprocmask(SIG_BLOCK, &child, NULL));

    children();
    signals();
    limits_and_names();
    time_and_memory();
    system_v();
    look_alikes();
}
