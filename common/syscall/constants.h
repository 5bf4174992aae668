/*
 * The names of the kernel's constants. The tables carry their own numbers, so that they are as new
 * as the kernels we trace and not as old as the headers we are built with.
 */
#pragma once

#include "util/names.h"

#define IS(constant, number)                                                                       \
    {                                                                                              \
        .value = (uint64_t)(number), .name = #constant                                             \
    }
/* One value of a field within a word of flags. */
#define SETTING(constant, number, field)                                                           \
    {                                                                                              \
        .value = (number), .name = #constant, .mask = (field)                                      \
    }

/* Those that differ between CPUs. */
extern const struct name open_flags[], open_modifiers[], protection_flags[], mapping_flags[];

/* Files, file systems and descriptors. */
extern const struct name access_modes[], at_flags[], unlink_flags[], access_flags[], handle_flags[],
    statx_flags[], statx_masks[], statx_attributes[], directory_fds[], file_formats[],
    dirent_types[], resolve_flags[], seek_origins[], descriptor_flags[], fcntl_commands[],
    lock_types[], owner_types[], notify_flags[], seal_flags[], flock_operations[], rename_flags[],
    rw_flags[], sync_range_flags[], fallocate_modes[], file_advice[], splice_flags[], xattr_flags[],
    close_range_flags[], filesystem_magics[], mount_flags[], umount_flags[], mount_attributes[],
    move_mount_flags[], open_tree_flags[], fsopen_flags[], fsmount_flags[], fspick_flags[],
    fsconfig_commands[], no_flags[], statfs_flags[], special_times[], write_hints[],
    statmount_masks[], listmount_flags[], quota_commands[], quota_types[];

/* Polling, notification and asynchronous I/O. */
extern const struct name poll_events[], epoll_events[], epoll_operations[], epoll_create_flags[],
    eventfd_flags[], signalfd_flags[], timerfd_flags[], timerfd_settime_flags[],
    inotify_init_flags[], inotify_events[], fanotify_init_flags[], fanotify_mark_flags[],
    fanotify_events[], io_uring_setup_flags[], io_uring_features[], io_uring_enter_flags[],
    io_uring_registrations[], perf_open_flags[], bpf_commands[], bpf_map_types[], bpf_prog_types[],
    aio_commands[], aio_flags[], perf_types[], perf_samples[], perf_formats[], bpf_map_flags[],
    bpf_update_flags[];

/* Sockets. */
extern const struct name address_families[], socket_types[], socket_flags[], ip_protocols[],
    netlink_protocols[], ethernet_protocols[], message_flags[], shutdown_modes[], socket_levels[],
    socket_options[], control_types[], ip_options[], ipv6_options[], tcp_options[], udp_options[],
    socketcall_calls[], netlink_options[], packet_options[], tls_options[], tcp_info_states[],
    tcp_info_options[], error_origins[], got_filter_options[];

/* Netlink messages. */
extern const struct name netlink_control_types[], netlink_diag_types[], netlink_route_types[],
    netlink_flags[], netlink_new_flags[], netlink_get_flags[], netlink_delete_flags[],
    netlink_set_flags[], netlink_ack_flags[];

/* Memory and System V IPC. */
extern const struct name remap_flags[], msync_flags[], memory_advice[], mlock_flags[],
    mlockall_flags[], pkey_rights[], memfd_flags[], memory_policies[], policy_query_flags[],
    page_move_flags[], membarrier_commands[], userfaultfd_flags[], swap_flags[], ipc_flags[],
    shmat_flags[], shm_commands[], sem_commands[], msg_commands[], sem_flags[], msg_flags[],
    ipc_calls[], membarrier_flags[], shadow_stack_flags[], ipc_keys[], shmget_flags[],
    secret_memory_flags[];

/* Processes, signals, scheduling and time. */
extern const struct name clone_flags[], wait_options[], wait4_options[], id_types[],
    limit_resources[], usage_scopes[], priority_scopes[], ioprio_scopes[], sched_policies[],
    sched_flags[], prctl_options[], arch_prctl_codes[], ptrace_requests[], seccomp_operations[],
    seccomp_flags[], capability_numbers[], kcmp_types[], pidfd_flags[], random_flags[],
    keyctl_operations[], reboot_commands[], module_flags[], futex_operations[], futex2_flags[],
    sigaction_flags[], sigmask_operations[], signal_handlers[], sigaltstack_flags[],
    sigevent_methods[], sender_codes[], sigill_codes[], sigfpe_codes[], sigsegv_codes[],
    sigbus_codes[], sigtrap_codes[], sigchld_codes[], sigio_codes[], sigsys_codes[], clock_ids[],
    timer_flags[], interval_timers[], ioprio_classes[], sched_settings[], futex_changes[],
    futex_comparisons[], futex_bitsets[], ptrace_events[], ptrace_options[], personality_flags[],
    pidfd_signal_flags[], rseq_flags[], vma_operations[], clock_adjustments[], clock_states[],
    syslog_actions[], kexec_flags[], kexec_file_flags[], namespace_types[];

/* Sandboxes, security modules and keys. */
extern const struct name capability_versions[], ambient_operations[], secure_bits[],
    seccomp_modes[], seccomp_actions[], speculation_features[], speculation_states[],
    landlock_create_flags[], landlock_restrict_flags[], landlock_rule_types[],
    landlock_file_rights[], landlock_net_rights[], landlock_scopes[], lsm_attributes[], lsm_flags[],
    lsm_ids[], special_keys[];

/* The ioctls of terminals, files and sockets. */
extern const struct name ioctl_requests[], input_modes[], output_modes[], control_modes[],
    local_modes[], flow_actions[], flush_queues[], modem_flags[], inode_flags[],
    extended_inode_flags[], fiemap_flags[], device_flags[], hardware_types[];
