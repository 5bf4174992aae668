/* What a process does with each signal, had with as little harm as will do. */
#pragma once

#include "query/signal_sets.h"

/*
 * As proc_walk_sigact(), for a live process that is not under control. A BPF iterator reads them
 * with no stop, unless the handle has PROC_OPEN_FORCE. Otherwise one thread that a stop does not
 * harm is asked, only about SIGCHLD and the signals in `caught`. EBUSY, saying why, if there is
 * none.
 */
int walk_dispositions(struct proc *proc, const struct proc_set *caught,
                      int (*visit)(const struct proc_sigact *, void *), void *context);
