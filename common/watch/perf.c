/* The perf engine: it loads the program, tells it of each process, and reads its buffer. */
#include <bsd/stdlib.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>

#include "control/control.h"
#include "probes/loader.h"
#include "sources/live/live.h"
#include "syscall/calls.h"
#include "watch/perf_target.h"

EMBED_PROGRAM(perf);
DEFINE_NAMES(PERF_NAMES);

enum { RECORDS_PER_READ = 1024, BUSY_POLL_MS = 1, RECHECK_MS = 100 };

/* A larger buffer takes longer to set up, which every watch would pay for. */
enum { USUAL_BUFFER = 16 << 20, BUFFER_FOR_STACKS = 64 << 20 };

struct whole_record {
    struct hit_record head;
    uint8_t stack[MOST_STACK_PIECES * STACK_PIECE];
};

static struct {
    const struct perf_settings *settings;
    struct program program;
    struct perf_arming arming;
    struct ring_buffer *ring;
    int load_error;
    char why_not[LONGEST_ERROR];
    bool fires[2]; /* for data, and for code */

    struct perf_target *targets[MOST_PERF_PROCESSES];
    size_t next_index;
    size_t turn;
    bool is_busy, enough;
    uint64_t read_until; /* every record from before this time has been taken */
    bool holds;          /* `held` has a trap, whose other slots may be still to come */
    struct whole_record held;
    struct arena hits;
} perf;

/* NOLINTBEGIN(bugprone-macro-parentheses): `target` is a name to declare */
#define FOR_EACH_TARGET(target)                                                                    \
    for (struct perf_target **at_ = perf.targets, *target; at_ < perf.targets + perf.next_index;   \
         at_++)                                                                                    \
        if ((target = *at_))
/* NOLINTEND(bugprone-macro-parentheses) */

/* ---- Records ---- */

static void report_losses(struct perf_target *target, uint64_t lost)
{
    if (lost <= target->reported_lost || perf.enough)
        return;
    perf.settings->lost(target->owner, lost - target->reported_lost, true);
    target->reported_lost = lost;
}

static void deliver_held(void)
{
    const struct hit_record *record = &perf.held.head;
    struct perf_target *target = perf.holds ? perf.targets[record->index] : NULL;
    const struct perf_sample sample = {target, record};

    perf.holds = false;
    if (!target || perf.enough)
        return;
    report_losses(target, record->lost);
    arena_reset(&perf.hits);
    const struct proc_watch_hit *hits = hits_of_sample(&sample, &perf.hits);
    if (perf.hits.exhausted)
        perf.settings->lost(target->owner, 1, true);
    else if (hits)
        perf.enough =
            !perf.settings->hits(target->owner, (pid_t)record->tid, record->time, hits, &sample);
}

static int take(void *unused, void *data, size_t length)
{
    const struct hit_record *record = data;
    struct hit_record *held = &perf.held.head;

    (void)unused;
    if (length < sizeof(*record) || length > sizeof(perf.held) || record->index >= perf.next_index)
        return 0;
    if (record->kind == RECORD_SAME_TRAP && perf.holds && held->tid == record->tid) {
        held->values.fired |= record->values.fired;
        return 0;
    }
    deliver_held();
    memcpy(&perf.held, data, length);
    perf.holds = perf.is_busy = true;
    perf.read_until = MAX(perf.read_until, record->time);
    /* libbpf reads on for as long as there is more, which for a busy process is for ever. */
    return perf.enough || ++perf.turn % RECORDS_PER_READ == 0 ? -EAGAIN : 0;
}

/* Returns whether the buffer is empty. One record that is not yet complete holds up the others. */
static bool read_some(void)
{
    struct pollfd ring = {.fd = program_map(&perf.program, names.ring), .events = POLLIN};
    const uint64_t now = monotonic_ns();

    if (ring_buffer__consume(perf.ring) < 0)
        return false;
    const bool is_empty = poll(&ring, 1, 0) == 0;
    if (is_empty) {
        deliver_held();
        perf.read_until = now;
    }
    return is_empty;
}

/* ---- Loading ---- */

static void plan_calls(struct perf_plan *plan)
{
    static const uint8_t effects[CALL_COUNT] = {
        [CALL_read] = SILENT_FILL,    [CALL_pread64] = SILENT_FILL,
        [CALL_write] = SILENT_DRAIN,  [CALL_pwrite64] = SILENT_DRAIN,
        [CALL_mmap] = SILENT_REMAP,   [CALL_mmap2] = SILENT_REMAP,
        [CALL_munmap] = SILENT_REMAP, [CALL_mremap] = SILENT_REMAP,
        [CALL_madvise] = SILENT_REMAP};
    const struct arch *const conventions[] = {native_arch, compat_arch};

    for (size_t i = 0; i < COUNT(conventions); i++)
        for (int number = 0; conventions[i] && number < PLANNED_CALLS - 1; number++)
            plan->silent_effects[i][number] = effects[call_of(conventions[i], number)];
}

static int configure(void)
{
    const struct perf_settings *settings = perf.settings;
    const size_t largest = settings->stacks ? sizeof(struct whole_record) : (size_t)3 * STACK_PIECE;
    struct perf_plan plan = {.wants_stacks = settings->stacks};
    const uint64_t usual = settings->stacks ? BUFFER_FOR_STACKS : USUAL_BUFFER;
    const uint64_t wanted = settings->buffer_size ? settings->buffer_size : usual;
    uint32_t size = (uint32_t)getpagesize();

    while (size < MAX(wanted, largest) && size < UINT32_C(1) << 31)
        size *= 2;
    plan_calls(&plan);
    /* Every system call on the machine passes through this one. */
    bpf_program__set_autoload(program_find(&perf.program, names.on_call_exit), settings->data);
    TRY(settings->data ? 0 : program_resize(&perf.program, names.calls, 1));
    TRY(program_set(&perf.program, names.plan, &plan, sizeof(plan)));
    return program_resize(&perf.program, names.ring, size);
}

static int load(void)
{
    perf.next_index = FIRST_TARGET;
    perf.holds = false;
    TRY(program_open(&perf.program, perf_object, perf_object_end));
    TRY(configure());
    TRY(program_load(&perf.program));
    void *shared = mmap(NULL, sizeof(struct shared_state), PROT_READ | PROT_WRITE, MAP_SHARED,
                        program_map(&perf.program, names.shared), 0);
    if (shared == MAP_FAILED)
        return fail_errno("cannot map the BPF program's state");
    perf.arming.shared = shared;
    perf.arming.trap_program = bpf_program__fd(program_find(&perf.program, names.on_trap));
    if (!(perf.ring = ring_buffer__new(program_map(&perf.program, names.ring), take, NULL, NULL)))
        return fail_errno("cannot map the buffer");
    TRY(program_attach_one(&perf.program, names.list_slots, &perf.arming.list_slots_link));
    TRY(program_attach_one(&perf.program, names.on_exec, NULL));
    return perf.settings->data ? program_attach_one(&perf.program, names.on_call_exit, NULL) : 0;
}

static void unload(void)
{
    ring_buffer__free(perf.ring);
    if (perf.arming.shared)
        munmap(perf.arming.shared, sizeof(struct shared_state));
    program_close(&perf.program);
    perf.ring = NULL;
    perf.arming.shared = NULL;
}

static int test_slots(const struct slots *slots)
{
    for (size_t i = 0; i < slots->count; i++) {
        const bool of_code = slots->slot[i].access == PROC_WATCH_EXEC;

        if (!perf.fires[of_code] &&
            !(perf.fires[of_code] = perf_breakpoints_fire(&perf.arming, of_code)))
            return ENOTSUP;
    }
    return 0;
}

/* A failure is kept, so that each further process is spared the attempt. */
static int get_ready(const struct slots *slots)
{
    const bool is_first = !perf.ring;

    if (perf.load_error)
        return fail(perf.load_error, "%s", perf.why_not);
    int error = is_first ? load() : 0;
    error = error ? error : test_slots(slots);
    if (error && is_first) {
        perf.load_error = error;
        strlcpy(perf.why_not, proc_error(), sizeof(perf.why_not));
        unload();
    }
    return error;
}

void perf_begin(const struct perf_settings *settings)
{
    perf.settings = settings;
}

void perf_end(void)
{
    unload();
    arena_deinit(&perf.hits);
}

/* ---- Processes ---- */

static int check_areas(const struct watch *watch)
{
    FOR_EACH_IN(const struct proc_watch, area, &watch->areas) {
        if ((area->flags & DATA_ACCESS) && !slots_trap_late(watch->cpu))
            return fail(ENOTSUP, "this CPU traps before a read or write, and only a stop can "
                                 "show the new value");
        if ((area->flags & DATA_ACCESS) && (area->flags & PROC_WATCH_EXEC))
            return fail(ENOTSUP, "only a stop can show both the execution and the data accesses "
                                 "of the same bytes");
    }
    return 0;
}

static int describe(struct perf_target *target, struct proc *proc, const struct proc_watch *areas,
                    size_t count)
{
    struct watch *watch = &target->watch;

    if (!(watch->cpu = cpu_of(arch_for_word_size(proc_word_size(proc)))))
        return fail(ENOTSUP, "its instruction set is not known");
    for (size_t i = 0; i < count; i++)
        TRY(VECTOR_ADD(&watch->areas, areas[i]));
    TRY(check_areas(watch));
    if (!plan_slots(watch, &watch->slots))
        return fail(E2BIG, "the debug registers cannot do that: they are %d of %d aligned bytes",
                    MOST_SLOTS, LONGEST_SLOT);
    if ((watch->memory = openat(live_of(proc)->alive_dir, "mem", O_RDONLY | O_CLOEXEC)) < 0)
        return live_failure(proc, last_errno(), "memory");
    return proc_exit_fd(proc, &target->exit_fd);
}

/* The random part of the tag tells our events from those of another watch. */
static int add_target(struct perf_target *target, pid_t pid)
{
    const struct slots *slots = &target->watch.slots;
    const size_t index = perf.next_index;

    if (index == MOST_PERF_PROCESSES)
        return fail(EMFILE, "perf breakpoints are for at most %d processes at once",
                    MOST_PERF_PROCESSES - FIRST_TARGET);
    perf.targets[perf.next_index++] = target;
    target->shared = &perf.arming.shared->processes[index];
    *target->shared = (struct shared_process){.tag = (uint64_t)arc4random() << TAG_OWNER_SHIFT |
                                                     index << TAG_INDEX_SHIFT,
                                              .nslots = (uint32_t)slots->count,
                                              .pid = (uint32_t)pid};
    for (size_t i = 0; i < slots->count; i++)
        target->shared->slots[i] = (struct shared_slot){.address = slots->slot[i].address,
                                                        .size = (uint32_t)slots->slot[i].size,
                                                        .access = slots->slot[i].access};
    return 0;
}

int perf_watch(struct proc *proc, const struct proc_watch *areas, size_t count, void *owner,
               struct perf_target **out)
{
    struct perf_target *target = malloc(sizeof(*target));

    if (!target)
        return fail_memory();
    *target =
        (struct perf_target){.watch.memory = -1, .owner = owner, .exit_fd = -1, .over_at = FOREVER};
    int error = proc_pid(proc) == getpid() ? fail(EINVAL, "a process cannot watch itself")
                                           : describe(target, proc, areas, count);
    error = error ? error : get_ready(&target->watch.slots);
    error = error ? error : add_target(target, proc_pid(proc));
    error = error ? error : perf_arm_target(&perf.arming, target);
    /* After an exec or a reuse of its id, the addresses would mean something else. */
    error = error ? error : proc_verify(proc);
    if (error) {
        perf_forget(target);
        return error;
    }
    target->recheck_at = deadline_after(RECHECK_MS);
    *out = target;
    return 0;
}

void perf_forget(struct perf_target *target)
{
    if (!target)
        return;
    if (target->shared) {
        target->shared->is_reported = false;
        perf.targets[target->shared - perf.arming.shared->processes] = NULL;
    }
    breakpoint_events_close(&target->events);
    cleanup_close(&target->watch.memory);
    cleanup_close(&target->exit_fd);
    vector_deinit(&target->watch.areas);
    free(target);
}

/* ---- Reading ---- */

/* The kernel skips a program while another is at work on that CPU, but counts the firing. */
static void report_final_losses(struct perf_target *target)
{
    const uint64_t counted = breakpoint_events_close(&target->events);

    report_losses(target, target->shared->lost);
    if (counted > target->shared->firings && !target->has_inert_events && !perf.enough)
        perf.settings->lost(target->owner, counted - target->shared->firings, false);
}

/* A thread can be preempted for a long time while it creates another, which the arming then misses.
 * So the threads are checked once more, a little later. */
static void recheck_threads(struct perf_target *target)
{
    size_t count = 0;

    target->recheck_at = FOREVER;
    if (perf_arm_missing_slots(&perf.arming, target, &count) != 0 || count > 0)
        perf.settings->warned(target->owner, "hits may be missing: a thread that was made during "
                                             "the arming did not inherit the breakpoints");
}

static void note_over(struct perf_target *target)
{
    target->shared->is_reported = false;
    target->over_at = MIN(target->over_at, monotonic_ns());
}

/* While hits keep coming, the reader polls at a short interval, so that the program need not wake
 * it for each. */
static void await_records(int timeout, int cancel)
{
    static struct pollfd fds[2 + MOST_PERF_PROCESSES];
    uint64_t due = deadline_after(perf.is_busy && timeout ? BUSY_POLL_MS : timeout);

    fds[0] = (struct pollfd){perf.is_busy ? -1 : program_map(&perf.program, names.ring), POLLIN, 0};
    fds[1] = (struct pollfd){cancel, POLLIN, 0};
    for (size_t i = 0; i < perf.next_index; i++) {
        const struct perf_target *target = perf.targets[i];

        fds[2 + i] = (struct pollfd){target ? target->exit_fd : -1, POLLIN, 0};
        due = target ? MIN(due, MIN(target->recheck_at, target->over_at)) : due;
    }
    __atomic_store_n(&perf.arming.shared->reader_sleeps, !perf.is_busy, __ATOMIC_SEQ_CST);
    const struct timespec left = timespec_until(due);
    ppoll(fds, 2 + perf.next_index, due == FOREVER ? NULL : &left, NULL);
    for (size_t i = 0; i < perf.next_index; i++)
        if (perf.targets[i] && (fds[2 + i].revents || perf.targets[i]->shared->has_called_exec))
            note_over(perf.targets[i]);
}

void perf_read(int timeout, int cancel)
{
    if (!perf.ring)
        return;
    await_records(perf.holds ? 0 : timeout, cancel);
    perf.is_busy = false;
    const bool is_empty = read_some();

    FOR_EACH_TARGET(target) {
        if (target->over_at <= perf.read_until && !perf.enough) {
            deliver_held();
            report_final_losses(target);
            perf.settings->over(target->owner, target->shared->has_called_exec);
            continue;
        }
        if (is_empty)
            report_losses(target, target->shared->lost);
        if (target->recheck_at <= monotonic_ns() && target->shared->is_reported)
            recheck_threads(target);
    }
}

void perf_drain(void)
{
    if (!perf.ring)
        return;
    FOR_EACH_TARGET(target)
        target->shared->is_reported = false;
    while (!perf.enough && !read_some())
        continue;
    FOR_EACH_TARGET(target)
        report_final_losses(target);
}
