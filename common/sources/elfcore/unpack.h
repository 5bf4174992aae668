/* A core needs random access, so one that is compressed, or comes from a pipe, is copied first. */
#pragma once

#include "process/source.h"

/* If *fd is compressed or a pipe, replaces it by an unpacked temporary file. Data that is cut or
 * damaged gives a warning on `proc`. */
int unpack_core(struct proc *proc, int *fd);
