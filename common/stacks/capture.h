/* One capture of one thread: getting its registers and stack with as little harm as possible. */
#pragma once

#include "kernel/procfs.h"
#include "probes/threads.h"
#include "stacks/arguments.h"
#include "stacks/runtimes/runtimes.h"

enum { MOST_EXTRA_RANGES = 4 };

struct saved_thread;
struct thread_capture;

typedef int capture_visitor(struct thread_capture *, void *);

struct thread_capture {
    struct proc *proc;
    int tasks;                        /* the process's task directory */
    const struct saved_thread *saved; /* NULL for a live thread */
    pid_t tid;
    unsigned options;
    char name[16], state;
    bool kernel_worker;
    struct thread_table *table; /* the whole process's */
    capture_visitor *look;      /* unless NULL, it takes the place of the report */

    struct cursor start;
    struct proc_call call;
    bool in_call, stopped, captured;
    struct progress progress; /* of a thread that was walked without a stop */
    char *kernel;             /* the text of its kernel stack, in the arena */
    struct arena arena;
    struct memory_copy copy;
    struct stack_walk walk;
    struct argument_reader *reader; /* with PROC_STACKS_ARGS: the whole process's */
    struct stack_arguments arguments;
    struct managed_thread managed;
    bool others_wait; /* threads are stopped meanwhile, so no debug data may be read */

    /* What to copy: copy_size bytes from sp, and as many from each address in `extra`, where an
     * earlier walk has run out of copied memory. */
    size_t copy_size, nextra;
    uint64_t extra[MOST_EXTRA_RANGES];
};

/* stacks.c */
void capture_deinit(struct thread_capture *capture);
/* As proc_walk_stacks(), but `look` gets the capture itself, with its cursors kept. */
int visit_capture(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                  capture_visitor *look, void *context);

/* Where the registers that /proc does not give may come from. */
struct register_sources {
    bool iterator;
    enum guessing guessing; /* if the BPF iterator does not give them */
};

/* sleeper.c: these give EAGAIN if the thread runs or has run, and ENOENT if it is gone. */
int walk_sleeper(struct thread_capture *capture, struct register_sources sources);
/* For a thread that is runnable and waits for a CPU. This needs the BPF iterator. */
int walk_preempted(struct thread_capture *capture);
/* Makes these registers the start of the walk. */
void capture_start_from(struct thread_capture *capture, const struct thread_view *view);

/* unstopped.c: walks a thread in any state without a stop. It fails as probe_in_any_state() does.
 */
int walk_unstopped(struct thread_capture *capture, enum guessing guessing);

/* freeze.c: stops all at once, but for those that a stop would harm. Those that would not stop are
 * left with `captured` false. */
int walk_frozen(struct proc *proc, struct thread_capture *captures, size_t count);

/* capture.c */
enum { MOST_ROUNDS = 6 };
/* Stops one thread for as long as it takes to copy. EBUSY if it cannot or may not be stopped. */
int walk_stopped(struct thread_capture *capture);
/* Copies the registers and the stack of a thread that is stopped. The context is its struct
 * thread_capture. */
int capture_stopped(pid_t tid, void *context);
/* Copies capture->copy_size bytes from the sp of capture->start, and from each of capture->extra.
 */
void copy_stack(const struct thread_capture *capture, struct memory_copy *copy);
/* After a walk of a copy: widens what is to be copied, if that would take the walk further. */
bool widen_stack_copy(struct thread_capture *capture);
/* Walks from capture->start. If its pc or sp is in no known mapping, the mappings are read again
 * first. */
void walk_capture(struct thread_capture *capture);
/* After a walk: reads the arguments of its frames, if they are wanted. */
void note_arguments(struct thread_capture *capture);
/* Whether the walk, or an argument, needs a register that a stop or the BPF iterator would give. */
bool capture_lacks_register(const struct thread_capture *capture);

/* managed.c */
/* Gives the prototype of a walk's captures the runtimes of its process, if they are wanted. */
int use_runtimes(struct thread_capture *prototype);
/* Before the moment of the walk. At that moment, copy_chains() is due. */
void begin_managed(struct thread_capture *capture);
/* After a walk: reads the program's own frames. */
void note_managed(struct thread_capture *capture, bool stands_still);
/* In place of those two, for a stack that was copied some time ago, and with no chains. */
void note_bygone_managed(struct thread_capture *capture);

/* report.c */
typedef int stack_visitor(const struct proc_stack *, void *);
int report_capture(struct thread_capture *capture, stack_visitor *visit, void *context);

/* saved.c: proc_walk_stacks() for a snapshot. */
int walk_saved_stacks(struct thread_capture *prototype, pid_t tid, stack_visitor *visit,
                      void *context);
/* What thread_ns_id() and find_mutex_owner() are for a live process. */
pid_t saved_ns_id(const struct saved_thread *thread);
void find_saved_mutex_owner(const struct snapshot *snapshot, struct proc_stack *stack);

/* kernel.c: reads the kernel stack if it is wanted. */
int note_kernel_stack(struct thread_capture *capture);
/* Appends a pointer to a frame for each of the thread's kernel frames. */
int add_kernel_frames(const struct thread_capture *capture, struct arena *arena,
                      struct vector *frames);

/* locks/wait.c: fills in ns_tid, and the members about the lock that the thread waits for. */
void find_awaited_lock(const struct thread_capture *capture, struct proc_stack *stack);

/* owner.c */
/* A thread's id in its own pid namespace, or -1. */
pid_t thread_ns_id(pid_t tid);
/* From mutex_ns_owner, fills in the rest about the owner. */
void find_mutex_owner(struct proc *proc, bool shared, struct proc_stack *stack);
