/*
 * Waiting for tracees, with no signal handler and at a cost that does not grow with their number.
 *
 * Asking about one thread is O(1), and asking about all is O(n). So the threads that were resumed
 * last are asked by name, and all are swept only as often as costs a small share of the time. After
 * a short spin, a thread of ours sleeps in wait and turns that into a descriptor to poll.
 *
 * A report is looked at before it is consumed: if a tracer dies after consuming the report of a
 * signal, the signal is lost. __WCLONE sees every tracee and none of the program's other children.
 */
#include <poll.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

#include "control/internal.h"

enum {
    SPIN_NS = 80000,
    SWEEP_SHARE = 40,
    RECENT = 4,
    STOPPED_MARK = 0x7f, /* where a wait status would have the fatal signal */
    BURST_SHARE = 4,
    BURST = 32, /* so many reports at once mean that more are coming */
    CANCEL_CHECK_NS = 2000000,
    LEADER_CHECK_NS = 5000000
};

static struct {
    struct {
        pid_t tid;
        unsigned misses; /* polls that found another thread's report, since its own last */
    } recent[RECENT];
    size_t next_recent;
    uint64_t sweep_due, cancel_check_due, leader_check_due;
    struct vector swept; /* of struct report */
} waiting;

static struct {
    pid_t process; /* in which the thread runs */
    int fd;
    sem_t go;
    atomic_bool armed;
    bool polled;       /* the program has the descriptor `either` */
    int timer, either; /* for timers.c; and an epoll of that and `fd` */
} waiter;

uint64_t deadline_after(int milliseconds)
{
    return milliseconds < 0 ? FOREVER : monotonic_ns() + (uint64_t)milliseconds * NS_PER_MS;
}

/*
 * gVisor's waitid garbles a ptrace stop. Some releases call it a death by signal 127. Others give
 * its event in place of its status, and the first few events then look like signals.
 */
static bool may_be_garbled(const siginfo_t *info)
{
    return info->si_code == CLD_KILLED
               ? info->si_status == STOPPED_MARK
               : info->si_code == CLD_TRAPPED && (info->si_status <= PTRACE_EVENT_SECCOMP ||
                                                  info->si_status == PTRACE_EVENT_STOP);
}

bool waitid_tells_of_end(const siginfo_t *info)
{
    return info->si_code != CLD_TRAPPED && info->si_code != CLD_STOPPED && !may_be_garbled(info);
}

/* Takes the status of a stop from its siginfo. False if there is no stop to report after all. */
static bool recover_status(struct report *report)
{
    const bool may_be_signal = report->status > 0 && report->status <= PTRACE_EVENT_SECCOMP;
    siginfo_t info;

    if (ptrace_request(PTRACE_GETSIGINFO, report->tid, 0, (uintptr_t)&info) != 0) {
        /* It listens for the end of a job-control stop, or has been killed. */
        if (!may_be_signal)
            report_consume(report->tid);
        return may_be_signal;
    }
    const bool is_event = info.si_code > 0xff && (info.si_code & 0xff) == info.si_signo &&
                          (!may_be_signal || info.si_code >> 8 == report->status);
    if (is_event || (!may_be_signal && info.si_signo == SIGTRAP && info.si_code == CALL_STOP))
        report->status = info.si_code;
    else if (!may_be_signal)
        report->status = info.si_signo;
    return true;
}

static bool ask(pid_t tid, int flags, struct report *out)
{
    siginfo_t info = {0};

    if (waitid(tid ? P_PID : P_ALL, (id_t)tid, &info,
               WEXITED | WNOHANG | (int)__WCLONE | __WNOTHREAD | flags) != 0 ||
        info.si_pid == 0)
        return false;
    *out = (struct report){
        .tid = info.si_pid, .ended = waitid_tells_of_end(&info), .status = info.si_status};
    if (info.si_code == CLD_EXITED)
        out->status <<= 8;
    else if (info.si_code == CLD_DUMPED)
        out->status |= WCOREFLAG;
    return !may_be_garbled(&info) || recover_status(out);
}

bool report_peek(pid_t tid, struct report *out)
{
    return ask(tid, WNOWAIT, out);
}

/* Consumes only the report of a stop. If the thread has ended since its report was peeked at, the
 * report of that must stay to be seen. */
void report_consume(pid_t tid)
{
    siginfo_t info;
    waitid(P_PID, (id_t)tid, &info, WSTOPPED | WNOHANG | (int)__WCLONE);
}

bool is_our_tracee(pid_t tid)
{
    struct report report;

    errno = 0;
    return report_peek(tid, &report) || errno != ECHILD;
}

void report_expect_soon(pid_t tid)
{
    FOR_EACH(recent, waiting.recent)
        if (recent->tid == tid)
            return;
    waiting.recent[waiting.next_recent % RECENT].tid = tid;
    waiting.recent[waiting.next_recent++ % RECENT].misses = 0;
}

static bool is_known(const struct report *report)
{
    const struct thread *thread = thread_find(report->tid);
    return thread && thread->unconsumed && !report->ended && thread->report == report->status;
}

static void handle(struct report *report, bool consumed)
{
    if (report->ended && !consumed)
        ask(report->tid, 0, report);
    report_dispatch(report, consumed);
}

bool report_poll(pid_t tid)
{
    struct report report;

    if (!report_peek(tid, &report) || is_known(&report))
        return false;
    handle(&report, false);
    return true;
}

static bool poll_recent(void)
{
    enum { MOST_MISSES = 256 };
    unsigned reported = 0;

    for (size_t i = 0; i < RECENT; i++) {
        const pid_t tid = waiting.recent[i].tid;
        const struct thread *thread = tid ? thread_find(tid) : NULL;

        if (thread && thread->stop == STOP_NONE && report_poll(tid))
            reported |= 1U << i;
    }
    /* One that has gone to sleep is left to the sweeps. */
    for (size_t i = 0; reported && i < RECENT; i++) {
        waiting.recent[i].misses = reported >> i & 1 ? 0 : waiting.recent[i].misses + 1;
        if (waiting.recent[i].misses > MOST_MISSES)
            waiting.recent[i].tid = 0;
    }
    return reported != 0;
}

static bool is_signal(const struct report *report)
{
    return !report->ended && report->status != CALL_STOP && report->status >> 8 == 0;
}

/* Takes a report that has been handled out of the way of the sweeps. */
static void consume_known(struct thread *thread)
{
    if (thread->unconsumed)
        report_consume(thread->tid);
    thread->unconsumed = false;
}

/* Asks for the reports of all threads. They are gathered before any thread is resumed, or the
 * threads that wait lists first would report again and again, and starve the others. */
static bool sweep(void)
{
    uint64_t asked_at = monotonic_ns();
    bool handled = false;
    struct report report = {0};

    size_t left = tracer_thread_count() + 1;
    size_t found = 0;
    for (; left > 0 && found < BURST && report_peek(0, &report);
         left--, found++, asked_at = monotonic_ns()) {
        if (is_known(&report)) {
            consume_known(thread_find(report.tid));
        } else if (is_signal(&report) || VECTOR_ADD(&waiting.swept, report) != 0) {
            handle(&report, false);
            handled = true;
        } else {
            ask(report.tid, 0, (struct report *)waiting.swept.items + waiting.swept.count - 1);
        }
    }
    const uint64_t now = monotonic_ns();
    /* Only a waitid that finds nothing is sure to have visited every thread, so that one is
     * timed. */
    waiting.sweep_due = now + SWEEP_SHARE * MIN(now - asked_at, NS_PER_MS);
    for (size_t i = 0; i < waiting.swept.count; i++)
        handle((struct report *)waiting.swept.items + i, true);
    handled |= waiting.swept.count > 0;
    waiting.swept.count = 0;
    /* Each waitid for any thread walks past all those that have been handled, which is O(n^2) in a
     * burst. So then each thread is asked by its id. */
    if (found == BURST) {
        const uint64_t before = dispatched_reports;

        for (struct thread *thread = thread_next(NULL); thread; thread = thread_next(thread))
            consume_known(thread);
        reports_poll_each(NULL);
        waiting.sweep_due = now + BURST_SHARE * (monotonic_ns() - now);
        return handled || dispatched_reports != before;
    }
    /* Signals are not gathered, so a thread that takes one after another can hide its siblings. */
    const struct thread *busy = left == 0 ? thread_find(report.tid) : NULL;
    if (busy && busy->control && busy->control->active > 1)
        reports_poll_each(busy->control);
    return handled;
}

static void *wait_in_background(void *unused)
{
    for (siginfo_t info;;) {
        if (sem_wait(&waiter.go) != 0)
            continue;
        const int result = waitid(P_ALL, 0, &info, WEXITED | WNOWAIT | (int)__WCLONE);
        waiter.armed = false;
        if (result == 0 || !waiter.polled)
            eventfd_write(waiter.fd, 1);
    }
    return unused;
}

static int start_waiter(void)
{
    pthread_t thread;

    if (waiter.process == getpid())
        return 0;
    waiter.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (waiter.fd < 0)
        return fail_errno("eventfd");
    waiter.armed = waiter.polled = false;
    sem_init(&waiter.go, 0, 0);
    const int error = start_thread_with_signals_blocked(&thread, wait_in_background, NULL);
    if (error) {
        close(waiter.fd);
        return fail(error, "cannot start a thread: %s", strerror(error));
    }
    pthread_detach(thread);
    waiter.process = getpid();
    return 0;
}

static void arm_waiter(void)
{
    eventfd_t count;

    eventfd_read(waiter.fd, &count);
    if (!atomic_exchange(&waiter.armed, true))
        sem_post(&waiter.go);
}

int event_update_fd(int result)
{
    if (!waiter.polled)
        return result;
    const uint64_t due = timers_next_urgent();
    const struct itimerspec timer = {.it_value = timespec_of(due == FOREVER ? 0 : due)};

    timerfd_settime(waiter.timer, TFD_TIMER_ABSTIME, &timer, NULL);
    arm_waiter();
    if (event_is_waiting())
        eventfd_write(waiter.fd, 1);
    return result;
}

static int open_event_fd(void)
{
    struct epoll_event readable = {.events = EPOLLIN};

    waiter.timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    waiter.either = epoll_create1(EPOLL_CLOEXEC);
    if (epoll_ctl(waiter.either, EPOLL_CTL_ADD, waiter.fd, &readable) == 0 &&
        epoll_ctl(waiter.either, EPOLL_CTL_ADD, waiter.timer, &readable) == 0)
        return 0;
    const int error = fail_errno("cannot make a descriptor to poll");
    cleanup_close(&waiter.timer);
    cleanup_close(&waiter.either);
    return error;
}

int proc_event_fd(int *out)
{
    TRY(start_waiter());
    TRY(waiter.polled ? 0 : open_event_fd());
    waiter.polled = true;
    *out = waiter.either;
    return event_update_fd(0);
}

static int cancelled(void)
{
    return fail(ECANCELED, "asked to finish");
}

static int sleep_until(uint64_t deadline, uint64_t now, bool cancellable)
{
    /* If no thread can be started, as on a machine out of pids, fall back to polling often. */
    const bool has_waiter = OPTIONAL(start_waiter()) == 0;
    const uint64_t longest = tracer_awaits_leader() ? LEADER_CHECK_NS : NS_PER_SEC;
    const uint64_t span = MIN(deadline - now, has_waiter ? longest : NS_PER_MS);
    const struct timespec timeout = {(time_t)(span / NS_PER_SEC), (long)(span % NS_PER_SEC)};
    struct pollfd fds[] = {{.fd = has_waiter ? waiter.fd : -1, .events = POLLIN},
                           {.fd = cancellable ? proc_guard_fd() : -1, .events = POLLIN}};

    tracer_detach_unowned(now - NS_PER_SEC);
    if (has_waiter)
        arm_waiter();
    if (ppoll(fds, COUNT(fds), &timeout, NULL) < 0 && cancellable)
        return fail_errno("cannot wait");
    return fds[1].revents ? cancelled() : 0;
}

static bool poll_for_reports(uint64_t now, bool is_spinning)
{
    if (now >= waiting.leader_check_due) {
        waiting.leader_check_due = now + LEADER_CHECK_NS;
        if (tracer_check_leaders())
            return true;
    }
    if (now >= waiting.sweep_due)
        return sweep();
    return poll_recent() || (!is_spinning && sweep());
}

int reports_pump(uint64_t deadline, bool cancellable)
{
    const uint64_t began = monotonic_ns();

    if (cancellable && began >= waiting.cancel_check_due) {
        if (guard_cancelled())
            return cancelled();
        waiting.cancel_check_due = began + CANCEL_CHECK_NS;
    }
    for (uint64_t now = began;; now = monotonic_ns()) {
        const bool is_spinning = now - began < SPIN_NS && now < deadline;

        if (tracer_thread_count() == 0)
            return fail(ECHILD, "no process is under control");
        const uint64_t timer_due = timers_run_due(now);
        if (poll_for_reports(now, is_spinning)) {
            tracer_catch_up();
            return 0;
        }
        if (now >= deadline)
            return fail(ETIMEDOUT, "nothing happened in time");
        if (is_spinning)
            sched_yield();
        else
            TRY(sleep_until(MAX(MIN(deadline, timer_due), now), now, cancellable));
    }
}

int reports_pump_until(bool (*done)(void *), void *context, uint64_t deadline, bool cancellable)
{
    tracer_catch_up();
    /* reports_pump() notices the deadline only when it finds no report, and other threads may keep
     * reporting. */
    for (bool late = false; !done(context); late = monotonic_ns() >= deadline) {
        if (late)
            return fail(ETIMEDOUT, "nothing happened in time");
        TRY(reports_pump(deadline, cancellable));
    }
    return 0;
}

void reports_poll_each(struct control *control)
{
    AUTO_VECTOR struct vector tids = {0};

    /* By id, since handling one thread can end another. */
    for (struct thread *thread = control ? TAILQ_FIRST(&control->threads) : thread_next(NULL);
         thread; thread = control ? TAILQ_NEXT(thread, siblings) : thread_next(thread))
        if (thread->stop == STOP_NONE && VECTOR_ADD(&tids, thread->tid) != 0)
            break;
    /* After each round the threads that have not reported get the CPU. The rounds end with one in
     * which none reports. */
    for (size_t before = SIZE_MAX; tids.count > 0 && tids.count < before; sched_yield()) {
        pid_t *silent = tids.items;

        before = tids.count;
        tids.count = 0;
        for (size_t i = 0; i < before; i++)
            if (!report_poll(silent[i]))
                silent[tids.count++] = silent[i];
    }
}

static void serve_batch(const pid_t *tids, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct thread *thread = thread_find(tids[i]);

        if (thread && thread->stop == STOP_NONE)
            report_poll(tids[i]);
        if ((thread = thread_find(tids[i])) && thread->stop != STOP_SIGNAL)
            consume_known(thread);
    }
}

void control_act_on_threads(struct control *control, void (*act)(struct thread *))
{
    enum { BATCH = 64, LAGGING = 2 * BATCH };
    AUTO_VECTOR struct vector list = {0};
    struct thread *thread;
    struct thread *next;

    TAILQ_FOREACH_SAFE(thread, &control->threads, siblings, next)
        if (control->active <= MANY_THREADS || VECTOR_ADD(&list, thread->tid) != 0)
            act(thread);

    const pid_t *tids = list.items;
    for (size_t done = 1; done <= list.count; done++) {
        thread = thread_find(tids[done - 1]);
        if (thread && thread->control == control)
            act(thread);
        if (done % BATCH != 0 || done < LAGGING)
            continue;
        /* A thread that is woken in a call stops twice: for our trap, and as it goes back in. */
        serve_batch(tids + done - LAGGING, LAGGING);
        serve_batch(tids + done - BATCH, BATCH);
        if (monotonic_ns() >= waiting.sweep_due)
            sweep();
    }
}
