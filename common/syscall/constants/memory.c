/* Constants of memory and System V IPC. */
#include "syscall/constants.h"

// clang-format off
const struct name remap_flags[] = {
    IS(MREMAP_MAYMOVE, 0x1), IS(MREMAP_FIXED, 0x2), IS(MREMAP_DONTUNMAP, 0x4), END_NAMES,
};

const struct name msync_flags[] = {
    IS(MS_ASYNC, 0x1), IS(MS_INVALIDATE, 0x2), IS(MS_SYNC, 0x4), END_NAMES,
};

const struct name memory_advice[] = {
    IS(MADV_NORMAL, 0), IS(MADV_RANDOM, 1), IS(MADV_SEQUENTIAL, 2), IS(MADV_WILLNEED, 3),
    IS(MADV_DONTNEED, 4), IS(MADV_FREE, 8), IS(MADV_REMOVE, 9), IS(MADV_DONTFORK, 10),
    IS(MADV_DOFORK, 11), IS(MADV_MERGEABLE, 12), IS(MADV_UNMERGEABLE, 13), IS(MADV_HUGEPAGE, 14),
    IS(MADV_NOHUGEPAGE, 15), IS(MADV_DONTDUMP, 16), IS(MADV_DODUMP, 17), IS(MADV_WIPEONFORK, 18),
    IS(MADV_KEEPONFORK, 19), IS(MADV_COLD, 20), IS(MADV_PAGEOUT, 21), IS(MADV_POPULATE_READ, 22),
    IS(MADV_POPULATE_WRITE, 23), IS(MADV_DONTNEED_LOCKED, 24), IS(MADV_COLLAPSE, 25),
    IS(MADV_HWPOISON, 100), IS(MADV_SOFT_OFFLINE, 101), IS(MADV_GUARD_INSTALL, 102),
    IS(MADV_GUARD_REMOVE, 103), END_NAMES,
};

const struct name mlock_flags[] = {
    IS(MLOCK_ONFAULT, 0x1), END_NAMES,
};

const struct name mlockall_flags[] = {
    IS(MCL_CURRENT, 0x1), IS(MCL_FUTURE, 0x2), IS(MCL_ONFAULT, 0x4), END_NAMES,
};

const struct name pkey_rights[] = {
    IS(PKEY_DISABLE_ACCESS, 0x1), IS(PKEY_DISABLE_WRITE, 0x2), END_NAMES,
};

const struct name memfd_flags[] = {
    IS(MFD_CLOEXEC, 0x1), IS(MFD_ALLOW_SEALING, 0x2), IS(MFD_HUGETLB, 0x4),
    IS(MFD_NOEXEC_SEAL, 0x8), IS(MFD_EXEC, 0x10), END_NAMES,
};

const struct name memory_policies[] = {
    SETTING(MPOL_DEFAULT, 0, 0xf), SETTING(MPOL_PREFERRED, 1, 0xf), SETTING(MPOL_BIND, 2, 0xf),
    SETTING(MPOL_INTERLEAVE, 3, 0xf), SETTING(MPOL_LOCAL, 4, 0xf),
    SETTING(MPOL_PREFERRED_MANY, 5, 0xf), SETTING(MPOL_WEIGHTED_INTERLEAVE, 6, 0xf),
    IS(MPOL_F_NUMA_BALANCING, 0x2000), IS(MPOL_F_RELATIVE_NODES, 0x4000),
    IS(MPOL_F_STATIC_NODES, 0x8000), END_NAMES,
};

const struct name policy_query_flags[] = {
    IS(MPOL_F_NODE, 0x1), IS(MPOL_F_ADDR, 0x2), IS(MPOL_F_MEMS_ALLOWED, 0x4), END_NAMES,
};

const struct name page_move_flags[] = {
    IS(MPOL_MF_STRICT, 0x1), IS(MPOL_MF_MOVE, 0x2), IS(MPOL_MF_MOVE_ALL, 0x4), END_NAMES,
};

const struct name membarrier_commands[] = {
    IS(MEMBARRIER_CMD_QUERY, 0), IS(MEMBARRIER_CMD_GLOBAL, 1),
    IS(MEMBARRIER_CMD_GLOBAL_EXPEDITED, 2), IS(MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED, 4),
    IS(MEMBARRIER_CMD_PRIVATE_EXPEDITED, 8), IS(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 16),
    IS(MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE, 32),
    IS(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_SYNC_CORE, 64),
    IS(MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ, 128),
    IS(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_RSEQ, 256),
    IS(MEMBARRIER_CMD_GET_REGISTRATIONS, 512), END_NAMES,
};

const struct name userfaultfd_flags[] = {
    IS(UFFD_USER_MODE_ONLY, 0x1), IS(O_NONBLOCK, 0x800), IS(O_CLOEXEC, 0x80000), END_NAMES,
};

const struct name swap_flags[] = {
    IS(SWAP_FLAG_PREFER, 0x8000), IS(SWAP_FLAG_DISCARD, 0x10000), END_NAMES,
};

const struct name secret_memory_flags[] = {
    IS(O_CLOEXEC, 0x80000), END_NAMES,
};

const struct name ipc_flags[] = {
    IS(IPC_CREAT, 0x200), IS(IPC_EXCL, 0x400), IS(IPC_NOWAIT, 0x800), END_NAMES,
};

const struct name shmget_flags[] = {
    IS(IPC_CREAT, 0x200), IS(IPC_EXCL, 0x400), IS(SHM_HUGETLB, 0x800), IS(SHM_NORESERVE, 0x1000),
    END_NAMES,
};

const struct name shmat_flags[] = {
    IS(SHM_RDONLY, 0x1000), IS(SHM_RND, 0x2000), IS(SHM_REMAP, 0x4000), IS(SHM_EXEC, 0x8000),
    END_NAMES,
};

const struct name shm_commands[] = {
    IS(IPC_RMID, 0), IS(IPC_SET, 1), IS(IPC_STAT, 2), IS(IPC_INFO, 3), IS(SHM_LOCK, 11),
    IS(SHM_UNLOCK, 12), IS(SHM_STAT, 13), IS(SHM_INFO, 14), IS(SHM_STAT_ANY, 15), END_NAMES,
};

const struct name sem_commands[] = {
    IS(IPC_RMID, 0), IS(IPC_SET, 1), IS(IPC_STAT, 2), IS(IPC_INFO, 3), IS(GETPID, 11),
    IS(GETVAL, 12), IS(GETALL, 13), IS(GETNCNT, 14), IS(GETZCNT, 15), IS(SETVAL, 16),
    IS(SETALL, 17), IS(SEM_STAT, 18), IS(SEM_INFO, 19), IS(SEM_STAT_ANY, 20), END_NAMES,
};

const struct name msg_commands[] = {
    IS(IPC_RMID, 0), IS(IPC_SET, 1), IS(IPC_STAT, 2), IS(IPC_INFO, 3), IS(MSG_STAT, 11),
    IS(MSG_INFO, 12), IS(MSG_STAT_ANY, 13), END_NAMES,
};

const struct name sem_flags[] = {
    IS(IPC_NOWAIT, 0x800), IS(SEM_UNDO, 0x1000), END_NAMES,
};

const struct name msg_flags[] = {
    IS(IPC_NOWAIT, 0x800), IS(MSG_NOERROR, 0x1000), IS(MSG_EXCEPT, 0x2000), IS(MSG_COPY, 0x4000),
    END_NAMES,
};

const struct name ipc_calls[] = {
    IS(SEMOP, 1), IS(SEMGET, 2), IS(SEMCTL, 3), IS(SEMTIMEDOP, 4), IS(MSGSND, 11), IS(MSGRCV, 12),
    IS(MSGGET, 13), IS(MSGCTL, 14), IS(SHMAT, 21), IS(SHMDT, 22), IS(SHMGET, 23), IS(SHMCTL, 24),
    END_NAMES,
};

const struct name membarrier_flags[] = {
    IS(MEMBARRIER_CMD_FLAG_CPU, 0x1), END_NAMES,
};

const struct name shadow_stack_flags[] = {
    IS(SHADOW_STACK_SET_TOKEN, 0x1), IS(SHADOW_STACK_SET_MARKER, 0x2), END_NAMES,
};

const struct name ipc_keys[] = {
    IS(IPC_PRIVATE, 0), END_NAMES,
};
