/* What passes between the trace's in-kernel program and its loader. */
#pragma once

#include <linux/types.h>

#include "probes/names.h"

enum {
    TRACED_NUMBERS = 472, /* and one more slot for all the others */
    CONVENTIONS = 2,      /* native, compat */
    MOST_NODES = 8192,
    MOST_THREADS = 32768,
    LARGEST_PIECE = 1 << 16,
    LARGEST_RECORD = 1 << 17,
    KEPT_BYTES = 448, /* how much of a record can wait in the kernel for the exit */
    LATENCY_BUCKETS = 40,
};

/* ---- The plan: which bytes to copy. plan.c makes it from the table of calls. ---- */

enum phase { PHASE_ENTRY, PHASE_EXIT, PHASE_CUT, PHASES };

enum node_kind {
    NODE_COPY, /* what a pointer points to; then runs `child` on each element */
    NODE_STRING,
    NODE_VECTOR,     /* of strings, up to a NULL */
    NODE_WHEN,       /* goes on at `child`, and not at `next`, if the field has a value */
    NODE_DESCRIPTOR, /* what it stands for */
    NODE_DIRECTORY,  /* the working directory */
    NODE_ROOT,       /* the root directory */
    NODE_SOCKET,     /* notes whether a descriptor is a netlink socket */
};

enum count_rule { COUNT_IS_MOST, COUNT_IS_FIELD, COUNT_IS_RESULT, COUNT_IS_POINTED, COUNT_IS_BITS };

/* `at` and `count_at` are offsets in an element, which at first is the record's own head. */
struct node {
    __u8 kind, width, count_rule, count_width;
    __u16 at, count_at;
    __u16 next, child; /* 0 ends a chain */
    __u16 unit;        /* the size of an element */
    __u8 is_message;   /* on a netlink socket, all of it is wanted */
    __u32 most;
    __u64 mask, value;
};

enum choice_of_call { CALL_IS_IGNORED, CALL_IS_SENT, CALL_IS_SUMMED };

struct trace_plan {
    __u64 slower_than;
    __u64 namespace_device, namespace_inode; /* of our pid namespace */
    __u32 own_pid;
    __u32 buffer_size;
    __u32 wake_at; /* how full the buffer is when the reader is woken */
    __u8 follow, by_cgroup, failed_only, environments;
    __u8 node_kinds; /* a bit for each that is in use: the verifier skips the code of the others */
    __u16 execve, restart_call[CONVENTIONS];
    __u8 matters[TRACED_NUMBERS + 1]; /* chosen in some convention, or execve or a restart */
    __u8 choices[CONVENTIONS][TRACED_NUMBERS + 1];
    __u8 never_returns[CONVENTIONS][TRACED_NUMBERS + 1];
    __u16 starts[CONVENTIONS][TRACED_NUMBERS + 1][PHASES];
    struct node nodes[MOST_NODES];
};

/* The flags in the map of processes, whose key is a pid. A chosen thread has an entry too, under
 * ONE_THREAD plus its id. */
enum {
    PROCESS_IS_TRACED = 1,
    PROCESS_AWAITS_EXEC = 2,
    PROCESS_HAS_CHOSEN_THREADS = 4,
    ONE_THREAD = 1 << 30
};

/* ---- Records ---- */

enum record_kind {
    RECORD_OF_CALL,
    RECORD_OF_ENTRY, /* too large to keep; the call's record then has only what came after */
    RECORD_OF_BIRTH,
    RECORD_OF_EXEC, /* before the call's record; its pieces are the arguments and the environment */
    RECORD_OF_SIGNAL,
    RECORD_OF_THREAD_END,
    RECORD_OF_EXIT,
};

enum {
    IS_COMPAT = 1 << 0,
    IS_THREADED = 1 << 1,
    IS_SPILLED = 1 << 2, /* see RECORD_OF_ENTRY */
    IS_LATE = 1 << 3,    /* its entry was not seen */
    IS_UNFINISHED = 1 << 4,
    HAS_MISSED = 1 << 5, /* an input was not resident at the entry */
};

enum loss { LOST_TO_BUFFER, LOST_TO_TABLE, LOST_TO_PREEMPTION, LOSS_CAUSES, NO_LOSS = LOSS_CAUSES };

/* How many events have been lost so far. After a loss this goes ahead of the next record, and is
 * told from a record by its length. */
struct losses {
    __u64 by_cause[LOSS_CAUSES];
    __u64 are_unsent;
};

/* Pieces follow, each padded to 8 bytes. */
struct record_head {
    __u64 args[6];
    __s64 result; /* or a wait status */
    __u64 began, ended;
    __u32 pid, tid, child;
    __s32 number;
    __u32 length; /* with the head */
    __u8 kind, flags;
    __s16 netlink; /* the protocol of the call's socket, or -1 */
};

enum piece_kind { PIECE_OF_MEMORY, PIECE_OF_FILE };

struct piece {
    __u64 address; /* or descriptor */
    __u32 length;
    __u16 kind, phase;
};

struct signal_record {
    struct record_head head; /* `number` is that of the call that it broke into, or -1 */
    __u64 handler, pc;
    __u64 siginfo[6];
};

/* A sockaddr, long enough for a unix one. */
struct socket_end {
    __u32 length;
    __u8 bytes[124];
};

/* The names on its path follow, innermost first, each with a NUL; for a socket, `file_socket`. */
struct file_note {
    __u64 inode;
    __u32 magic;
    __u8 deleted, whole, is_rooted;
};

struct file_socket {
    __u32 family, type, protocol;
    struct socket_end local, peer;
};

/* ---- State ---- */

enum thread_phase { THREAD_IS_OUTSIDE, THREAD_IS_IN_CALL, THREAD_IS_CUT_SHORT, THREAD_IS_NEWBORN };

struct thread_state {
    __u32 phase;
    __u32 entry_loss; /* why the inputs of its call are gone, or NO_LOSS */
    struct record_head head;
    __u8 pieces[KEPT_BYTES - sizeof(struct record_head)];
};

struct kernel_sums {
    __u64 calls, errors, wall;
    __u64 buckets[LATENCY_BUCKETS];
};

/* What the loader finds by name. */
#define TRACE_NAMES(MAP, PROGRAM, VARIABLE)                                                        \
    MAP(all_added)                                                                                 \
    MAP(cgroup)                                                                                    \
    MAP(losses)                                                                                    \
    MAP(processes)                                                                                 \
    MAP(ring)                                                                                      \
    MAP(scratch_buffers)                                                                           \
    MAP(sums)                                                                                      \
    MAP(threads)                                                                                   \
    VARIABLE(plan, ".rodata.plan")
