/* What the perf engine's in-kernel program and its reader share. */
#pragma once

#include <linux/types.h>

#include "arch/slot_sizes.h"
#include "probes/names.h"

enum {
    MOST_PERF_PROCESSES = 1024,
    RECORDED_REGISTERS = 34,
    CODE_AFTER_TRAP = 16,
    STACK_PIECE = 4096, /* no larger than a page, so that each is there or is not */
    MOST_STACK_PIECES = 16,
    /* An event's tag has the slot in its lowest bits, and above that the index of its process. */
    TAG_INDEX_SHIFT = 2,
    TAG_OWNER_SHIFT = 12,
};

/* The PROC_WATCH_* accesses. */
enum { SLOT_READ = 1 << 0, SLOT_WRITE = 1 << 1, SLOT_EXEC = 1 << 2 };

struct shared_slot {
    __u64 address;
    __u64 shadow; /* what its bytes last held */
    __u32 size, access;
    __u32 is_known; /* the shadow is valid */
};

struct shared_process {
    struct shared_slot slots[MOST_SLOTS];
    __u64 tag; /* of its first slot */
    __u64 lost;
    __u64 firings; /* of the slots that are not watched for reads */
    __u32 nslots, pid;
    __u32 tgid; /* the kernel's own id */
    __u32 is_reported, has_called_exec;
};

/* The reader has this mapped. */
struct shared_state {
    __u64 reader_sleeps;
    __u32 listed_index;
    __u32 has_overflowed;
    struct shared_process processes[MOST_PERF_PROCESSES];
};

/* What a call can do to watched bytes without firing a debug register. */
enum silent_effect {
    SILENT_NONE,
    SILENT_FILL,  /* direct I/O writes to the buffer that is its second argument */
    SILENT_DRAIN, /* or reads that */
    SILENT_REMAP, /* it replaces the memory that its first two arguments give */
};

enum { PLANNED_CALLS = 512 };

struct perf_plan {
    __u8 silent_effects[2][PLANNED_CALLS]; /* native, and 32-bit */
    __u32 wants_stacks;
};

/* What list_slots() writes for each thread that runs user code. */
struct thread_slots {
    __u32 tid;
    __u16 working; /* bit n: it has slot n */
    __u16 inert;   /* bit n: it inherited slot n half set up, and that runs no program */
};

struct slot_values {
    __u64 old[MOST_SLOTS], new[MOST_SLOTS];
    __u8 fired, old_known, new_known; /* a bit for each slot */
};

enum record_kind {
    RECORD_TRAP,
    RECORD_SAME_TRAP, /* another slot has fired for the instruction of the thread's last record */
    RECORD_CALL,
    RECORD_NOTICE, /* it only wakes the reader */
};

/* Pieces of the stack may follow it. */
struct hit_record {
    __u8 kind, is_compat;
    __u16 index;
    __u32 tid;
    __u64 time;
    __u64 lost; /* by its process so far */
    struct slot_values values;
    __u64 registers[RECORDED_REGISTERS];
    __u64 stack_start;
    __u64 stack_pieces; /* bit n: piece n could be read */
    union {
        struct {
            __u8 before[CODE_BEFORE_TRAP], after[CODE_AFTER_TRAP];
            __u8 before_size, after_size;
        } code;
        struct {
            __s64 number, result;
            __u64 args[6];
        } call;
    };
};

/* What the loader finds by name. */
#define PERF_NAMES(MAP, PROGRAM, VARIABLE)                                                         \
    MAP(calls)                                                                                     \
    MAP(ring)                                                                                      \
    MAP(shared)                                                                                    \
    PROGRAM(list_slots)                                                                            \
    PROGRAM(on_call_exit)                                                                          \
    PROGRAM(on_exec)                                                                               \
    PROGRAM(on_trap)                                                                               \
    VARIABLE(plan, ".rodata.plan")
