/* Which threads are traced, and how their records reach the reader. */
#pragma once

#include "trace/bpf/scratch.bpf.h"

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 4096);
} ring SEC(".maps");

MAP(processes, HASH, __u32, __u8, MOST_THREADS);
MAP(threads, HASH, __u32, struct thread_state, MOST_THREADS); /* by the kernel's own id */
MAP(losses, ARRAY, __u32, struct losses, 1);
MAP(cgroup, CGROUP_ARRAY, __u32, __u32, 1);
MAP(all_added, ARRAY, __u32, __u32, 1); /* from then on, only a fork adds a process */

/* A cache of processes that are known not to be traced, by the kernel's own id. It saves each of
 * their calls two searches of a hash table. */
enum { UNTRACED_SLOTS = 4096 };
__u32 untraced[UNTRACED_SLOTS];

static __always_inline __u32 *untraced_slot(__u32 tgid)
{
    return &untraced[tgid % UNTRACED_SLOTS];
}

static const struct thread_state blank SEC(".rodata.blank");

static __always_inline struct losses *losses_so_far(void)
{
    return bpf_map_lookup_elem(&losses, &(__u32){0});
}

static __always_inline void count_losses(__u64 cause, int more)
{
    struct losses *lost = losses_so_far();

    if (!lost || !more)
        return;
    __sync_fetch_and_add(&lost->by_cause[AT_MOST(cause, LOSS_CAUSES - 1)], more);
    lost->are_unsent = true;
}

/* Sends the counts of lost events, if they have grown. False if they could not be sent yet. The
 * next record has to fit too, or these counts would take all the room that the reader frees.
 * Global, so that the verifier checks it once. */
__noinline int send_losses(__u64 next_length)
{
    struct losses *lost = losses_so_far();

    if (!lost || !lost->are_unsent)
        return true;
    const __u64 needed = sizeof(*lost) + next_length + 2ULL * BPF_RINGBUF_HDR_SZ;
    if (bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) + needed >= plan.buffer_size)
        return false;
    lost->are_unsent = false;
    if (bpf_ringbuf_output(&ring, lost, sizeof(*lost), BPF_RB_NO_WAKEUP) == 0)
        return true;
    lost->are_unsent = true;
    return false;
}

/* Waking the reader for each record would cost more than the record. An exit may end the trace. */
static __always_inline bool send(struct record_head *head, __u64 length, bool is_fixed, int events)
{
    /* No record may follow a gap that is not marked. */
    const bool may_follow = send_losses(length);
    const __u64 used = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA);
    const __u64 wake = (is_fixed && head->kind == RECORD_OF_EXIT) ||
                               (used < plan.wake_at && used + length + 8 >= plan.wake_at)
                           ? BPF_RB_FORCE_WAKEUP
                           : BPF_RB_NO_WAKEUP;

    if (may_follow &&
        bpf_ringbuf_output(&ring, head, is_fixed ? length : AT_MOST(length, LARGEST_RECORD + 8),
                           wake) == 0)
        return true;
    count_losses(LOST_TO_BUFFER, events);
    return false;
}

/* Also releases the scratch buffer. */
static __always_inline bool send_scratch(struct scratch *scratch, __u8 kind, int events)
{
    head_of(scratch)->kind = kind;
    const bool sent = send(head_of(scratch), head_of(scratch)->length, false, events);

    release_scratch(scratch);
    return sent;
}

static __always_inline __u8 flags_of_process(__u32 pid)
{
    const __u8 *flags = bpf_map_lookup_elem(&processes, &pid);
    return flags ? *flags : 0;
}

static __always_inline bool is_in_cgroup(__u32 pid)
{
    return pid != 0 && pid != plan.own_pid && bpf_current_task_under_cgroup(&cgroup, 0) == 1;
}

static __always_inline bool is_chosen(__u8 flags, const struct task_struct *task)
{
    return (flags & PROCESS_IS_TRACED) &&
           (!(flags & PROCESS_HAS_CHOSEN_THREADS) || flags_of_process(ONE_THREAD + tid_of(task)));
}

static __always_inline bool is_traced(__u32 pid, const struct task_struct *task)
{
    return is_chosen(flags_of_process(pid), task);
}

static __always_inline struct thread_state *add_thread(const struct task_struct *task, __u32 pid)
{
    const __u32 key = (__u32)BPF_CORE_READ(task, pid);

    bpf_map_update_elem(&threads, &key, &blank, BPF_ANY);
    struct thread_state *thread = bpf_map_lookup_elem(&threads, &key);
    if (thread) {
        thread->head.pid = pid;
        thread->head.tid = tid_of(task);
    }
    return thread;
}

static __always_inline struct thread_state *known_thread(void)
{
    return bpf_map_lookup_elem(&threads, &(__u32){(__u32)bpf_get_current_pid_tgid()});
}

/* The same as pid_of(), but cheaper: every call of every other process on the machine pays for it.
 */
static __always_inline __u32 current_pid(const struct task_struct *task)
{
    struct bpf_pidns_info ids;

    if (ours.level == 0)
        return (__u32)(bpf_get_current_pid_tgid() >> 32);
    /* This fails for a process in a namespace below ours. */
    return bpf_get_ns_current_pid_tgid(plan.namespace_device, plan.namespace_inode, &ids,
                                       sizeof(ids)) == 0
               ? ids.tgid
               : pid_of(task);
}

/* The id of the current process if it is traced, or else 0. */
static __always_inline __u32 traced_pid(const struct task_struct *task)
{
    if (plan.by_cgroup) {
        const __u32 pid = bpf_current_task_under_cgroup(&cgroup, 0) == 1 ? current_pid(task) : 0;
        return pid == plan.own_pid ? 0 : pid;
    }
    /* This is read first. Otherwise the loader could add the process just after the search has
     * missed it, and it would be cached as untraced. */
    const volatile __u32 *flag = bpf_map_lookup_elem(&all_added, &(__u32){0});
    const bool is_final = flag && *flag;
    const __u32 pid = current_pid(task);
    const __u8 flags = flags_of_process(pid);

    if (!flags && is_final)
        *untraced_slot((__u32)task->tgid) = (__u32)task->tgid;
    return is_chosen(flags, task) ? pid : 0;
}

/* The state of the current thread, or NULL if it is not traced. A command is traced from its exec
 * on. If the table has no room for the thread, `losing` events are counted as lost. */
static __always_inline struct thread_state *traced_thread(const struct task_struct *task,
                                                          int losing)
{
    if (*untraced_slot((__u32)task->tgid) == (__u32)task->tgid)
        return NULL;
    struct thread_state *thread = bpf_map_lookup_elem(&threads, &(__u32){(__u32)task->pid});

    if (thread)
        return !plan.by_cgroup || thread->phase != THREAD_IS_OUTSIDE ||
                       is_in_cgroup(thread->head.pid)
                   ? thread
                   : NULL;
    const __u32 pid = traced_pid(task);
    if (pid && !(thread = add_thread(task, pid)))
        count_losses(LOST_TO_TABLE, losing);
    return thread;
}
