/* The stacks of some of a process's threads, for the cost of one walk. */
#pragma once

#include "util/util.h"

/* As proc_walk_stacks(), for a vector of pid_t, whatever the operand selects. Live processes only.
 */
int walk_stacks_among(struct proc *proc, const struct vector *tids, unsigned options, size_t depth,
                      int (*visit)(const struct proc_stack *, void *), void *context);
