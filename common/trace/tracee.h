/* What a trace remembers of each thread between its stops. */
#pragma once

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>

#include "trace/trace.h"

enum tracee_state {
    TRACEE_OUTSIDE,
    TRACEE_IN_CALL,
    TRACEE_CUT_SHORT, /* a signal broke into its call, which goes on unless a handler runs */
};

struct jump_point {
    uint64_t pc, sp, time;
};

struct tracee;
/* Adds the path of a descriptor, and a socket's facts. False if it is not open, or not known. */
typedef bool descriptor_finder(void *context, struct tracee *, int fd, bool changed,
                               struct builder *note);

struct tracee {
    RB_ENTRY(tracee) by_tid;
    TAILQ_ENTRY(tracee) by_entry, by_delay;
    pid_t pid, tid;
    enum tracee_state state;
    bool timed; /* it is in the queue of possible sleepers */
    struct decoder decoder;
    struct traced_call call;
    uint64_t entered_at, cpu_at_entry;
    int cpu_clock; /* a descriptor, or -1 */
    uint64_t cpu_first, cpu_last;
    uint64_t delayed_until; /* or 0 */
    struct descriptor_notes notes;
    descriptor_finder *find_descriptor;
    void *finder_context;
    void *entry_record, *exec_record; /* the BPF engine's, until the call's own comes */
    struct vector activations;
    struct jump_point jump_points[8]; /* its last calls of setjmp */
    size_t njump_points;
    size_t depth; /* how many of the activations were reported */
    uint64_t visitors_note;
    char *spared_why; /* NULL unless it has been left alone in its call */
};

struct tracee *tracee_find(pid_t tid);
/* Finds or makes one; NULL when memory is out. */
struct tracee *tracee_get(pid_t pid, pid_t tid);
void tracee_rename(struct tracee *tracee, pid_t tid);
void tracee_destroy(struct tracee *tracee);
void tracees_destroy(void);
void tracees_walk(void (*visit)(struct tracee *));

/* The queue of threads whose calls may turn out to be long, oldest first. */
void tracee_set_timed(struct tracee *tracee, bool timed);
struct tracee *tracee_oldest_timed(void);

/* The queue of threads that are kept waiting, soonest first. 0 takes one out. */
void tracee_delay(struct tracee *tracee, uint64_t until);
struct tracee *tracee_next_delayed(void);

/* The CPU time of a stopped thread, or PROC_UNKNOWN. */
uint64_t tracee_cpu_time(struct tracee *tracee);
/* The CPU time that all destroyed threads used between their first and last tracee_cpu_time(). */
uint64_t tracees_cpu_time(void);
