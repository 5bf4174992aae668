/* One look at one thread: getting its registers and stack with as little harm as will do. */
#pragma once

#include "kernel/procfs.h"
#include "probes/threads.h"
#include "stacks/unwind.h"

enum { MOST_EXTRA_RANGES = 4 };

struct saved_thread;

struct look {
    struct proc *proc;
    int tasks;                        /* the process's task directory */
    const struct saved_thread *saved; /* NULL for a live thread */
    pid_t tid;
    unsigned options;
    char name[16], state;
    bool kernel_worker;
    struct thread_table *table; /* the whole process's */

    struct cursor start;
    struct proc_call call;
    bool in_call, stopped, captured;
    struct progress progress; /* of a thread that was walked where it lay */
    char *kernel;             /* the text of its kernel stack, in the arena */
    struct arena arena;
    struct copy copy;
    struct walk walk;

    /* What to copy: this much from sp, and from each place where a walk has fallen off. */
    size_t reach, nextra;
    uint64_t extra[MOST_EXTRA_RANGES];
};

/* stacks.c */
void end_look(struct look *look);

/* What may serve for the registers that /proc does not give. */
struct means {
    bool iterator;
    enum guessing guessing; /* if the iterator does not serve */
};

/* sleeper.c: these give EAGAIN if the thread runs or has run, and ENOENT if it is gone. */
int walk_sleeper(struct look *look, struct means means);
/* One that could run, and has no CPU. This takes the iterator. */
int walk_preempted(struct look *look);
/* Makes these registers the start of the walk. */
void start_from(struct look *look, const struct thread_view *view);

/* unstopped.c: walks a thread in any state without a stop. It fails as chase_thread() does. */
int walk_unstopped(struct look *look, enum guessing guessing);

/* freeze.c: stops all at once, but for those that a stop would harm. Those that would not stop are
 * left with `captured` false. */
int walk_frozen(struct proc *proc, struct look *looks, size_t count);

/* capture.c */
enum { MOST_ROUNDS = 6 };
/* Stops one thread for as long as it takes to copy. EBUSY if it cannot or may not be stopped. */
int walk_stopped(struct look *look);
/* Copies the registers and the stack of a thread that is stopped. The context is its look. */
int capture_stopped(pid_t tid, void *context);
/* Copies look->reach bytes from the sp of look->start, and from each of look->extra. */
void copy_stack(const struct look *look, struct copy *copy);
/* After a walk of a copy: widens what is to be copied, if that would take the walk further. */
bool widen_copy(struct look *look);
/* Walks from look->start, having read the mappings again if they do not know the thread. */
void walk_look(struct look *look);

/* report.c */
typedef int stack_visitor(const struct proc_stack *, void *);
int report_look(struct look *look, stack_visitor *visit, void *context);

/* saved.c: proc_walk_stacks() for a snapshot. */
int walk_saved_stacks(struct look *model, pid_t tid, stack_visitor *visit, void *context);
/* What ns_id_of() and find_owner() are for a live process. */
pid_t saved_ns_id(const struct saved_thread *thread);
void find_saved_owner(const struct snapshot *snapshot, struct proc_stack *stack);

/* kernel.c: reads the kernel stack if it is wanted. */
int note_kernel_stack(struct look *look);
/* Appends a pointer to a frame for each of the thread's kernel frames. */
int add_kernel_frames(const struct look *look, struct arena *arena, struct vector *frames);

/* mutex.c: fills in ns_tid, and the members that tell of a mutex. */
void find_mutex(const struct look *look, struct proc_stack *stack);

/* owner.c */
/* A thread's id in its own pid namespace, or -1. */
pid_t ns_id_of(pid_t tid);
/* From mutex_ns_owner, fills in the rest about the owner. */
void find_owner(struct proc *proc, bool shared, struct proc_stack *stack);
