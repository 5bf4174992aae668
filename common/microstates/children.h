/* What the kernel tells a parent of the processes below it, for accounts that need no BPF. */
#pragma once

#include <sys/resource.h>

#include "process/account.h"

/* Appends the ids of our children. */
int list_children(struct vector *pids);
/*
 * Signals our descendants, except the `excluded` and their descendants, and returns how many got
 * the signal. With a signal of 0, counts those that are alive. PROC_UNKNOWN if they cannot be
 * listed.
 */
uint64_t signal_descendants(const struct vector *excluded, int signal);
/* The bytes and calls of all the children that we have reaped. */
struct account account_of_reaped_io(void);
/* Of a child that has been reaped. */
struct account account_of_rusage(const struct rusage *usage);
/* Of a child that has not been reaped yet. */
struct account account_of_main_thread(pid_t pid);
