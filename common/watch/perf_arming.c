/* Giving every thread of a process its breakpoints, while it runs and makes more threads. */
#include "probes/loader.h"
#include "util/thread.h"
#include "watch/perf_target.h"

_Static_assert(SLOT_READ == (int)PROC_WATCH_READ && SLOT_WRITE == (int)PROC_WATCH_WRITE &&
                   SLOT_EXEC == (int)PROC_WATCH_EXEC,
               "the program knows the accesses by their numbers");
_Static_assert(MOST_SLOTS == 1 << TAG_INDEX_SHIFT &&
                   MOST_PERF_PROCESSES << TAG_INDEX_SHIFT == 1 << TAG_OWNER_SHIFT,
               "the parts of a tag fill their bits");

/* ---- The self-test ---- */

static volatile uint64_t self_test_word;

__attribute__((noinline)) static void *write_self_test_word(void *unused)
{
    self_test_word = 1;
    return unused;
}

/*
 * Some virtual machines accept the debug registers and never trap. Some kernels for aarch64 do not
 * step a thread past a breakpoint that has a program, and it traps until that is closed.
 */
bool perf_breakpoints_fire(const struct perf_arming *arming, bool of_code)
{
    const struct cpu *cpu = cpu_of(native_arch);
    const struct breakpoint_request request = {
        .cpu = cpu,
        .slot = of_code ? (struct touch){(uintptr_t)write_self_test_word, 1, PROC_WATCH_EXEC}
                        : (struct touch){(uintptr_t)&self_test_word, sizeof(self_test_word),
                                         PROC_WATCH_WRITE},
        .program = arming->trap_program};
    const struct timespec deadline = timespec_of(clock_ns(CLOCK_REALTIME) + NS_PER_SEC);
    struct shared_process *own = &arming->shared->processes[0];
    struct breakpoint_events events = {0};
    pthread_t thread;

    own->firings = 0;
    set_error("the debug registers do not fire on this machine");
    const bool started =
        breakpoint_events_add(&events, 0, &request) == 0 &&
        start_thread_with_signals_blocked(&thread, write_self_test_word, NULL) == 0;
    const bool is_late = started && pthread_timedjoin_np(thread, NULL, &deadline) != 0;
    const uint64_t firings = __atomic_load_n(&own->firings, __ATOMIC_SEQ_CST);

    breakpoint_events_close(&events);
    if (is_late)
        pthread_join(thread, NULL);
    return firings == 1;
}

/* ---- Threads ---- */

static int list_slots(const struct perf_arming *arming, const struct perf_target *target,
                      struct vector *rows)
{
    struct thread_slots batch[512];

    arming->shared->listed_index = (uint32_t)(target->shared - arming->shared->processes);
    AUTO_CLOSE const int iterator = bpf_iter_create(arming->list_slots_link);
    if (iterator < 0)
        return fail_errno("cannot list its threads");
    for (ssize_t got; (got = read(iterator, batch, sizeof(batch))) != 0;) {
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            return fail_errno("cannot list its threads");
        for (ssize_t i = 0; i < got / (ssize_t)sizeof(*batch); i++)
            TRY(VECTOR_ADD(rows, batch[i]));
    }
    return 0;
}

static int arm_thread(const struct perf_arming *arming, struct perf_target *target,
                      const struct thread_slots *row)
{
    const struct slots *slots = &target->watch.slots;

    for (size_t i = 0; i < slots->count; i++) {
        const struct breakpoint_request request = {target->watch.cpu, slots->slot[i],
                                                   arming->trap_program, target->shared->tag + i};

        if (!(row->working >> i & 1))
            TRY(breakpoint_events_add(&target->events, (pid_t)row->tid, &request));
    }
    return 0;
}

int perf_arm_missing_slots(const struct perf_arming *arming, struct perf_target *target,
                           size_t *count)
{
    AUTO_VECTOR struct vector rows = {0};
    const unsigned all = (1U << target->watch.slots.count) - 1;

    *count = 0;
    TRY(list_slots(arming, target, &rows));
    FOR_EACH_IN(const struct thread_slots, row, &rows) {
        target->has_inert_events |= row->inert != 0;
        if (row->working == all)
            continue;
        const int error = arm_thread(arming, target, row);
        TRY(error == ESRCH ? 0 : error);
        ++*count;
    }
    return breakpoint_events_move_to_thread(&target->events);
}

/* A new thread inherits its events a moment before it can be listed, so it may lack some that its
 * parent has since been given. The rounds go on until one finds nothing missing. */
static int arm_threads(const struct perf_arming *arming, struct perf_target *target)
{
    enum { MOST_ROUNDS = 100, BIRTH_US = 1000 };
    size_t count;

    for (int round = 0; round < MOST_ROUNDS; round++) {
        TRY(perf_arm_missing_slots(arming, target, &count));
        if (count == 0)
            return 0;
        usleep(BIRTH_US);
    }
    return fail(EAGAIN, "it makes threads faster than they can be given breakpoints");
}

/* ---- Values ---- */

/* The threads that are armed keep the shadow up to date from now on, and may be doing so already.
 */
static void read_shadow(const struct perf_target *target, struct shared_slot *slot)
{
    __u64 old = __atomic_load_n(&slot->shadow, __ATOMIC_SEQ_CST);
    __u64 now = 0;

    if (!read_watched_memory(&target->watch, slot->address, &now, slot->size))
        return;
    __atomic_compare_exchange_n(&slot->shadow, &old, now, false, __ATOMIC_SEQ_CST,
                                __ATOMIC_SEQ_CST);
    slot->is_known = true;
}

/* An inert event takes up a debug register until the event that it was copied from is closed. So if
 * they leave no room, all events are closed and the arming starts again. */
int perf_arm_target(const struct perf_arming *arming, struct perf_target *target)
{
    enum { MOST_TRIES = 8 };
    struct shared_process *shared = target->shared;
    int error = arm_threads(arming, target);

    for (int tries = 1; error == ENOSPC && target->has_inert_events && tries < MOST_TRIES;
         tries++) {
        breakpoint_events_close(&target->events);
        target->has_inert_events = false;
        shared->firings = 0;
        error = arm_threads(arming, target);
    }
    TRY(error);
    if (!shared->tgid)
        return fail(ESRCH, "the process has ended");
    for (size_t i = 0; i < shared->nslots; i++)
        if (shared->slots[i].access != SLOT_EXEC)
            read_shadow(target, &shared->slots[i]);
    __atomic_store_n(&shared->is_reported, true, __ATOMIC_SEQ_CST);
    return 0;
}
