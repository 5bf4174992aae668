/* Starting a command, in the ways that proc_create() does not offer. */
#pragma once

#include "util/gate.h"

/* Forks a child that waits at a gate, and then calls exec. With a `filter` it first installs a
 * seccomp filter that stops it at those calls alone. */
int command_start_gated(const char *const argv[], const char *const envp[],
                        const struct proc_set *filter, pid_t *pid, int *gate);
/* Whichever step met a command that was killed as it started, the error is ESRCH and says so. */
int explain_start_failure(const struct proc *proc, pid_t pid, int error);
/* As proc_create() before the exec, with a filter that stops it at these calls alone. */
int create_filtered(const char *const argv[], const struct proc_set *calls, struct proc **out);
