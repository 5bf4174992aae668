/* What a walk can add to the registers that /proc gives of a sleeping thread. */
#pragma once

#include "probes/threads.h"

/* Puts in the frame pointer with which a debugger can walk the stack, if that needs one. It stays
 * out of view->known. Call modules_end_helper() after the last thread. */
void guess_missing_registers(struct proc *proc, pid_t tid, struct thread_view *view);
