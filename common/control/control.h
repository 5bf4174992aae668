/*
 * What the engines need of the control layer beyond proctools.h. They name a process by its handle
 * and a thread by its id; the layer's own records are in internal.h, which only it may include.
 */
#pragma once

#include <signal.h>

#include "process/source.h"

/* ---- Threads ---- */

/* A copy of what the layer knows of a thread. */
struct controlled_thread {
    pid_t tid;
    struct proc *proc; /* NULL if it is not under control */
    bool held, exiting, job_stopped;
    bool own_fault;               /* its fault comes of our step or our breakpoint */
    const struct proc_call *call; /* that a held thread is in, or NULL; good until it runs */
};

struct controlled_thread control_find_thread(pid_t tid);
int control_walk_threads(struct proc *proc, int (*visit)(const struct controlled_thread *, void *),
                         void *context);
/* How many threads of a process under control are not exiting. */
size_t control_active_threads(const struct proc *proc);
/* How many threads of any process we trace. */
size_t tracer_thread_count(void);
bool task_has_ended(pid_t tid);
/* Whether a thread has a CPU, or waits for one. */
bool task_is_running(pid_t tid);

/* ---- Attaching and releasing ---- */

/* For a program that makes its guard only when it first needs one. */
extern void (*before_attach)(void);
int explain_attach_failure(struct proc *proc, pid_t tid, int error);
/* Fails, with the errors of proc(5), unless a process is under control and has not ended. */
int require_control(struct proc *proc);
/* Whether all of a process's threads are under control, new ones too. */
bool control_is_whole(const struct proc *proc);
/* Waits, for a moment at most, until every thread has taken up the settings. */
void control_await_settings(struct proc *proc);
/* Runs `inspect` on a stopped thread, of a process that need not be under control. If it is not,
 * EBUSY for a thread that the stop would harm. */
int visit_stopped(struct proc *proc, pid_t tid, int (*inspect)(pid_t tid, void *), void *context);
/* The same for a process that is not, and a thread that has just been seen not to be in state D. */
int attach_and_visit(struct proc *proc, pid_t tid, int (*inspect)(pid_t tid, void *),
                     void *context);
/* Lets the threads of a process go, if it is under control, and does not wait for slow ones. */
void control_begin_release(struct proc *proc);
/* Releases a process, and passes `error` and its words through. */
int release_keeping_error(struct proc *proc, int error);
/* Releases every process, for a thread that exits next and so need wake no spared thread. */
void release_before_exit(void);
/* The controller's thread will never run again, and another may become the controller. The threads
 * that the old one traces are forgotten, and Linux lets them go when the program ends. */
void tracer_replace_controller(void);
/* Releases a process into a job-control stop, with one held thread (0 for any) exactly where it
 * is. One that `is_ours` is first moved to a session of its own. ETIMEDOUT, and the process is
 * still under control, if a thread stays in a transfer that the stop would cut. */
int leave_stopped(struct proc *proc, pid_t tid, bool is_ours);

/* ---- Stops ---- */

/* The kernel's own errors, which a tracer can see at the exit from a call. */
enum {
    ERESTARTSYS = 512,
    ERESTARTNOINTR = 513,
    ERESTARTNOHAND = 514,
    ENOIOCTLCMD = 515,
    ERESTART_RESTARTBLOCK = 516
};

bool is_restart_error(int error);
/* The fault that a signal comes of, as far as the signal alone tells; 0 if it is none. */
int fault_of_signal(const siginfo_t *info);
/* Whether the signal would never have reached a thread that is not traced. */
bool signal_is_ignored(pid_t tid, int signal);
/* How many reports there have been. */
extern uint64_t dispatched_reports;
/* For a thread that is held at a call's entry: the call is not made, and fails. */
int control_fail_call(pid_t tid, int error);
/* PROC_MAP_READ and PROC_MAP_EXEC, if a watch keeps them from some page of a range. */
unsigned withheld_by_watch(const struct proc *proc, uint64_t start, uint64_t end);

/* A timeout for proc_next_event() that does not end before `due`. */
static inline int timeout_until(uint64_t due, uint64_t now)
{
    return due == FOREVER ? -1 : (int)MIN((MAX(due, now) - now) / NS_PER_MS + 1, INT_MAX);
}
uint64_t deadline_after(int milliseconds);
