#include "trace/tracee.h"

#include "control/ptrace.h"
#include "kernel/netlink.h"
#include "kernel/procfs.h"

static RB_HEAD(tracee_tree, tracee) tracees;
static TAILQ_HEAD(, tracee) timed_calls = TAILQ_HEAD_INITIALIZER(timed_calls);
static TAILQ_HEAD(, tracee) delayed = TAILQ_HEAD_INITIALIZER(delayed);
static uint64_t ended_cpu_time = PROC_UNKNOWN;

static int compare_tids(const struct tracee *a, const struct tracee *b)
{
    return COMPARE(a->tid, b->tid);
}

RB_GENERATE_INTERNAL(tracee_tree, tracee, by_tid, compare_tids, __attribute__((unused)) static)

struct tracee *tracee_find(pid_t tid)
{
    struct tracee key;

    key.tid = tid;
    return RB_FIND(tracee_tree, &tracees, &key);
}

static size_t read_memory(void *context, uint64_t address, void *buffer, size_t size)
{
    const struct tracee *tracee = context;
    return read_thread_memory(tracee->tid, address, buffer, size);
}

static int netlink_protocol(void *context, int fd)
{
    return netlink_protocol_of(((const struct tracee *)context)->tid, fd);
}

struct tracee *tracee_get(pid_t pid, pid_t tid)
{
    struct tracee *tracee = tracee_find(tid);

    if (tracee || !(tracee = malloc(sizeof(*tracee))))
        return tracee;
    *tracee = (struct tracee){
        .pid = pid,
        .tid = tid,
        .decoder = {.read = read_memory, .netlink_protocol = netlink_protocol, .context = tracee},
        .cpu_clock = -1,
        .cpu_first = PROC_UNKNOWN};
    RB_INSERT(tracee_tree, &tracees, tracee);
    return tracee;
}

void tracee_rename(struct tracee *tracee, pid_t tid)
{
    RB_REMOVE(tracee_tree, &tracees, tracee);
    tracee->tid = tid;
    RB_INSERT(tracee_tree, &tracees, tracee);
    cleanup_close(&tracee->cpu_clock);
    tracee->cpu_clock = -1;
}

void tracee_destroy(struct tracee *tracee)
{
    if (tracee->cpu_first != PROC_UNKNOWN)
        ended_cpu_time = (ended_cpu_time == PROC_UNKNOWN ? 0 : ended_cpu_time) + tracee->cpu_last -
                         tracee->cpu_first;
    tracee_set_timed(tracee, false);
    tracee_delay(tracee, 0);
    vector_deinit(&tracee->activations);
    free(tracee->entry_record);
    free(tracee->exec_record);
    free(tracee->spared_why);
    RB_REMOVE(tracee_tree, &tracees, tracee);
    cleanup_close(&tracee->cpu_clock);
    arena_deinit(&tracee->decoder.arena);
    free(tracee);
}

void tracees_walk(void (*visit)(struct tracee *))
{
    struct tracee *tracee;
    struct tracee *next;

    RB_FOREACH_SAFE(tracee, tracee_tree, &tracees, next)
        visit(tracee);
}

void tracees_destroy(void)
{
    tracees_walk(tracee_destroy);
}

void tracee_set_timed(struct tracee *tracee, bool timed)
{
    if (tracee->timed)
        TAILQ_REMOVE(&timed_calls, tracee, by_entry);
    if (timed)
        TAILQ_INSERT_TAIL(&timed_calls, tracee, by_entry);
    tracee->timed = timed;
}

struct tracee *tracee_oldest_timed(void)
{
    return TAILQ_FIRST(&timed_calls);
}

void tracee_delay(struct tracee *tracee, uint64_t until)
{
    struct tracee *later;

    if (tracee->delayed_until)
        TAILQ_REMOVE(&delayed, tracee, by_delay);
    tracee->delayed_until = until;
    if (until == 0)
        return;
    TAILQ_FOREACH(later, &delayed, by_delay)
        if (later->delayed_until > until)
            break;
    if (later)
        TAILQ_INSERT_BEFORE(later, tracee, by_delay);
    else
        TAILQ_INSERT_TAIL(&delayed, tracee, by_delay);
}

struct tracee *tracee_next_delayed(void)
{
    return TAILQ_FIRST(&delayed);
}

/* Another process's threads have no clock that we may read, but the scheduler's count is exact. */
uint64_t tracee_cpu_time(struct tracee *tracee)
{
    char text[64] = "";

    if (tracee->cpu_clock < 0) {
        const struct proc_path path = proc_path(tracee->pid, "task/%d/schedstat", tracee->tid);
        tracee->cpu_clock = open(path.text, O_RDONLY | O_CLOEXEC);
    }
    if (tracee->cpu_clock < 0 || pread(tracee->cpu_clock, text, sizeof(text) - 1, 0) <= 0)
        return PROC_UNKNOWN;
    const uint64_t time = number_at(text, 10);
    /* With the scheduler's statistics off, the file has zeros. */
    if (time == 0 || time == PROC_UNKNOWN)
        return PROC_UNKNOWN;
    tracee->cpu_first = MIN(tracee->cpu_first, time);
    return tracee->cpu_last = time;
}

uint64_t tracees_cpu_time(void)
{
    return ended_cpu_time;
}
