/* The perf engine: debug registers with no tracer. A BPF program records each trap. */
#pragma once

#include "util/util.h"

/* One watched process. */
struct perf_target;
/* What the kernel has copied at one instruction or system call. */
struct perf_sample;

struct perf_settings {
    uint64_t buffer_size; /* 0 for the usual */
    bool stacks;
    bool data; /* some area is watched for reads or writes */

    /* Each gets the `owner` of a target. The hits last until it returns; false ends the reading. */
    bool (*hits)(void *owner, pid_t tid, uint64_t time, const struct proc_watch_hit *first,
                 const struct perf_sample *sample);
    void (*lost)(void *owner, uint64_t count, bool to_buffer);
    void (*warned)(void *owner, const char *text);
    /* All of its hits have been given. It has called exec, or else it has ended. */
    void (*over)(void *owner, bool by_exec);
};

/* The settings are not copied. Nothing is loaded until it is needed. */
void perf_begin(const struct perf_settings *settings);
/* With no target left: unloads the program, until the next one needs it. */
void perf_end(void);
/* Stops nothing. E2BIG if the debug registers cannot hold the areas. The areas are in order. */
int perf_watch(struct proc *proc, const struct proc_watch *areas, size_t count, void *owner,
               struct perf_target **out);
/* Gives what has been recorded, having waited for at most `timeout` milliseconds (-1 for no limit)
 * or until `cancel` is readable. */
void perf_read(int timeout, int cancel);
/* Ends the watch of every target, and gives the hits that are still in the buffer. */
void perf_drain(void);
void perf_forget(struct perf_target *target);

/* perf_hits.c: watched bytes as they were after the access. False if they are not known. */
bool perf_sample_bytes(const struct perf_sample *sample, uint64_t address, void *bytes,
                       size_t size);
/* Walks the copy of the stack, through the code that `view` has mapped. */
int perf_sample_stack(const struct perf_sample *sample, struct proc *view, size_t depth,
                      int (*visit)(const struct proc_stack *, void *), void *context);
