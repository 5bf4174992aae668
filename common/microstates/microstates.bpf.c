/*
 * Microstate accounting. Each thread is always in one state, and each change of state charges the
 * time since the last, so the states sum to the lifetime.
 */
#include "arch/waits.bpf.h"
#include "microstates/records.h"

enum { TASK_STOPPED = 4, TASK_TRACED = 8, TASK_DEAD = 0x80 };
/* How the freezer of cgroup v1 marks a thread: with a state from Linux 6.1, with a flag before. In
 * a kernel thread, that flag's bit now has another meaning. */
enum { TASK_FROZEN = 0x8000, PF_FROZEN = 0x10000, PF_KTHREAD = 0x200000 };
/* How cgroup v2 asks a thread to freeze. It has to be checked too, since the `frozen` bit is also
 * set in any thread that waits in vfork. */
enum { JOBCTL_TRAP_FREEZE = 1 << 23 };
/* Not states: no time is charged to them. */
enum { NOT_YET_SEEN = STATES, ENDED, NO_FAULT };

struct task_struct___scheduled {
    struct sched_entity se;
    unsigned __state; // NOLINT(bugprone-reserved-identifier): the kernel's name
    unsigned on_cpu, exit_state;
    unsigned in_iowait : 1, frozen : 1;
    __u64 utime, stime;
    unsigned long jobctl, nvcsw, nivcsw;
    char comm[16];
} RELOCATED;

struct thread_times {
    __u64 since;
    __u64 runtime; /* the scheduler's sum, when it last left the CPU */
    __u32 state, pid, tid;
    __u32 fault; /* the state that a wait is charged to while the fault lasts */
    bool in_futex, exiting;
    __u64 fault_call;  /* the fingerprint of the call that it came in */
    __u64 fault_start; /* in the thread's CPU time */
    __u64 sums[SUMS], reported[SUMS];
};

struct {
    __uint(type, BPF_MAP_TYPE_TASK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, int);
    __type(value, struct thread_times);
} threads SEC(".maps");

MAP(wanted, HASH, __u32, __u8, 1);
MAP(ended, HASH, struct microstate_owner, struct microstate_row, MOST_ENDED_ROWS);
MAP(overflow, ARRAY, __u32, struct microstate_row, 1);

PLAN(struct microstate_plan);
struct microstate_tally tally SEC(".data.tally");
static const struct microstate_row blank SEC(".rodata.blank");
/* Nothing is charged before it. */
static __u64 epoch = ~0ULL;

static __always_inline const struct task_struct___scheduled *scheduled(const void *task)
{
    return task;
}

static __always_inline struct thread_times *thread_of(struct task_struct *task)
{
    return bpf_task_storage_get(&threads, task, NULL, 0);
}

static __always_inline __u64 elapsed(__u64 since, __u64 now)
{
    const __u64 start = since > epoch ? since : epoch;
    return now > start ? now - start : 0;
}

/* `since` changes first, which is how a reader on another CPU sees that it must read again. */
static __always_inline void enter(struct thread_times *thread, __u32 state, __u64 now)
{
    const __u64 time = elapsed(thread->since, now);
    __u64 left = thread->state;

    *(volatile __u64 *)&thread->since = now;
    OPAQUE(left);
    if (left < STATES)
        *(volatile __u64 *)&thread->sums[left] += time;
    thread->state = state;
}

static __always_inline int current_call(struct task_struct *task)
{
    return call_number_of((void *)bpf_task_pt_regs(task));
}

static __always_inline bool is_stopped(struct task_struct *task, unsigned state)
{
    return (state & (TASK_STOPPED | TASK_TRACED | TASK_FROZEN)) ||
           (task->flags & (PF_FROZEN | PF_KTHREAD)) == PF_FROZEN ||
           ((scheduled(task)->jobctl & JOBCTL_TRAP_FREEZE) &&
            bpf_core_field_exists(scheduled(task)->frozen) &&
            BPF_CORE_READ_BITFIELD_PROBED(scheduled(task), frozen));
}

static __always_inline __u64 call_fingerprint(struct task_struct *task)
{
    __u64 print = (__u64)current_call(task);
    __u64 args[6];

    read_arguments((void *)bpf_task_pt_regs(task), in_compat_call(task), args);
    for (int i = 0; i < 6; i++)
        print = print * 1000003 + args[i];
    return print;
}

/* A fault that fails has no event for its end. So a fault counts as going on only while the
 * thread's registers agree with that. */
static __always_inline bool is_in_fault(const struct thread_times *thread, struct task_struct *task)
{
    if (thread->fault == IN_KERNEL_FAULT)
        return call_fingerprint(task) == thread->fault_call;
    return thread->fault != NO_FAULT && current_call(task) < 0;
}

static __always_inline __u32 kind_of_wait(struct thread_times *thread, struct task_struct *task,
                                          unsigned state)
{
    const int call = current_call(task);
    const bool compat = in_compat_call(task);

    if (!is_restart_call(call, compat))
        thread->in_futex = is_futex_call(call, compat);
    if (is_stopped(task, state))
        return IN_STOP;
    if (is_in_fault(thread, task))
        return thread->fault;
    if (BPF_CORE_READ_BITFIELD_PROBED(scheduled(task), in_iowait))
        return IN_IO;
    return thread->in_futex ? IN_LOCK : IN_SLEEP;
}

static __always_inline void copy_kernel_counts(__u64 sums[SUMS], const struct task_struct *task)
{
    sums[SUM_USER_TICKS] = scheduled(task)->utime;
    sums[SUM_SYS_TICKS] = scheduled(task)->stime;
    sums[SUM_VOLUNTARY] = scheduled(task)->nvcsw;
    sums[SUM_INVOLUNTARY] = scheduled(task)->nivcsw;
}

/* Global, so that the verifier checks its branches once and not for each sum. */
__noinline __u64 excess(__u64 sum, __u64 reported)
{
    return sum > reported ? sum - reported : 0;
}

/* The kernel sometimes skips our program as a thread gets a CPU. This is the CPU time that the
 * thread has used since then. */
static __always_inline __u64 unseen_cpu(const volatile struct thread_times *thread,
                                        const struct task_struct *task, __u64 now)
{
    if (thread->state == IN_CPU)
        return 0;
    const __u64 ran = excess(scheduled(task)->se.sum_exec_runtime, thread->runtime);
    return ran - excess(ran, elapsed(thread->since, now));
}

static __always_inline void read_name(char name[16], const struct task_struct *task)
{
    bpf_core_read_str(name, 16, &scheduled(task)->comm);
}

static __always_inline void sum_ended(struct thread_times *thread, const struct task_struct *task)
{
    struct microstate_owner owner = {.pid = plan.by_thread || !plan.follow ? thread->pid : 0};

    if (plan.by_thread) {
        owner.tid = thread->tid;
        read_name(owner.name, task);
    }
    if (plan.by_program)
        read_name(owner.program, task->group_leader);
    bpf_map_update_elem(&ended, &owner, &blank, BPF_NOEXIST);
    struct microstate_row *row = bpf_map_lookup_elem(&ended, &owner);
    if (!row && !(row = bpf_map_lookup_elem(&overflow, &(__u32){0})))
        return;
    copy_kernel_counts(thread->sums, task);
    for (int i = 0; i < SUMS; i++)
        __sync_fetch_and_add(&row->sums[i], excess(thread->sums[i], thread->reported[i]));
    if (thread->tid == thread->pid)
        __sync_fetch_and_add(&row->processes, 1);
    if (thread->exiting)
        __sync_fetch_and_add(&tally.exiting, -1);
}

static __always_inline struct thread_times *add_thread(struct task_struct *task, __u32 state)
{
    struct thread_times *thread = NULL;

    /* It fails also for a lock that is busy, and when a birth and add_existing() race for one
     * thread. */
    for (int tries = 0; tries < 3 && !thread; tries++)
        thread = bpf_task_storage_get(&threads, task, NULL, BPF_LOCAL_STORAGE_GET_F_CREATE);
    if (!thread) {
        __sync_fetch_and_add(&tally.lost, 1);
        return NULL;
    }
    thread->state = state;
    thread->since = bpf_ktime_get_ns();
    thread->runtime = scheduled(task)->se.sum_exec_runtime;
    thread->fault = NO_FAULT;
    thread->pid = pid_of(task);
    thread->tid = tid_of(task);
    return thread;
}

SEC("tp_btf/sched_switch")
int on_switch(__u64 *context)
{
    const bool preempted = context[0];
    struct task_struct *task = (void *)context[1];
    struct thread_times *leaving = thread_of(task);
    struct thread_times *coming = thread_of((void *)context[2]);
    __u64 now = 0;

    if (coming)
        enter(coming, IN_CPU, now = bpf_ktime_get_ns());
    if (!leaving)
        return 0;
    now = now ? now : bpf_ktime_get_ns();
    if (leaving->state != IN_CPU)
        enter(leaving, IN_CPU, now - unseen_cpu(leaving, task, now));
    leaving->runtime = scheduled(task)->se.sum_exec_runtime;
    const unsigned state = preempted ? 0 : scheduled(task)->__state;
    if (state & TASK_DEAD) {
        enter(leaving, ENDED, now);
        sum_ended(leaving, task);
    } else {
        enter(leaving, state ? kind_of_wait(leaving, task, state) : IN_QUEUE, now);
    }
    return 0;
}

SEC("tp_btf/sched_wakeup")
int on_wakeup(__u64 *context)
{
    struct thread_times *thread = thread_of((void *)context[0]);

    /* It may be woken before it has left the CPU, whether or not we saw it arrive. */
    if (thread && thread->state != IN_CPU && thread->state != IN_QUEUE)
        enter(thread, IN_QUEUE, bpf_ktime_get_ns());
    return 0;
}

/* Unlike sched_process_fork, this sees the workers of io_uring too. */
SEC("tp_btf/task_newtask")
int on_birth(__u64 *context)
{
    struct task_struct *child = (void *)context[0];
    struct task_struct *maker = bpf_get_current_task_btf();

    if (thread_of(maker) && (plan.follow || child->tgid == maker->tgid))
        add_thread(child, IN_QUEUE);
    return 0;
}

SEC("tp_btf/sched_process_exit")
int on_exiting(__u64 *context)
{
    struct thread_times *thread = thread_of((void *)context[0]);

    if (thread) {
        thread->exiting = true;
        __sync_fetch_and_add(&tally.exiting, 1);
    }
    return 0;
}

static __always_inline int count(enum microstate_sum what)
{
    struct thread_times *thread = thread_of(bpf_get_current_task_btf());

    if (thread && epoch != ~0ULL)
        thread->sums[what]++;
    return 0;
}

SEC("tp_btf/sys_enter")
int count_call(void *unused)
{
    (void)unused;
    return count(SUM_CALLS);
}

SEC("tp_btf/signal_deliver")
int count_signal(void *unused)
{
    (void)unused;
    return count(SUM_SIGNALS);
}

static __always_inline __u64 cpu_time(const struct thread_times *running)
{
    return running->sums[IN_CPU] + elapsed(running->since, bpf_ktime_get_ns());
}

/* Every CPU's fault handler has perf's software events, where few have tracepoints. */
SEC("perf_event")
int on_fault(__u64 *context)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct thread_times *thread = thread_of(task);

    if (!thread)
        return 0;
    const struct fault fault = fault_of(context);
    thread->fault = is_kernel_fault(fault) ? IN_KERNEL_FAULT
                    : is_text_fault(fault) ? IN_TEXT_FAULT
                                           : IN_DATA_FAULT;
    if (is_kernel_fault(fault))
        thread->fault_call = call_fingerprint(task);
    else
        thread->fault_start = cpu_time(thread);
    return 0;
}

SEC("perf_event")
int on_fault_end(void *unused)
{
    struct thread_times *thread = thread_of(bpf_get_current_task_btf());

    (void)unused;
    if (!thread)
        return 0;
    if (thread->fault == IN_TEXT_FAULT || thread->fault == IN_DATA_FAULT)
        thread->sums[SUM_TRAP] += excess(cpu_time(thread), thread->fault_start);
    thread->fault = NO_FAULT;
    return 0;
}

/* Adds the threads that are there already, in the state that each is in. */
SEC("iter/task")
int add_existing(struct bpf_iter__task *context)
{
    struct task_struct *task = context->task;

    if (!task || scheduled(task)->exit_state || thread_of(task) ||
        !bpf_map_lookup_elem(&wanted, &(__u32){pid_of(task)}))
        return 0;
    struct thread_times *thread = add_thread(task, NOT_YET_SEEN);
    if (!thread)
        return 0;
    copy_kernel_counts(thread->reported, task);
    const unsigned state = scheduled(task)->__state;
    __u32 found = state ? kind_of_wait(thread, task, state) : IN_QUEUE;
    if (bpf_core_field_exists(scheduled(task)->on_cpu) && scheduled(task)->on_cpu)
        found = IN_CPU;
    else if ((found == IN_SLEEP || found == IN_IO) && current_call(task) < 0 && task->mm)
        found = IN_UNSEEN_FAULT;
    if (thread->state == NOT_YET_SEEN)
        thread->state = found;
    return 0;
}

SEC("raw_tp")
int begin(void *unused)
{
    (void)unused;
    epoch = bpf_ktime_get_ns();
    return 0;
}

/* The sums as they stand, with the state that the thread is in. False if it changed meanwhile. */
static __always_inline bool copy_sums(__u64 sums[SUMS], const volatile struct thread_times *thread,
                                      const struct task_struct *task)
{
    const __u64 since = thread->since;
    const __u64 now = bpf_ktime_get_ns();
    const __u64 ran = unseen_cpu(thread, task, now);
    __u64 state = thread->state;

    for (int i = 0; i < SUMS; i++)
        sums[i] = thread->sums[i];
    sums[IN_CPU] += ran;
    OPAQUE(state);
    if (state < STATES)
        sums[state] += excess(elapsed(since, now), ran);
    return since == thread->since;
}

SEC("iter/task")
int read_sums(struct bpf_iter__task *context)
{
    struct task_struct *task = context->task;
    struct thread_times *thread = task ? thread_of(task) : NULL;

    if (!thread || thread->state == ENDED)
        return 0;
    struct microstate_row row = {.owner = {.pid = thread->pid, .tid = tid_of(task)},
                                 .processes = thread->tid == thread->pid};
    read_name(row.owner.name, task);
    read_name(row.owner.program, task->group_leader);
    /* A second change means that it is busy, and then at most a moment is misplaced. */
    if (!copy_sums(row.sums, thread, task))
        copy_sums(row.sums, thread, task);
    copy_kernel_counts(row.sums, task);
    for (int i = 0; i < SUMS; i++)
        row.sums[i] = excess(row.sums[i], thread->reported[i]);
    /* If no tick has come since the last reading, the ticks of the thread's whole life give the
     * ratio of user to system time. */
    const bool ticked = row.sums[SUM_USER_TICKS] || row.sums[SUM_SYS_TICKS];
    if (!ticked) {
        row.sums[SUM_USER_TICKS] = scheduled(task)->utime;
        row.sums[SUM_SYS_TICKS] = scheduled(task)->stime;
    }
    /* If the buffer is full, we are called again for the same thread. */
    if (bpf_seq_write(context->meta->seq, &row, sizeof(row)) != 0)
        return 0;
    if (!ticked)
        row.sums[SUM_USER_TICKS] = row.sums[SUM_SYS_TICKS] = 0;
    for (int i = 0; i < SUMS; i++)
        thread->reported[i] += row.sums[i];
    return 0;
}

CHECK_NAMES(MICROSTATE_NAMES)
