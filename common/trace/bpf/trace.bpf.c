/*
 * The trace's side in the kernel. A call's inputs are copied at its entry and kept with its thread;
 * at its exit it is filtered, and then summed or sent whole as one record.
 */
#define NEEDS_OUR_CLOCK_AND_ROOT

#include "arch/calls.bpf.h"
#include "trace/bpf/copy.bpf.h"
#include "trace/bpf/sender.bpf.h"
#include "trace/bpf/tracees.bpf.h"

enum {
    EINTR = 4,
    ERESTARTSYS = 512,
    ERESTARTNOHAND = 514,
    ENOIOCTLCMD,
    ERESTART_RESTARTBLOCK,
    LARGEST_ERRNO = 4095
};
enum { SIGKILL = 9, SIG_DFL = 0, SIG_IGN = 1, SI_KERNEL = 0x80, SIGNAL_WAS_IGNORED = 1 };

MAP(ended, LRU_HASH, __u32, __u8, 256);
MAP(sums, PERCPU_ARRAY, __u32, struct kernel_sums, 1);

static __always_inline __u8 choice_of(const struct record_head *head)
{
    return plan.choices[head->flags & IS_COMPAT][slot_of(head->number)];
}

/* 1 or 0, for a number below 2^63, with no branch: the verifier would walk both sides of each. */
static __always_inline __u64 one_if(__u64 number)
{
    __u64 negated = -number;

    OPAQUE(negated);
    return negated >> 63;
}

static __always_inline __u64 bucket_of(__u64 nanoseconds)
{
    __u64 rest = nanoseconds / 1000;
    __u64 bucket = one_if(rest);

#pragma unroll
    for (__u32 power = 6; power-- > 0;) {
        const __u64 shift = one_if(rest >> (1 << power)) << power;

        rest >>= shift;
        bucket += shift;
    }
    return bucket;
}

static __always_inline void add_to_sums(const struct record_head *head, bool returned, bool failed)
{
    const __u32 key = (head->flags & IS_COMPAT) * TRACED_NUMBERS + (__u32)head->number;
    struct kernel_sums *sum = bpf_map_lookup_elem(&sums, &key);
    const __u64 duration = head->ended - head->began;
    __u64 bucket = bucket_of(duration);

    if (!sum)
        return;
    sum->calls++;
    sum->errors += failed;
    sum->wall += duration;
    OPAQUE(bucket);
    if (returned && !(head->flags & IS_LATE) && bucket < LATENCY_BUCKETS)
        sum->buckets[bucket]++;
}

static __always_inline bool is_restart_error(__s64 result)
{
    return result <= -ERESTARTSYS && result >= -ERESTART_RESTARTBLOCK && result != -ENOIOCTLCMD;
}

/* Most records are short, and a few moves cost less than a call of the kernel's. */
static __always_inline void copy_record(void *to, const void *from, __u64 length)
{
    enum { SHORT_RECORD = sizeof(struct record_head) + sizeof(struct piece) + 64 };

    if (length <= SHORT_RECORD)
        __builtin_memcpy(__builtin_assume_aligned(to, 8), __builtin_assume_aligned(from, 8),
                         SHORT_RECORD);
    else
        bpf_probe_read_kernel(to, AT_MOST(length, KEPT_BYTES), from);
}

static __always_inline struct scratch *resume_record(const struct thread_state *thread)
{
    struct scratch *scratch = claim_scratch();

    if (scratch)
        copy_record(scratch->record, &thread->head, thread->head.length);
    return scratch;
}

static __always_inline bool has_plan(const struct record_head *head, enum phase phase)
{
    return plan.starts[head->flags & IS_COMPAT][slot_of(head->number)][phase];
}

/* Adds the outputs to the current thread's call, which has returned. */
__noinline int copy_outputs(bool was_cut, bool failed)
{
    struct scratch *scratch = cpu_scratch();

    if (scratch && (head_of(scratch)->flags & HAS_MISSED))
        run_plan(PHASE_ENTRY, PHASE_EXIT);
    if (was_cut || !failed)
        run_plan(was_cut ? PHASE_CUT : PHASE_EXIT, PHASE_EXIT);
    return 0;
}

/* The current thread's call is over: with head.result, if it has returned. */
static __always_inline void finish_call(struct thread_state *thread, bool returned)
{
    struct record_head *head = &thread->head;
    const bool failed = returned && head->result < 0 && head->result >= -LARGEST_ERRNO;
    const bool was_cut = thread->phase == THREAD_IS_CUT_SHORT;

    thread->phase = THREAD_IS_OUTSIDE;
    head->ended = (returned || (head->flags & IS_UNFINISHED)) && !(head->flags & IS_LATE)
                      ? our_time()
                      : head->began;
    if ((plan.failed_only && !failed) ||
        (plan.slower_than && head->ended - head->began <= plan.slower_than))
        return;
    if (choice_of(head) == CALL_IS_SUMMED) {
        add_to_sums(head, returned, failed);
        return;
    }
    struct scratch *scratch = thread->entry_loss == NO_LOSS ? resume_record(thread) : NULL;
    if (!scratch) {
        count_losses(thread->entry_loss == NO_LOSS ? LOST_TO_PREEMPTION : thread->entry_loss, 1);
        return;
    }
    if (returned && (was_cut || (head->flags & HAS_MISSED) || has_plan(head, PHASE_EXIT)))
        copy_outputs(was_cut, failed);
    send_scratch(scratch, RECORD_OF_CALL, 1);
}

/* Copies the inputs, and keeps them with the thread if they fit. */
static __always_inline void keep_inputs(struct thread_state *thread)
{
    struct scratch *scratch = resume_record(thread);

    if (!scratch) {
        thread->entry_loss = LOST_TO_PREEMPTION;
        return;
    }
    run_plan(PHASE_ENTRY, PHASE_ENTRY);
    const __u64 length = head_of(scratch)->length;
    if (length <= KEPT_BYTES) {
        copy_record(&thread->head, scratch->record, length);
        release_scratch(scratch);
        return;
    }
    thread->head.flags = head_of(scratch)->flags | IS_SPILLED;
    thread->head.netlink = head_of(scratch)->netlink;
    thread->entry_loss = send_scratch(scratch, RECORD_OF_ENTRY, 0) ? NO_LOSS : LOST_TO_BUFFER;
}

/* Each time that the verifier passes a direct dereference of a kernel pointer, it searches all the
 * kernel's types, which takes a millisecond. It passes a global function only once. Code that runs
 * rarely uses BPF_CORE_READ() instead. */
__noinline int is_threaded(void)
{
    return bpf_get_current_task_btf()->signal->live.counter > 1;
}

static __always_inline void begin_call(struct thread_state *thread, const void *regs, int number,
                                       __u8 flags)
{
    struct record_head *head = &thread->head;

    thread->phase = THREAD_IS_IN_CALL;
    thread->entry_loss = NO_LOSS;
    read_arguments(regs, flags & IS_COMPAT, head->args);
    head->number = number;
    head->flags = flags;
    head->length = sizeof(*head);
    head->child = 0;
    head->result = 0;
    head->netlink = -1;
    if (choice_of(head) == CALL_IS_SENT) {
        head->flags |= is_threaded() ? IS_THREADED : 0;
        if (has_plan(head, PHASE_ENTRY))
            keep_inputs(thread);
    }
    head->began = our_time();
}

static __always_inline void begin_command(const struct task_struct *task)
{
    const __u32 pid = pid_of(task);
    __u8 *flags = bpf_map_lookup_elem(&processes, &pid);

    if (flags && *flags == PROCESS_AWAITS_EXEC)
        *flags = PROCESS_IS_TRACED;
}

SEC("tp_btf/sys_enter")
int on_entry(const __u64 *context)
{
    const int number = (int)context[1];

    /* Every call on the machine comes by here, so this is decided first. */
    if (!plan.matters[slot_of(number)])
        return 0;
    const struct task_struct *task = bpf_get_current_task_btf();
    if (number == plan.execve)
        begin_command(task);
    const bool compat = in_compat_call(task);
    const bool chosen = plan.choices[compat][slot_of(number)];
    struct thread_state *thread = traced_thread(task, chosen);

    if (!thread)
        return 0;
    if (thread->phase == THREAD_IS_CUT_SHORT) {
        if (number == thread->head.number || number == plan.restart_call[compat]) {
            thread->phase = THREAD_IS_IN_CALL;
            return 0;
        }
        finish_call(thread, true);
    }
    thread->phase = THREAD_IS_OUTSIDE;
    if (!chosen)
        return 0;
    begin_call(thread, (void *)context[0], number, compat);
    if (plan.never_returns[compat][slot_of(number)])
        finish_call(thread, false);
    return 0;
}

SEC("tp_btf/sys_exit")
int on_exit(const __u64 *context)
{
    const int number = call_number_of((void *)context[0]);

    if (number >= 0 && !plan.matters[slot_of(number)])
        return 0;
    const struct task_struct *task = bpf_get_current_task_btf();
    struct thread_state *thread = traced_thread(task, 0);
    const __s64 result = (__s64)context[1];

    if (!thread)
        return 0;
    if (thread->phase == THREAD_IS_NEWBORN) {
        thread->phase = THREAD_IS_OUTSIDE;
        if (result == 0)
            return 0;
    }
    /* It was in the call before we came, or seccomp has turned the call back. */
    if (thread->phase != THREAD_IS_IN_CALL) {
        const bool compat = in_compat_call(task);

        if (number < 0 || !plan.choices[compat][slot_of(number)])
            return 0;
        begin_call(thread, (void *)context[0], number, compat | IS_LATE);
    }
    const bool narrow = thread->head.flags & IS_COMPAT;
    thread->head.result = !narrow ? result
                          : (__s32)result < 0 && (__s32)result >= -LARGEST_ERRNO
                              ? (__s64)(__s32)result
                              : (__s64)(__u32)result;
    if (is_restart_error(thread->head.result))
        thread->phase = THREAD_IS_CUT_SHORT;
    else
        finish_call(thread, true);
    return 0;
}

/* ---- Processes ---- */

SEC("tp_btf/sched_process_fork")
int on_fork(const __u64 *context)
{
    const struct task_struct *child = (void *)context[1];
    struct thread_state *maker = traced_thread((void *)context[0], 0);

    if (!maker)
        return 0;
    const __u32 pid = pid_of(child);
    const __u32 tid = tid_of(child);
    const bool is_thread = pid == maker->head.pid;

    maker->head.child = tid;
    /* An untraced process may have had its id before. */
    *untraced_slot((__u32)child->tgid) = 0;
    if (plan.by_cgroup)
        bpf_map_delete_elem(&ended, &tid);
    if (is_thread ? !plan.by_cgroup && !is_traced(pid, child) : !plan.follow)
        return 0;
    struct thread_state *thread =
        is_thread || plan.by_cgroup ||
                bpf_map_update_elem(&processes, &pid, &(__u8){PROCESS_IS_TRACED}, BPF_ANY) == 0
            ? add_thread(child, pid)
            : NULL;
    if (!thread) {
        count_losses(LOST_TO_TABLE, 1);
        return 0;
    }
    thread->phase = THREAD_IS_NEWBORN;

    struct scratch *scratch =
        maker->phase == THREAD_IS_IN_CALL && choice_of(&maker->head) == CALL_IS_SENT
            ? resume_record(maker)
            : NULL;
    if (scratch) {
        head_of(scratch)->pid = pid;
        head_of(scratch)->tid = tid;
        head_of(scratch)->flags = (maker->head.flags & IS_COMPAT) | (is_thread ? IS_THREADED : 0);
        head_of(scratch)->ended = our_time();
        send_scratch(scratch, RECORD_OF_BIRTH, 0);
    }
    return 0;
}

struct linux_binprm {
    const char *filename;
    int argc;
} RELOCATED;

/* The old address space is gone, so a path that was not resident is taken from the kernel's copy.
 */
static __always_inline void copy_exec_path(struct scratch *scratch,
                                           const struct thread_state *thread,
                                           const struct linux_binprm *program)
{
    struct piece *piece = thread->head.number == plan.execve || (thread->head.flags & IS_COMPAT)
                              ? begin_piece(scratch, PIECE_OF_MEMORY, thread->head.args[0])
                              : NULL;
    const long length = piece ? bpf_probe_read_kernel_str(piece + 1, LONGEST_STRING,
                                                          BPF_CORE_READ(program, filename))
                              : 0;

    if (piece && length > 0)
        end_piece(scratch, piece, (__u32)length);
}

SEC("tp_btf/sched_process_exec")
int on_exec(const __u64 *context)
{
    const struct task_struct *task = (void *)context[0];
    const struct linux_binprm *program = (void *)context[2];
    const __u32 former = (__u32)context[1];
    const __u32 key = (__u32)task->pid;
    struct thread_state *thread = bpf_map_lookup_elem(&threads, &former);

    /* It may have made none of the chosen calls so far. */
    if (!thread && former == key)
        thread = traced_thread(task, 0);
    if (!thread)
        return 0;
    const __u32 former_tid = thread->head.tid;
    /* A thread that calls exec takes the id of the leader. */
    thread->head.tid = thread->head.pid;
    thread->head.flags &= ~HAS_MISSED;
    if (former != key) {
        bpf_map_update_elem(&threads, &key, thread, BPF_ANY);
        bpf_map_delete_elem(&threads, &former);
        if (!(thread = known_thread()))
            return 0;
    }
    struct scratch *scratch = claim_scratch();
    if (!scratch) {
        count_losses(LOST_TO_PREEMPTION, 1);
        return 0;
    }
    const struct mm_struct *memory = BPF_CORE_READ(task, mm);
    const __u64 argv = BPF_CORE_READ(memory, arg_start);
    const __u64 envp = BPF_CORE_READ(memory, env_start);
    *head_of(scratch) = (struct record_head){.pid = thread->head.pid,
                                             .tid = thread->head.tid,
                                             .child = former_tid,
                                             .number = program->argc,
                                             .length = sizeof(struct record_head),
                                             .args = {argv, envp}};
    scratch->phase = PHASE_EXIT;
    if (thread->phase == THREAD_IS_IN_CALL && choice_of(&thread->head) == CALL_IS_SENT) {
        copy_exec_path(scratch, thread, program);
        copy_memory(argv, MIN(BPF_CORE_READ(memory, arg_end) - argv, LARGEST_PIECE - PAGE), false);
        if (plan.environments)
            copy_memory(envp, MIN(BPF_CORE_READ(memory, env_end) - envp, LARGEST_PIECE - PAGE),
                        false);
    }
    send_scratch(scratch, RECORD_OF_EXEC, 0);
    return 0;
}

/* A cgroup's processes have no entry in `processes` to delete, so the thread that first adds one to
 * `ended` reports the exit. */
static __always_inline bool reported_by_sibling(__u32 pid)
{
    return bpf_map_update_elem(&ended, &pid, &(__u8){1}, BPF_NOEXIST) != 0;
}

SEC("tp_btf/sched_process_exit")
int on_end(const __u64 *context)
{
    const struct task_struct *task = (void *)context[0];
    const struct signal_struct *group = BPF_CORE_READ(task, signal);
    struct thread_state *thread = known_thread();
    struct record_head head = {.kind = RECORD_OF_THREAD_END,
                               .length = sizeof(head),
                               .pid = pid_of(task),
                               .tid = tid_of(task)};
    const bool in_cgroup = plan.by_cgroup && is_in_cgroup(head.pid);

    if (thread && (thread->phase == THREAD_IS_IN_CALL || thread->phase == THREAD_IS_CUT_SHORT)) {
        thread->head.flags |= IS_UNFINISHED;
        finish_call(thread, false);
    }
    if (thread) {
        bpf_map_delete_elem(&threads, &(__u32){(__u32)task->pid});
        send(&head, sizeof(head), true, 0);
    }
    if (BPF_CORE_READ(group, live.counter) != 0 || (!in_cgroup && !flags_of_process(head.pid)))
        return 0;
    head.kind = RECORD_OF_EXIT;
    head.tid = head.pid;
    head.ended = our_time();
    head.result = BPF_CORE_READ(group, flags) & SIGNAL_GROUP_EXIT
                      ? BPF_CORE_READ(group, group_exit_code)
                      : task->exit_code;
    /* Two threads can each find that none is left. The one that takes the entry out reports. */
    if (in_cgroup ? !reported_by_sibling(head.pid)
                  : bpf_map_delete_elem(&processes, &head.pid) == 0)
        send(&head, sizeof(head), true, 1);
    return 0;
}

/* ---- Signals ---- */

struct sigaction {
    void *sa_handler;
} RELOCATED;

struct k_sigaction {
    struct sigaction sa;
} RELOCATED;

struct sighand_struct {
    struct k_sigaction action[1];
} RELOCATED;

static __always_inline __u64 handler_of(const struct task_struct *task, int signal)
{
    const struct sighand_struct *handlers = BPF_CORE_READ(task, sighand);
    const struct k_sigaction *action =
        (void *)((char *)&handlers->action[0] +
                 (size_t)(signal - 1) * bpf_core_type_size(struct k_sigaction));

    return (__u64)BPF_CORE_READ(action, sa.sa_handler);
}

/* The call that a signal breaks into, with its flags in the upper 32 bits and its number in the
 * lower; or -1. */
static __always_inline __s64 broken_call(const struct thread_state *thread, __u32 phase)
{
    return thread && thread->phase == phase
               ? (__s64)(thread->head.flags & IS_COMPAT) << 32 | (__u32)thread->head.number
               : -1;
}

/* This may run in an interrupt, so it must not use the scratch buffer. It is a function of its own
 * so that its record does not count against the stack of the functions that are called after it. */
static __noinline void send_signal(const struct task_struct *task, int signal, const void *info,
                                   __u64 pc, __s64 broken)
{
    struct signal_record record = {
        .head = {.kind = RECORD_OF_SIGNAL,
                 .length = sizeof(record),
                 .pid = pid_of(task),
                 .tid = tid_of(task),
                 .number = -1,
                 .result = signal,
                 .ended = our_time(),
                 .flags = BPF_CORE_READ(task, signal, live.counter) > 1 ? IS_THREADED : 0},
        .handler = handler_of(task, signal),
        .pc = pc};

    if (broken >= 0) {
        record.head.number = (__s32)broken;
        record.head.flags |= (__u8)(broken >> 32);
    }
    /* 0 and 1 stand for a signal with no information, from a user and from the kernel. */
    if ((__u64)info <= 1 ||
        bpf_probe_read_kernel(record.siginfo, sizeof(record.siginfo), info) != 0) {
        record.siginfo[0] = (__u32)signal;
        record.siginfo[1] = info ? SI_KERNEL : 0;
        record.siginfo[2] = info ? 0 : sender_pid(task) | (__u64)sender_uid(task) << 32;
    }
    send(&record.head, sizeof(record), true, 1);
}

SEC("tp_btf/signal_deliver")
int on_signal(const __u64 *context)
{
    struct task_struct *task = bpf_get_current_task_btf();
    const int signal = (int)context[0];
    struct thread_state *thread = signal == SIGKILL ? NULL : traced_thread(task, 1);

    if (!thread)
        return 0;
    const __u64 handler = handler_of(task, signal);
    const bool cut = thread->phase == THREAD_IS_CUT_SHORT;

    send_signal(task, signal, (void *)context[1], pc_of((void *)bpf_task_pt_regs(task)),
                broken_call(thread, THREAD_IS_CUT_SHORT));
    if (!cut || handler <= SIG_IGN)
        return 0;
    /* With the other two restart codes, SA_RESTART decides when the handler returns. */
    if (thread->head.result == -ERESTARTNOHAND || thread->head.result == -ERESTART_RESTARTBLOCK)
        thread->head.result = -EINTR;
    finish_call(thread, true);
    return 0;
}

/* A signal that is ignored, or that kills at once, is never delivered to a process with no tracer.
 * So it is reported as it is sent. */
SEC("tp_btf/signal_generate")
int on_sending(const __u64 *context)
{
    const struct task_struct *task = (void *)context[2];
    const int signal = (int)context[0];
    const bool ignored = context[4] == SIGNAL_WAS_IGNORED;
    const struct signal_struct *group = BPF_CORE_READ(task, signal);
    const bool dying = BPF_CORE_READ(group, flags) & SIGNAL_GROUP_EXIT;
    const struct thread_state *thread = bpf_map_lookup_elem(&threads, &(__u32){(__u32)task->pid});

    if (signal == SIGKILL ||
        (ignored ? dying || BPF_CORE_READ(group, live.counter) == 0
                 : context[4] != 0 || !dying || BPF_CORE_READ(group, group_exit_code) != signal))
        return 0;
    if (thread || is_traced(pid_of(task), task))
        send_signal(task, signal, (void *)context[1], 0, broken_call(thread, THREAD_IS_IN_CALL));
    return 0;
}

CHECK_NAMES(TRACE_NAMES)
