/* Telling what is busy, and what only passes through a wait, from the scheduler's counters. */
#include "waits/look.h"

/* A wait that is older than this has lasted, and is not watched. */
#define SHORTEST_WATCH_NS (100 * NS_PER_MS)
/* A thread that works in bursts counts as busy if it rests for less than this. */
#define LONGEST_REST_NS (1050 * NS_PER_MS)
#define WATCH_STEP_NS (25 * NS_PER_MS)
/* Busy is at least this much CPU time, and at least one part in BUSY_SHARE of a CPU. */
#define BUSY_TIME_NS (10 * NS_PER_MS)
/* The timers of an idle server take far less than this each time. */
#define LONG_RUN_NS NS_PER_MS
/* In a process that is busy, a wait is part of the work until it has lasted so long. */
#define PATIENCE_WHEN_BUSY_NS (2 * NS_PER_SEC)
enum { BUSY_SHARE = 20, MOST_LOOKS = 3 };

static bool is_busy(uint64_t cpu_time, uint64_t elapsed)
{
    return cpu_time != PROC_UNKNOWN && cpu_time >= BUSY_TIME_NS && cpu_time >= elapsed / BUSY_SHARE;
}

/* Unlike /proc it is exact, and unlike a sum it has the threads that have come and gone. */
static uint64_t read_cpu_clock(pid_t pid)
{
    clockid_t clock;
    const uint64_t time = clock_getcpuclockid(pid, &clock) == 0 ? clock_ns(clock) : 0;

    return time ? time : PROC_UNKNOWN;
}

void measure_process(struct seen_process *process, const struct look *earlier)
{
    const struct seen_process *before = process_in(earlier, process->pid);
    const uint64_t exact = read_cpu_clock(process->pid);

    process->cpu_time = exact == PROC_UNKNOWN ? process->cpu_time : exact;
    process->seen_at = monotonic_ns();
    if (!before || !before->seen_at)
        return;
    process->watched = process->seen_at - before->seen_at;
    process->cpu_used = known_difference(process->cpu_time, before->cpu_time);
    process->is_busy = is_busy(process->cpu_used, process->watched);
}

void measure_thread(struct seen_thread *thread, const struct look *earlier)
{
    const struct seen_thread *before = thread_in(earlier, thread->tid);
    const struct progress now = read_progress(thread->party.process->pid, thread->tid);
    const bool has_counters = now.runs != PROC_UNKNOWN || now.switches != PROC_UNKNOWN;

    thread->progress = now;
    thread->cpu_time = now.runtime == PROC_UNKNOWN ? thread->cpu_time : now.runtime;
    if (before) {
        thread->cpu_used = known_difference(thread->cpu_time, before->cpu_time);
        thread->has_moved = has_counters ? !is_same_progress(&before->progress, &now)
                                         : thread->cpu_used > 0 && thread->cpu_used != PROC_UNKNOWN;
    } else if (thread->party.process->watched) {
        thread->cpu_used = thread->cpu_time;
        thread->has_moved = true;
    }
}

/* ---- Waits that pass ---- */

int compare_waits(const struct wait *a, const struct wait *b)
{
    const struct wait_holder *first = a->holders.items;
    const struct wait_holder *second = b->holders.items;
    int order = compare_optional_texts(a->kind, b->kind);

    if (!order && a->nature != NATURE_FOR_WORK && b->nature != NATURE_FOR_WORK)
        order = compare_optional_texts(a->object, b->object);
    order = order ? order : COMPARE(a->nature, b->nature);
    order = order ? order : COMPARE(a->holders.count, b->holders.count);
    for (size_t i = 0; !order && i < a->holders.count; i++)
        order = first[i].pid != second[i].pid ? COMPARE(first[i].pid, second[i].pid)
                                              : COMPARE(first[i].tid, second[i].tid);
    return order;
}

/* These hold a thread up however much it has run. */
static bool is_held_back(const struct seen_thread *thread)
{
    return waits_in(thread, "throttled") || waits_in(thread, "stop") || waits_in(thread, "frozen");
}

/* To wake only in order to try the same again is no progress. */
static bool has_advanced(const struct seen_thread *thread)
{
    const bool is_retrying = thread->wait.nature == NATURE_BLOCKED && !thread->wait_is_new &&
                             (thread->retries || thread->wait.timed);

    return thread->has_moved && !is_retrying;
}

/* A signal wakes a thread too. But it cannot have been served if no holder has run. */
static bool has_been_served(const struct seen_thread *thread)
{
    if (!thread->has_moved || thread->wait_is_new)
        return thread->has_moved;
    if (thread->wait.timed)
        return false;
    FOR_EACH_POINTER(const struct party, holder, &thread->party.next)
        if (holder->thread ? has_advanced(holder->thread) : holder->process->cpu_used > 0)
            return true;
    return thread->party.next.count == 0 && !thread->retries;
}

static bool is_part_of_work(const struct seen_thread *thread)
{
    const uint64_t waited = thread->lock ? thread->lock->shortest_wait : thread->waited;

    return thread->party.process->is_busy && waited < PATIENCE_WHEN_BUSY_NS;
}

static void compare_with_earlier(struct seen_thread *thread, const struct look *earlier)
{
    const struct seen_thread *before = thread_in(earlier, thread->tid);

    thread->wait_is_new = !before || compare_waits(&before->wait, &thread->wait) != 0;
}

static void judge_progress(struct seen_thread *thread)
{
    const struct seen_process *process = thread->party.process;
    const bool could_be_stuck =
        thread->wait.nature == NATURE_BLOCKED || thread->wait.nature == NATURE_DEPENDS;

    if (is_held_back(thread) || thread->state == 'Z')
        return;
    thread->is_passing = could_be_stuck && has_been_served(thread);
    if (thread->is_passing && thread->lock)
        thread->lock->changes_hands = true;
    /* One that has worked and then stayed in a wait is judged by that wait. */
    thread->is_active = !thread->wait.kind || (is_busy(thread->cpu_used, process->watched) &&
                                               (!could_be_stuck || thread->is_passing));
}

void find_passing_waits(struct look *look, const struct look *earlier)
{
    FOR_EACH_POINTER(const struct party, party, &look->reached)
        if (party->thread)
            compare_with_earlier(party->thread, earlier);
    FOR_EACH_POINTER(const struct party, party, &look->reached)
        if (party->thread)
            judge_progress(party->thread);
    /* The turn of a thread at the back of a queue has not come, but it will. */
    FOR_EACH_POINTER(const struct party, party, &look->reached) {
        struct seen_thread *thread = party->thread;

        if (thread && !is_held_back(thread))
            thread->is_passing |=
                (thread->lock && thread->lock->changes_hands) || is_part_of_work(thread);
    }
}

/* ---- When to look again ---- */

/* Its past is no verdict, since every program is busy as it starts. But it is a reason to watch. */
static bool has_worked_hard(const struct seen_thread *thread, uint64_t since_look)
{
    enum { MANY_RUNS = 32 };
    const uint64_t runs = thread->progress.runs;

    if (runs != PROC_UNKNOWN && runs >= MANY_RUNS && thread->cpu_time / runs >= LONG_RUN_NS)
        return true;
    return thread->cpu_time >= 2 * BUSY_TIME_NS &&
           is_busy(thread->cpu_time, known_sum(thread->age, since_look));
}

static bool may_be_resting(const struct seen_thread *thread, uint64_t since_look)
{
    const bool rests =
        thread->wait.nature == NATURE_FOR_WORK || thread->wait.nature == NATURE_FOR_TIME;

    return rests && known_sum(thread->waited, since_look) < LONGEST_REST_NS &&
           has_worked_hard(thread, since_look);
}

/* Its holders may not be in tables that were read for an earlier report. */
static bool is_newer_than_surveys(const struct seen_thread *thread, const struct look *look)
{
    return thread->wait.nature != NATURE_FOR_WORK && thread->wait.nature != NATURE_FOR_TIME &&
           thread->waited < look->age_of_surveys;
}

static bool is_in_doubt(const struct seen_thread *thread, const struct look *look, int looks)
{
    const struct party *party = &thread->party;

    if (party->process->pid == getpid() || thread->state == 'Z' || is_held_back(thread))
        return false;
    if (!party->process->watched)
        return party->trap != TRAP_NONE || thread->waited == PROC_UNKNOWN ||
               thread->waited < SHORTEST_WATCH_NS || is_newer_than_surveys(thread, look) ||
               (looks == 1 && may_be_resting(thread, 0));
    /* What has been at work and is asleep now may have come to rest, or have got stuck. */
    if (party->trap != TRAP_NONE)
        return thread->wait_is_new || (thread->has_moved && !thread->retries);
    if (!thread->wait.kind)
        return !party->process->is_busy;
    return party->verdict == VERDICT_RUNNING || (party->process->is_busy && thread->has_moved);
}

bool needs_another_look(const struct look *look, int looks)
{
    if (looks >= MOST_LOOKS)
        return false;
    FOR_EACH_POINTER(const struct party, party, &look->reached)
        if (party->thread && is_in_doubt(party->thread, look, looks))
            return true;
    return false;
}

/* Whether it is too early to say that the process is not busy. */
static bool may_prove_busy(const struct seen_process *process, uint64_t since_look)
{
    const uint64_t used = known_difference(read_cpu_clock(process->pid), process->cpu_time);

    if (!process->seen_at || used == PROC_UNKNOWN ||
        is_busy(used, monotonic_ns() - process->seen_at))
        return false;
    if (used >= BUSY_TIME_NS / 4 && used >= since_look / BUSY_SHARE / 2)
        return true;
    FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
        if (may_be_resting(thread, since_look) ||
            (thread->state == 'R' && !thread->wait.kind && live_task_state(thread->tid) == 'R'))
            return true;
    return false;
}

static bool any_may_prove_busy(const struct look *look, uint64_t since_look)
{
    FOR_EACH_POINTER(const struct seen_process, process, &look->processes)
        if (may_prove_busy(process, since_look))
            return true;
    return false;
}

void watch(const struct look *look)
{
    uint64_t elapsed = SHORTEST_WATCH_NS;

    sleep_until_time(look->ended_at + elapsed);
    while (elapsed < LONGEST_REST_NS + SHORTEST_WATCH_NS && any_may_prove_busy(look, elapsed)) {
        elapsed += WATCH_STEP_NS;
        sleep_until_time(look->ended_at + elapsed);
    }
}
