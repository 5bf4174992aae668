/*
 * What the control layer knows of one traced thread.
 *
 * Five things about a thread are state machines, and each has an enum here: who owns it, where it
 * is in its life, which stop it is in, how it was last resumed, and whether its system call is to
 * be restarted. The flags that remain can be set in combination, and are grouped by topic.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>
#include <signal.h>
#include <sys/ptrace.h>

#include "control/sleeper.h"
#include "control/watchpoints/hooks.h"

/*
 * Who the thread belongs to. It has a `control` in the states CONTROLLED and TRACEME, and in the
 * other two it is called unowned.
 *
 *   UNCLAIMED -> CONTROLLED  it is seized, or its parent reports it (thread_join)
 *   UNCLAIMED -> UNWANTED    it is a child that is not to be followed, or is killed at birth
 *   CONTROLLED -> UNWANTED   its process is released before it can be detached (thread_leave)
 *   UNWANTED -> CONTROLLED   its process is attached to again
 */
enum thread_ownership {
    OWNERSHIP_UNCLAIMED,  /* a new record, as for a task that has reported before its parent */
    OWNERSHIP_CONTROLLED, /* seized, and one of the threads of its control */
    OWNERSHIP_TRACEME,    /* ours for one proc_ptrace() request; not seized, so not interruptible */
    OWNERSHIP_UNWANTED,   /* still traced, and to be detached at its next stop */
};

/*
 * A thread that we seize starts as UNSETTLED, and one that is born under control as SETTLED.
 *
 *   UNSETTLED -> SETTLED  it stops, is spared, or leaves its control (thread_settle)
 *   SETTLED -> EXITING    it is resumed from the stop at its exit, or is found to be a dead leader
 */
enum thread_life {
    LIFE_SETTLED,   /* the kernel tells us of each thread that it creates */
    LIFE_UNSETTLED, /* it may be in a clone that began before the seize; see seize.c */
    LIFE_EXITING,   /* it will not stop again, and does not count as active */
};

/*
 * Which of ptrace's stops a thread is in. A report takes it from STOP_NONE to one of the others,
 * and resuming takes it back. Only in STOP_TRAP and STOP_SIGNAL is it outside every system call.
 */
enum stop_kind {
    STOP_NONE,   /* it runs or sleeps, or its report has not been handled yet */
    STOP_TRAP,   /* PTRACE_EVENT_STOP: our interrupt, a job-control stop, or a new task's first */
    STOP_SIGNAL, /* a signal is about to be delivered */
    STOP_ENTRY,  /* the entry to a system call, or the stop of our seccomp filter there */
    STOP_EXIT,   /* the exit from a system call */
    STOP_EVENT,  /* in the middle of a fork, a clone, an exec or an exit */
};

/* How a thread is let run. run.c chooses anew at each stop. */
enum resume_mode {
    RESUME_CONTINUE, /* PTRACE_CONT; a thread that has only been seized runs like this too */
    RESUME_TO_CALL,  /* PTRACE_SYSCALL: it also stops at the entry and the exit of each call */
    RESUME_STEP,     /* PTRACE_SINGLESTEP */
    RESUME_LISTEN,   /* PTRACE_LISTEN: it stays in its job-control stop, and reports the end */
};

/*
 * Whether something has broken into the thread's system call, which the kernel may then make again.
 *
 *   any -> HIDDEN       our interrupt made the call exit with a restart code, or a watch retries it
 *   any -> REPORTED     the call exits with a restart code, and we had not interrupted it
 *   NONE -> REPORTED    a stop outside the call finds that the thread was asleep in it
 *   HIDDEN -> REPORTED  a signal arrives before the call is made again
 *   any -> NONE         a call is entered or completes, or the controller aborts it or moves the pc
 */
enum call_restart {
    RESTART_NONE,
    RESTART_REPORTED, /* the controller sees the new entry, if it traces that call */
    RESTART_HIDDEN,   /* it is our doing, so the controller sees neither this exit nor that entry */
};

/* An event in the queue that proc_next_event() reads. */
struct notice {
    TAILQ_ENTRY(notice) link;
    struct proc_event event;
    bool queued;
};

/* How the thread was last let run, which decides what its next stop can be. */
struct thread_run {
    enum resume_mode mode;
    bool inside_call; /* it was resumed inside a call, so its next stop at a call is the exit */
    bool interrupted; /* a STOP_TRAP is on its way, usually because we have asked for one */
};

/* What the controller has asked of the thread. Each can be asked without the others. */
struct thread_wishes {
    bool stop;       /* proc(5)'s directive: it is to be held at its next STOP_TRAP */
    bool notice;     /* a stop on request is to be queued as an event too */
    bool suspension; /* it stays held, even while its process runs, until proc_resume() */
    bool step;       /* it is to run for one instruction */
};

/* A single step that has been begun for the controller. */
struct thread_step {
    bool trap_due;  /* it was resumed for one instruction, and the trap of that has not come */
    bool into_call; /* that instruction makes a call, so it can be in no call but the noted one */
    uint64_t mask;  /* its signal mask before the step, if that blocked SIGTRAP; or 0 */
};

/* The thread's current signal, whose number is status.cursig, and our changes to its mask. */
struct thread_signal {
    siginfo_t info;
    bool info_changed; /* `info` is not what the kernel has, and must be written before delivery */
    int of_fault;      /* the signal that the current fault becomes, unless it is cleared */
    bool own_fault;    /* that fault comes of our step, breakpoint or debug registers */

    /* ptrace can deliver a signal only in place of another, at a STOP_SIGNAL. */
    siginfo_t owed; /* the current signal, while it waits for such a stop */
    int carrier;    /* the signal that we have sent to bring that stop about, until it arrives */

    int reblock;           /* a signal that we unblocked for one delivery, and must block again */
    uint64_t reblock_sp;   /* the sp before that delivery; it moves if a handler is called */
    uint64_t unblocked;    /* signals that the program blocks, and we unblock while it runs */
    uint64_t kept_blocked; /* those that we cannot unblock, since one of its own is pending */
};

/* Where the thread stands in the system call that `call` describes. */
struct thread_syscall {
    bool in_progress; /* we have seen its entry, and will see its exit */
    uint64_t began;   /* CLOCK_MONOTONIC; 0 if it is not known */
    pid_t child;      /* the thread or process that the call has made */

    enum call_restart restart;
    uint64_t
        rewound_pc; /* its call instruction, if we and not the kernel moved the pc back there */
    bool retried;   /* it has been restarted once with no signal to explain its EINTR */
    bool avoids_restart; /* the kernel is about to call restart_syscall, which may be forbidden */
    bool followed; /* its calls stop, traced or not, until the one that we repaired has ended */

    /* `aborted` lasts until the thread has run its own code again and enters another call. */
    bool aborted;     /* the controller wants its EINTR, so that is not to be repaired */
    bool postponed;   /* it is being skipped, and will be made again after the stop */
    bool out_of_time; /* we have to leave, so it can be neither spared nor finished any longer */
};

struct thread {
    RB_ENTRY(thread) by_tid;
    TAILQ_ENTRY(thread) siblings;
    pid_t tid, pid;
    struct control *control; /* NULL if it is unowned */
    enum thread_ownership ownership;
    enum thread_life life;
    uint64_t unclaimed_since; /* when it stopped, if it is OWNERSHIP_UNCLAIMED */

    /* As the kernel has it. */
    enum stop_kind stop;
    int report;             /* the wait status of that stop */
    bool unconsumed;        /* wait would give the report again */
    int job_signal;         /* the signal of the job-control stop that it is in, or 0 */
    unsigned options;       /* its PTRACE_O_* options */
    unsigned debug_regsets; /* bit n: we have written register set n, a debug one */
    struct thread_run run;

    /* As proc(5) has it. */
    bool held;      /* it stays in its stop until the controller, or an operation, lets it run */
    unsigned birth; /* the PROC_EVENT_* that its first stop is */
    struct thread_wishes wanted;
    struct proc_lwpstatus status;
    struct notice notice; /* of its stop */

    struct thread_step step;
    struct thread_signal signal;
    struct proc_call call;
    struct thread_syscall syscall;

    /* What keeps a stop from changing that call; see sleeper.h. */
    struct noted_sleep noted;
    struct spare spare;
    struct time_limit time_limit;
    struct remainder remainder;
    struct progress_note {
        uint64_t sleeps, time;
    } progress; /* of a transfer that a release waits for */

    struct watched_thread watched;
};

static inline bool thread_is_exiting(const struct thread *thread)
{
    return thread->life == LIFE_EXITING;
}

static inline bool thread_stops_at_calls(const struct thread *thread)
{
    return thread->run.mode == RESUME_TO_CALL;
}

/* Whether a signal or a stop has broken into its call, which the kernel may make again. */
static inline bool thread_call_is_broken(const struct thread *thread)
{
    return thread->syscall.restart != RESTART_NONE;
}
