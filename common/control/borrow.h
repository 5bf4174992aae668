/* The agent of proc(5): a stopped thread of the target that we borrow to make system calls, and
 * then give back as it was. An agent_task is the code that says which calls. */
#pragma once

#include "control/internal.h"
#include "syscall/calls.h"

enum { MOST_ARGUMENTS = 6 };

struct agent {
    struct thread *thread;
    const struct cpu *cpu;
    bool dry_run;     /* calls are only checked, and seem to succeed */
    bool drops_stops; /* a pending SIGSTOP is deleted, not obeyed */
    bool cancellable; /* a call that sleeps is broken off when the guard says to finish */
    uint64_t deadline;

    /* What is to be put back. */
    bool taken;
    enum stop_kind original_stop;
    struct registers saved;
    uint64_t mask;
    uint64_t rseq_address, rseq_section;
    struct regset *lost;
    bool reentered; /* `saved` is the entry to the call that it was asleep in */
    bool owes_trap;
    uint64_t instruction;
};

/* borrow.c. Nothing happens to the thread before the first call. */
int agent_borrow(struct thread *thread, struct agent *agent);
/* Sets a new deadline for the calls that follow, and lets nothing cancel them. */
void agent_renew_deadline(struct agent *agent);
/* Gives the thread back, and passes `error` through. */
int agent_give_back(struct agent *agent, int error);
/* A call with plain arguments. The kernel's answer is in *result, an error as its negative. */
int agent_plain_call(struct agent *agent, enum call call, const uint64_t args[MOST_ARGUMENTS],
                     int64_t *result);
bool call_is_irreversible(enum call call);

/* scratch.c: a call whose arguments may point to memory. If `result` is NULL, a failure of the call
 * is returned as a failure of this function. */
int agent_call(struct agent *agent, enum call call, const struct proc_argument *args, size_t nargs,
               int64_t *result);
#define AGENT_CALL(agent, call, result, ...)                                                       \
    agent_call(agent, call, (const struct proc_argument[]){__VA_ARGS__},                           \
               COUNT(((const struct proc_argument[]){__VA_ARGS__})), result)
#define NUMBER(number)                                                                             \
    {                                                                                              \
        .value = (uint64_t)(number)                                                                \
    }
#define INPUT(object)                                                                              \
    {                                                                                              \
        .in = &(object), .size = sizeof(object)                                                    \
    }
#define OUTPUT(object)                                                                             \
    {                                                                                              \
        .out = &(object), .size = sizeof(object)                                                   \
    }

/* agent.c */
/* Whether the process may be altered at all. */
int agent_check_allowed(struct proc *proc, struct control **control);
typedef int agent_task(struct agent *agent, void *context);
/* Pauses the process and runs a task in one thread, in any if `tid` is 0, or in EVERY_THREAD. */
int agent_run(struct proc *proc, pid_t tid, agent_task *task, void *context);
/* Runs a task that only reads in one thread of a process that is not under control. The others run
 * on. EBUSY, saying why, if no thread can be stopped without harm. */
int agent_run_briefly_attached(struct proc *proc, agent_task *task, void *context);

/* pending.c: deletes every pending instance of a signal, the thread's own or the process's. */
int agent_delete_pending(struct agent *agent, int signal, bool shared);
