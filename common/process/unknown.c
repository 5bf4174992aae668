#include "process/unknown.h"

struct proc_map unknown_map(void)
{
    return (struct proc_map){.offset = PROC_UNKNOWN,
                             .kind = PROC_KIND_ANON,
                             .device = PROC_UNKNOWN,
                             .inode = PROC_UNKNOWN,
                             .shmid = -1,
                             .tid = -1,
                             .node = -1};
}

struct proc_xmap unknown_xmap(void)
{
    const uint64_t none = PROC_UNKNOWN;

    return (struct proc_xmap){
        none, none, none, none, none, none, none, none, none, none, .vm_flags = NULL};
}

struct proc_fdinfo unknown_fdinfo(void)
{
    const uint64_t none = PROC_UNKNOWN;

    return (struct proc_fdinfo){.format = -1,
                                .mode = -1,
                                .uid = -1,
                                .gid = -1,
                                .device = none,
                                .rdev = none,
                                .inode = none,
                                .size = none,
                                .cloexec = -1,
                                .offset = none,
                                .npeers = -1};
}

struct proc_socket unknown_socket(void)
{
    const uint64_t none = PROC_UNKNOWN;

    return (struct proc_socket){.peer_inode = none,
                                .connected_by = -1,
                                .recv_queue = none,
                                .send_queue = none,
                                .backlog = none,
                                .recv_buffer = none,
                                .send_buffer = none,
                                .since_sent = none,
                                .since_received = none,
                                .drops = none};
}

struct proc_usage unknown_usage(void)
{
    const uint64_t none = PROC_UNKNOWN;

    return (struct proc_usage){0,    -1,   none, none, none, none, none, none, none, none,
                               none, none, none, none, none, none, none, none, NULL, NULL};
}
