/* Where the other files of the control layer meet its watched areas. watchpoints.h describes those,
 * and how they differ from common/watch/, the engine of pwatch. */
#pragma once

#include <sys/ptrace.h>

#include "util/arena.h"

struct control;
struct thread;

/* For how long the open pages must stay open for a thread that is in the kernel. */
enum claim {
    CLAIM_NONE,
    CLAIM_UNTIL_STOP,   /* until its next stop, other than one at a fork, an exec or an exit */
    CLAIM_UNTIL_ASLEEP, /* or until its call sleeps, since that can be made again after an EFAULT */
    CLAIM_UNTIL_GONE,   /* until it has ended, since the kernel writes to its memory as it exits */
};

/* Whether a call makes a process that shares the address space. No area is watched meanwhile. */
enum memory_sharing {
    SHARING_NONE,
    SHARING_DURING_CALL, /* as in vfork, which returns when the child has called exec or ended */
    SHARING_PERMANENT,   /* CLONE_VM alone: the sharing goes on, unless the call fails */
};

struct spot {
    uint64_t pc, sp;
};

/* Single steps that a thread makes for the watch. The controller's are in struct thread_step. */
struct watched_step {
    unsigned remaining;  /* how many more instructions it is to be stepped for */
    bool trap_due;       /* it has been resumed for a step, and the trap of that has not come */
    bool pushes_flags;   /* that instruction pushes the flags, and with them our trap flag */
    uint64_t faulted_at; /* the address of the fault that began these steps */
};

/* What was worked out at the entry to a thread's system call, for use at its exit. */
struct watched_call {
    bool planned;     /* the entry has been examined, and the exit has not come */
    bool covers_area; /* the call may touch watched bytes */
    enum memory_sharing sharing;
    bool closed_meanwhile; /* its pages may have been closed while it slept */
    bool opened_all;       /* it failed with EFAULT, and is made again with every page open */
    struct spot retried;   /* where that call is made */
    bool exit_owed; /* the stop for its hits came first, and that for its exit is to follow */
};

struct watched_thread {
    struct arena arena; /* holds the hits */
    struct proc_watch_hit *hits;
    struct watched_step step;
    struct watched_call call;
    enum claim claim;
    struct spot passed;  /* the instruction whose hits have been reported before it has run */
    uint64_t no_bulk_pc; /* a repeated instruction that we could not do in bulk */

    /* A fault on an open page. It is the program's own if it comes again with nothing changed. */
    struct {
        uint64_t address, stamp;
    } suspect_fault;

    /* What its last exclusive load has read. */
    struct {
        uint64_t address;
        uint8_t bytes[16];
    } reserved;

    /* Its alternate signal stack. */
    struct {
        bool is_known;
        uint64_t address, size;
    } altstack;

    struct __ptrace_rseq_configuration
        parked_rseq;       /* its rseq area, while we have unregistered it */
    uint64_t slots_loaded; /* the layout that its debug registers hold, or 0 */
};

enum pace { PACE_FREE, PACE_STEP, PACE_STOPPED };

/* Through a table, so that a program that watches nothing is linked with none of this. */
struct watch_hooks {
    /* Before anything else is done at a stop. */
    void (*at_stop)(struct thread *);
    /* True if the signal comes of watching, and has been dealt with. */
    bool (*takes_signal)(struct thread *);
    /* At a call's exit. True if the thread has been dealt with. */
    bool (*takes_exit)(struct thread *);
    /* Before the thread is resumed. With PACE_STOPPED it has hit an area and has been dealt with,
     * so the caller must not resume it. */
    enum pace (*before_run)(struct thread *);
    /* After it has been resumed with PACE_STEP. */
    void (*await_step)(struct thread *);
    /* A fault or trap of ours may be waiting behind this stop. */
    bool (*signal_is_pending)(const struct thread *);
    /* In a release: undoes what we have done. False if that must wait for the next stop. */
    bool (*lets_go)(struct thread *);
    bool (*has_areas)(const struct control *);
    /* Some page still has our protection. */
    bool (*is_in_place)(const struct control *);
    /* PROC_MAP_READ and PROC_MAP_EXEC, if we keep them from some page of a range. */
    unsigned (*withheld)(const struct control *, uint64_t start, uint64_t end);
    /* The address space is gone, or no longer ours. */
    void (*drop)(struct control *);
};
