/* The BPF engine: it loads the program, tells it whom to trace, and reads its buffer. */
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "control/command.h"
#include "control/guard.h"
#include "probes/loader.h"
#include "sources/live/live.h"
#include "trace/bpf/plan.h"
#include "trace/bpf/reader.h"

EMBED_PROGRAM(trace);
DEFINE_NAMES(TRACE_NAMES);

enum {
    POLL_MS = 20,
    RECORDS_PER_READ = 4096,
    SCAN_MS = 250,
    THREADS_PER_BATCH = 256,
    LEAST_BUFFER = 4096
};

struct old_sleeper {
    pid_t pid, tid;
    struct proc_call call;
};

static struct {
    struct program program;
    struct ring_buffer *ring;
    int processes;
    size_t turn;
    bool is_drained; /* the last read left the buffer empty */
    struct vector old_sleepers;
    uint64_t scan_due;
} kernel;

static int take(void *unused, void *data, size_t length)
{
    (void)unused;
    trace_take_record(data, length);
    /* libbpf reads on for as long as there is more, which on a busy machine is for ever. */
    return current_session.enough || ++kernel.turn % RECORDS_PER_READ == 0 ? -EAGAIN : 0;
}

static int watch_cgroup(const char *path)
{
    char under_root[PATH_MAX];
    struct statfs system;

    snprintf(under_root, sizeof(under_root), "/sys/fs/cgroup/%s", path);
    AUTO_CLOSE const int given = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool is_given =
        given >= 0 && fstatfs(given, &system) == 0 && system.f_type == CGROUP2_SUPER_MAGIC;
    AUTO_CLOSE const int named =
        is_given ? -1 : open(under_root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (bpf_map_update_elem(program_map(&kernel.program, names.cgroup), &(uint32_t){0},
                            is_given ? &given : &named, BPF_ANY) != 0)
        return fail(ENOENT,
                    "%s is no version 2 cgroup, neither by itself nor under /sys/fs/cgroup, and no "
                    "process is in a unit, container or cgroup of this name",
                    path);
    return 0;
}

static int configure(const struct trace_settings *settings)
{
    static struct trace_plan plan;
    uint32_t size = (uint32_t)MAX(getpagesize(), LEAST_BUFFER);
    struct stat namespace;

    memset(&plan, 0, sizeof(plan));
    while (size < settings->buffer_size && size < UINT32_C(1) << 31)
        size *= 2;
    if (stat("/proc/self/ns/pid", &namespace) == 0) {
        plan.namespace_device = namespace.st_dev;
        plan.namespace_inode = namespace.st_ino;
    }
    plan.slower_than = settings->slower_than;
    plan.failed_only = settings->failed_only;
    plan.follow = settings->follow;
    plan.environments = settings->environments;
    plan.by_cgroup = settings->cgroup != NULL;
    plan.own_pid = (uint32_t)getpid();
    plan.buffer_size = size;
    plan.wake_at = size / 8;
    TRY(make_trace_plan(&plan, settings));
    TRY(program_set(&kernel.program, names.plan, &plan, sizeof(plan)));
    TRY(program_resize(&kernel.program, names.ring, size));
    TRY(program_resize(&kernel.program, names.sums,
                       settings->sum ? CONVENTIONS * TRACED_NUMBERS : 1));
    return program_resize(&kernel.program, names.scratch_buffers,
                          (uint32_t)MAX(libbpf_num_possible_cpus(), 1));
}

static int begin(void)
{
    TRY(program_open(&kernel.program, trace_object, trace_object_end));
    TRY(configure(trace_state.settings));
    TRY(program_load(&kernel.program));
    TRY(trace_state.settings->cgroup ? watch_cgroup(trace_state.settings->cgroup) : 0);
    kernel.processes = program_map(&kernel.program, names.processes);
    return program_attach(&kernel.program);
}

static int add_to_trace(uint32_t key, uint8_t flags)
{
    return bpf_map_update_elem(kernel.processes, &key, &flags, BPF_ANY) == 0
               ? 0
               : fail_errno("cannot add it to the trace");
}

static int start_command(const char *const argv[])
{
    int go;

    TRY(command_start_gated(argv, NULL, NULL, &current_session.command, &go));
    AUTO_CLOSE const int gate = go;
    TRY(add_to_trace((uint32_t)current_session.command, PROCESS_AWAITS_EXEC));
    return gate_open(gate);
}

static int note_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                       void *context)
{
    struct proc *proc = context;

    if (proc->selection.count > 0)
        TRY(add_to_trace(ONE_THREAD + (uint32_t)info->tid, PROCESS_IS_TRACED));
    if (!trace_state.settings->sleepers || !status->call ||
        !(status->flags & (PROC_ASLEEP | PROC_NOINTR)))
        return 0;
    const struct old_sleeper sleeper = {proc->pid, info->tid, *status->call};
    return VECTOR_ADD(&kernel.old_sleepers, sleeper);
}

static int add_process(struct proc *proc)
{
    const uint32_t pid = (uint32_t)proc_pid(proc);
    int error = require_live(proc, "can be traced");

    error = error ? error : live_require_user(proc, "calls");
    if (!error && (pid_t)pid == getpid())
        error = fail(EINVAL, "a process cannot trace itself");
    if (!error && (proc->selection.count > 0 || trace_state.settings->sleepers))
        error = proc_walk_lwps(proc, note_thread, proc);
    if (!error)
        error = add_to_trace(pid, PROCESS_IS_TRACED |
                                      (proc->selection.count > 0 ? PROCESS_HAS_CHOSEN_THREADS : 0));
    /* If it ended before it was added, the program has missed its exit, and would wait for ever. */
    if (!error && proc_verify(proc) == ESRCH && bpf_map_delete_elem(kernel.processes, &pid) == 0)
        error = ESRCH;
    return error;
}

static void report_sleepers(uint64_t now)
{
    static struct thread_state states[THREADS_PER_BATCH];
    const struct old_sleeper *old = kernel.old_sleepers.items;
    uint32_t keys[THREADS_PER_BATCH];
    uint32_t cursor;
    bool more = true;

    for (size_t i = 0; now >= current_session.began + SLEEPER_NS && i < kernel.old_sleepers.count;
         i++)
        trace_report_old_sleeper(old[i].pid, old[i].tid, &old[i].call, now);
    if (now >= current_session.began + SLEEPER_NS)
        vector_deinit(&kernel.old_sleepers);
    for (uint32_t *from = NULL; more; from = &cursor) {
        uint32_t count = THREADS_PER_BATCH;

        more = bpf_map_lookup_batch(program_map(&kernel.program, names.threads), from, &cursor,
                                    keys, states, &count, NULL) == 0;
        for (uint32_t i = 0; (more || errno == ENOENT) && i < count; i++)
            if (states[i].phase == THREAD_IS_IN_CALL && states[i].head.began + SLEEPER_NS <= now &&
                states[i].head.ended < states[i].head.began)
                trace_report_sleeper(&states[i], now);
    }
}

static bool any_process_is_left(void)
{
    static uint32_t key;

    /* The process that was found last time is tried first, since an iteration visits every empty
     * bucket before it. */
    if (trace_state.settings->cgroup ||
        (key < ONE_THREAD && bpf_map_lookup_elem(kernel.processes, &key, &(uint8_t){0}) == 0))
        return true;
    for (const uint32_t *after = NULL; bpf_map_get_next_key(kernel.processes, after, &key) == 0;
         after = &key)
        if (key < ONE_THREAD)
            return true;
    return false;
}

/* Returns whether the buffer is empty. */
static bool read_some(void)
{
    return ring_buffer__consume(kernel.ring) >= 0;
}

/* With records still unread, a sleeper could be reported ahead of its thread's earlier calls. */
static uint64_t run_timers(uint64_t now)
{
    if (kernel.is_drained && trace_state.settings->sleepers && now >= kernel.scan_due) {
        report_sleepers(now);
        kernel.scan_due = now + SCAN_MS * NS_PER_MS;
    }
    /* The program does not wake us for each record, so the buffer is polled. */
    return now + POLL_MS * NS_PER_MS;
}

static int take_events(int timeout)
{
    struct pollfd fds[] = {{.fd = program_map(&kernel.program, names.ring), .events = POLLIN},
                           {.fd = proc_guard_fd(), .events = POLLIN}};

    if (kernel.is_drained) {
        if (!any_process_is_left())
            return ECHILD;
        poll(fds, COUNT(fds), timeout);
    }
    if (guard_cancelled())
        return ECANCELED;
    kernel.is_drained = read_some();
    return 0;
}

static int report_sums(void)
{
    const size_t cpus = (size_t)MAX(libbpf_num_possible_cpus(), 1);
    AUTO_ARENA struct arena arena = {0};
    struct kernel_sums *each = arena_alloc(&arena, cpus * sizeof(*each));

    for (uint32_t key = 0; each && key < (compat_arch ? CONVENTIONS : 1) * TRACED_NUMBERS; key++) {
        struct call_sums sums = {
            .name = call_rows[call_of(key < TRACED_NUMBERS ? native_arch : compat_arch,
                                      key % TRACED_NUMBERS)]
                        .name};

        if (bpf_map_lookup_elem(program_map(&kernel.program, names.sums), &key, each) != 0)
            return fail_errno("cannot read the counts");
        for (const struct kernel_sums *cpu = each; cpu < each + cpus; cpu++) {
            sums.calls += cpu->calls;
            sums.errors += cpu->errors;
            sums.wall_time += cpu->wall;
            for (size_t i = 0; i < LATENCY_BUCKETS; i++)
                sums.latencies[i] += cpu->buckets[i];
        }
        if (sums.calls > 0)
            trace_state.settings->sum(&sums);
    }
    return arena_check(&arena);
}

static bool is_kept(pid_t pid)
{
    FOR_EACH_IN(struct proc *, proc, &trace_state.procs)
        if (proc_pid(*proc) == pid)
            return true;
    return false;
}

/* Only the kernel knows the children that were followed, and the next run needs them. */
static void keep_children(void)
{
    struct proc *child;
    uint32_t key;

    for (const uint32_t *after = NULL; bpf_map_get_next_key(kernel.processes, after, &key) == 0;
         after = &key)
        if (key < ONE_THREAD && !is_kept((pid_t)key) &&
            proc_open_pid((pid_t)key, PROC_OPEN_NO_MEMORY, &child) == 0)
            trace_keep_process(child);
}

static int run(void)
{
    static const struct event_source source = {.run_timers = run_timers,
                                               .take_events = take_events};
    struct losses lost = {0};

    bpf_map_update_elem(program_map(&kernel.program, names.all_added), &(uint32_t){0},
                        &(uint32_t){true}, BPF_ANY);
    /* The buffer is mapped only now, or the fork of a command would have had to copy the mapping.
     */
    kernel.ring = ring_buffer__new(program_map(&kernel.program, names.ring), take, NULL, NULL);
    if (!kernel.ring)
        return fail_errno("cannot map the buffer");
    kernel.is_drained = false;
    session_loop(&source);
    program_detach(&kernel.program);
    if (current_session.cancelled && !guard_is_ending())
        keep_children();
    while (!current_session.enough && !read_some())
        continue;
    bpf_map_lookup_elem(program_map(&kernel.program, names.losses), &(uint32_t){0}, &lost);
    lost.by_cause[LOST_TO_PREEMPTION] += program_skips(&kernel.program);
    trace_report_losses(&lost, monotonic_ns());
    trace_forget_losses();
    const int error = trace_state.settings->sum ? report_sums() : 0;
    ring_buffer__free(kernel.ring);
    program_close(&kernel.program);
    vector_deinit(&kernel.old_sleepers);
    return error;
}

const struct engine_operations bpf_engine = {begin, start_command, NULL, add_process, run};
