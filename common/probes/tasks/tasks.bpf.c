/*
 * Two iterators that copy what the kernel knows of a thread. They keep no state, so processes that
 * have inherited them can run them at the same time.
 */
#include "arch/registers.bpf.h"
#include "probes/tasks/records.h"

struct sched_info {
    unsigned long pcount;
} RELOCATED;

struct task_struct___scheduled {
    struct sched_entity se;
    struct sched_info sched_info;
    unsigned __state; // NOLINT(bugprone-reserved-identifier): the kernel's name
    unsigned on_cpu;
    unsigned long nvcsw, nivcsw;
} RELOCATED;

struct sigaction {
    void *sa_handler;
    unsigned long sa_flags;
    struct {
        unsigned long sig[1];
    } sa_mask;
} RELOCATED;

struct k_sigaction {
    struct sigaction sa;
} RELOCATED;

struct sighand_struct {
    struct k_sigaction action[TASK_SIGNALS];
} RELOCATED;

/* A kernel for one CPU has no such member, and there the CPU is ours. */
static __always_inline bool is_on_cpu(const volatile struct task_struct___scheduled *task)
{
    return bpf_core_field_exists(task->on_cpu) && task->on_cpu;
}

SEC("iter/task")
int list_threads(struct bpf_iter__task *context)
{
    struct task_struct *task = context->task;
    const volatile struct task_struct___scheduled *scheduled = (const void *)task;

    if (!task || !task->mm)
        return 0;
    struct task_record record = {.tid = tid_of(task), .pid = pid_of(task), .runs = ~0ULL};

    record.switches = scheduled->nvcsw + scheduled->nivcsw;
    const bool was_on_cpu = is_on_cpu(scheduled);
    record.runtime = scheduled->se.sum_exec_runtime;
    if (bpf_core_field_exists(scheduled->sched_info.pcount))
        record.runs = scheduled->sched_info.pcount;
    record.asleep = scheduled->__state != 0;
    record.call = read_user_registers(task, record.registers);
    if (record.call >= 0)
        restore_first_argument(task, record.registers);
    record.still = !was_on_cpu && !is_on_cpu(scheduled) &&
                   record.switches == scheduled->nvcsw + scheduled->nivcsw;
    bpf_seq_write(context->meta->seq, &record, sizeof(record));
    return 0;
}

/* A leader that has exited keeps the handlers for as long as its threads live. If the buffer fills
 * midway, the kernel drops what was written of this process and calls us again for it. */
SEC("iter/task")
int list_handlers(struct bpf_iter__task *context)
{
    struct task_struct *task = context->task;

    if (!task || task->pid != task->tgid)
        return 0;
    const struct sighand_struct *handlers = BPF_CORE_READ(task, sighand);
    const __u64 pid = tid_of(task);

    if (!handlers)
        return 0;
    bpf_seq_write(context->meta->seq, &pid, sizeof(pid));
    for (size_t i = 0; i < TASK_SIGNALS; i++) {
        const struct k_sigaction *action =
            (const void *)((const char *)handlers->action +
                           i * bpf_core_type_size(struct k_sigaction));
        const struct action_record record = {(__u64)BPF_CORE_READ(action, sa.sa_handler),
                                             BPF_CORE_READ(action, sa.sa_flags),
                                             BPF_CORE_READ(action, sa.sa_mask.sig[0])};

        bpf_seq_write(context->meta->seq, &record, sizeof(record));
    }
    return 0;
}

CHECK_NAMES(TASK_NAMES)
