/* The forms of control operations that a command needs, and proc(5) does not have. */
#pragma once

#include "util/util.h"

/* Adds to the nice value of each of these threads, given as pid_t, or if it fails of none. */
int renice_threads(const struct vector *tids, int increment);
/* proc_set_register(), also in a job-control stop, the only kind that outlasts a command. */
int set_register_in_any_stop(struct proc *proc, pid_t tid, const char *name, uint64_t value);
/* proc_stop() of the process, whose threads run on for as long as one of them is in a transfer. */
int stop_after_transfers(struct proc *proc, int timeout);
/* Appends, as pid_t, the selected threads that live and can run user code. ESRCH if none does. */
int list_user_threads(struct proc *proc, struct vector *tids);
