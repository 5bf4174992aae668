/* Finding a stopped thread's area for restartable sequences, on any kernel. */
#pragma once

#include "control/borrow.h"

/* False if the kernel does not tell, as before Linux 5.13. The address is 0 if it has no area. */
bool rseq_read_configuration(pid_t tid, struct __ptrace_rseq_configuration *out);
/* The address of the word that names the restartable sequence which a thread is in, or 0 if there
 * is none that has to be preserved. */
uint64_t find_rseq_section(pid_t tid, const struct registers *registers);
/* Where the kernel does not tell: the memory in which the thread's area would be. */
int guess_rseq_range(pid_t tid, uint64_t *start, uint64_t *end);
/* Unregisters the thread's area if it lies between these addresses. `out` then describes it. */
int unregister_rseq_within(struct agent *agent, uint64_t start, uint64_t end,
                           struct __ptrace_rseq_configuration *out);
