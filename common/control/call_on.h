/* A short call on a process that is not under control, for work that needs the agent. */
#pragma once

#include "util/util.h"

/* Attaches to every thread, runs `work`, and lets go. A process that cannot stop is not touched. */
int call_on(struct proc *proc, int (*work)(struct proc *, void *), void *context);
/* proc_stop() of the process, whose threads run on for as long as one of them is in a transfer. */
int stop_after_transfers(struct proc *proc, int timeout);
/* sigact.c: proc_walk_sigact() for the `wanted` signals (NULL is all), of a process that is not
 * under control. Each costs a call. It stops only one thread, and one that the stop does not harm:
 * EBUSY, saying why, if there is none. */
int ask_one_thread_for_sigact(struct proc *proc, const struct proc_set *wanted,
                              int (*visit)(const struct proc_sigact *, void *), void *context);
