/* What the iterators of held files are told, and write. Ids are the loader's pid namespace's. */
#pragma once

#include <linux/types.h>

#include "probes/names.h"

enum { SIEVE_WORDS = 1024, LONGEST_HELD_PATH = 4096 };

/* A set of numbers that has a bit for each, modulo its size, and so lets a few more through. */
struct sieve {
    __u64 words[SIEVE_WORDS];
};
#define SIEVE_WORD(sieve, number) ((sieve).words[(number) / 64 % SIEVE_WORDS])
#define SIEVE_BIT(number) (1ULL << (number) % 64)

/* Whatever may pass these tests is written. The reader has the last word. */
struct file_plan {
    __u32 thread;  /* whose table to list, in place of those of main threads; or 0 */
    __u32 formats; /* a bit for each value of S_IFMT; 0 for all */
    __u8 by_pid, by_inode, only_deleted;
    __u8 wants_overlays; /* a wanted file may be on one, where the kernel's numbers tell nothing */
    __u8 wants_paths, wants_attributes;
    struct sieve pids, inodes;
};

enum {
    HOLDER_CWD = 1 << 0,
    HOLDER_ROOT = 1 << 1,
    HOLDER_EXE = 1 << 2,
    HOLDER_MAP = 1 << 3,
    /* The main thread has exited, or another has descriptors or directories of its own. */
    HOLDER_IRREGULAR = 1 << 4,
};

/* A process can have several. */
struct holder_record {
    __u32 pid, findings;
};

enum {
    FILE_EXACT = 1 << 0, /* its file system's stat() gives the numbers in the inode */
    FILE_MAY_BE_DELETED = 1 << 1,
};

/* It is followed by its path, with a NUL and padding. */
struct file_record {
    __u64 inode, size;
    __u32 tid, fd;
    __u32 device, rdev; /* as the kernel encodes them */
    __u32 open_flags, mount_id, links;
    __u16 format, facts;
    __u64 path_size; /* a multiple of 8; 0 if there is none */
};

/* What the loader finds by name. */
#define FILE_NAMES(MAP, PROGRAM, VARIABLE)                                                         \
    PROGRAM(list_descriptors)                                                                      \
    PROGRAM(sift_mappings)                                                                         \
    PROGRAM(sift_processes)                                                                        \
    VARIABLE(plan, ".rodata.plan")
