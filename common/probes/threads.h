/*
 * Reading a thread's registers without stopping it. /proc gives a few of those of a sleeping
 * thread, a BPF task iterator all those of a thread that has no CPU, and a perf sample nearly all
 * of one that runs.
 */
#pragma once

#include "arch/cpu.h"
#include "kernel/procfs.h"

/* ---- threads.c ---- */

/* What changes whenever a thread gets a CPU. A kernel that keeps no scheduler statistics has only
 * `switches`, which counts a run once it is over. What was not read is PROC_UNKNOWN. */
struct progress {
    uint64_t runtime, runs, switches;
};
struct progress read_progress(pid_t pid, pid_t tid);
bool is_same_progress(const struct progress *a, const struct progress *b);
/* Whether a thread that had no CPU at `then` has had none since. */
bool has_stood_still(pid_t pid, pid_t tid, const struct progress *then);

struct thread_view {
    struct registers registers;
    uint64_t known; /* bit n: register n */
    int64_t call;   /* the number of the call that it is in; negative if none is known */
    bool asleep;
};

static inline bool has_every_register(const struct thread_view *view)
{
    return (~view->known & ((UINT64_C(1) << view->registers.cpu->count) - 1)) == 0;
}

/* From /proc/TID/syscall: the pc, the sp, and the call with its arguments. */
struct thread_view view_of_call(const struct cpu *cpu, const struct task_call *call);
/* False if it is in no call. */
bool call_of_view(const struct thread_view *view, struct proc_call *out);
/* Moves the pc of a sleeper to where a tracer or the kernel's core would show it. */
void wind_back_as_for_tracer(struct thread_view *view);

/* The iterator's records of one process. With `whole`, the first need reads them all in one pass,
 * and a record then serves for as long as its thread has not run. */
struct thread_table {
    pid_t pid;
    bool whole, is_read;
    struct vector records;
};
void thread_table_deinit(struct thread_table *table);

/* Every register of a thread whose progress has just been read. EAGAIN if it has run since or has
 * a CPU now, ENOTSUP without the iterator. */
int probe_thread(struct thread_table *table, pid_t tid, const struct progress *now,
                 struct thread_view *out);
/* Adds to a perf sample what only the iterator knows of a thread that runs, if it can be loaded. */
void complete_sample(pid_t pid, pid_t tid, bool in_kernel, struct thread_view *view);

/* proc_walk_sigact() through the iterator. ENOTSUP without that. */
int probe_sigact(struct proc *proc, int (*visit)(const struct proc_sigact *, void *),
                 void *context);

/* ---- sampler.c ---- */

/* A perf event that interrupts the CPU, and not the thread: no call of the thread's is cut. */
struct sampler {
    pid_t pid, tid;
    int fd;
    bool user_only; /* kernel.perf_event_paranoid hides the time that it spends in the kernel */
    bool armed;
    void *ring;
    void *record; /* the last one, taken out of the ring */
};

struct sample {
    struct thread_view view;
    bool in_kernel;
    const char *stack; /* from the sp up. It lasts until the next sample */
    size_t stack_size;
    bool stack_is_full; /* the sample had room for no more */
};

/* ENOENT if the thread is gone, ENOTSUP if perf is missing or refused. */
int sampler_open(struct sampler *sampler, pid_t pid, pid_t tid);
/* A zeroed sampler may be closed too. */
void sampler_close(struct sampler *sampler);
/* Waits for the thread to run. ETIMEDOUT leaves the request standing, for the next call. ENOTSUP
 * once it has run for long only where we may not sample it. */
int take_sample(struct sampler *sampler, int timeout_ms, struct sample *out);

/* ---- probe_methods.c ---- */

/* What to do with a thread in each state. Each gives EAGAIN if it is not in that state, or has
 * left it too soon. */
struct probe_methods {
    int (*asleep)(void *context);
    int (*waiting_for_cpu)(void *context);
    int (*sampled)(struct sampler *sampler, const struct sample *sample, void *context);
    /* Before the first sample; it may be NULL. */
    void (*prepare)(const struct sampler *sampler, void *context);
};

/* Tries them in turn until one serves, since a thread may change its state at any moment. ENOTSUP
 * if it runs and cannot be sampled, ETIMEDOUT if it could be and never ran. */
int probe_in_any_state(pid_t pid, pid_t tid, const struct probe_methods *methods, void *context);
