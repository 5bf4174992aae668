/*
 * The sender of a signal that the kernel is given no siginfo for. It is the current task, and the
 * receiver gets its ids as they are in the receiver's namespaces.
 */
#pragma once

#include "util/kernel.bpf.h"

enum { INLINE_EXTENTS = 5 };
#define UNKNOWN_UID 0xffffffffU

// clang-format off
struct uid_gid_extent { __u32 first, lower_first, count; };
struct uid_gid_map { __u32 nr_extents; struct uid_gid_extent extent[INLINE_EXTENTS]; } RELOCATED;
struct user_namespace { struct uid_gid_map uid_map; } RELOCATED;
struct cred { struct user_namespace *user_ns; } RELOCATED;
// clang-format on

/* 0 if the sender is outside the receiver's pid namespace. */
static __always_inline __u32 sender_pid(const struct task_struct *receiver)
{
    const struct task_struct *sender = (void *)bpf_get_current_task();
    const struct pid *from = BPF_CORE_READ(sender, group_leader, thread_pid);
    const struct pid *to = BPF_CORE_READ(receiver, thread_pid);
    const unsigned level = BPF_CORE_READ(to, level);

    if (BPF_CORE_READ(from, level) < level)
        return 0;
    const struct local_id id = upid_of(from, level);
    return id.ns == upid_of(to, level).ns ? (__u32)id.nr : 0;
}

/* A longer map is kept elsewhere, and is not searched. */
static __always_inline __u32 sender_uid(const struct task_struct *receiver)
{
    const struct user_namespace *users = BPF_CORE_READ(receiver, real_cred, user_ns);
    const __u32 count = BPF_CORE_READ(users, uid_map.nr_extents);
    const struct uid_gid_extent *extents = users->uid_map.extent;
    const __u32 uid = (__u32)bpf_get_current_uid_gid();

    for (__u32 i = 0; i < count && count <= INLINE_EXTENTS; i++) {
        struct uid_gid_extent extent;

        if (bpf_probe_read_kernel(&extent, sizeof(extent), extents + i) == 0 &&
            uid - extent.lower_first < extent.count)
            return extent.first + (uid - extent.lower_first);
    }
    return UNKNOWN_UID;
}
