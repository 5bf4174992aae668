/* Looking at the call of a thread without waking it. */
#include "control/internal.h"
#include "kernel/last_run.h"

/* A scan of more threads would keep those that have stopped waiting for too long. */
enum { MOST_SCANNED = 1024 };

static int read_call(pid_t pid, pid_t tid, struct task_call *call)
{
    return read_task_call(AT_FDCWD, proc_path(pid, "task/%d/syscall", tid).text, call);
}

/*
 * A thread in a slow transfer wakes now and then to move a piece, and would pass for one that is in
 * no call. So if a thread is running, the read is tried again after a short sleep. The number of
 * such retries in each period is limited, since the threads that have been stopped already wait
 * meanwhile.
 */
static bool read_call_retrying(pid_t pid, pid_t tid, struct task_call *call)
{
    enum { RETRY_US = 100, RETRIES_A_THREAD = 10, RETRIES_A_PERIOD = 40, PERIOD_MS = 100 };
    static __thread uint64_t period_ends;
    static __thread unsigned retries_left;

    for (int retries = 0;; retries++, retries_left--) {
        const int error = read_call(pid, tid, call);

        if (error == EAGAIN && monotonic_ns() >= period_ends) {
            period_ends = deadline_after(PERIOD_MS);
            retries_left = RETRIES_A_PERIOD;
        }
        if (error != EAGAIN || retries == RETRIES_A_THREAD || retries_left == 0)
            return error == 0;
        usleep(RETRY_US);
    }
}

static void assess(pid_t pid, pid_t tid, struct sleeper *sleeper)
{
    const struct direct_call call = direct_call_of(pid, tid, &sleeper->call);
    struct fragility *fragility = &sleeper->fragility;
    const unsigned mark = shortage_count();

    *fragility = fragility_of(&call);
    if (shortage_count() != mark)
        *fragility = (struct fragility){.harm = HARM_SHORT_COUNT, .limit = FOREVER};
    if (fragility->harm == HARM_NONE)
        return;
    /* A stopped thread has left its call already, and no signal ends a wait in state D. */
    const char state = live_task_state(tid);
    if (!state || state == 'T' || state == 't' || (fragility->harm == HARM_UNKNOWN && state != 'S'))
        fragility->harm = HARM_NONE;
}

void examine_sleeper(pid_t pid, pid_t tid, const struct arch *arch, struct sleeper *out)
{
    const unsigned mark = shortage_count();

    *out = (struct sleeper){.fragility.limit = FOREVER};
    out->is_running = !read_call_retrying(pid, tid, &out->shown);
    /* If we are out of descriptors and cannot read its call, a stop may do the worst harm. */
    if (out->is_running && shortage_count() != mark) {
        *out = (struct sleeper){.shown.number = -1,
                                .call = {.arch = native_arch->name, .number = -1},
                                .fragility = {.harm = HARM_SHORT_COUNT, .limit = FOREVER}};
        return;
    }
    if (out->is_running || !arch)
        out->shown.number = -1;
    if (out->shown.number < 0)
        return;
    describe_call(arch, out->shown.number, out->shown.args, &out->call);
    assess(pid, tid, out);
}

void examine_thread(const struct thread *thread, struct sleeper *out)
{
    if (!thread_stops_at_calls(thread)) {
        examine_sleeper(thread->pid, thread->tid,
                        thread->control ? control_arch(thread->control)
                                        : arch_named(thread->spare.call.arch),
                        out);
        return;
    }
    *out = (struct sleeper){.is_running = !thread->syscall.in_progress,
                            .shown.number = thread->syscall.in_progress ? thread->call.number : -1,
                            .call = thread->call,
                            .fragility.limit = FOREVER};
    if (thread->syscall.in_progress)
        assess(thread->pid, thread->tid, out);
}

uint64_t count_sleeps(pid_t tid)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(tid, "status");
    char *status;

    return read_one_piece(&arena, AT_FDCWD, path.text, &status) == 0
               ? key_number(status, "voluntary_ctxt_switches:", 10)
               : PROC_UNKNOWN;
}

static bool is_same_call(const struct task_call *a, const struct task_call *b)
{
    return a->number == b->number && a->sp == b->sp && a->pc == b->pc &&
           memcmp(a->args, b->args, sizeof(a->args)) == 0;
}

void note_sleep(struct thread *thread, const struct task_call *call)
{
    const uint64_t sleeps = count_sleeps(thread->tid);
    const uint64_t slept = time_since_run(thread->tid);
    const uint64_t now = monotonic_ns();
    struct task_call again;

    /* The count and the time are of this call only if it is still in it. */
    const bool is_steady =
        read_call(thread->pid, thread->tid, &again) == 0 && is_same_call(call, &again);
    thread->noted = (struct noted_sleep){*call, is_steady ? sleeps : PROC_UNKNOWN - 1,
                                         now - (slept < now ? slept : 0)};
}

bool sleeps_as_noted(const struct thread *thread, const struct task_call *call)
{
    return is_same_call(&thread->noted.call, call) &&
           count_sleeps(thread->tid) == thread->noted.sleeps;
}

uint64_t scan_for_sleep(struct thread *thread, uint64_t now)
{
    const struct arch *arch = thread->control ? control_arch(thread->control) : NULL;
    struct task_call call;

    if (!arch || thread_stops_at_calls(thread) || thread->stop != STOP_NONE ||
        thread_is_exiting(thread) || tracer_thread_count() > MOST_SCANNED)
        return FOREVER;
    if (!thread->spare.is_spared && !thread->run.interrupted &&
        read_call(thread->pid, thread->tid, &call) == 0 &&
        call_rows[call_of(arch, call.number)].at_stop > AT_STOP_RESTARTS &&
        !sleeps_as_noted(thread, &call))
        note_sleep(thread, &call);
    return now + SCAN_NS;
}
