/* What any source tells of a process's signals without its being stopped. */
#pragma once

#include "util/util.h"

/* Each may hold PROC_SIGNALS_UNKNOWN. */
struct signal_sets {
    struct proc_set caught, ignored;
    struct proc_set blocked; /* by every live thread that the handle selects */
    struct proc_set pending; /* for the process, or for one of those threads */
};

/* Unlike proc_status(), this takes no right to look inside the process. */
int read_signal_sets(struct proc *proc, struct signal_sets *out);
