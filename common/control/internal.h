/*
 * The state of the control layer, and what its files share. A report from the kernel either becomes
 * an event of interest, and the thread is held, or it is passed over and the thread carries on.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/ptrace.h>

#include "arch/cpu.h"
#include "control/breakpoints.h"
#include "control/control.h"
#include "control/guard.h"
#include "control/ptrace.h"
#include "control/sleeper.h"
#include "control/thread.h"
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
    const struct arch *arch; /* see arch_of_control() */
    bool finishes_first;     /* a transfer that was cut is finished before its thread is held */
    bool releasing, ended;
    uint64_t release_began;
    bool settled, catch_up_due, direct_latecomers; /* see seize.c */
    int last_status;                               /* of the thread that ended last */
    unsigned modes, events;
    struct proc_set signals, faults, entries, exits;
    bool wants_calls, stops_on_denial;
    bool filtered; /* a seccomp filter of ours stops it at the calls that are wanted */
    struct breakpoints *breakpoints;
    bool will_plant;        /* so no thread may hold SIGTRAP while it runs */
    bool keeps_breakpoints; /* a forked child gets a copy of them, and is not rid of them */
    struct watch *watch;
    const struct watch_hooks *watching;  /* NULL unless there is a watch */
    bool awaits_transfer;                /* the last change of areas failed for that */
    enum proc_watch_engine watch_engine; /* the one that is demanded */
    struct notice end_notice;
    pid_t pausing; /* the thread that an operation needs stopped, EVERY_THREAD, or 0 */
    int memory;    /* for writing; opened when first needed */
    const struct spare_hooks *spare_hooks; /* see spare.h; children inherit them */
    uint64_t call_instruction;             /* where the agent last found one */
};

/* tracer.c: every thread and process that we control, and the events that wait to be read. */
int claim_tracer(void);
bool tracer_has_strays(void);
struct thread *thread_find(pid_t tid);
/* Every thread in turn, strays too; NULL starts and ends the walk. */
struct thread *next_thread(struct thread *thread);
struct thread *thread_create(pid_t tid);
void thread_join(struct thread *thread, struct control *control);
void thread_leave(struct thread *thread);
void thread_destroy(struct thread *thread);
void thread_rename(struct thread *thread, pid_t tid);
void thread_set_held(struct thread *thread, bool held);
/* The thread has left its stop: it has been resumed, or killed. */
void thread_clear_stop(struct thread *thread);
void thread_set_exiting(struct thread *thread);
void thread_settle(struct thread *thread);
/* Does the catching up that is due. No report may be in hand, since threads can be forgotten. */
void catch_up_all(void);
bool awaits_any_leader(void);
/* Returns whether one was found to have gone. */
bool check_leaders(void);
struct control *control_create(struct proc *proc, bool whole);
void control_destroy(struct control *control);
/* The convention of its program, or NULL if that cannot be told. */
const struct arch *arch_of_control(struct control *control);
void release_everything(void);
/* The controller's thread is about to exit, which lets them all go. */
void forget_strays(void);
/* Lets go of the children whose parents died before they could tell us of them. */
void release_old_strays(uint64_t before);
/* Keeps a failure that has no caller to go to, with its text, for the next wait or release. */
void defer_failure(int error);
int take_deferred_failure(void);
void post(struct notice *notice, struct proc_event event);
void post_new(struct proc_event event);
void withdraw(struct notice *notice);
bool notices_waiting(void);
/* The control of a handle, or the thread that `tid` means there, with the errors of proc(5). */
int control_of(struct proc *proc, struct control **out);
int thread_of(struct proc *proc, pid_t tid, struct thread **out);
int held_thread_of(struct proc *proc, pid_t tid, bool on_event, struct thread **out);

/* wait.c */
struct report {
    pid_t tid;
    bool ended;
    int status;
};

/* Handles at least one report, or fails with ETIMEDOUT, ECHILD, or if `cancellable` EINTR or
 * ECANCELED. */
int pump(uint64_t deadline, bool cancellable);
int pump_until(bool (*done)(void *), void *context, uint64_t deadline, bool cancellable);
/* Handles the report of one thread, if it has one. */
bool poll_thread(pid_t tid);
/* The same for each thread of a process, or with NULL for every thread. */
void poll_each(struct control *control);
/* Calls `act` for each thread. Among thousands it handles reports on the way, so that no thread
 * has to wait for the whole pass. No report may be in hand. */
void act_on_each(struct control *control, void (*act)(struct thread *));
/* Whether an answer of waitid is of a thread's end, and not of a stop. */
bool tells_of_end(const siginfo_t *info);
/* Looks at one thread's report without consuming it. */
bool peek(pid_t tid, struct report *out);
void consume(pid_t tid);
bool is_our_tracee(pid_t tid);
/* The thread is likely to be the next to report. */
void expect_soon(pid_t tid);
/* Keeps the descriptor of proc_event_fd() true, and passes `result` through. */
int update_poll(int result);

/* dispatch.c */
void dispatch(const struct report *report, bool consumed);
/* Acts on the stop that a thread is known to be in. */
void dispatch_stop(struct thread *thread);
/* For the current signal, which comes of `fault` unless that is 0. */
void stop_or_deliver(struct thread *thread, int fault);

/* call_stop.c: lets a thread run from the stop that `stop` names. False if it has been killed. */
bool restart_thread(struct thread *thread, int how, int signal);

/* family.c */
void adopt_new_task(struct thread *parent, pid_t tid);
/* Returns the record of the thread that called exec, which now has the id of `leader`. */
struct thread *take_over_leader(struct thread *leader, pid_t tid, pid_t former);
void thread_ended(struct thread *thread, int wait_status);
void process_ended(struct control *control, pid_t tid, int wait_status);
/* At its exit's stop: whether it is ending by its own wish, and not with its whole process. */
bool exits_alone(const struct thread *thread);
/* At that stop: lets a leader go that would be a zombie, which cannot be detached. */
bool let_leader_go(struct thread *thread);

/* settings.c */
void reconfigure(struct control *control);

/* run.c */
void interrupt(struct thread *thread);
void direct(struct thread *thread);
void hold(struct thread *thread, enum proc_why why, int what);
/* For a stop that is of no interest: holds the thread if it should be held, or resumes it. */
void carry_on(struct thread *thread);
/* A SIGCONT has come: threads that were held in a job-control stop are now held as requested. */
void end_job_stop(struct control *control);
unsigned wanted_options(const struct control *control, pid_t tid);
void apply_options(struct thread *thread);

/* pause.c: stops that an operation makes for itself, and that are no event. */
bool is_paused(const struct thread *thread);
/* A thread in state D is often out of it in a moment. One that is not is better left untouched. */
int await_interruptible(struct proc *proc, pid_t tid);
struct pause_request {
    pid_t needed;        /* the thread that has to be held; EVERY_THREAD; or 0 for none */
    bool is_alone;       /* no other is stopped */
    enum harm tolerated; /* for the others, which are spared beyond that */
};
/* Runs `work` with the threads held. */
int while_paused(struct control *control, struct pause_request request,
                 int (*work)(struct control *, void *), void *context);
/* With control->pausing set: waits until no thread is in a transfer that a stop would cut. Those
 * that were are then held. ETIMEDOUT, saying which. */
int await_transfers(struct control *control, uint64_t deadline);
void end_pause(struct control *control);
/* Waits for one thread's report, and leaves it unread. False if the thread has ended without one,
 * or if `meanwhile`, which may be NULL and is called only once the wait is long, says to give up.
 */
bool await_thread(pid_t tid, struct report *out, bool (*meanwhile)(pid_t tid, void *),
                  void *context);

/* Keeps every thread of these processes from running its own code. Their stops are left unread. */
void halt_threads(struct control *const *controls, size_t count);

/* tamper.c */
/* At its entry, with a trap on its way that would cut it: skips the call, if that can be done. */
void postpone_call(struct thread *thread);
/* At the exit from a call that was skipped so: has the kernel make it again. */
void end_postponement(struct thread *thread);
int leave_stopped_by(struct proc *proc, pid_t tid, bool is_ours, uint64_t deadline);

/* filter.c: in a child that is about to exec. */
bool install_filter(const struct proc_set *calls);
/* Fails, saying why, if this kernel would not take that filter. */
int require_filters(void);

/* registers.c */
void disarm_debug_registers(struct thread *thread);

/* breakpoints.c */
/* At the stop of a breakpoint's trap: if it is one of these, puts the pc back on it. */
bool claim_breakpoint(struct thread *thread);
/* The kernel resets the handler of a thread that meets a breakpoint while it holds or ignores
 * SIGTRAP. So before the thread runs, the signal is let through. Where that cannot help, as seen at
 * a SIGTRAP's stop or at the exit from a call, the breakpoints are retired. */
void hide_trap(struct thread *thread);
void note_trap(struct thread *thread);
void note_trap_action(struct thread *thread);
void inherit_breakpoints(const struct thread *parent, struct control *child);
/* Takes them out of the memory of a process: the control's own, or a child that it will not keep.
 */
void lift_breakpoints(const struct control *control, pid_t pid);
void drop_breakpoints(struct control *control);

/* memory.c */
void forget_address_space(struct control *control);
/* Returns how much could be written. */
size_t write_memory(struct control *control, uint64_t address, const void *buffer, size_t size);

/* seize.c */
/* Seizes the threads that the operand selects, or one. */
int take_threads(struct control *control, pid_t tid);
/* Seizes the threads that were being born while their parents were seized. */
void catch_up(struct control *control);
/* Forgets the threads that an exec has removed with no report, and returns whether any was. */
bool forget_vanished(struct control *control);
bool awaits_leader(const struct control *control);
bool check_leader(struct control *control);

/* left_alone.c */
/* Before a thread is seized: tells whether it is to be passed over. */
int consider_thread(struct control *control, pid_t tid, struct sleeper *sleeper, bool *passes);
void forget_passed_over(struct control *control);
/* For a change that every thread has to make in itself: fails if some cannot. */
int refuse_kernel_workers(const struct control *control, const char *what);

/* reaper.c */
struct reaper {
    pid_t pid;
    _Atomic pid_t seizing;
    bool running;
    pthread_t thread;
    sem_t dismissed;
};
void start_reaper(struct reaper *reaper, pid_t pid);
void stop_reaper(struct reaper *reaper);

/* attach.c */
/* Takes one thread, which has just been found to be safe to stop, and directs it to. */
int attach_and_interrupt(struct proc *proc, pid_t tid);

/* release.c */
void detach(struct thread *thread);
/* Whether the thread is to come to the end of its call before it is let go or held. */
bool owes_call(const struct thread *thread);
/* How long a release waits for a thread that cannot stop, such as one in state D. */
enum { RELEASE_MS = 500 };
void begin_release(struct control *control);
void finish_release(struct control *control, uint64_t deadline);

/* restart.c: a stop must not show as EINTR. */
/* Whether a stop makes the call fail, so that it has to be made again from its start. */
bool is_fragile(const struct arch *arch, int64_t number);
void note_sleeper(struct thread *thread);
void note_stepper(struct thread *thread);
void mend_at_exit(struct thread *thread, bool interrupted);
void mend_outside_call(struct thread *thread);
/* At the entry to restart_syscall, with avoids_restart set: makes it the call that it stands for.
 */
void avoid_restart(struct thread *thread);
void undo_rewind_for_handler(struct thread *thread, int signal);
int abort_call(struct thread *thread);

/* signals.c */
/* Those that are pending and not held. */
uint64_t signals_due(pid_t tid);
bool handler_is_due(pid_t tid);
/* To force a signal on a thread that holds it, the kernel resets its handler. So those that we
 * cause are let through while the thread runs its own code, and are held again at each stop. */
void hide_held_signals(struct thread *thread, uint64_t signals);
void restore_held_signals(struct thread *thread);
/* It is on its way back into a call, and may still have that call's own signal mask. */
bool is_going_back_in(const struct thread *thread);
int fault_of(struct thread *thread);
/* The signal to resume with, having arranged for the current signal to be taken. */
int prepare_delivery(struct thread *thread);
/* At a signal's stop: if it is the one that we sent, makes the owed signal current in its place. */
bool take_owed_signal(struct thread *thread);
void finish_rehold(struct thread *thread);
/* A SIGTRAP that we have caused may be waiting behind this stop, and would kill a released thread.
 */
bool own_trap_is_pending(const struct thread *thread);
void begin_step(struct thread *thread, int signal);
void end_step(struct thread *thread);
bool is_own_trap(const struct thread *thread, int fault);

/* seccomp.c: fails, saying why, unless the thread's filters surely let it live through this call.
 */
int check_seccomp(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                  uint64_t pc);
/* The same, and fails too if they would make the call fail. */
int check_seccomp_grants(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                         uint64_t pc);
/* After PTRACE_SECCOMP_GET_FILTER has failed: fails with the cause and the cure. */
int explain_unreadable_filter(const char *why_needed);
bool has_seccomp(pid_t tid);
enum filter_verdict {
    CALL_IS_ALLOWED,
    CALL_MAY_BE_ALLOWED /* the filters cannot be read */,
    CALL_IS_BARRED
};
enum filter_verdict seccomp_verdict(const struct thread *thread, const struct arch *arch,
                                    int64_t number, const uint64_t args[6], uint64_t pc);
/* At the exit from a call: whether it failed because a filter said so. */
bool was_denied(const struct thread *thread);
