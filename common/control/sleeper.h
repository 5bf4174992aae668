/*
 * A thread that is in a system call when a stop is wanted. spare.h says why that needs care; these
 * are the parts that take it, and what they keep for each thread.
 */
#pragma once

#include "control/fragile.h"
#include "kernel/procfs.h"

struct control;
struct thread;

/* ---- sleeper.c: what a thread that has not been stopped is doing ---- */

struct sleeper {
    bool is_running; /* or we may not read its call */
    struct task_call shown;
    struct proc_call call; /* if shown.number is not negative */
    struct fragility fragility;
};

void examine_sleeper(pid_t pid, pid_t tid, const struct arch *arch, struct sleeper *out);
/* The same, from what is known of it if its calls stop. */
void examine_thread(const struct thread *thread, struct sleeper *out);
/* How often a thread has gone to sleep, or stopped. */
uint64_t count_sleeps(pid_t tid);

/* What /proc showed before a thread was woken, since the stop destroys it. */
struct noted_sleep {
    struct task_call call;
    uint64_t sleeps; /* how often it had slept by then */
    uint64_t since;  /* CLOCK_MONOTONIC */
};

void note_sleep(struct thread *thread, const struct task_call *call);
/* Whether it has slept in this call ever since that. */
bool sleeps_as_noted(const struct thread *thread, const struct task_call *call);
/* A timer's function: notes when the timed wait of a thread whose calls do not stop began, before a
 * signal breaks into it. */
uint64_t scan_for_sleep(struct thread *thread, uint64_t now);
/* A wait that a signal breaks into before it is noted can end this much late. */
#define SCAN_NS (25 * NS_PER_MS)

/* ---- spare.c: leaving it alone until it has come out ---- */

struct spare {
    bool is_spared;
    bool is_told;      /* the hooks know of it, and are owed its end */
    bool missed_calls; /* it has made calls that nobody saw */
    enum harm harm, tolerated;
    uint64_t ends_at; /* when its time limit runs out, or FOREVER */
    unsigned running_polls;
    struct proc_call call;
    struct return_signal {
        bool is_armed;
        int fd, signal;
    } on_return;
};

/* Interrupts a running thread if that does no more harm than is tolerated, and else spares it. */
void thread_ask_to_stop(struct thread *thread, enum harm tolerated);
/* The harm that is tolerated by a caller that needs the stop. A renewed time limit is among it,
 * since time_limit.c enforces the first limit for as long as we are attached. */
#define NEEDED_STOP HARM_UNKNOWN
/* The harm that is tolerated by a caller that can wait. A stop of some microseconds pauses a time
 * limit too briefly to matter. */
#define WANTED_STOP HARM_PAUSED_LIMIT
/* Interrupts it regardless. `sleeper` is what it has just been seen to do, or NULL. */
void thread_stop_regardless(struct thread *thread, const struct sleeper *sleeper);
/* Interrupts it only if it is in a long wait that a stop does not change. */
void thread_stop_if_idle(struct thread *thread);
/* Spares a thread only if it is in a transfer. */
void spare_if_in_transfer(struct thread *thread);
/* The thread has stopped or ended, or is about to be interrupted. */
void spare_end(struct thread *thread);
/* At its first stop after that, once any broken call is repaired: calls the `taken` hook. */
void spare_report_taken(struct thread *thread);
/* A timer's function: interrupts a spared thread that has come out of its call. */
uint64_t spare_poll(struct thread *thread, uint64_t now);
/* Fails with `error` and the reason if a thread is spared, and else gives 0. */
int spare_explain_failure(const struct control *control, int error);

/* ---- return_signal.c: having the kernel stop it just as its call returns ---- */

void arm_return_signal(struct thread *thread, uint64_t pc);
void disarm_return_signal(struct thread *thread);
/* At a signal's stop. */
bool is_return_signal(const struct thread *thread);

/* ---- time_limit.c: ending a call that was made again when it would have ended ---- */

struct time_limit {
    uint64_t expires; /* CLOCK_MONOTONIC; 0 if none is being kept */
    uint64_t lost;    /* how much later the call will end if we leave it */
    int64_t result;
};

/* The thread's call has been broken into, and will go on. */
void time_limit_keep(struct thread *thread, const struct fragility *fragility);
bool time_limit_has_expired(const struct thread *thread);
void time_limit_forget(struct thread *thread);
/* A timer's function: breaks into the call when its time is up. */
uint64_t time_limit_enforce(struct thread *thread, uint64_t now);

/* ---- remainder.c: finishing a transfer that was cut short ---- */

struct remainder {
    enum {
        REMAINDER_NONE,
        REMAINDER_DUE,       /* the registers are the program's own, with the count so far */
        REMAINDER_REWRITTEN, /* they make the call for the remainder */
        REMAINDER_RUNNING,   /* that call has been entered */
    } state;
    struct direct_call call, next;
    bool is_patched; /* no other call can be made from that place */
    uint64_t done, whole, asked;
    uint64_t pc, number, args[6]; /* the registers that the next call changes */
};

/* A call has returned. If it was cut short, it becomes the thread's call, its remainder is due, and
 * the result is true. */
bool remainder_begin(struct thread *thread, const struct proc_call *call, bool was_interrupted);
/* Before a thread runs on: gives the remainder up if a signal or the controller has ended the call
 * meanwhile. */
void remainder_review(struct thread *thread);
void remainder_set_registers(struct thread *thread);
/* At a stop that has come before the call for the remainder was entered. */
void remainder_restore_registers(struct thread *thread);
/* At the exit from that call. Returns the count so far. */
int64_t remainder_end_call(struct thread *thread, int64_t result, bool was_interrupted);

/* The same for a thread that was stuck in that call at the release. */
void remainder_end_unowned(struct thread *thread);

/* ---- timers.c: what has to be done for running threads at certain times ---- */

enum thread_timer { TIMER_EXPIRY, TIMER_SPARED, TIMER_SCAN };
void timers_schedule(enum thread_timer timer, uint64_t when);
/* Runs the timers that are due, and returns when the next is. */
uint64_t timers_run_due(uint64_t now);
/* When the next timer is due that a thread is waiting for, which leaves out the scan. */
uint64_t timers_next_urgent(void);
