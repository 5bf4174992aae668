/* What /proc tells a reaper of the processes below it. */
#pragma once

#include "process/account.h"

/* Appends the ids of our children. */
int list_children(struct vector *pids);
/* Signals our descendants but for the `strangers` and theirs, and counts them; with 0, the live. */
uint64_t signal_descendants(const struct vector *strangers, int signal);
/* The bytes and calls of all the children that we have reaped. */
struct account reaped_io(void);
