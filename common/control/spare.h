/*
 * To the kernel a stop is a signal: it cuts short a transfer that has made progress, and begins a
 * time limit anew. So a thread that sleeps in such a call is spared, which means left alone until
 * it has come out of the call. A handle with PROC_OPEN_FORCE spares none.
 */
#pragma once

#include "kernel/procfs.h"

struct control;

enum { LONGEST_REASON = 160 };
#define KERNEL_WORKER_REASON "it is a worker of the kernel, and never runs user code"
#define UNSEEN_CALL_REASON                                                                         \
    "this kernel does not show the call that it sleeps in, which a stop could cut short or "       \
    "prolong; -F stops it regardless"

/* Whether a thread is to be left alone since nothing can be known of the call that it sleeps in. */
bool sleeps_unseen(const struct proc *proc, pid_t tid);
/* Fails with EBUSY if that is so of this thread, or with a `tid` of 0 of any that is selected. */
int refuse_unseen_sleepers(struct proc *proc, pid_t tid);

/* Fails with EBUSY, saying why, if a stop would change the call that this thread sleeps in, or if
 * it is a kernel worker. visit_stopped() and attach_and_visit() make this check themselves. */
int check_harmless_stop(struct proc *proc, pid_t tid);

/* ---- For a snapshot of a whole process ---- */

struct left_alone {
    uint64_t tid;
    bool kernel_worker;
    struct proc_call call;    /* that it sleeps in; not of a kernel worker */
    char why[LONGEST_REASON]; /* "a stop would cut its write short; -F stops it regardless" */
    uint64_t switches;        /* how often it had given up a CPU by then */
};

/* As proc_attach(), but it directs each thread to stop, and does not even attach to those that are
 * spared. The control may end up with no thread; proc_stop() and proc_wait_stop() then give 0. */
int attach_for_snapshot(struct proc *proc);
/* Visits the threads that it has left alone. They are forgotten at the release. */
int walk_left_alone(const struct control *control, int (*visit)(const struct left_alone *, void *),
                    void *context);
/* Whether such a thread has had a CPU since, or has ended. */
bool left_alone_has_run(const struct left_alone *thread);

/* ---- For a tracer ---- */

/* As proc_attach() of every selected thread, with these modes and events in force from the start.
 * A thread takes up later ones only at a stop, and so a spared one only after its call. */
int attach_with_settings(struct proc *proc, unsigned modes, unsigned events);

/* As proc_attach(), for a child that waits for our word to call exec, so that no stop harms it. */
int attach_to_own_child(struct proc *proc);

/* These must make no control request. */
struct spare_hooks {
    /* A thread whose calls do not stop yet has been left alone in this one. */
    void (*spared)(struct proc *, pid_t tid, const struct proc_call *call, const char *why);
    /* It has come out, and is under full control from now on. With a `result` it was caught as that
     * call returned, or with -ERESTARTSYS as a signal broke into it. With NULL it was noticed
     * later, and may have made other calls unseen. */
    void (*taken)(struct proc *, pid_t tid, const int64_t *result);
};

/* Call it before the first request that needs a stop. Children inherit the hooks. */
void control_set_spare_hooks(struct proc *proc, const struct spare_hooks *hooks);
/* In the `taken` hook: the thread is held at the stop that it is in, and not let run. */
void control_keep_stopped(pid_t tid);

/*
 * Runs `work` in a thread of its own, which is the controller, releases all that is left, and gives
 * the result of `work` in *result. When that thread exits, Linux lets go of the spared threads and
 * wakes none of them. Nothing may be under control before the call, and nothing is after it.
 */
int run_as_tracer(int (*work)(void *), void *context, int *result);
