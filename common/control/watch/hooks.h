/* Where the rest of the control layer meets watched areas. All but the last two need
 * control->watch. */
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

    uint64_t hidden;  /* signals that it holds, and that we let through while it runs */
    uint64_t exposed; /* those that we cannot, since one of its own is pending */
    bool knows_altstack;
    uint64_t altstack, altstack_size;
    struct __ptrace_rseq_configuration parked_rseq;
    uint64_t slots_loaded; /* the layout that its debug registers hold, or 0 */
};

enum pace { PACE_FREE, PACE_STEP, PACE_STOPPED };

/* PROC_MAP_READ and PROC_MAP_EXEC, if we keep them from some page of a range. For any control, or
 * NULL. */
unsigned withheld_by_watch(const struct control *control, uint64_t start, uint64_t end);
bool has_watched_areas(const struct control *control);
/* Before anything else is done at a stop. */
void watch_at_stop(struct thread *thread);
/* True if the signal comes of watching, and has been dealt with. */
bool watch_takes_signal(struct thread *thread);
/* At a call's exit. True if the thread has been dealt with. */
bool watch_takes_exit(struct thread *thread);
/* Before the thread is resumed. With PACE_STOPPED it has hit an area, and must be left alone. */
enum pace watch_before_run(struct thread *thread);
/* After it has been resumed with PACE_STEP. */
void watch_await_step(struct thread *thread);
/* A fault or trap of ours may be waiting behind this stop. */
bool watch_signal_is_pending(const struct thread *thread);
/* In a release: undoes what we have done. False if that must wait for the thread's next stop. */
bool watch_lets_go(struct thread *thread);
/* Some page still has our protection. */
bool watch_is_in_place(const struct control *control);
/* The address space is gone, or no longer ours. */
void drop_watch(struct control *control);
