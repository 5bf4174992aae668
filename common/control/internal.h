/*
 * What the files of the control layer share. struct control is a process under control, and struct
 * thread (thread.h) one of its threads.
 *
 * A report is one answer of wait about a thread. Either it becomes an event of interest and the
 * thread is held, which means kept in its stop, or it is passed over and the thread carries on.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>
#include <pthread.h>
#include <signal.h>
#include <sys/ptrace.h>

#include "arch/cpu.h"
#include "control/breakpoints.h"
#include "control/control.h"
#include "control/guard.h"
#include "control/ptrace.h"
#include "control/sleeper.h"
#include "control/thread.h"
#include "control/wait.h"
#include "control/watchpoints/hooks.h"
#include "sources/live/live.h"
#include "util/cache.h"
#include "util/thread.h"

enum { CALL_STOP = SIGTRAP | 0x80 };
enum { EVERY_THREAD = -1, MANY_THREADS = 128 };

struct control {
    TAILQ_ENTRY(control) link;
    struct proc *proc;
    TAILQ_HEAD(, thread) threads;
    size_t active, held, spared, unsettled; /* active: not exiting */
    bool whole;                             /* new threads come under control too */
    bool is_snapshot;                       /* see attach_for_snapshot() */
    struct passed_over {
        struct arena arena;
        struct cache by_tid;
        struct vector threads; /* of struct left_alone * */
        size_t spared;
        bool has_workers;
    } passed_over;
    const struct arch *arch; /* see control_arch() */
    bool finishes_first;     /* a transfer that was cut is finished before its thread is held */
    bool releasing, ended;
    uint64_t release_began;
    bool settled;      /* every thread is known to be ours; see seize.c */
    bool catch_up_due; /* the last unsettled thread has settled, so the list is to be read again */
    bool direct_latecomers; /* threads that are found then are directed to stop, like the others */
    int last_status;        /* of the thread that ended last */
    unsigned modes, events;
    struct proc_set signals, faults, entries, exits;
    bool wants_calls, stops_on_denial;
    bool filtered; /* a seccomp filter of ours stops it at the calls that are wanted */
    struct breakpoints *breakpoints;
    bool will_plant;        /* so no thread may hold SIGTRAP while it runs */
    bool keeps_breakpoints; /* a forked child gets a copy of them, and is not rid of them */
    struct watch *watch;
    const struct watch_hooks *watching; /* NULL unless there is a watch */
    bool awaits_transfer; /* the last change of areas failed since a thread was in a transfer */
    enum proc_watch_engine watch_engine; /* the one that is demanded */
    struct notice end_notice;
    pid_t pausing; /* the thread that an operation needs stopped, EVERY_THREAD, or 0 */
    int memory;    /* for writing; opened when first needed */
    const struct spare_hooks *spare_hooks; /* see spare.h; children inherit them */
    uint64_t call_instruction;             /* where the agent last found one */
};

/* ptrace.c: the system call itself, which no other layer makes. */
__attribute__((warn_unused_result)) long ptrace_request(int what, pid_t tid, uintptr_t address,
                                                        uintptr_t data);
/* After a request has failed, where the caller can do nothing about it. The death of the thread is
 * told by its report; any other failure is given by the next wait or release. */
void ptrace_note_refusal(int what, pid_t tid);
/* A request that gives no answer, with ptrace_note_refusal() if it fails. */
void ptrace_send(int what, pid_t tid, uintptr_t address, uintptr_t data);

/* tracer.c: every thread and process that we control, and the events that wait to be read. */
int tracer_claim(void);
bool tracer_has_unowned(void);
struct thread *thread_find(pid_t tid);
/* Every thread in turn, unowned ones too; NULL starts and ends the walk. */
struct thread *thread_next(struct thread *thread);
struct thread *thread_create(pid_t tid);
/* Make a thread one of a control's, and unowned again. Both keep the control's counts true. */
void thread_join(struct thread *thread, struct control *control);
void thread_leave(struct thread *thread);
void thread_destroy(struct thread *thread);
void thread_rename(struct thread *thread, pid_t tid);
void thread_set_held(struct thread *thread, bool held);
/* The thread has left its stop: it has been resumed, or killed. */
void thread_clear_stop(struct thread *thread);
void thread_set_exiting(struct thread *thread);
/* The thread is known not to be in a clone that began before it was seized. */
void thread_settle(struct thread *thread);
/* Calls control_catch_up() wherever that is due. It can free threads, so it must not be called
 * while a report is being handled. */
void tracer_catch_up(void);
bool tracer_awaits_leader(void);
/* Checks each leader that may have exited or been replaced with no report. True if one has. */
bool tracer_check_leaders(void);
struct control *control_create(struct proc *proc, bool whole);
void control_destroy(struct control *control);
/* The convention of its program, or NULL if that cannot be told. */
const struct arch *control_arch(struct control *control);
void tracer_release_all(void);
/* The controller's thread is about to exit, which lets them all go. */
void tracer_forget_unowned(void);
/* Lets go of the children whose parents died before they could tell us of them. */
void tracer_detach_unowned(uint64_t before);
/* Keeps a failure that has no caller to go to, with its text, for the next wait or release. */
void tracer_defer_failure(int error);
int tracer_take_failure(void);
/* Queues an event in a notice that is part of a thread or a control, or in a new one. */
void event_post(struct notice *notice, struct proc_event event);
void event_post_new(struct proc_event event);
void event_withdraw(struct notice *notice);
bool event_is_waiting(void);
/* The control of a handle, or the thread that `tid` means there, with the errors of proc(5). */
int control_of(struct proc *proc, struct control **out);
int thread_of(struct proc *proc, pid_t tid, struct thread **out);
int held_thread_of(struct proc *proc, pid_t tid, bool on_event, struct thread **out);

/* dispatch.c */
void report_dispatch(const struct report *report, bool consumed);
/* Acts on the stop that a thread is known to be in. */
void thread_dispatch_stop(struct thread *thread);
/* For the current signal, which comes of `fault` unless that is 0. */
void thread_hold_or_deliver(struct thread *thread, int fault);

/* call_stop.c: lets a thread run from the stop that `stop` names. False if it has been killed. */
bool ptrace_resume(struct thread *thread, int how, int signal);

/* family.c */
void thread_adopt_child(struct thread *parent, pid_t tid);
/* Returns the record of the thread that called exec, which now has the id of `leader`. */
struct thread *thread_replace_leader(struct thread *leader, pid_t tid, pid_t former);
void thread_ended(struct thread *thread, int wait_status);
void control_process_ended(struct control *control, pid_t tid, int wait_status);
/* At its exit's stop: whether it is ending by its own wish, and not with its whole process. */
bool thread_exits_alone(const struct thread *thread);
/* At that stop: lets a leader go that would be a zombie, which cannot be detached. */
bool thread_detach_leader(struct thread *thread);

/* settings.c */
/* After a change of the modes or the traced sets: has every thread take it up. */
void control_reconfigure(struct control *control);

/* run.c */
/* PTRACE_INTERRUPT, whatever the thread is doing. thread_ask_to_stop() is the careful way. */
void thread_interrupt(struct thread *thread);
/* PCDSTOP: the thread is to be held as soon as it can be stopped. */
void thread_direct_stop(struct thread *thread);
/* Keeps the thread in its stop, and queues an event if that is of interest. */
void thread_hold(struct thread *thread, enum proc_why why, int what);
/* For a stop that is of no interest: holds the thread if it should be held, or resumes it. */
void thread_carry_on(struct thread *thread);
/* A SIGCONT has come: threads that were held in a job-control stop are now held as requested. */
void control_end_job_stop(struct control *control);
unsigned control_ptrace_options(const struct control *control, pid_t tid);
void thread_apply_options(struct thread *thread);

/* pause.c: stops that an operation makes for itself, and that are no event. */
bool thread_is_paused(const struct thread *thread);
/* A thread in state D is often out of it in a moment. One that is not is better left untouched. */
int await_interruptible(struct proc *proc, pid_t tid);
struct pause_request {
    pid_t needed;        /* the thread that has to be held; EVERY_THREAD; or 0 for none */
    bool is_alone;       /* no other is stopped */
    enum harm tolerated; /* for the others, which are spared beyond that */
};
/* Runs `work` with the threads held. */
int control_while_paused(struct control *control, struct pause_request request,
                         int (*work)(struct control *, void *), void *context);
/* With control->pausing set: waits until no thread is in a transfer that a stop would cut. Those
 * that were are then held. ETIMEDOUT, saying which. */
int control_await_transfers(struct control *control, uint64_t deadline);
void control_end_pause(struct control *control);
/* Waits for one thread's report, and leaves it unread. False if the thread has ended without one,
 * or if `meanwhile`, which may be NULL and is called only once the wait is long, says to give up.
 */
bool report_await(pid_t tid, struct report *out, bool (*meanwhile)(pid_t tid, void *),
                  void *context);

/* Keeps every thread of these processes from running its own code. Their stops are left unread. */
void halt_threads(struct control *const *controls, size_t count);

/* tamper.c */
/* At the entry to a transfer that an interrupt already on its way would cut short: skips the call,
 * if that can be done. */
void thread_postpone_call(struct thread *thread);
/* At the exit from a call that was skipped so: has the kernel make it again. */
void thread_end_postponement(struct thread *thread);
int leave_stopped_by(struct proc *proc, pid_t tid, bool is_ours, uint64_t deadline);

/* filter.c: in a child that is about to exec. */
bool seccomp_install_filter(const struct proc_set *calls);
/* Fails, saying why, if this kernel would not take that filter. */
int seccomp_require_filters(void);

/* registers.c */
void disarm_debug_registers(struct thread *thread);

/* breakpoints.c */
/* At the stop of a breakpoint's trap: if it is one of these, puts the pc back on it. */
bool breakpoint_claim_trap(struct thread *thread);
/* The kernel resets the handler of a thread that hits a breakpoint while it blocks or ignores
 * SIGTRAP. So the first of these unblocks the signal before the thread runs. The other two, at a
 * SIGTRAP's stop and at the exit from a call, notice when that cannot help, and then take the
 * breakpoints out for good. */
void breakpoints_unblock_trap(struct thread *thread);
void breakpoints_note_trap(struct thread *thread);
void breakpoints_note_sigaction(struct thread *thread);
void breakpoints_inherit(const struct thread *parent, struct control *child);
/* Takes the breakpoints out of the memory of a process: the control's own, or a child that is not
 * to keep them. */
void breakpoints_lift(const struct control *control, pid_t pid);
void breakpoints_drop(struct control *control);

/* memory.c */
void control_forget_address_space(struct control *control);
/* Returns how much could be written. */
size_t control_write_memory(struct control *control, uint64_t address, const void *buffer,
                            size_t size);

/* seize.c */
/* Seizes the threads that the operand selects, or one. */
int control_seize_threads(struct control *control, pid_t tid);
/* Seizes the threads that were being born while their parents were seized. */
void control_catch_up(struct control *control);
/* Forgets the threads that an exec has removed with no report, and returns whether any was. */
bool control_forget_vanished(struct control *control);
bool control_awaits_leader(const struct control *control);
bool control_check_leader(struct control *control);

/* left_alone.c */
/* Before a thread is seized: tells whether it is to be passed over. */
int control_passes_over(struct control *control, pid_t tid, struct sleeper *sleeper, bool *passes);
void control_forget_passed_over(struct control *control);
/* For a change that every thread has to make in itself: fails if some cannot. */
int refuse_kernel_workers(const struct control *control, const char *what);

/* attach.c */
/* Takes one thread, which has just been found to be safe to stop, and directs it to. */
int attach_and_interrupt(struct proc *proc, pid_t tid);

/* release.c */
void thread_detach(struct thread *thread);
/* Whether the thread is to come to the end of its call before it is let go or held. */
bool thread_must_finish_call(const struct thread *thread);
/* How long a release waits for a thread that cannot stop, such as one in state D. */
enum { RELEASE_MS = 500 };
void release_begin(struct control *control);
void release_finish(struct control *control, uint64_t deadline);
