/* Brief control of a process that is not under control, for work that needs the agent. */
#pragma once

#include "util/util.h"

/* Attaches to every thread, runs `work`, and lets go. A process that cannot stop is not touched. */
int run_attached(struct proc *proc, int (*work)(struct proc *, void *), void *context);
