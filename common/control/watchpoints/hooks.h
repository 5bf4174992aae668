/* Where the rest of the control layer meets watched areas. */
#pragma once

#include <sys/ptrace.h>

#include "util/arena.h"

struct control;
struct thread;

/* Why pages must stay open for a thread that is in the kernel. */
enum claim { CLAIM_NONE, CLAIM_UNTIL_STOP, CLAIM_UNTIL_ASLEEP, CLAIM_UNTIL_GONE };

struct spot {
    uint64_t pc, sp;
};

struct watched_thread {
    struct arena arena;
    struct proc_watch_hit *hits;

    unsigned linger;      /* how many more instructions it is to be stepped for */
    bool stepped;         /* by us, and the trap of that is to come */
    bool pushes_flags;    /* in that step */
    struct spot passed;   /* the instruction whose early hits have been reported */
    uint64_t stubborn_pc; /* one that could not be done in bulk */
    uint64_t faulted_at;  /* the address that began its steps */
    struct {
        uint64_t address, stamp;
    } doubt; /* a fault that is the program's if it comes again */
    struct {
        uint64_t address;
        uint8_t bytes[16];
    } reserved; /* by an exclusive load */

    enum claim claim;
    bool planned;     /* its call's entry has been looked at */
    bool covers_area; /* that call may touch watched bytes */
    bool suspends;    /* its child borrows the address space */
    bool lends_for_good;
    bool opened_all, closed_on_call, exit_owed;
    struct spot retried; /* the call that is made again after EFAULT */

    bool knows_altstack;
    uint64_t altstack, altstack_size;
    struct __ptrace_rseq_configuration parked_rseq;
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
    /* Before the thread is resumed. With PACE_STOPPED it has hit an area, and must be left alone.
     */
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
