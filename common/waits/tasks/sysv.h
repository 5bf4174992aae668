/* Asking about the System V objects of a waiter's IPC namespace, which changes none of them. */
#pragma once

#include "waits/tasks/tasks.h"

/* Runs `ask` on `data` in that namespace, in a helper if it is not ours. There it does nothing if
 * we may not enter. */
void ask_in_ipc_namespace(const struct waiter *waiter, void (*ask)(void *), void *data,
                          size_t size);

/*
 * Adds the process that last used an object, at `when`, to the detail. The kernel keeps its id
 * after it has ended, and the id may be another's by now. True if that very process still lives.
 */
bool note_last_user(struct wait *wait, pid_t pid, time_t when);
