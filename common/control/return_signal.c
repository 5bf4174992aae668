/*
 * ptrace cannot be told to stop a thread at the end of a call without waking it first. But a perf
 * breakpoint on the instruction after the call can send the thread a signal, and a traced thread
 * stops for any. The signal is one that it ignores, and the breakpoint vanishes with its
 * descriptor, so nothing comes of either if the controller is killed.
 *
 * Where perf is not allowed or breakpoints do not fire, the thread is only noticed a little later.
 */
#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "control/internal.h"

static int choose_signal(pid_t tid)
{
    static const int harmless[] = {SIGURG, SIGWINCH, SIGCHLD};
    uint64_t caught;
    uint64_t held;

    if (read_status_mask(tid, "SigCgt:", &caught) != 0 ||
        read_status_mask(tid, "SigBlk:", &held) != 0)
        return 0;
    FOR_EACH(signal, harmless)
        if (!((caught | held) & signal_bit(*signal)))
            return *signal;
    return 0;
}

static int open_breakpoint(pid_t tid, uint64_t pc)
{
    const struct perf_event_attr attributes = {.type = PERF_TYPE_BREAKPOINT,
                                               .size = sizeof(attributes),
                                               .bp_type = HW_BREAKPOINT_X,
                                               .bp_addr = pc,
                                               .bp_len = cpu_of(native_arch)->perf_code_length,
                                               .sample_period = 1,
                                               .disabled = true,
                                               .exclude_kernel = true,
                                               .exclude_hv = true};

    return (int)syscall(SYS_perf_event_open, &attributes, tid, -1, -1, PERF_FLAG_FD_CLOEXEC);
}

/* Half of our descriptors are kept for other work, and each takes a while to close. */
static bool is_affordable(int fd)
{
    enum { MOST_DESCRIPTORS = 512 };
    struct rlimit limit;

    return fd < MOST_DESCRIPTORS && getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
           (rlim_t)fd < limit.rlim_cur / 2;
}

void arm_return_signal(struct thread *thread, uint64_t pc)
{
    const struct f_owner_ex owner = {F_OWNER_TID, thread->tid};
    AUTO_CLOSE const int next_free = OPTIONAL(open("/", O_PATH | O_CLOEXEC));
    const int signal = next_free >= 0 && is_affordable(next_free) ? choose_signal(thread->tid) : 0;
    const int fd = signal ? open_breakpoint(thread->tid, pc) : -1;

    if (fd < 0)
        return;
    if (fcntl(fd, F_SETOWN_EX, &owner) == 0 && fcntl(fd, F_SETSIG, signal) == 0 &&
        fcntl(fd, F_SETFL, O_ASYNC) == 0 && ioctl(fd, PERF_EVENT_IOC_REFRESH, 1) == 0)
        thread->spare.on_return = (struct return_signal){true, fd, signal};
    else
        close(fd);
}

void disarm_return_signal(struct thread *thread)
{
    struct return_signal *armed = &thread->spare.on_return;

    if (armed->is_armed)
        close(armed->fd);
    armed->is_armed = false;
}

bool is_return_signal(const struct thread *thread)
{
    const struct return_signal *armed = &thread->spare.on_return;
    const siginfo_t *info = &thread->signal.info;

    /* A signal that has codes of its own, as SIGCHLD does, comes with SI_SIGIO. */
    return info->si_signo == armed->signal && info->si_fd == armed->fd &&
           (info->si_code == SI_SIGIO || (info->si_signo != SIGCHLD && info->si_code == POLL_HUP));
}
