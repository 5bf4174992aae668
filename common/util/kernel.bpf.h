/*
 * What every in-kernel program shares. The structures name only the members that we read; libbpf
 * finds their places in the running kernel's BTF. It follows a change of width only for an unsigned
 * member, so flags and states are unsigned here: `on_cpu` is an int in Linux 6.18, a byte in 7.3.
 */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#define RELOCATED __attribute__((preserve_access_index))

/* The kernel lets only a program with a GPL-compatible licence read its structures. */
char licence[] SEC("license") = "Dual MIT/GPL";

struct pid_namespace;

struct upid {
    int nr;
    struct pid_namespace *ns;
} RELOCATED;

struct pid {
    unsigned level;
    struct upid numbers[1];
} RELOCATED;

typedef struct {
    int counter;
} RELOCATED atomic_t;

struct signal_struct {
    atomic_t live;
    int group_exit_code;
    unsigned flags;
} RELOCATED;

enum { SIGNAL_GROUP_EXIT = 4 };

struct thread_info {
    unsigned long flags;
    __u32 status;
} RELOCATED;

struct mm_struct {
    unsigned long arg_start, arg_end, env_start, env_end;
} RELOCATED;

struct path {
    struct vfsmount *mnt;
    struct dentry *dentry;
} RELOCATED;

struct fs_struct {
    struct path root, pwd;
} RELOCATED;

struct timespec64 {
    __s64 tv_sec;
    long tv_nsec;
} RELOCATED;

struct timens_offsets {
    struct timespec64 monotonic;
} RELOCATED;

struct time_namespace {
    struct timens_offsets offsets;
} RELOCATED;

struct nsproxy {
    struct time_namespace *time_ns;
} RELOCATED;

struct task_struct {
    struct thread_info thread_info;
    int pid, tgid, exit_code;
    unsigned flags;
    struct task_struct *group_leader;
    struct pid *thread_pid;
    struct signal_struct *signal;
    struct sighand_struct *sighand;
    struct mm_struct *mm;
    struct files_struct *files;
    struct fs_struct *fs;
    struct nsproxy *nsproxy;
    const struct cred *real_cred;
} RELOCATED;

struct sched_entity {
    __u64 sum_exec_runtime;
} RELOCATED;

struct bpf_iter_meta {
    struct seq_file *seq;
} RELOCATED;

struct bpf_iter__task {
    struct bpf_iter_meta *meta;
    struct task_struct *task;
} RELOCATED;

/* The namespaces of the process that loaded the program. All ids, times and paths that the two
 * exchange are in them. */
struct {
    unsigned level;
    struct pid_namespace *ns;
#ifdef NEEDS_OUR_CLOCK_AND_ROOT /* their types make loading take 4 ms longer */
    __u64 clock_offset;         /* of CLOCK_MONOTONIC; one that is negative has wrapped */
    const struct vfsmount *root_mount;
    const struct dentry *root;
#endif
} ours;

struct local_id {
    int nr;
    struct pid_namespace *ns;
};

static __always_inline struct local_id upid_of(const struct pid *pid, unsigned level)
{
    const struct upid *at =
        (void *)((char *)&pid->numbers[0] + (size_t)level * bpf_core_type_size(struct upid));
    return (struct local_id){BPF_CORE_READ(at, nr), BPF_CORE_READ(at, ns)};
}

/* Run once by the loader, in its own context. An object without it loads much sooner, since the
 * kernel's types need not be read. */
#ifndef NEEDS_NO_NAMESPACES
SEC("raw_tp")
int learn_namespace(void *unused)
{
    const struct task_struct *task = (void *)bpf_get_current_task();
    const struct pid *pid = BPF_CORE_READ(task, thread_pid);

    (void)unused;
    ours.level = BPF_CORE_READ(pid, level);
    ours.ns = upid_of(pid, ours.level).ns;
#ifdef NEEDS_OUR_CLOCK_AND_ROOT
    ours.root_mount = BPF_CORE_READ(task, fs, root.mnt);
    ours.root = BPF_CORE_READ(task, fs, root.dentry);
    /* A kernel without time namespaces has the pointer, but not always the type. */
    if (bpf_core_type_exists(struct time_namespace)) {
        const struct time_namespace *time = BPF_CORE_READ(task, nsproxy, time_ns);

        ours.clock_offset = (__u64)BPF_CORE_READ(time, offsets.monotonic.tv_sec) * 1000000000 +
                            (__u64)BPF_CORE_READ(time, offsets.monotonic.tv_nsec);
    }
#endif
    return 0;
}
#endif

#ifdef NEEDS_OUR_CLOCK_AND_ROOT
/* The loader's CLOCK_MONOTONIC. */
static __always_inline __u64 our_time(void)
{
    return bpf_ktime_get_ns() + ours.clock_offset;
}
#endif

/* 0 for a thread that the loader cannot see. */
static __always_inline __u32 tid_of(const struct task_struct *task)
{
    if (ours.level == 0)
        return (__u32)BPF_CORE_READ(task, pid);
    const struct pid *pid = BPF_CORE_READ(task, thread_pid);
    if (BPF_CORE_READ(pid, level) < ours.level)
        return 0;
    const struct local_id upid = upid_of(pid, ours.level);
    return upid.ns == ours.ns ? (__u32)upid.nr : 0;
}

static __always_inline __u32 pid_of(const struct task_struct *task)
{
    return ours.level == 0 ? (__u32)BPF_CORE_READ(task, tgid)
                           : tid_of(BPF_CORE_READ(task, group_leader));
}

#define MAP(name, kind, key_type, value_type, entries)                                             \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_##kind);                                                         \
        __type(key, key_type);                                                                     \
        __type(value, value_type);                                                                 \
        __uint(max_entries, entries);                                                              \
    } name SEC(".maps")

/*
 * The settings that the loader fills in. The section makes them constants to the verifier. To the
 * compiler they must not be const: it would then take them for zeros wherever a cast drops
 * volatile.
 */
#define PLAN(type) volatile type plan SEC(".rodata.plan")

/* Keeps the compiler from proving a bound that the verifier has to see for itself. */
#define OPAQUE(variable) __asm__ volatile("" : "+r"(variable))

/* A length for a helper, bounded at the last moment: older verifiers forget a bound that has been
 * spilled to the stack. */
#define AT_MOST(length, most)                                                                      \
    ({                                                                                             \
        __u64 bounded_ = (length);                                                                 \
        __asm__ volatile("if %0 <= %1 goto +1; %0 = %1" : "+r"(bounded_) : "i"(most) : "memory");  \
        bounded_;                                                                                  \
    })
