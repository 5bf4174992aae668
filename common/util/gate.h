/*
 * A child that waits at a gate between fork and exec, so that its parent can get ready to trace or
 * measure it first. The gate is a pair of sockets, of which each side gets one end.
 */
#pragma once

#include "util/util.h"

/* As in a shell. */
enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127 };

/* As fork(): it returns in both processes, and *pid is 0 in the child. The exec closes its end. */
int gate_fork(pid_t *pid, int *gate);
/* In the child: returns once the gate is opened. If the parent closes it or dies, the child exits,
 * so that the command never runs unobserved. */
void gate_await(int gate);
/* In the child, when the exec has failed with `error`. */
_Noreturn void exit_unstarted(int error);
/* In the parent. */
int gate_open(int gate);
/* Fails with the message for an error of exec. */
static inline int fail_unstarted(int error)
{
    return fail(error, "%s", error == ENOENT ? "command not found" : strerror(error));
}
