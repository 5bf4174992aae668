/* The calls that wait for another task, a signal or a time. */
#include "waits/tasks/tasks.h"

static int explain_async_io(const struct waiter *waiter, struct wait *out)
{
    const bool is_aio = waiter->call ? strstr(waiter->call, "getevents") != NULL
                                     : sleeps_within(waiter, NULL, "read_events getevents");

    out->kind = "async_io";
    out->nature = NATURE_FOR_WORK;
    out->phrase = is_aio ? "for asynchronous I/O" : "for events of an io_uring";
    return 0;
}

/* Under Yama a user may see where a thread of theirs sleeps, but not its call. */
static const struct task_wait {
    const char *calls[3];
    const char *wchans; /* parts of the names that kernels have for it */
    char state;
    wait_finder *explain;
} task_waits[] = {
    {{"wait4", "waitpid"}, "do_wait kernel_wait", 'S', explain_wait4},
    {{"waitid"}, "", 'S', explain_waitid},
    {{"vfork", "clone", "clone3"}, "kernel_clone do_fork vfork", 'D', explain_vfork},
    {{"rt_sigsuspend", "sigsuspend", "pause"}, "sigsuspend sys_pause", 'S', explain_sigsuspend},
    {{"rt_sigtimedwait", "rt_sigtimedwait_time64"}, "sigtimedwait", 'S', explain_sigtimedwait},
    {{"nanosleep"}, "nanosleep", 'S', explain_nanosleep},
    {{"clock_nanosleep", "clock_nanosleep_time64"}, "", 'S', explain_clock_nanosleep},
    {{"semop", "semtimedop", "semtimedop_time64"}, "semtimedop", 'S', explain_semop},
    {{"msgsnd"}, "msgsnd", 'S', explain_msgsnd},
    {{"msgrcv"}, "msgrcv", 'S', explain_msgrcv},
    {{"mq_timedsend", "mq_timedsend_time64"}, "", 'S', explain_mq_send},
    {{"mq_timedreceive", "mq_timedreceive_time64"}, "", 'S', explain_mq_receive},
    {{"io_getevents", "io_pgetevents", "io_pgetevents_time64"},
     "read_events getevents",
     'S',
     explain_async_io},
    {{"io_uring_enter"}, "io_cqring_wait io_uring_enter", 'S', explain_async_io},
};

static bool is_match(const struct task_wait *row, const struct waiter *waiter)
{
    if (waiter->state != row->state)
        return false;
    FOR_EACH(call, row->calls)
        if (*call && is_in_call(waiter, *call))
            return true;
    return !waiter->call && sleeps_within(waiter, NULL, row->wchans);
}

int find_task_wait(const struct waiter *waiter, struct wait *out)
{
    struct waiter seen = *waiter;

    /* The threads of io_uring show the call of the thread that made them. */
    if (waiter->state == 'S' &&
        sleeps_within(waiter, NULL, "io_wq_worker io_wqe_worker io_sq_thread")) {
        seen.call = NULL;
        return explain_async_io(&seen, out);
    }
    if (is_in_call(waiter, "restart_syscall"))
        seen.call = NULL;
    FOR_EACH(row, task_waits)
        if (is_match(row, &seen))
            return row->explain(&seen, out);
    return 0;
}
