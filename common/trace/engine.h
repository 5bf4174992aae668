/* What the parts of the ptrace engine share. */
#pragma once

#include "trace/tracee.h"

extern struct engine {
    const struct trace_settings *settings;
    uint64_t epoch_offset; /* from CLOCK_MONOTONIC */
    bool enough;           /* the visitor has said so */
    bool unrested;         /* there have been events since its last rest */
    pid_t command;
    bool command_ran;
} engine;

/* An event of a thread, at a time of CLOCK_MONOTONIC. */
struct trace_event make_event(enum trace_kind kind, struct proc *proc, pid_t tid, uint64_t time);
void report(const struct trace_event *event);

/* stops.c: each reads what it needs, lets the thread run, and only then reports. */
int on_stop(struct proc *proc, const struct proc_lwpstatus *status);
/* Reports a call whose thread will never come out of it, and forgets the thread. */
void bury(struct proc *proc, struct tracee *tracee);
