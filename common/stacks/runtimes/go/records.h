/* The records of Go's scheduler. Their layouts are read from the program's own type data. */
#pragma once

#include "stacks/runtimes/runtime.h"

/* Each record is read into one of these. A member that the program's release lacks is 0. */
struct go_g { /* a goroutine */
    uint64_t id, status, reason, wait_since;
    uint64_t low, high;  /* of its stack */
    uint64_t top_sp;     /* the sp of its outermost frame */
    uint64_t sp, pc, lr; /* where it left its stack */
    uint64_t self;
    uint64_t syscall_sp, syscall_pc;
    uint64_t switches; /* counts how often it has stopped running */
    uint64_t m, sudog;
    uint64_t start_pc, creator_pc, parent;
};

struct go_m { /* a thread */
    uint64_t g0, current, ns_tid, next;
    uint64_t vdso_sp, vdso_pc;
};

struct go_sudog { /* a goroutine's place in a channel's queue */
    uint64_t g, channel, next;
};

enum go_status {
    G_IDLE,
    G_RUNNABLE,
    G_RUNNING,
    G_SYSCALL,
    G_WAITING,
    G_DEAD = 6,
    G_COPYSTACK = 8,
    G_PREEMPTED,
    G_LEAKED,
    G_DEAD_EXTRA,
    G_STATUSES
};

enum { GO_RECORDS = 3, MOST_GO_MEMBERS = 32 };

struct go_records {
    struct {
        uint16_t offset, size;
    } members[MOST_GO_MEMBERS];
    uint16_t spans[GO_RECORDS]; /* how much of each record is read */
};

/* EAGAIN if the type data has yet to be relocated, and ENOTSUP if it makes no sense. */
int go_find_records(struct runtime *runtime, struct go_records *out);

/* These are false if the memory cannot be read. The status comes without the collector's mark. */
bool go_read_g(const struct runtime *runtime, uint64_t address, struct go_g *out);
bool go_read_sudog(const struct runtime *runtime, uint64_t address, struct go_sudog *out);
/* This one also unless the record's own goroutine leads back to it. */
bool go_read_m(const struct runtime *runtime, uint64_t address, struct go_m *out);
