/* A core is read at random, so one that is compressed, or comes down a pipe, is copied first. */
#pragma once

#include "process/source.h"

/* Replaces *fd by a plain file if it is not one. What is lost on the way is a warning of `proc`. */
int unpack_core(struct proc *proc, int *fd);
